"""Figures of single solves: the states, error against cost, and effort over time."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from odebias._diagnose import ladders
from odebias._diagnose.diagnosis import Diagnosis
from odebias._diagnose.representatives import family_names, representatives
from odebias._diagnose.trials import Trial
from odebias._report.canvas import Panel, Plot, padded, use_log
from odebias._report.clock import Clock
from odebias._report.styles import GREY, Style, Styles
from odebias._schema.fields import REFERENCE
from odebias._solvers.integrator import Solution

_MOST_STATES, _MOST_EVENTS = 12, 80
_SMALLEST_ERROR, _LARGEST_ERROR = 1e-12, 1e3
_TREATMENTS = {
    "handled": Style("events handled", GREY, (), "o", 1.0),
    "naive": Style("events naive", GREY, (3, 2), "s", 1.0, is_hollow=True),
}
_EVENT = Style("an event", "#c3c9d1", width=0.8)


def _clock(diagnosis: Diagnosis) -> Clock:
    return Clock(diagnosis.baseline.calendar, diagnosis.baseline.times[0], diagnosis.baseline.times[-1])


def states(diagnosis: Diagnosis, styles: Styles) -> Plot:
    baseline, clock = diagnosis.baseline, _clock(diagnosis)
    solutions = {REFERENCE: baseline.accurate} | {name: trial.solution for name, trial in diagnosis.trials.items()}
    errors = np.nan_to_num([np.zeros(len(baseline.sizes)), *(trial.errors for trial in diagnosis.trials.values())])
    names, families = baseline.model.states, family_names(baseline.model, "states")
    chosen = representatives(dict(zip(names, errors.max(axis=0), strict=True)), families, _MOST_STATES, 1)

    def draw(index: int, axes: Axes) -> None:
        paths = np.array([solution.states[:, index] for solution in solutions.values()])
        # A solution that blew up leaves the panel, and does not flatten the others.
        shown = paths.clip(*padded(paths[0], 2.0)) if baseline.accurate.reason is None else paths
        low, high = padded(shown)
        axes.set(xlim=padded(baseline.times, 0.02), ylim=(low, high))
        for name, path in zip(solutions, paths, strict=True):
            is_gone = np.cumsum(np.abs(path - low) > 10 * (high - low)) > 1
            visible = np.where(is_gone, np.nan, path.clip(low - 20 * (high - low), high + 20 * (high - low)))
            axes.plot(baseline.times, visible, **styles[name].line())
        clock.mark(axes)

    panels = [Panel(name, clock.label, name, partial(draw, names.index(name))) for name in chosen]
    return Plot(
        "states", panels, [styles[name] for name in solutions], len(names) - len(panels), height=2.0, margin=0.75
    )


def _place(trials: list[Trial]) -> tuple[list[int], list[float]]:
    solved = [trial for trial in trials if np.isfinite(trial.error)]
    errors = [min(max(trial.error, _SMALLEST_ERROR), _LARGEST_ERROR) for trial in solved]
    return [max(trial.solution.evaluations, 1) for trial in solved], errors


def error_against_cost(diagnosis: Diagnosis, styles: Styles) -> Plot:
    drawn = [ladder for ladder in diagnosis.ladders if _place(ladder.rungs)[0]]
    dots = {name: replace(styles[name], dashes=None, marker="o") for name in diagnosis.trials}
    costs, errors = _place([*(rung for ladder in drawn for rung in ladder.rungs), *diagnosis.trials.values()])

    def draw(method: str, axes: Axes) -> None:
        for ladder in (ladder for ladder in drawn if ladder.method == method):
            axes.plot(*_place(ladder.rungs), **_TREATMENTS[ladder.events].line(markersize=3))
        own = [name for name, trial in diagnosis.trials.items() if trial.solver.method == method]
        for rank, name in enumerate(own):  # later dots are smaller, so that two in one place both show
            axes.plot(*_place([diagnosis.trials[name]]), **dots[name].line(markersize=max(9 - 2.5 * rank, 4)))
        axes.update_datalim([(min(costs) / 1.2, min(errors) / 2), (max(costs) * 1.2, max(errors) * 2)])
        use_log(axes, "x")
        use_log(axes, "y")

    methods = dict.fromkeys(ladder.method for ladder in drawn)
    panels = [Panel(method, "evaluations of the model", "largest error", partial(draw, method)) for method in methods]
    treatments = list(_TREATMENTS.values()) if diagnosis.baseline.has_events else []
    return Plot("error_against_cost", panels, [*treatments, *dots.values()], height=2.4)


def effort(diagnosis: Diagnosis, styles: Styles) -> Plot:
    """A fixed step spends evenly, so there is nothing to see in it."""
    clock, baseline = _clock(diagnosis), diagnosis.baseline
    adaptive = {
        name: trial for name, trial in diagnosis.trials.items() if not trial.solver.is_fixed and trial.solution.steps
    }
    events = [t for t, _ in baseline.accurate.events] if len(baseline.accurate.events) <= _MOST_EVENTS else []
    solutions: dict[str, dict[str, Solution]] = {}
    for name, trial in adaptive.items():
        solutions.setdefault(trial.solver.method, {})[name] = trial.solution
    solutions = solutions or {REFERENCE: {REFERENCE: baseline.accurate}}

    def draw(method: str, axes: Axes) -> None:
        axes.vlines(events, 0, 1, transform=axes.get_xaxis_transform(), color=_EVENT.colour, linewidth=_EVENT.width)
        for name, solution in solutions[method].items():
            axes.plot(*ladders.effort(solution), **styles[name].line())
        axes.set(xlim=padded(baseline.times, 0.02), ylim=(0, None))
        clock.mark(axes)

    panels = [Panel(method, clock.label, "evaluations so far", partial(draw, method)) for method in solutions]
    legend = [*(styles[name] for group in solutions.values() for name in group), *[_EVENT] * bool(events)]
    return Plot("effort", panels, legend, width=4.4, height=2.3)
