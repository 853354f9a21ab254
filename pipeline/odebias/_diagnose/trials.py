"""Solve the model at one point under any solver, and measure each solution against the reference's."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from odebias._compiler.conditions import find_discontinuities
from odebias._diagnose.evidence import Evidence, evenly
from odebias._diagnose.wording import moment, number
from odebias._likelihood.likelihood import Array, first_values
from odebias._schema.fields import REFERENCE
from odebias._simulate.simulation import simulated_times
from odebias._simulate.tightening import checked_solution, relative_errors
from odebias._solvers.integrator import Integrator, Solution
from odebias._solvers.settings import Solver

NOTICEABLE = 0.01  # an error, as a share of a state's largest value
_DENSE_TIMES, _MOST_ASKED_TIMES = 401, 1000


@dataclass(frozen=True, eq=False)
class Trial:
    solver: Solver
    solution: Solution
    errors: Array  # by state, at the study's own times; NaN if it failed or there is no reference to trust
    seconds: float  # nominal

    @property
    def error(self) -> float:
        return math.inf if self.solution.reason else float(self.errors.max())


class Baseline:
    """The reference's solution at the point where solvers are examined, against which any setting can be tried."""

    def __init__(self, evidence: Evidence) -> None:
        study, observations = evidence.study, evidence.observations
        self.model, self.point = study.model, evidence.point()
        self.firsts = first_values(self.model, observations)
        self.calendar = evidence.calendar
        self.inputs = self.model.inputs(self.point, self.firsts)
        found = find_discontinuities(self.model)
        self.has_events = bool(self.model.actions or found.conditions)
        self.is_scheduled = found.scheduled_count == len(found.conditions)  # no event depends on a state
        asked = simulated_times(study, observations)
        if observations is not None and study.fits:
            asked = np.union1d(asked, observations.times)
        start = float(self.model.graph.evaluate([self.model.start], input=self.inputs)[0])
        if start <= asked[-1]:
            asked = asked[asked >= start]
        asked = asked[evenly(len(asked), _MOST_ASKED_TIMES)]
        # Output times never change the steps, so the dense ones show what happened between the study's own.
        self.times = np.union1d(asked, np.linspace(np.fmin(start, asked[0]), asked[-1], _DENSE_TIMES))
        self._is_asked = np.isin(self.times, asked)
        _, self.accurate, check = checked_solution(
            self.model, Solver.named(study, REFERENCE), self.firsts, self.point, self.times
        )
        self.is_confirmed = check.confirmed
        self._trials: dict[Solver, Trial] = {}

    def trial(self, solver: Solver) -> Trial:
        if solver not in self._trials:
            integrator = Integrator(self.model, solver, self.firsts)
            solution = integrator.solve(self.point, self.times)
            errors = self.differences(solution, self.accurate) * (1 if self.is_confirmed else math.nan)
            seconds = integrator.nanoseconds(solution.evaluations, solution.steps) / 1e9
            self._trials[solver] = Trial(solver, solution, errors, seconds)
        return self._trials[solver]

    def varied(self, trial: Trial, **changes: float | str) -> Trial:
        return self.trial(replace(trial.solver, **changes))  # type: ignore[arg-type]

    def differences(self, solution: Solution, other: Solution) -> Array:
        return relative_errors(solution.states[self._is_asked], other.states[self._is_asked])

    def errors_so_far(self, trial: Trial) -> Array:
        """The largest error up to each of `times`."""
        return np.maximum.accumulate((np.abs(trial.solution.states - self.accurate.states) / self.sizes).max(axis=1))

    def moment(self, t: float) -> str:
        return moment(t, self.calendar)

    def outcome(self, trial: Trial) -> str:
        """The first state that is far out, at the time when it is furthest, in the user's own units."""
        index = int(np.argmax(trial.errors > 0.3 * trial.error))
        own, accurate = (each.states[self._is_asked, index] for each in (trial.solution, self.accurate))
        gaps = np.nan_to_num(np.abs(own - accurate))
        row = gaps.argmax()
        return (
            f"{self.model.states[index]} = {number(own[row], 4, gaps[row])} at "
            f"{self.moment(self.times[self._is_asked][row])}, "
            f"where the reference gives {number(accurate[row], 4, gaps[row])}"
        )

    @functools.cached_property
    def sizes(self) -> Array:
        """Each state's largest value."""
        return np.abs(self.accurate.states).max(axis=0) + 1e-300
