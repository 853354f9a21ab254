"""The simulate stage: one forward solve, measured against the reference."""

from dataclasses import dataclass

import numpy as np

from odebias._data.observations import Observations
from odebias._likelihood.likelihood import Array, first_values
from odebias._likelihood.prior import Prior
from odebias._schema.fields import REFERENCE
from odebias._schema.records.simulation import MetEvent, SimulationSummary
from odebias._simulate.tightening import checked_solution, describe, relative_errors
from odebias._solvers.integrator import Integrator, Solution
from odebias._solvers.settings import Solver
from odebias._study.study import Study


@dataclass(frozen=True, eq=False)
class Simulation:
    solution: Solution
    record: SimulationSummary


def simulated_times(study: Study, observations: Observations | None) -> Array:
    if (asked := study.simulate_times) is not None:
        return asked
    study.require_times()
    assert observations is not None
    # Empty rows may come before the start.
    first = min(observations.times[~np.isnan(values)].min(initial=np.inf) for values in observations.values.values())
    start = study.fixed_start
    times = np.unique(observations.times)
    return times[times >= min(first if start is None else start, times[-1])]


def simulate(study: Study, observations: Observations | None, name: str) -> Simulation:
    model = study.model
    firsts, times = first_values(model, observations), simulated_times(study, observations)
    parameters = Prior(model).typical("truth", "start")
    solver = Solver.named(study, name)
    rung, accurate, check = checked_solution(model, Solver.named(study, REFERENCE), firsts, parameters, times)
    solution = accurate if name == REFERENCE else Integrator(model, solver, firsts).solve(parameters, times)
    errors = relative_errors(solution.states, accurate.states)
    is_measured = name != REFERENCE and check.confirmed and solution.reason is None
    record = SimulationSummary(
        status="ok" if solution.reason is None else "failed",
        reason=solution.reason,
        solver=describe(rung, solution.turned_stiff) if name == REFERENCE else solver.as_yaml(),
        parameters=dict(zip(model.parameter_names, parameters, strict=True)),
        rhs_evaluations=solution.evaluations,
        steps=solution.steps,
        events=[MetEvent(t, event) for t, event in solution.events],
        error=errors.max() if is_measured else None,
        error_by_state=dict(zip(model.states, errors, strict=True)) if is_measured else None,
        reference_confirmed=check.confirmed,
        reference_difference=check.difference,
    )
    return Simulation(solution, record)
