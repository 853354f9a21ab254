"""The parameters whose prior has an estimated spread, as in a hierarchy or a random walk. They are its members."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from odebias._likelihood.likelihood import Array
from odebias._likelihood.prior import Prior

_LEVELS = ndtr([-1.0, 0.0, 1.0])
_STEP = 0.01  # in units of the unbounded scale
_LEAST_SLOPE = 0.05  # of a log spread, for a parameter to count as setting it
_LEAST_BEND = 0.01
_NARROWING = 4.0  # how far into the neck the centres are measured, where a skewed prior has become normal


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Each member's distance from its prior's centre, and that prior's log spread, to first order about `origin`.

    The distances are in units of the spread at `origin`, so the log spreads are zero there.
    """

    origin: Array
    bends: Array  # a centre that is a positive parameter itself is an exponential of its coordinate
    distance_slopes: Array  # by coordinate and member
    distance_offsets: Array
    spread_slopes: Array  # by coordinate and member

    @property
    def sets_spread(self) -> Array:
        return np.count_nonzero(self.spread_slopes, axis=1) > 0

    def terms(self, points: Array) -> Array:
        """What the distances are linear in."""
        return _terms(points - self.origin, self.bends)


def with_typical_spreads(prior: Prior, point: Array) -> Array:
    """`point`, with the parameters that set a spread at the medians of their priors."""
    if not _parents(prior):
        return point
    typical = prior.to_unbounded(prior.typical())
    hierarchy = find_hierarchy(prior, typical)
    return np.where(hierarchy.sets_spread, typical, point) if hierarchy else point


def find_hierarchy(prior: Prior, origin: Array) -> Hierarchy | None:
    parents, units = _parents(prior), prior.units()[1]
    if not parents:
        return None
    dimension = len(origin)
    spreads, spread_slopes, centre_slopes = np.ones(dimension), *np.zeros((2, dimension, dimension))
    for member, own in parents.items():
        centres, log_spreads = _probe(prior, member, origin, own, _STEP * units[own])
        spreads[member], slopes = np.exp(log_spreads[0, 0]), (log_spreads[1] - log_spreads[2]) / (2 * _STEP)
        spread_slopes[own, member] = np.where(np.abs(slopes) > _LEAST_SLOPE, slopes / units[own], 0)
        centre_slopes[own, member] = (centres[1] - centres[2]) / (2 * _STEP * spreads[member])
    sets_spread = spread_slopes.any(axis=1)
    members = np.flatnonzero(spread_slopes.any(axis=0) & ~sets_spread & np.isfinite(centre_slopes).all(axis=0))
    if not len(members):
        return None

    only_spreads = (np.abs(centre_slopes).max(axis=1) < 1) & ~prior.is_unbounded
    narrow = origin - _NARROWING * np.sign(spread_slopes.sum(axis=1)) * only_spreads
    bends, slopes, offsets = np.zeros(dimension), np.eye(dimension), origin.copy()
    for member in members.tolist():
        own, steps = parents[member], _STEP * units[parents[member]]
        (here, above, below), _ = _probe(prior, member, narrow, own, steps)
        slopes[own, member], offsets[member] = (below - above) / (2 * steps), origin[member] - here[0]
        is_bent = np.abs(above + below - 2 * here) > _LEAST_BEND * _STEP * np.abs(above - below) / 2
        is_bent &= ~np.isin(own, members) & ~prior.is_unbounded[own] & (narrow == origin)[own]
        with np.errstate(all="ignore"):
            bends[own] = np.where(is_bent, (2 * (above + below - 2 * here) / (above - below) / steps).clip(-1, 1), 0)
    slopes, offsets = (slopes / spreads)[:, members], (offsets / spreads)[members]
    if not (np.isfinite(slopes).all() and np.isfinite(offsets).all()):
        return None
    return Hierarchy(origin, bends, slopes, offsets, spread_slopes[:, members])


def _terms(offsets: Array, bends: Array) -> Array:
    for column in np.flatnonzero(bends):
        offsets[:, column] = np.expm1(bends[column] * offsets[:, column]) / bends[column]
    return offsets


def _parents(prior: Prior) -> dict[int, list[int]]:
    """For each parameter whose prior depends on others, those others."""
    graph, estimated, parents = prior.model.graph, prior.model.estimated, {}
    for index, parameter in enumerate(estimated):
        nodes = (graph.nodes[node] for node in graph.ancestors(parameter.prior_arguments))
        if own := [int(node.value) for node in nodes if node.operation == "input" and node.value < len(estimated)]:
            parents[index] = own
    return parents


def _probe(prior: Prior, member: int, point: Array, parents: list[int], steps: Array) -> tuple[Array, Array]:
    """A prior's centre and log spread on the unbounded scale: at `point`, and a step up and down in each parent."""
    model, parameter = prior.model, prior.model.estimated[member]
    assert parameter.prior is not None
    moves = steps[:, None] * np.eye(len(point))[parents]
    parameters = prior.to_natural(point + np.concatenate([0 * moves, moves, -moves]))[0]
    arguments = model.graph.evaluate(parameter.prior_arguments, input=model.inputs(parameters))
    rows = np.tile(parameters, (len(_LEVELS), 1, 1))
    with np.errstate(all="ignore"):
        rows[:, :, member] = parameter.prior.freeze(*arguments).ppf(_LEVELS[:, None])
        low, centres, high = prior.to_unbounded(rows)[:, :, member].reshape(len(_LEVELS), 3, -1)
        return centres, np.log((high - low) / 2)
