"""Figures of the point estimates: likelihood slices and the optimisers' progress."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from odebias._diagnose.diagnosis import Diagnosis
from odebias._diagnose.slices import DEPTH
from odebias._report.canvas import Panel, Plot, use_log
from odebias._report.styles import GREY, TRUTH, Style, Styles, marker_of

OPTIMISERS = {"bfgs": "BFGS", "cg_fr": "Fletcher–Reeves CG", "cg_pr": "Polak–Ribière CG"}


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
    return Plot("slices", panels, legend, len(diagnosis.baseline.point) - len(panels), height=1.9, margin=0.55)


def optimisers(diagnosis: Diagnosis, styles: Styles) -> Plot:
    estimates = {name: each for name, each in diagnosis.evidence.estimates.items() if each.runs}
    keys: dict[str, Style] = {
        method: Style(OPTIMISERS[method], GREY, ((), (4, 1.5), (1.2, 1.2))[index], marker_of(index), 1.2)
        for index, method in enumerate(OPTIMISERS)
        if method in diagnosis.evidence.study.file.estimate.methods
    }

    def draw(solver: str, axes: Axes) -> None:
        best = estimates[solver].objective or 0.0
        floor = max(1e-8 * abs(best), 1e-30)
        for run in (run for run in estimates[solver].runs if run.start == 0):
            made, values = np.array([[each.evaluations, each.objective] for each in run.trace], dtype=float).T
            style = replace(keys[run.method], colour=styles[solver].colour)
            axes.plot(made.clip(1), np.fmax(values - best, floor), **style.line(markevery=[-1], markersize=5))
        use_log(axes, "x")
        use_log(axes, "y")

    panels = [Panel(solver, "evaluations", "objective above best", partial(draw, solver)) for solver in estimates]
    return Plot("optimisers", panels, list(keys.values()), height=2.1)
