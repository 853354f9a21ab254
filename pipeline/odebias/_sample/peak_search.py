"""The peaks of the posterior, from those of the point estimate."""

import numpy as np

from odebias._estimate.distinct_optima import Optima, search_further
from odebias._estimate.local_search import inside, search
from odebias._estimate.restarts import Minimum
from odebias._likelihood.likelihood import Array
from odebias._likelihood.posterior import Posterior
from odebias._sample.laplace import approximate
from odebias._schema.records.estimate import Search

_MOST_MOVED = 6
_HOPS = (-3.0, -0.8, 0.8, 3.0)  # in standard deviations
_MOST_HOP_SECONDS = 3.0  # nominal
_MOST_HOP_DIMENSIONS = 8


def posterior_optima(posterior: Posterior, found: Search, random: np.random.Generator) -> tuple[Array, bool]:
    """On the unbounded scale, and whether the search for more has dried up.

    An optimum of another objective may lie on a bound, far from the mass, so it is moved, and the search goes on here.
    """
    points = inside(posterior, np.array([list(optimum.parameters.values()) for optimum in found.optima]))
    if found.objective_name == "posterior":
        return _with_neighbours(posterior, points), found.search_dried_up
    points = np.where(posterior.prior.is_unbounded, points, points.clip(-30, None))
    minima = [search(posterior, "posterior", point, "bfgs") for point in points[:_MOST_MOVED]]
    optima = Optima(posterior, "posterior", [each for each in minima if np.isfinite(each.value)])
    if not optima.found:
        return points[:0], True
    has_dried_up = search_further(posterior, optima, random).has_dried_up
    return _with_neighbours(posterior, np.array([each.x for each in optima.found])), has_dried_up


def _with_neighbours(posterior: Posterior, points: Array) -> Array:
    posterior.take_tally()
    values = -posterior(points)
    seconds = posterior.take_tally().seconds / len(points)
    points, values = points[np.isfinite(values)], values[np.isfinite(values)]
    dimension = points.shape[1]
    is_rugged = len(values) > 1 and np.sort(values)[1] < values.min() + 100
    if not is_rugged or dimension > _MOST_HOP_DIMENSIONS or 400 * dimension**2 * seconds > _MOST_HOP_SECONDS:
        return points
    minima = [Minimum(point, value, True, 0, 0, []) for point, value in zip(points, values, strict=True)]
    minima += _neighbouring_optima(posterior, points[values.argmin()])
    return np.array([each.x for each in Optima(posterior, "posterior", minima).found])


def _neighbouring_optima(posterior: Posterior, best: Array) -> list[Minimum]:
    """Where there are several peaks, as on a staircase, one next to the best may matter and no start have found it."""
    [factor] = approximate(posterior, best[None], posterior.prior.units()[1]).factors
    covariance = factor @ factor.T
    directions = covariance / np.sqrt(covariance.diagonal())[:, None]
    minima = [search(posterior, "posterior", start, "bfgs") for hop in _HOPS for start in best + hop * directions]
    return [each for each in minima if np.isfinite(each.value)]
