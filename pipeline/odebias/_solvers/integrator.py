"""One model under one solver, as Python sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odebias._compiler.program import build_program
from odebias._native.entries import entry
from odebias._native.kinds import LANES
from odebias._native.primitives import each
from odebias._solvers import failures
from odebias._solvers.catalogue import METHODS
from odebias._solvers.driver import prepare
from odebias._solvers.settings import Solver
from odebias._solvers.state import Run
from odebias._solvers.workspace import allocate_rows, allocate_run
from odebias._study.model import Model

_LOG_CAPACITY = 1_000_000
_FEWEST_FOR_LANES = 4  # points; all the lanes together take about as long as three single solves
_LANE_GAIN = 3
_MOST_LANE_VALUES = 250_000  # for each lane; a larger model would only wait for memory


@entry
def _solve_each(run: Run, parameters: NDArray, times: NDArray) -> None:
    """There is at most one point for each lane, whose results stay in the run."""
    for index in each(len(parameters)):
        for i in range(parameters.shape[1]):
            run.values[i] = parameters[index, i]
        for row in range(run.time_count):
            run.times[row] = times[index, row]
        prepare(run)
        run.solve(run, run.memory)


@dataclass(frozen=True, eq=False)
class Solution:
    """Rows past a failure hold NaN."""

    times: NDArray[np.float64]
    states: NDArray[np.float64]  # by time and state
    switches: NDArray[np.float64]
    reason: str | None  # why it failed
    evaluations: int
    steps: int
    events: list[tuple[float, str]]
    evaluation_times: NDArray[np.float64]  # the first million as they were made, those for Jacobians too
    turned_stiff: bool


class Integrator:
    """It owns its scratch memory, so each thread needs its own."""

    def __init__(self, model: Model, solver: Solver, firsts: Sequence[float] = ()) -> None:
        self.model, self.solver, self.firsts = model, solver, list(firsts)
        self.method = METHODS[solver.method]
        self.program = build_program(model, self.method.needs_jacobian)
        self._runs: dict[int, Run] = {}
        self.seconds = 0.0  # nominal, spent on `trajectories`
        found = self.program.discontinuities
        self._event_names = [
            *(action.name for action in model.actions),
            *(signal.label for signal in found.signals),
            *(condition.label for condition in found.conditions),
        ]

    @property
    def run(self) -> Run:
        return self.run_with(1)

    def run_with(self, lanes: int) -> Run:
        if lanes not in self._runs:
            self._runs[lanes] = allocate_run(self.program, self.solver, self.firsts, lanes)
        return self._runs[lanes]

    def lanes_for(self, points: int, rows: int) -> int:
        """The number that solves so many points soonest. A point's results are the same for any."""
        values = self.program.room + rows * len(self.model.states)
        return LANES if points >= _FEWEST_FOR_LANES and not self.method.memory and values < _MOST_LANE_VALUES else 1

    def solve(self, parameters: NDArray[np.float64], times: NDArray[np.float64]) -> Solution:
        """Solve at the estimated `parameters`, for increasing `times`."""
        run = self.run
        allocate_rows(run, len(times))
        run.event_times, run.evaluation_times = np.empty(_LOG_CAPACITY), np.empty(_LOG_CAPACITY)
        run.event_names, run.log_capacity = np.empty(_LOG_CAPACITY, dtype=np.int64), _LOG_CAPACITY
        _solve_each(run, np.array([parameters], dtype=float), np.array([times], dtype=float))
        run.log_capacity = 0
        run.rows[run.written :] = np.nan
        events = zip(run.event_times[: run.event_count].tolist(), run.event_names, strict=False)
        return Solution(
            times=run.times,
            states=run.rows[:, : run.state_count],
            switches=run.rows[:, run.size :],
            reason=self.reason(),
            evaluations=run.evaluations - run.jacobian_evaluations,
            steps=run.steps,
            events=[(t, self._event_names[name]) for t, name in events],
            evaluation_times=run.evaluation_times[: run.evaluations].copy(),
            turned_stiff=bool(run.is_stiff),
        )

    def trajectories(self, parameters: NDArray[np.float64], times: NDArray[np.float64]) -> NDArray[np.float64]:
        """The states and then the switches, by row of `parameters` and by time; NaN where a solve failed.

        A row may go on with the fixed parameters, which then stay changed. `times` may have a row for each.
        """
        count = np.shape(times)[-1]
        run = self.run_with(self.lanes_for(len(parameters), count))
        allocate_rows(run, count)
        kept = np.r_[: run.state_count, run.size : run.rows.shape[1]]
        results = np.empty((len(parameters), count, len(kept)))
        points, own_times = np.array(parameters, dtype=float, order="C"), np.broadcast_to(times, results.shape[:2])
        for first in range(0, len(points), run.lanes):
            batch = slice(first, first + run.lanes)
            _solve_each(run, points[batch], np.ascontiguousarray(own_times[batch], dtype=float))
            status, evaluations, steps, rows = (
                by_lane(run, field, len(points[batch])) for field in (run.status, run.evaluations, run.steps, run.rows)
            )
            results[batch] = rows[..., kept]
            results[batch][status != failures.FINISHED] = np.nan
            self.seconds += self.nanoseconds(int(evaluations.sum()), int(steps.sum()), run.lanes) / 1e9
        return results

    def reason(self) -> str | None:
        """Why the last solve failed."""
        run = self.run
        if run.status == failures.FINISHED:
            return None
        names_event = run.status in (failures.CHATTERING, failures.EVENTS_PILE_UP, failures.TOO_MANY_EVENTS)
        names = self._event_names if names_event else [*self.model.states, *self.model.rates]
        return failures.FAILURES[run.status].message.format(
            name=names[run.culprit], time=f"{run.t:.{6 if abs(run.t) < 1e5 else 12}g}"
        )

    def nanoseconds(self, evaluations: int, steps: int, lanes: int = 1) -> int:
        """The time that this much work takes on a nominal machine. Budgets use it so that runs repeat exactly."""
        run = self.run_with(lanes)
        cost = (
            12
            + self.program.operations(self.program.rates_name(not run.handled)) // 3
            + 2 * run.size
            + self.method.overhead(run)
        )
        return shared_out(cost * evaluations + 20 * steps, lanes)


def shared_out(nanoseconds: int, lanes: int) -> int:
    """The nominal time of work that this many lanes do together."""
    return nanoseconds // _LANE_GAIN if lanes > 1 else nanoseconds


def by_lane(run: Run, field: Any, count: int) -> NDArray:
    """A field of the run, or of a struct beside it, with its first `count` lanes as the first axis."""
    return field.transpose(-1, *range(field.ndim - 1))[:count] if run.lanes > 1 else np.asarray(field)[None]
