"""Widen the neck of a hierarchy, where its spread is small and its members have no room.

Dividing each member's distance by the spread would suit only those of which the data say nothing. So the distances are
turned into independent components. The data alone would give each a mean m and a variance v, and with the prior's
spread s it has the mean w m and the variance w v, where w = s² / (s² + v). The map standardises by those: it is the
partial non-centring of Papaspiliopoulos, Roberts and Sköld, "A general framework for the parametrization of
hierarchical models" (2007).
"""

from dataclasses import dataclass

import numpy as np

from odebias._likelihood.likelihood import Array
from odebias._sample.coordinates import Restored
from odebias._sample.hierarchy import Hierarchy

_VARIANCES = np.geomspace(1e-4, 1e2, 29)  # that are tried for v, beside the usual s²


@dataclass(frozen=True, eq=False)
class Uncentring:
    """At the usual spreads it moves nothing, and it never moves a parameter that sets a spread or a bent centre."""

    components: Hierarchy  # whose members are the components
    means: Array
    variances: Array
    usual_weights: Array
    shifts: Array  # by component and coordinate: how the other parameters follow it

    def apply(self, points: Array) -> Array:
        values, weights = _components(self.components, points), self._weights(points)
        usual = self.usual_weights * self.means + (values - weights * self.means) * np.sqrt(
            self.usual_weights / weights
        )
        return points + (usual - values) @ self.shifts

    def restore(self, points: Array) -> Restored:
        own, usual, weights = self.components, _components(self.components, points), self._weights(points)
        ratios = np.sqrt(weights / self.usual_weights)
        centres, deviations = weights * self.means, (usual - self.usual_weights * self.means) * ratios

        def pull_back(gradients: Array) -> Array:
            by_component = gradients @ self.shifts.T
            by_term = (by_component * (ratios - 1)) @ own.distance_slopes.T
            by_spread = (1 - weights) * (by_component * (2 * centres + deviations) + 1)
            return gradients + by_term * np.exp(own.bends * (points - own.origin)) + by_spread @ own.spread_slopes.T

        return Restored(points + (centres + deviations - usual) @ self.shifts, np.log(ratios).sum(axis=1), pull_back)

    def _weights(self, points: Array) -> Array:
        return 1 / (1 + self.variances / _prior_variances(self.components, points))


def fit_uncentring(points: Array, hierarchy: Hierarchy) -> Uncentring:
    own = _turned(hierarchy, points)
    values, priors = _components(own, points), _prior_variances(own, points)
    usual, members = np.median(priors, axis=0), np.arange(values.shape[1])
    fits = [_fit_at(values, priors, variance * usual) for variance in _VARIANCES]
    means, misfits = np.array(fits).swapaxes(0, 1)
    best = misfits.argmin(axis=0)
    variances = _VARIANCES[best] * usual

    is_held = own.sets_spread | (own.bends != 0)
    given = np.column_stack([values, points[:, is_held], own.terms(points)[:, own.bends != 0]])
    spreads = given.std(axis=0) + 1e-300
    slopes = np.linalg.lstsq((given - given.mean(axis=0)) / spreads, points - points.mean(axis=0), rcond=1e-6)[0]
    shifts, free_slopes = (slopes / spreads[:, None])[members] * ~is_held, own.distance_slopes * ~is_held[:, None]
    # The Jacobian is right only if each shift changes its own component by one, and no other.
    shifts += (np.eye(len(members)) - shifts @ free_slopes) @ np.linalg.pinv(free_slopes) * ~is_held
    return Uncentring(own, means[best, members], variances, usual / (usual + variances), shifts)


def _components(hierarchy: Hierarchy, points: Array) -> Array:
    return hierarchy.terms(points) @ hierarchy.distance_slopes + hierarchy.distance_offsets


def _prior_variances(hierarchy: Hierarchy, points: Array) -> Array:
    return np.exp(2 * (points - hierarchy.origin) @ hierarchy.spread_slopes)


def _turned(hierarchy: Hierarchy, points: Array) -> Hierarchy:
    """The members that share a spread, as their principal components."""
    values, spread_slopes = _components(hierarchy, points), hierarchy.spread_slopes.copy()
    log_spreads, turn = np.log(_prior_variances(hierarchy, points)), np.zeros((values.shape[1],) * 2)
    for pattern in np.unique(spread_slopes.T != 0, axis=0):
        group = np.flatnonzero(((spread_slopes.T != 0) == pattern).all(axis=1))
        trend = np.vander(log_spreads[:, group].mean(axis=1), 3)
        rest = values[:, group] - trend @ np.linalg.lstsq(trend, values[:, group], rcond=None)[0]
        turn[np.ix_(group, group)] = np.linalg.eigh(rest.T @ rest)[1]
        spread_slopes[:, group] = spread_slopes[:, group].mean(axis=1, keepdims=True)
    slopes, offsets = hierarchy.distance_slopes @ turn, hierarchy.distance_offsets @ turn
    return Hierarchy(hierarchy.origin, hierarchy.bends, slopes, offsets, spread_slopes)


def _fit_at(values: Array, priors: Array, variances: Array) -> tuple[Array, Array]:
    """Each component's likeliest m for a given v, and its deviance."""
    weights = priors / (priors + variances)
    means = values.sum(axis=0) / weights.sum(axis=0)
    return means, ((values - weights * means) ** 2 / (weights * variances) + np.log(weights * variances)).sum(axis=0)
