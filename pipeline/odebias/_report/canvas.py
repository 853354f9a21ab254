"""A figure is a grid of equal panels. It is saved whole for a paper, and cut up so that the page can reflow it."""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib import patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from PIL import Image

from odebias._files import atomic_path
from odebias._likelihood.likelihood import Array
from odebias._report.styles import GREY, INK, Style

DOTS_PER_INCH = 200
SMALL_WIDTH = 2.2  # of a panel of which a phone shows two side by side
_RIGHT, _BOTTOM, _TOP = 0.16, 0.46, 0.28  # margins, in inches
_SETTINGS = {
    "text.parse_math": False,  # a dollar in a user's name is a dollar
    "font.family": "DejaVu Sans",  # what the default comes to, without its search for every text
    "pdf.compression": 1,
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.titlepad": 5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "text.color": INK,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("color", GREY), ("labelcolor", INK))},
    **{f"{axis}tick.labelsize": 8 for axis in "xy"},
    "lines.markersize": 4,
    "lines.solid_capstyle": "butt",
}


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    draw: Callable[[Axes], None]


@dataclass(frozen=True)
class Plot:
    """A figure that is yet to be drawn."""

    name: str
    panels: Sequence[Panel]
    legend: Sequence[Style] = ()
    left_out: int = 0  # panels for which there was no room
    width: float = 3.1  # of a panel, in inches
    height: float = 2.2
    margin: float = 0.66  # on the left
    subject: str = ""  # the name in the study, where there is a figure for each


@dataclass(frozen=True)
class Picture:
    plot: Plot
    images: list[tuple[str, str]]  # for each panel, a data address and a description


@contextmanager
def drawing_style() -> Iterator[None]:
    """Whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def draw(plot: Plot, folder: Path | None) -> Picture:
    """Return the panels, and write NAME.pdf and NAME.png if there is a folder."""
    count = len(plot.panels)
    columns = (
        2
        if count == 4 or (count > 1 and plot.width > 4)
        else min(count, 3 if count < 13 and plot.width > SMALL_WIDTH else 4)
    )
    rows, legend_columns = math.ceil(count / columns), max(1, int(columns * plot.width / 2))
    width = columns * plot.width
    height = rows * plot.height + 0.2 * math.ceil(len(plot.legend) / legend_columns) + 0.1
    figure = Figure(figsize=(width, height), dpi=DOTS_PER_INCH)
    boxes = []
    for index, panel in enumerate(plot.panels):
        left, top = index % columns * plot.width, index // columns * plot.height
        box = np.array([left, top, left + plot.width, top + plot.height])
        boxes.append(tuple((box * DOTS_PER_INCH).round().astype(int)))
        inner = (plot.width - plot.margin - _RIGHT, plot.height - _BOTTOM - _TOP)
        corner = (left + plot.margin, height - top - plot.height + _BOTTOM)
        axes = figure.add_axes((corner[0] / width, corner[1] / height, inner[0] / width, inner[1] / height))
        _fill(axes, panel, inner, plot.margin)
    if plot.legend:
        handles = [Line2D([], [], **style.line()) for style in plot.legend]
        labels = [shortened(style.label, 30) for style in plot.legend]
        figure.legend(handles, labels, loc="lower center", ncols=legend_columns, frameon=False, borderaxespad=0.1)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    whole = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    if folder is not None:
        _save(figure, whole, folder, plot.name)
    descriptions = [
        f"{panel.title}: {panel.y_label or 'each quantity'} against {panel.x_label}" for panel in plot.panels
    ]
    return Picture(plot, [(_address(whole.crop(box)), text) for box, text in zip(boxes, descriptions, strict=True)])


def _save(figure: Figure, whole: Image.Image, folder: Path, name: str) -> None:
    with atomic_path(folder / f"{name}.png") as path:
        whole.save(path, dpi=(DOTS_PER_INCH, DOTS_PER_INCH), compress_level=1)
    # Text as outlines: journals refuse Matplotlib's Type 3 fonts, and embedding TrueType doubles the time.
    for text in figure.findobj(Text):
        text.set_path_effects([patheffects.Normal()])
    with atomic_path(folder / f"{name}.pdf") as path:
        figure.savefig(path, metadata={"CreationDate": None})


def _fill(axes: Axes, panel: Panel, inner: tuple[float, float], margin: float) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
        axis.set_major_formatter(_Ticks())
    panel.draw(axes)
    axes.set_title(shortened(panel.title, int(12.5 * inner[0])), loc="left")
    axes.set_xlabel(shortened(panel.x_label, int(16 * inner[0])))
    axes.set_ylabel(shortened(panel.y_label, int(18 * inner[1])))
    # Fixed places keep a label inside its panel, and spare Matplotlib its slowest work.
    axes.xaxis.set_label_coords(0.5, -0.25 / inner[1])
    axes.yaxis.set_label_coords(-(margin - 0.15) / inner[0], 0.5)


def _address(image: Image.Image) -> str:
    stream = io.BytesIO()
    reduced = image.quantize(128, Image.Quantize.FASTOCTREE)
    # Averaging leaves the background just off white, which would show against the page.
    palette = np.reshape(reduced.getpalette() or [], (-1, 3))
    reduced.putpalette(np.where((palette > 250).all(axis=1, keepdims=True), 255, palette).ravel().tolist())
    reduced.save(stream, "png")
    return f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"


def are_small(titles: Sequence[str]) -> bool:
    """Whether panels with these titles are better drawn at SMALL_WIDTH."""
    return len(titles) > 3 and max(map(len, titles)) <= 17


def shortened(text: str, most: int) -> str:
    """Names often differ only at their ends, so it is the middle that goes."""
    text = textwrap.shorten(text, 10_000)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def tick_text(value: float, largest: float | None = None) -> str:
    """Short enough for a fixed margin. The `largest` tick of an axis sets the unit for all."""
    size = largest or abs(value)
    if value == 0:
        return "0"
    if not 1e-3 <= size < 1e9:
        mantissa, exponent = f"{value:.7e}".split("e")
        return f"{float(mantissa):.8g}e{int(exponent)}".replace("-", "−")
    unit, suffix = (1e6, "M") if size >= 1e6 else (1e3, "k") if size >= 1e4 else (1.0, "")
    return f"{value / unit:.11g}{suffix}".replace("-", "−")


class _Ticks(ticker.Formatter):
    def format_ticks(self, values: list[float]) -> list[str]:
        largest = max(map(abs, values), default=0.0)
        return [tick_text(value if abs(value) > 1e-12 * largest else 0.0, largest) for value in values]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return tick_text(x)


def use_log(axes: Axes, which: str) -> None:
    """Call it after drawing, since the ticks depend on the range."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axes.autoscale_view()
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3) if decades < 2.2 else (1,), numticks=6))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: tick_text(value)))
    axis.set_minor_locator(ticker.NullLocator())


def padded(values: Array, share: float = 0.05) -> tuple[float, float]:
    """Limits around the finite values, which are never equal."""
    finite = values[np.abs(values) < 1e300]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    room = share * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 1.0
    return low - room, high + room
