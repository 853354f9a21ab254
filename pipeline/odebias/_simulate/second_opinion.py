"""What fixed steps make of the same problem as they shrink.

A tighter run of the reference has the reference's blind spots. A fixed step has no tolerance, no floor and no choice of
step to be misled in, so where it settles on another answer, the reference is in doubt.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from odebias._likelihood.likelihood import Array
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import REFERENCE_LADDER, Solver
from odebias._study.model import Model

Measure = Callable[[Solver, Array], Array]  # a row of values for each row of parameters

_FIRST_STEPS = 1009  # a prime, so that the grid keeps clear of round times
_REFINEMENT = 3
_ROUTINE_RUNGS = 4  # beyond these, only points that disagree go on
_MOST_STEPS = 7_000_000
_ROUTINE_SECONDS, _SUSPECT_SECONDS = 0.05, 2.0  # nominal, for one rung
_MOST_SOLVE_SECONDS = 1.5


@dataclass(frozen=True)
class Dissent:
    """Fixed steps converge to `value` in one column at one point."""

    point: int
    column: int
    value: float
    method: str


class FixedSteps:
    """A ladder of steps from the model's start to `end`: RK4, or backward Euler where the model is stiff."""

    def __init__(self, model: Model, firsts: Sequence[float], point: Array, end: float) -> None:
        self._model, self._firsts = model, firsts
        reference = Integrator(model, REFERENCE_LADDER[0], firsts)
        self.method = "backward_euler" if reference.solve(point, np.array([end])).turned_stiff else "rk4"
        self._span = end - reference.run.start if end > reference.run.start else 1.0

    def rung(self, index: int, method: str | None = None, events: str = "handled") -> Solver:
        return Solver(method or self.method, step=self._span / (_FIRST_STEPS * _REFINEMENT**index), events=events)

    def affordable_rungs(self) -> Iterator[tuple[Solver, float]]:
        """Each with the nominal seconds of one solve."""
        seconds = Integrator(self._model, self.rung(0), self._firsts).nanoseconds(4 * _FIRST_STEPS, _FIRST_STEPS) / 1e9
        index = 0
        while seconds < _MOST_SOLVE_SECONDS and _FIRST_STEPS * _REFINEMENT**index < _MOST_STEPS:
            yield self.rung(index), seconds
            index, seconds = index + 1, seconds * _REFINEMENT

    def dissent(self, measure: Measure, points: Array, expected: Array, tolerances: Array) -> Dissent | None:
        """The most telling `points` come first, since the finer rungs can afford only a few."""
        history = np.full((3, *expected.shape), np.nan)  # the last three rungs that each point was tried on
        is_open = np.zeros(len(points), dtype=bool)
        for index, (solver, seconds) in enumerate(self.affordable_rungs()):
            # A long step may share a miss with the reference, so a few points that agree go on too.
            routine = max(int(_ROUTINE_SECONDS / seconds), 8 >> index) if index < _ROUTINE_RUNGS else 0
            suspects = np.flatnonzero(is_open)[: max(1, int(_SUSPECT_SECONDS / seconds / _REFINEMENT**2))]
            chosen = np.union1d(np.arange(len(points))[:routine], suspects)
            if not len(chosen):
                break
            history[:, chosen] = [*history[1:, chosen], measure(solver, points[chosen])]
            is_open[:] = False
            is_open[chosen] = ~agree(history[-1, chosen], expected[chosen], tolerances).all(axis=1)
            # A method that fails at three steps running will tell us nothing.
            is_open &= (index < _ROUTINE_RUNGS) | np.isfinite(history).any(axis=(0, 2))
        with np.errstate(invalid="ignore"):
            gaps, (earlier, later) = np.abs(history[-1] - expected), np.abs(np.diff(history, axis=0))
            gaps = np.where(np.isfinite(expected), gaps, tolerances)
            has_settled = (later < gaps / 10) & (earlier < gaps / 3)
        for point, column in np.argwhere(has_settled & ~agree(history[-1], expected, tolerances))[:1]:
            return Dissent(int(point), int(column), float(history[-1, point, column]), self.method)
        return None


def agree(values: Array, others: Array, tolerances: Array | float) -> Array:
    """Two values that are both missing agree."""
    with np.errstate(invalid="ignore"):
        return (np.abs(values - others) <= tolerances) | ~(np.isfinite(values) | np.isfinite(others))
