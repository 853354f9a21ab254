"""Each curve with its band under each solver, and its scenarios beside the fitted model."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from odebias._diagnose.evidence import Evidence, evenly
from odebias._diagnose.representatives import family_names
from odebias._likelihood.likelihood import Array
from odebias._report.canvas import SMALL_WIDTH, Panel, Plot, are_small, padded
from odebias._report.clock import Clock
from odebias._report.styles import GREY, TRUTH, Style, Styles
from odebias._schema.fields import REFERENCE
from odebias._simulate.curves import CurvePoint, study_curves

_MOST_FIGURES, _MOST_PANELS, _MOST_PANELS_IN_ALL, _MOST_TIMES = 12, 20, 48, 600
_LEAST_SHARE = 0.1  # of a shared scale, below which a panel would be flat
_FITTED = Style("without the scenario", GREY, (), width=0.8)

Tables = dict[tuple[str, str], Array]  # by curve and scenario: the times, and the low, middle and high values


def _tables(points: Iterable[CurvePoint]) -> Tables:
    rows = defaultdict(list)
    for point in points:
        rows[point.curve, point.scenario].append((point.t, point.low, point.median, point.high))
    return {key: np.array(own)[evenly(len(own), _MOST_TIMES)].T for key, own in rows.items()}


def curves(evidence: Evidence, points: dict[str, list[CurvePoint]], styles: Styles) -> list[Plot]:
    """A figure for each name, with a panel for each of its elements in each scenario."""
    study, families = evidence.study, family_names(evidence.study.model, "curves")
    tables = {solver: _tables(own) for solver, own in points.items() if own}
    if not tables:
        return []
    truth = _tables(study_curves(study, evidence.observations, REFERENCE)) if evidence.is_synthetic else {}
    groups = defaultdict(list)
    for curve in study.model.curves:
        groups[families.get(curve, curve)].append(curve)
    names = list(groups)[:_MOST_FIGURES]
    most = min(_MOST_PANELS, _MOST_PANELS_IN_ALL // len(names))
    scenarios = ["", *study.model.scenarios][:most]
    legend = [*(styles[solver] for solver in tables), *[_FITTED] * (len(scenarios) > 1), *[TRUTH] * bool(truth)]
    times = next(iter(next(iter(tables.values())).values()))[0]
    clock = Clock(evidence.calendar, times[0], times[-1])

    def draw(curve: str, scenario: str, ticks: int, axes: Axes) -> None:
        marker = {"marker": "o"} if len(times) == 1 else {}
        for solver, own in tables.items():
            _, low, middle, high = own[curve, scenario]
            axes.fill_between(times, low, high, color=styles[solver].colour, alpha=0.16, linewidth=0)
            axes.plot(times, middle, **styles[solver].line(linewidth=1.4, **marker))
        if scenario:
            axes.plot(times, next(iter(tables.values()))[curve, ""][2], **_FITTED.line())
        if truth:
            axes.plot(times, truth[curve, scenario][2], **TRUTH.line())
        alone, shared = (_limits(tables, curve, each) for each in ([scenario], scenarios))
        axes.set(xlim=padded(times, 0.02), ylim=shared if np.ptp(alone) > _LEAST_SHARE * np.ptp(shared) else alone)
        clock.mark(axes, ticks)

    def title(name: str, curve: str, scenario: str) -> str:
        """The axis has the name, so the title needs only the labels and the scenario."""
        case = scenario or ("fitted" if study.fits else "as written")
        return ": ".join(filter(None, [curve.removeprefix(name)[1:-1], case * (len(scenarios) > 1)])) or name

    plots = []
    for number, name in enumerate(names, start=1):
        members = groups[name]
        shown = [(members[index], each) for index in evenly(len(members), most // len(scenarios)) for each in scenarios]
        titles = [title(name, *each) for each in shown]
        if len(scenarios) % 3 == 0 or len(shown) == 3:  # three fit across the page
            ticks, width, height = 4, 3.1, 2.0
        else:
            ticks, width, height = (2, SMALL_WIDTH, 1.9) if len(members) > 3 and are_small(titles) else (4, 4.4, 2.4)
        panels = [
            Panel(text, clock.label, name, partial(draw, *each, ticks))
            for text, each in zip(titles, shown, strict=True)
        ]
        left_out = len(members) * (1 + len(study.model.scenarios)) - len(panels)
        plots.append(Plot(f"curve_{number}", panels, legend, left_out, width, height, subject=name))
    return plots


def _limits(tables: dict[str, Tables], curve: str, scenarios: Sequence[str]) -> tuple[float, float]:
    """A solver that blew up leaves the panel, and does not flatten the others."""
    values = [np.array([own[curve, scenario][1:] for scenario in scenarios]) for own in tables.values()]
    is_known = np.isfinite(values[0]).any()
    return padded(np.clip(values, *padded(values[0], 4.0)) if is_known else np.array(values))
