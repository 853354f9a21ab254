"""The reference checks itself against a tighter run, and tightens until the two agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odebias._likelihood.likelihood import Array, Likelihood
from odebias._solvers.integrator import Integrator, Solution
from odebias._solvers.settings import REFERENCE_LADDER, Solver
from odebias._study.model import Model

STATE_TOLERANCE = 1e-6  # of each state's largest value
LIKELIHOOD_TOLERANCE = 0.01  # in log-likelihood; it can move a mean by at most about this many standard deviations


@dataclass(frozen=True)
class Check:
    confirmed: bool
    difference: float  # from the tighter run; NaN if only one of the two could be solved


def tighter(solver: Solver) -> Solver:
    """The next rung. The last rung, and a reference of the user's own, are held against the second."""
    return REFERENCE_LADDER[2 if solver == REFERENCE_LADDER[1] else 1]


def describe(solver: Solver, turned_stiff: bool) -> str:
    if solver not in REFERENCE_LADDER:
        return solver.as_yaml()
    method = "DOP853, changing to Radau IIA because the model is stiff," if turned_stiff else "DOP853"
    return f"{method} at a relative tolerance of {solver.rtol:g}, with events handled"


def relative_errors(states: Array, accurate: Array) -> Array:
    """Each state's greatest error over time, as a fraction of its own largest value."""
    sizes = np.abs(accurate).max(axis=-2)
    # A state that only ever holds rounding noise has no accuracy to speak of.
    sizes = np.maximum(sizes, 1e-15 * sizes.max(axis=-1, keepdims=True) + 1e-300)
    return np.abs(states - accurate).max(axis=-2) / sizes


def checked_solution(
    model: Model, solver: Solver, firsts: Sequence[float], parameters: Array, times: Array
) -> tuple[Solver, Solution, Check]:
    """The reference's solution. A single solve is cheap, so the default reference starts on its second rung."""
    for rung in REFERENCE_LADDER[1:] if solver in REFERENCE_LADDER else [solver]:
        solution = Integrator(model, rung, firsts).solve(parameters, times)
        other = Integrator(model, tighter(rung), firsts).solve(parameters, times)
        difference = float(relative_errors(solution.states, other.states).max())
        if difference <= STATE_TOLERANCE or solution.reason is not None:
            break
    return rung, solution, Check(difference <= STATE_TOLERANCE, difference)


def check_likelihood(likelihood: Likelihood, parameters: Array) -> Check:
    """Whether a tighter run gives the same likelihood at every row of `parameters`."""
    own, other = likelihood(parameters), likelihood.under(tighter(likelihood.solver))(parameters)
    solved = np.isfinite(own) | np.isfinite(other)
    difference = float(np.abs(own[solved] - other[solved]).max(initial=0.0))
    return Check(difference <= LIKELIHOOD_TOLERANCE, difference)


def tightened(likelihood: Likelihood, point: Array, is_optimum: bool = False) -> Likelihood:
    """The default reference on the first rung that has a wide margin at `point`. Other solvers stay as they are."""
    if likelihood.solver not in REFERENCE_LADDER:
        return likelihood
    # Where the fit is poor, the log-likelihood is huge and so is its error, which says nothing about the optimum.
    slack = 0.0 if is_optimum else 1e-7 * abs(likelihood(point[None])[0])
    for rung in REFERENCE_LADDER:
        candidate = likelihood.under(rung)
        if check_likelihood(candidate, point[None]).difference <= LIKELIHOOD_TOLERANCE / 30 + slack:
            return candidate
    return likelihood.under(REFERENCE_LADDER[1])
