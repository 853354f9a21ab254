"""One look for each solver, the same in every figure and table."""

from dataclasses import dataclass
from typing import Any

from odebias._schema.fields import REFERENCE

INK, GREY, PALE = "#1b1f24", "#6b7480", "#e4e8ec"
# Okabe and Ito's colours without the yellow, then Paul Tol's. Dashes and markers repeat the distinction for print.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#882255", "#999933", "#332288")
_DASHES = ((), (4, 1.5), (1.2, 1.2), (5, 1.2, 1.2, 1.2))
_MARKERS = "osD^vP<X>h"


@dataclass(frozen=True)
class Style:
    """How something is drawn, and its entry in a legend."""

    label: str
    colour: str
    dashes: tuple[float, ...] | None = ()  # None for no line
    marker: str = ""
    width: float = 1.5
    opacity: float = 1.0
    is_hollow: bool = False

    def line(self, **changes: Any) -> dict[str, Any]:
        """Matplotlib's keywords."""
        return {
            "color": self.colour,
            "linestyle": "none" if self.dashes is None else (0, self.dashes) if self.dashes else "-",
            "linewidth": self.width,
            "alpha": self.opacity,
            "marker": self.marker,
            "markerfacecolor": "white" if self.is_hollow else self.colour,
        } | changes


Styles = dict[str, Style]  # by solver
TRUTH = Style("the truth", GREY, (1, 1.5), width=1.4)
DATA = Style("data", INK, None, "o")


def solver_styles(names: list[str]) -> Styles:
    others = [name for name in names if name != REFERENCE]
    return {REFERENCE: Style(REFERENCE, INK, width=2.0)} | {
        name: Style(name, _COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)])
        for index, name in enumerate(others)
    }


def marker_of(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]
