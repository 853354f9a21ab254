"""Figures of the data, and of what each posterior predicts for them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from odebias._data.observations import EXACT, Observations
from odebias._diagnose.diagnosis import Diagnosis
from odebias._diagnose.evidence import evenly
from odebias._diagnose.predictions import Band, is_snapshot, shown_series
from odebias._likelihood.likelihood import Array
from odebias._report.across_labels import LabelAxis
from odebias._report.canvas import SMALL_WIDTH, Panel, Plot, are_small, padded
from odebias._report.clock import Clock
from odebias._report.styles import DATA, INK, Style, Styles
from odebias._schema.fields import REFERENCE
from odebias._study.model import Observation

_MOST_POINTS, _MOST_BARS, _MOST_DATA_PANELS = 1500, 30, 12
_REFERENCE_CURVE = Style("the reference's median", INK, (3, 2), width=0.9)
_CELLS = {
    EXACT: DATA,
    -1: Style("below this limit", INK, None, "v", is_hollow=True),
    1: Style("above this limit", INK, None, "^", is_hollow=True),
}


def predictive(diagnosis: Diagnosis, styles: Styles) -> list[Plot]:
    return _figures(diagnosis, styles, "fit", {key: each.own for key, each in diagnosis.predictions.items()}, "{}")


def replayed(diagnosis: Diagnosis, styles: Styles) -> list[Plot]:
    bands = {key: each.replayed for key, each in diagnosis.predictions.items() if each.replayed}
    return _figures(diagnosis, styles, "solved_accurately", bands, "parameters of {}")


def data(diagnosis: Diagnosis, styles: Styles) -> list[Plot]:
    """Only the observations that no figure of the fit shows."""
    observations, every = diagnosis.evidence.observations, diagnosis.evidence.study.model.observations
    if observations is None:
        return []
    fitted = {name for each in diagnosis.predictions.values() for name in each.own}
    families = {series.family for series in every if series.name in fitted}
    names = [series.name for series in every if series.family not in families]
    clock = Clock(diagnosis.evidence.calendar, observations.times[0], observations.times[-1])

    def draw(name: str, axes: Axes) -> None:
        _draw_data(observations, name, axes)
        clock.mark(axes)

    shown = [names[index] for index in evenly(len(names), _MOST_DATA_PANELS)]
    panels = [Panel(name, clock.label, name, partial(draw, name)) for name in shown]
    legend = _data_legend(observations, shown)
    return [Plot("data", panels, legend if len(legend) > 1 else (), len(names) - len(panels))]


def _sides(observations: Observations, name: str) -> Array:
    return np.sign(observations.censoring.get(name, np.full(len(observations.times), EXACT)))


def _data_legend(observations: Observations, names: Iterable[str]) -> list[Style]:
    sides = {EXACT}.union(*(_sides(observations, name).tolist() for name in names))
    return [style for side, style in _CELLS.items() if side in sides]


def _draw_data(observations: Observations, name: str, axes: Axes) -> None:
    values, sides = observations.values[name], _sides(observations, name)
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[evenly(len(rows), _MOST_POINTS)]
    size = 3.5 if len(rows) < 40 else 2.3 if len(rows) < 300 else 1.2
    for side, style in _CELLS.items():
        if len(own := rows[sides[rows] == side]):
            look = style.line(markersize=size + abs(side), markeredgewidth=0.6 * abs(side), zorder=2.5 if side else 1.5)
            axes.plot(observations.times[own], values[own], **look)


def _figures(
    diagnosis: Diagnosis, styles: Styles, name: str, bands: dict[str, dict[str, Band]], title: str
) -> list[Plot]:
    observations, every = diagnosis.evidence.observations, diagnosis.evidence.study.model.observations
    if observations is None or not any(bands.values()):
        return []
    accurate = diagnosis.predictions[REFERENCE].own if REFERENCE in diagnosis.predictions else {}
    times = np.concatenate([band.times for own in bands.values() for band in own.values()])
    clock = Clock(diagnosis.evidence.calendar, times.min(), times.max())
    drawing, groups = _Drawing(observations, bands, accurate, styles, clock), shown_series(diagnosis.evidence)
    plain = drawing.by_solver(name, title, [series.name for series in groups.pop(None)])
    plots = [replace(plain, left_out=max(len(bands) * sum(not each.labels for each in every) - len(plain.panels), 0))]
    for number, (family, members) in enumerate(groups.items(), start=1):
        draw = drawing.across_labels if is_snapshot(observations, members) else drawing.by_element
        plot = draw(f"{name}_indexed_{number}", members)
        plots.append(replace(plot, left_out=sum(series.family == family for series in every) - len(members)))
    return plots


@dataclass(frozen=True)
class _Drawing:
    observations: Observations
    bands: dict[str, dict[str, Band]]  # by solver and series
    accurate: dict[str, Band]
    styles: Styles
    clock: Clock

    def by_solver(self, figure: str, title: str, names: list[str]) -> Plot:
        panels = [
            Panel(title.format(solver), self.clock.label, name, partial(self._draw, name, [solver], 4))
            for name in names
            for solver in self.bands
            if name in self.bands[solver]
        ]
        has_curve = bool(self.accurate) and list(self.bands) != [REFERENCE]
        return Plot(figure, panels, [*_data_legend(self.observations, names), *[_REFERENCE_CURVE] * has_curve])

    def by_element(self, figure: str, members: list[Observation]) -> Plot:
        family, solvers = members[0].family, list(self.bands)
        titles = {each.name: ", ".join(each.labels.values()) for each in members}
        width, ticks = (SMALL_WIDTH, 2) if are_small([*titles.values()]) else (3.1, 4)
        panels = [
            Panel(title, self.clock.label, family, partial(self._draw, name, solvers, ticks))
            for name, title in titles.items()
        ]
        legend = [*_data_legend(self.observations, titles), *(self.styles[s] for s in solvers)]
        legend += [_REFERENCE_CURVE] * (bool(self.accurate) and REFERENCE not in solvers)
        return Plot(figure, panels, legend, 0, width, 1.9, 0.58, family)

    def across_labels(self, figure: str, members: list[Observation]) -> Plot:
        names, family = [each.name for each in members], members[0].family
        row = int(np.argmax(~np.isnan(self.observations.values[names[0]])))
        values = np.array([[self.observations.values[name][row] for name in names]])
        sides = np.array([_sides(self.observations, name)[row] for name in names])

        def interval(band: Band | None) -> list[float]:
            return [band.low[0], band.centre[0], band.high[0]] if band else [np.nan] * 3

        marks = [
            (
                replace(self.styles[solver], dashes=(), marker="o"),
                np.array([interval(own.get(name)) for name in names]).T,
            )
            for solver, own in self.bands.items()
        ]
        cells = _CELLS | {EXACT: replace(DATA, marker="D", is_hollow=True)}
        marks += [(style, np.where(sides == side, values, np.nan)) for side, style in cells.items() if side in sides]
        axis = LabelAxis(", ".join(members[0].labels), [", ".join(each.labels.values()) for each in members])
        return axis.plot(figure, family, [axis.panel(family, family, marks)], [style for style, _ in marks])

    def _draw(self, name: str, solvers: Sequence[str], ticks: int, axes: Axes) -> None:
        clock, shown = self.clock, {solver: own[name] for solver, own in self.bands.items() if name in own}
        for rank, solver in enumerate(solvers):
            if solver in shown:
                style = self.styles[solver] if len(solvers) > 1 else replace(self.styles[solver], dashes=())
                nudge = 0.015 * (clock.last - clock.first) * (rank - (len(solvers) - 1) / 2)
                _draw_band(axes, shown[solver], style, 0.17 / np.sqrt(len(solvers)), nudge)
        if REFERENCE not in solvers and (accurate := self.accurate.get(name)):
            look = {"linestyle": "none", "marker": "_", "markersize": 11} if _has_bars(accurate) else {}
            axes.plot(accurate.times, accurate.centre, **_REFERENCE_CURVE.line(**look))
        _draw_data(self.observations, name, axes)
        # The panels share a scale, unless one band is so wide that the data would vanish.
        observed, bands = self.observations.values[name], shown.values()
        inner = np.concatenate([observed, *(each.centre for each in bands)])
        outer = np.concatenate([observed, *(edge for each in bands for edge in (each.low, each.high))])
        is_flat = all(len(each.times) < 3 for each in bands)
        axes.set(ylim=padded(outer if is_flat else outer.clip(*padded(inner, 1.0)), 0.04))
        axes.set(xlim=padded(np.array([clock.first, clock.last])))
        clock.mark(axes, ticks)


def _has_bars(band: Band) -> bool:
    return len(band.times) <= (_MOST_BARS if band.is_tied_to_rows else 1)


def _draw_band(axes: Axes, band: Band, style: Style, opacity: float, nudge: float) -> None:
    if _has_bars(band):
        axes.vlines(band.times + nudge, band.low, band.high, color=style.colour, alpha=0.3, linewidth=4, zorder=1)
        axes.plot(band.times + nudge, band.centre, **style.line(linestyle="none", marker="_", markersize=7))
    else:
        axes.fill_between(band.times, band.low, band.high, color=style.colour, alpha=opacity, linewidth=0)
        axes.plot(band.times, band.centre, **style.line(linewidth=1.4))
