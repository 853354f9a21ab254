"""One model under one solver, as Python sees it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from odebias._compiler.program import build_program
from odebias._solvers import driver, failures
from odebias._solvers.lsoda import solve_lsoda
from odebias._solvers.multistep import allocate_multistep
from odebias._solvers.newton import allocate_implicit
from odebias._solvers.scipy_steppers import solve_implicit
from odebias._solvers.settings import Solver
from odebias._solvers.workspace import allocate_rows, allocate_run
from odebias._study.model import Model

_LOG_CAPACITY = 1_000_000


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
        self.program = build_program(model, solver.method == "backward_euler")
        self.run = allocate_run(self.program, solver, self.firsts)
        self.multistep = allocate_multistep(self.run) if solver.method == "lsoda" else None
        self.implicit = allocate_implicit(self.run, solver.method) if solver.method in ("bdf", "radau") else None
        self.seconds = 0.0  # nominal, spent on `trajectories`
        found = self.program.discontinuities
        self._event_names = [
            *(action.name for action in model.actions),
            *(signal.label for signal in found.signals),
            *(condition.label for condition in found.conditions),
        ]

    def solve(self, parameters: NDArray[np.float64], times: NDArray[np.float64]) -> Solution:
        """Solve at the estimated `parameters`, for increasing `times`."""
        run = self.run
        allocate_rows(run, np.array(times, dtype=float))
        run.event_times, run.evaluation_times = np.empty(_LOG_CAPACITY), np.empty(_LOG_CAPACITY)
        run.event_names, run.log_capacity = np.empty(_LOG_CAPACITY, dtype=np.int64), _LOG_CAPACITY
        driver.prepare(run, np.array(parameters, dtype=float))
        self.solve_prepared()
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
        run = self.run
        allocate_rows(run, np.zeros(np.shape(times)[-1]))
        results = np.full((len(parameters), *run.rows.shape), np.nan)
        rows, own_times = np.array(parameters, dtype=float, order="C"), np.broadcast_to(times, results.shape[:2])
        for result, row, wanted in zip(results, rows, own_times, strict=True):
            run.times[:] = wanted
            driver.prepare(run, row)
            self.solve_prepared()
            self.seconds += self.nanoseconds(run.evaluations, run.steps) / 1e9
            if run.status == failures.FINISHED:
                result[:] = run.rows
        return np.delete(results, np.s_[run.state_count : run.size], axis=2)

    def solve_prepared(self) -> None:
        if self.multistep is not None:
            solve_lsoda(self.run, self.multistep)
        elif self.implicit is not None:
            solve_implicit(self.run, self.implicit)
        else:
            driver.solve(self.run)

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

    def nanoseconds(self, evaluations: int, steps: int) -> int:
        """The time that this much work takes on a nominal machine. Budgets use it so that runs repeat exactly."""
        run = self.run
        each = 12 + self.program.operations("rhs") // 3 + 2 * run.size
        if not run.handled:
            each += self.program.operations("classify") // 2
        if self.solver.method == "backward_euler" and not run.system.is_diagonal:
            each += 2 * run.state_count**2
        if run.is_stiff:
            each += run.state_count**2 * (2 + run.state_count // 4)
        if self.multistep is not None:
            each += 60 + 20 * run.size + run.state_count**2 // 2
        if self.implicit is not None:
            each += 60 + 20 * run.size + run.state_count**2 * (2 + run.state_count // 32)
        return each * evaluations + 20 * steps
