"""Learn what can be learnt of the posterior from its optima, before any walker moves."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from odebias._estimate.line_search import Differentiable, Objective
from odebias._estimate.restarts import Minimum, minimise
from odebias._likelihood.likelihood import Array
from odebias._likelihood.posterior import Posterior
from odebias._sample.hierarchy import Hierarchy, find_hierarchy, with_typical_spreads
from odebias._sample.laplace import approximate
from odebias._sample.move_choice import has_many_parameters
from odebias._sample.peak_search import posterior_optima
from odebias._sample.peak_weighing import MANY_PEAKS, refine_peaks, summits
from odebias._sample.progress import Moves
from odebias._sample.strategy import Landscape
from odebias._sample.target import PosteriorTarget
from odebias._schema.records.estimate import Search

_MOST_STARTS = 8  # out of a neck
_SAME_OPTIMUM = 0.1  # in units of the unbounded scale
_RESOLUTION = 0.01  # in log density
_MOST_ITERATIONS = 400


def survey(
    posterior: Posterior, target: PosteriorTarget, found: Search, seed: np.random.SeedSequence, moves: str
) -> Landscape | None:
    """None if the posterior is zero at every optimum."""
    prior, units = posterior.prior, posterior.prior.units()[1]
    optima, has_dried_up = posterior_optima(posterior, found, np.random.default_rng(seed))
    if not len(optima):
        return None
    has_gradient = moves == Moves.GRADIENT or (moves == Moves.AUTO and has_many_parameters(len(units)))
    tilt = np.zeros(len(units))

    def density(points: Array) -> Array:
        return target(points) + points @ tilt

    def gradient(points: Array) -> Array:
        return target.slopes(points) + tilt

    # A hierarchy's density is highest at the end of its neck, where there is no mass. The walkers start instead at the
    # peak that it has when each member is measured in its prior's spreads.
    if hierarchy := find_hierarchy(prior, with_typical_spreads(prior, optima[0])):
        tilt = hierarchy.spread_slopes.sum(axis=1)
        widened = _climb_from_neck(density, gradient if has_gradient else None, hierarchy, optima, units)
        if len(widened):
            has_dried_up |= len(widened) == 1  # rounding makes endless optima in a neck
            optima, hierarchy = widened, find_hierarchy(prior, widened[0])
    peaks = approximate(density, optima, units, gradient if has_gradient else None)
    apart = summits(target, peaks)
    has_many = len(apart.weights) >= MANY_PEAKS
    proposal = refine_peaks(target, peaks, np.random.RandomState(seed.generate_state(4))) if has_many else peaks
    return Landscape(proposal, apart, ~prior.is_unbounded, hierarchy, len(peaks.weights), not has_dried_up, has_many)


def _climb_from_neck(
    density: Objective, gradient: Callable[[Array], Array] | None, hierarchy: Hierarchy, optima: Array, units: Array
) -> Array:
    """The distinct optima of `density`, best first, from those given with their spreads made typical."""

    def depths(rows: Array) -> Array:
        return -density(units * rows)

    objective = Differentiable(depths, lambda x: -units * gradient(units * x[None])[0]) if gradient else depths

    def climb(start: Array) -> Minimum:
        counter = itertools.count()
        return minimise(
            objective, start / units, "bfgs", lambda _: _RESOLUTION, lambda: next(counter) > _MOST_ITERATIONS
        )

    minima = map(
        climb, np.where(hierarchy.sets_spread, hierarchy.origin, optima[:: math.ceil(len(optima) / _MOST_STARTS)])
    )
    distinct: list[Array] = []
    for minimum in sorted(minima, key=lambda each: each.value):
        if np.isfinite(minimum.value) and all(np.abs(minimum.x - other).max() > _SAME_OPTIMUM for other in distinct):
            distinct.append(minimum.x)
    return units * np.reshape(distinct, (-1, len(units)))
