"""Figures of the fit: predictions, the data, likelihood slices and the optimisers' progress."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from odebias._diagnose.diagnosis import Diagnosis
from odebias._diagnose.evidence import Evidence, evenly
from odebias._diagnose.predictions import Band
from odebias._diagnose.slices import DEPTH
from odebias._report.canvas import Clock, Panel, Plot, padded, use_log
from odebias._report.posterior_plots import Styles
from odebias._report.styles import DATA, GREY, INK, TRUTH, Style, marker_of
from odebias._schema.fields import REFERENCE

OPTIMISERS = {"bfgs": "BFGS", "cg_fr": "Fletcher–Reeves CG", "cg_pr": "Polak–Ribière CG"}
_MOST_PANELS, _MOST_POINTS = 24, 1500
_REFERENCE_CURVE = Style("the reference's median", INK, (3, 2), width=0.9)


def shown_observations(evidence: Evidence) -> list[str]:
    return list(evidence.study.file.observations)[: max(1, _MOST_PANELS // max(len(evidence.draws), 1))]


def _clock(diagnosis: Diagnosis) -> Clock:
    observations = diagnosis.evidence.observations
    assert observations is not None
    bands = [band for prediction in diagnosis.predictions.values() for band in prediction.own.values()]
    times = bands[0].times if bands else observations.times
    return Clock(observations.origin, times[0], times[-1])


def _draw_data(evidence: Evidence, name: str, axes: Axes) -> None:
    assert evidence.observations is not None
    times, values = evidence.observations.times, evidence.observations.values[name]
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[evenly(len(rows), _MOST_POINTS)]
    size = 3.5 if len(rows) < 40 else 2.3 if len(rows) < 300 else 1.2
    axes.plot(times[rows], values[rows], **DATA.line(markersize=size, markeredgewidth=0, zorder=1.5))


def _bands(diagnosis: Diagnosis, styles: Styles, name: str, bands: dict[str, dict[str, Band]], title: str) -> Plot:
    evidence, accurate = diagnosis.evidence, diagnosis.predictions.get(REFERENCE)
    if evidence.observations is None:
        return Plot(name, [])
    clock, observed = _clock(diagnosis), evidence.observations.values

    def draw(solver: str, observation: str, axes: Axes) -> None:
        band, style = bands[solver][observation], styles[solver]
        axes.fill_between(band.times, band.low, band.high, color=style.colour, alpha=0.17, linewidth=0)
        axes.plot(band.times, band.centre, **style.line(linestyle="-", linewidth=1.5))
        if accurate and solver != REFERENCE and observation in accurate.own:
            axes.plot(band.times, accurate.own[observation].centre, **_REFERENCE_CURVE.line())
        _draw_data(evidence, observation, axes)
        # The panels share a scale, unless one band is so wide that the data would vanish.
        shown = [each[observation] for each in bands.values() if observation in each]
        inner = padded(np.concatenate([observed[observation], *(each.centre for each in shown)]), 1.0)
        outer = np.concatenate([observed[observation], *(edge for each in shown for edge in (each.low, each.high))])
        axes.set_ylim(padded(outer.clip(*inner), 0.03))
        clock.mark(axes)

    panels = [
        Panel(title.format(solver), clock.label, observation, partial(draw, solver, observation))
        for observation in shown_observations(evidence)
        for solver in bands
        if observation in bands[solver]
    ]
    legend = [DATA, *[_REFERENCE_CURVE] * (bool(accurate) and len(diagnosis.predictions) > 1)]
    return Plot(name, panels, legend, sum(map(len, bands.values())) - len(panels))


def predictive(diagnosis: Diagnosis, styles: Styles) -> Plot:
    return _bands(diagnosis, styles, "fit", {key: each.own for key, each in diagnosis.predictions.items()}, "{}")


def replayed(diagnosis: Diagnosis, styles: Styles) -> Plot:
    bands = {key: each.replayed for key, each in diagnosis.predictions.items()}
    return _bands(diagnosis, styles, "solved_accurately", bands, "parameters of {}")


def data(diagnosis: Diagnosis, styles: Styles) -> Plot:
    """Only the observations that no figure of the fit shows."""
    evidence = diagnosis.evidence
    if evidence.observations is None:
        return Plot("data", [])
    fitted = {name for each in diagnosis.predictions.values() for name in each.own} & {*shown_observations(evidence)}
    names, clock = [name for name in evidence.observations.values if name not in fitted], _clock(diagnosis)

    def draw(name: str, axes: Axes) -> None:
        _draw_data(evidence, name, axes)
        clock.mark(axes)

    panels = [Panel(name, clock.label, name, partial(draw, name)) for name in names[:12]]
    return Plot("data", panels, left_out=len(names) - len(panels))


def slices(diagnosis: Diagnosis, styles: Styles) -> Plot:
    def draw(name: str, axes: Axes) -> None:
        for solver, cut in diagnosis.slices[name].items():
            axes.plot(cut.values, cut.heights, **styles[solver].line())
        if name in diagnosis.truths:
            axes.axvline(diagnosis.truths[name], **TRUTH.line())
        # Jumps deeper than the usual view would look like a narrow peak.
        rough = [each.solver for each in diagnosis.findings if each.kind == "jagged" and name in each.subjects]
        depth = max([DEPTH, *(min(2 * diagnosis.slices[name][solver].roughness, 500) for solver in rough if solver)])
        axes.set_ylim(-depth, depth / 16)

    solvers = [solver for solver in styles if any(solver in each for each in diagnosis.slices.values())]
    panels = [Panel(name, name, "log-likelihood", partial(draw, name)) for name in diagnosis.slices]
    legend = [*(styles[solver] for solver in solvers), *[TRUTH] * bool(diagnosis.truths)]
    return Plot("slices", panels, legend, len(diagnosis.bench.point) - len(panels), height=1.9, margin=0.55)


def optimisers(diagnosis: Diagnosis, styles: Styles) -> Plot:
    estimates = {name: each for name, each in diagnosis.evidence.estimates.items() if each["runs"]}
    keys = {
        method: Style(OPTIMISERS[method], GREY, ((), (4, 1.5), (1.2, 1.2))[index], marker_of(index), 1.2)
        for index, method in enumerate(OPTIMISERS)
        if method in diagnosis.evidence.study.file.estimate.methods
    }

    def draw(solver: str, axes: Axes) -> None:
        best = estimates[solver]["objective"]
        floor = max(1e-8 * abs(best), 1e-30)
        for run in (run for run in estimates[solver]["runs"] if run["start"] == 0):
            made, values = np.array([[each["evaluations"], each["objective"]] for each in run["trace"]], dtype=float).T
            style = replace(keys[run["method"]], colour=styles[solver].colour)
            axes.plot(made.clip(1), np.fmax(values - best, floor), **style.line(markevery=[-1], markersize=5))
        use_log(axes, "x")
        use_log(axes, "y")

    panels = [Panel(solver, "evaluations", "objective above best", partial(draw, solver)) for solver in estimates]
    return Plot("optimisers", panels, list(keys.values()), height=2.1)
