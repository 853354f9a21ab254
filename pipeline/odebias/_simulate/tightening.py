"""The reference checks itself against a tighter run, and tightens until the two agree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odebias._likelihood.likelihood import Array, Likelihood
from odebias._schema.records.sample import AccuracyCheck
from odebias._simulate.second_opinion import FixedSteps
from odebias._solvers.integrator import Integrator, Solution
from odebias._solvers.settings import REFERENCE_LADDER, Solver
from odebias._study.model import Model

STATE_TOLERANCE = 1e-6  # of each state's largest value
LIKELIHOOD_TOLERANCE = 0.01  # in log-likelihood; it can move a mean by at most about this many standard deviations
_FIXED_STEP_TOLERANCE = 1e-4  # looser than for the tighter run, since a first-order method must be able to meet it
_MOST_CHECKED_TIMES = 200


def tighter(solver: Solver) -> Solver:
    """The next rung. The last rung, and a reference of the user's own, are held against the second."""
    return replace(REFERENCE_LADDER[2 if solver == REFERENCE_LADDER[1] else 1], keeps_embers=True)


def describe(solver: Solver, turned_stiff: bool) -> str:
    if solver not in REFERENCE_LADDER:
        return solver.as_yaml()
    method = "DOP853, changing to Radau IIA because the model is stiff," if turned_stiff else "DOP853"
    return f"{method} at a relative tolerance of {solver.rtol:g}, with events handled"


def relative_errors(states: Array, accurate: Array) -> Array:
    """Each state's greatest error over time, as a fraction of its own largest value."""
    return np.abs(states - accurate).max(axis=-2) / _sizes(accurate)


def _sizes(states: Array) -> Array:
    sizes = np.abs(states).max(axis=-2)
    # A state that only ever holds rounding noise has no accuracy to speak of.
    return np.maximum(sizes, 1e-15 * sizes.max(axis=-1, keepdims=True) + 1e-300)


def checked_solution(
    model: Model, solver: Solver, firsts: Sequence[float], parameters: Array, times: Array
) -> tuple[Solver, Solution, AccuracyCheck]:
    """The reference's solution. A single solve is cheap, so the default reference starts on its second rung."""
    for rung in REFERENCE_LADDER[1:] if solver in REFERENCE_LADDER else [solver]:
        solution = Integrator(model, rung, firsts).solve(parameters, times)
        other = Integrator(model, tighter(rung), firsts).solve(parameters, times)
        difference = float(relative_errors(solution.states, other.states).max())
        if difference <= STATE_TOLERANCE or solution.reason is not None:
            break
    if difference <= STATE_TOLERANCE:
        difference = max(difference, _fixed_step_difference(model, firsts, parameters, solution))
    return rung, solution, AccuracyCheck(difference <= STATE_TOLERANCE, difference)


def _fixed_step_difference(model: Model, firsts: Sequence[float], parameters: Array, solution: Solution) -> float:
    """Zero, unless fixed steps converge to another solution."""
    kept = np.unique(np.linspace(0, len(solution.times) - 1, _MOST_CHECKED_TIMES).astype(int))
    times, sizes = solution.times[kept], _sizes(solution.states)
    expected = (solution.states[kept] / sizes).reshape(1, -1)

    def measure(solver: Solver, points: Array) -> Array:
        return (Integrator(model, solver, firsts).trajectories(points, times)[..., : len(sizes)] / sizes).reshape(1, -1)

    ladder = FixedSteps(model, firsts, parameters, times[-1])
    dissent = ladder.dissent(measure, parameters[None], expected, np.array(_FIXED_STEP_TOLERANCE))
    return abs(dissent.value - expected[0, dissent.column]) if dissent else 0.0


def check_likelihood(likelihood: Likelihood, parameters: Array) -> AccuracyCheck:
    """Whether a tighter run gives the same likelihood at every row of `parameters`."""
    own, other = likelihood(parameters), likelihood.under(tighter(likelihood.solver))(parameters)
    solved = np.isfinite(own) | np.isfinite(other)
    difference = float(np.abs(own[solved] - other[solved]).max(initial=0.0))
    return AccuracyCheck(difference <= LIKELIHOOD_TOLERANCE, difference)


def tightened(likelihood: Likelihood, point: Array, is_optimum: bool = False) -> Likelihood:
    """The default reference on the first rung that has a wide margin at `point`. Other solvers stay as they are."""
    if likelihood.solver not in REFERENCE_LADDER:
        return likelihood
    # Where the fit is poor, the log-likelihood is huge and so is its error, which says nothing about the optimum.
    own = likelihood(point[None])[0]
    slack = 0.0 if is_optimum else 1e-7 * abs(own)
    fallback = likelihood
    for candidate in map(likelihood.under, REFERENCE_LADDER):
        if own > -np.inf == candidate(point[None])[0]:
            continue  # an optimum may lie on a limit of the model, and this rung's last digits put it beyond
        if check_likelihood(candidate, point[None]).difference <= LIKELIHOOD_TOLERANCE / 30 + slack:
            return candidate
        fallback = candidate if candidate.solver == REFERENCE_LADDER[1] else fallback
    return fallback
