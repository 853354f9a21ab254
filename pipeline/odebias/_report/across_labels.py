"""Panels with the labels of an index on one axis, and an interval for each solver at each label."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from odebias._likelihood.likelihood import Array
from odebias._report.canvas import Panel, Plot, padded, shortened, use_log
from odebias._report.styles import Style

_MOST_DODGED = 24  # more labels than this are joined by lines
_LETTERS_PER_INCH, _LONGEST_LABEL = 13, 18


@dataclass(frozen=True)
class LabelAxis:
    index: str
    labels: Sequence[str]
    width: float = 4.4  # of the panel, in inches

    @property
    def _room(self) -> float:
        """For letters, along the panel."""
        return _LETTERS_PER_INCH * (self.width - 0.8)

    @property
    def is_sideways(self) -> bool:
        """Names that do not fit side by side go down the left."""
        is_numbered = all(label.lstrip("-").isdecimal() for label in self.labels)
        needed = len(self.labels) * max(map(len, self.labels))
        return not is_numbered and len(self.labels) <= _MOST_DODGED and needed > self._room

    def panel(self, title: str, value: str, marks: Sequence[tuple[Style, Array]], scale: Array | None = None) -> Panel:
        """A mark has one row of values, or three for an interval and its middle. The axis spans all of `scale`."""

        def draw(axes: Axes) -> None:
            self._marks(axes, marks)
            self._scale(axes, np.concatenate([values.ravel() for _, values in marks]) if scale is None else scale)
            self._ticks(axes)

        return Panel(title, value, "", draw) if self.is_sideways else Panel(title, self.index, value, draw)

    def plot(self, name: str, subject: str, panels: list[Panel], legend: Sequence[Style], left_out: int = 0) -> Plot:
        if not self.is_sideways:
            return Plot(name, panels, legend, left_out, self.width, 2.2, subject=subject)
        margin = 0.25 + 0.068 * min(max(map(len, self.labels)), _LONGEST_LABEL)
        height = round(0.9 + 0.22 * len(self.labels), 1)
        return Plot(name, panels, legend, left_out, self.width, height, max(margin, 0.5), subject)

    def _marks(self, axes: Axes, marks: Sequence[tuple[Style, Array]]) -> None:
        places, count = np.arange(len(self.labels)), sum(len(values) == 3 for _, values in marks)
        order, is_dodged = -1 if self.is_sideways else 1, len(self.labels) <= _MOST_DODGED
        for rank, (style, values) in enumerate(marks):
            if len(values) == 1:
                size = (min(24, 150 / len(places)) if style.marker == "_" else 4) if is_dodged else 2
                marker = "|" if style.marker == "_" and self.is_sideways else style.marker
                dots = style.line(
                    linestyle="none", marker=marker, markersize=size, zorder=1 if style.marker == "_" else 3
                )
                axes.plot(*(places, values[0])[::order], **dots)
            elif is_dodged:
                own = places + (rank - (count - 1) / 2) * min(0.2, 0.7 / count)
                (axes.hlines if self.is_sideways else axes.vlines)(own, *values[::2], color=style.colour, linewidth=1.3)
                axes.plot(*(own, values[1])[::order], **style.line(linestyle="none", marker="o", markersize=3.2))
            else:
                axes.fill_between(places, *values[::2], color=style.colour, alpha=0.15, linewidth=0)
                axes.plot(places, values[1], **style.line(linewidth=1.1, marker=".", markersize=1.5))

    def _scale(self, axes: Axes, values: Array) -> None:
        which, finite = "x" if self.is_sideways else "y", values[np.abs(values) < 1e300]
        if len(finite) and finite.min() > 0 and np.quantile(finite, 0.9) > 30 * np.quantile(finite, 0.1):
            axes.set(**{f"{which}scale": "log", f"{which}lim": np.exp(padded(np.log(finite)))})
            use_log(axes, which)
        else:
            axes.set(**{f"{which}lim": padded(finite)})

    def _ticks(self, axes: Axes) -> None:
        texts, count = [shortened(label, _LONGEST_LABEL) for label in self.labels], len(self.labels)
        if self.is_sideways:
            axes.set_yticks(range(count), texts)
            axes.set_ylim(count - 0.4, -0.6)
            return
        needed = count * max(map(len, texts))
        step = 1 if needed <= self._room and count <= 12 else math.ceil((needed + 2 * count) / self._room)
        axes.set_xticks(range(0, count, step), texts[::step])
        axes.set_xlim(-0.6, count - 0.4)
