"""Minimise an objective over a posterior's parameters, within a budget that is the same on every machine."""

import itertools
from dataclasses import replace

import numpy as np

from odebias._estimate.line_search import Differentiable, Objective
from odebias._estimate.objective_gradient import exact_gradient
from odebias._estimate.objectives import build_objective
from odebias._estimate.restarts import Minimum, minimise
from odebias._likelihood.likelihood import Array, Tally
from odebias._likelihood.posterior import Posterior

_NOMINAL_SECONDS = 8.0  # for one run
CALL_SECONDS = 4e-6  # the optimiser's own Python, for each evaluation
_CHEAP_SECONDS, _UNCOUNTED = 1e-3, 16  # iterations that cost less are counted this many at a time
_FURTHEST_START = 7.0  # on a logit or log scale, a start on a bound moves a thousandth inside it


def search(
    posterior: Posterior,
    objective: str,
    start: Array,
    method: str,
    free: Array | None = None,
    seconds: float = _NOMINAL_SECONDS,
    stride: float = 1.0,
) -> Minimum:
    """`start` and the result are on the unbounded scale. Only the `free` parameters move.

    A `stride` below 1 shortens every move, so that the search keeps to the valley in which it starts.
    """
    function = build_objective(posterior, objective)
    origin, unit = posterior.prior.units()
    unit = stride * unit
    moving = np.ones(len(start), dtype=bool) if free is None else free
    spent, iterations = 0.0, itertools.count()
    gradient = exact_gradient(posterior, objective, start)

    def expand(rows: Array) -> Array:
        points = np.repeat(start[None], len(rows), axis=0)
        points[:, moving] = origin[moving] + unit[moving] * rows
        return points

    def count_work() -> None:
        nonlocal spent
        tally = posterior.take_tally() + (gradient.take_tally() if gradient else Tally())
        spent += tally.seconds + CALL_SECONDS * tally.calls

    def is_spent() -> bool:
        # Counting costs as much as a cheap iteration does.
        if (iteration := next(iterations)) % _UNCOUNTED == 0 or spent > _CHEAP_SECONDS * iteration:
            count_work()
        return spent > seconds

    def resolution(value: float) -> float:
        return 1e-4 * value + 1e-18 if objective == "least_squares" else 1e-3 + 1e-12 * abs(value)

    posterior.likelihood.take_tally()

    def values(rows: Array) -> Array:
        return function(expand(rows))

    scaled: Objective = values
    if gradient:
        scaled = Differentiable(values, lambda x: (unit * gradient(expand(x[None])[0]))[moving])
    minimum = minimise(scaled, ((start - origin) / unit)[moving], method, resolution, is_spent)
    count_work()
    return replace(minimum, x=expand(minimum.x[None])[0], seconds=spent)


def inside(posterior: Posterior, parameters: Array) -> Array:
    """`parameters` on the unbounded scale, moved off any bound that they lie on."""
    points = posterior.prior.to_unbounded(np.clip(parameters, posterior.prior.lower, posterior.prior.upper))
    return np.nan_to_num(points, posinf=_FURTHEST_START, neginf=-_FURTHEST_START)
