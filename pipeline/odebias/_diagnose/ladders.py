"""Error against cost as the step or the tolerance shrinks, and where in time a solver spends its effort."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from odebias._diagnose.trials import Baseline, Trial
from odebias._likelihood.likelihood import Array
from odebias._solvers.integrator import Solution
from odebias._solvers.settings import Solver

ACCURATE = 1e-3  # of each state's largest value: what a setting must reach to be advised for a simulation
_LADDER_SECONDS = 0.2  # nominal
_FLOOR = 1e-9  # below this the reference's own error begins to show


@dataclass(frozen=True, eq=False)
class Ladder:
    method: str
    events: str
    rungs: list[Trial]  # coarsest first

    def cheapest_accurate(self) -> Trial | None:
        """Errors can cancel by luck on one rung, so every finer one must agree."""
        sound = [rung for rung in self.rungs if rung.solver.is_fixed or rung.solver.rtol <= ACCURATE]
        accurate = list(itertools.takewhile(lambda rung: rung.error < ACCURATE, reversed(sound)))
        return accurate[-1] if accurate else None


def ladders(baseline: Baseline, solvers: list[Solver]) -> list[Ladder]:
    """One for each method of `solvers` and each treatment of events. RK45 stands in where there is none."""
    if not baseline.is_confirmed:
        return []
    by_method = {solver.method: solver for solver in reversed(solvers or [Solver("rk45")])}
    return [
        Ladder(method, events, list(_climb(baseline, replace(solver, events=events))))
        for method, solver in reversed(by_method.items())
        for events in (("handled", "naive") if baseline.has_events else ("handled",))
    ]


def _settings(solver: Solver) -> list[Solver]:
    if solver.step is not None:
        return [replace(solver, step=solver.step / 2**halvings) for halvings in range(-1, 13)]
    ratio = solver.atol / solver.rtol
    return [replace(solver, rtol=10.0**power, atol=ratio * 10.0**power) for power in range(-1, -12, -1)]


def _climb(baseline: Baseline, solver: Solver) -> Iterator[Trial]:
    spent = 0.0
    for setting in _settings(solver):
        trial = baseline.trial(setting)
        yield trial
        spent += trial.seconds
        # The next rung costs about twice this one.
        if spent + 2 * trial.seconds > _LADDER_SECONDS or (trial.error < _FLOOR and setting.rtol < 1e-3):
            return


def effort(solution: Solution) -> tuple[Array, Array]:
    """Times, and how many evaluations were made at or before each. It ends where the solver's log does."""
    made = np.sort(solution.evaluation_times[np.isfinite(solution.evaluation_times)])
    times = np.linspace(solution.times[0], np.minimum(made.max(initial=solution.times[0]), solution.times[-1]), 600)
    return times, np.searchsorted(made, times, side="right").astype(float)
