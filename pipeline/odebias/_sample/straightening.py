"""Straighten a bent posterior, so that the moves can follow it.

Where data fix a sum or a product of parameters, the posterior is a thin ridge that curves on the unbounded scale. The
map here subtracts from each narrow direction its regression on the wide ones. It is a shear, so its Jacobian is one:
a simple case of Parno and Marzouk's transport map accelerated MCMC.
"""

import functools
from dataclasses import dataclass

import numpy as np

from odebias._likelihood.likelihood import Array
from odebias._sample.coordinates import Restored

_WIDE_DIRECTIONS = (1, 2, 3, 5, 8)
_KNOTS = np.linspace(-2.5, 2.5, 7)
_LEAST_GAIN = 0.02  # in the log of a direction's width
_LEAST_TOTAL_GAIN = 0.05


@dataclass(frozen=True, eq=False)
class Straightening:
    centre: Array
    axes: Array  # give a point's standard scores along the wide directions, which the map leaves alone
    knots: Array
    shifts: Array  # by term and coordinate
    gain: float  # the log of the factor by which it narrows the draws

    def apply(self, points: Array) -> Array:
        return points - _terms((points - self.centre) @ self.axes, self.knots) @ self.shifts

    def restore(self, points: Array) -> Restored:
        scores = (points - self.centre) @ self.axes
        terms, (count, wide) = _terms(scores, self.knots), scores.shape

        def pull_back(gradients: Array) -> Array:
            # The quadratic's slopes are linear in a constant and the scores, which are the first terms.
            slopes = (gradients @ self._quadratic_slopes).reshape(count, wide, 1 + wide)
            by_score = np.einsum("nij,nj->ni", slopes, terms[:, : 1 + wide])
            if corners := wide * len(self.knots):
                by_corner = (gradients @ self.shifts[-corners:].T / terms[:, -corners:]).reshape(
                    count, wide, len(self.knots)
                )
                by_score += np.einsum("nik,nik->ni", by_corner, scores[:, :, None] - self.knots)
            return gradients + by_score @ self.axes.T

        return Restored(points + terms @ self.shifts, 0.0, pull_back)

    @functools.cached_property
    def _quadratic_slopes(self) -> Array:
        """By coordinate, and then by score and term."""
        wide = self.axes.shape[1]
        first, second = _pairs(wide, len(self.knots) == 0)
        slopes = np.zeros((wide, 1 + wide, len(self.centre)))
        slopes[:, 0], products = self.shifts[1 : 1 + wide], self.shifts[1 + wide :][: len(first)]
        slopes[first, 1 + second] += products
        slopes[second, 1 + first] += products
        return slopes.reshape(-1, len(self.centre)).T.copy()


@functools.cache
def _pairs(count: int, with_squares: bool) -> tuple[Array, ...]:
    return np.triu_indices(count, 0 if with_squares else 1)


def _terms(scores: Array, knots: Array) -> Array:
    """A constant, the scores, their products, and soft corners at the knots, which go on as straight lines."""
    (count, wide), (first, second) = scores.shape, _pairs(scores.shape[1], len(knots) == 0)
    end = 1 + wide + len(first)
    terms = np.empty((end + wide * len(knots), count))  # transposed, since NumPy picks rows faster than columns
    terms[0], terms[1 : 1 + wide] = 1.0, scores.T
    own = terms[1 : 1 + wide]
    np.multiply(own.take(first, axis=0), own.take(second, axis=0), out=terms[1 + wide : end])
    if len(knots):
        terms[end:] = np.sqrt(1 + (own[:, None] - knots[:, None]) ** 2).reshape(wide * len(knots), count)
    return terms.T


def fit_straightening(points: Array, local_factor: Array) -> Straightening | None:
    """`points` come walker after walker. `local_factor` gives the posterior's spread at its peak."""
    dimension = points.shape[1]
    centre, spread = points.mean(axis=0), points.std(axis=0) + 1e-300
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(((points - centre) / spread).T)))
    widths, directions = np.sqrt(np.maximum(variances[::-1], 1e-14)), directions[:, ::-1]
    axes, extents = directions / widths / spread[:, None], (directions * widths * spread[:, None]).T
    # The principal axes order most ridges from wide to narrow. A symmetric banana has none, but its peak is thin.
    choices = [(np.eye(dimension), wide) for wide in _WIDE_DIRECTIONS if wide < dimension]
    if 1 < dimension <= _WIDE_DIRECTIONS[-1]:
        thin_last = np.linalg.svd(axes.T @ local_factor)[0]
        choices.append((thin_last @ _tilt((points - centre) @ axes @ thin_last), dimension - 1))
    best = None
    for basis, wide in choices:
        scores = (points - centre) @ axes @ basis
        for knots in (_KNOTS[:0], _KNOTS)[: 2 if wide <= 3 else 1]:
            coefficients, gain = _regress(_terms(scores[:, :wide], knots), scores[:, wide:])
            if gain > (best.gain + _LEAST_GAIN if best else _LEAST_TOTAL_GAIN):
                shifts = coefficients @ np.linalg.solve(basis, extents)[wide:]
                best = Straightening(centre, (axes @ basis)[:, :wide], knots, shifts, gain)
    return best


def _tilt(scores: Array) -> Array:
    """Mix the last score into the others until it is most nearly their quadratic, by Gauss-Newton steps."""
    basis, wide, narrow = np.eye(scores.shape[1]), scores[:, :-1], scores[:, -1:]
    for _ in range(4):
        tilted = wide + narrow * basis[-1, :-1]
        terms = _terms(tilted, _KNOTS[:0])
        coefficients = _solve(terms.T @ terms, terms.T @ narrow)
        slopes = np.hstack(
            [(_terms(tilted + step, _KNOTS[:0]) - terms) @ coefficients / 1e-4 for step in 1e-4 * basis[:-1, :-1]]
        )
        both = np.hstack([terms, narrow * slopes])
        basis[-1, :-1] += _solve(both.T @ both, both.T @ narrow)[terms.shape[1] :, 0].clip(-0.1, 0.1)
    return basis


def _regress(terms: Array, narrow: Array) -> tuple[Array, float]:
    """Coefficients, and the log of the volume that they save. A bend must hold for walkers left out of its fit."""
    halves = np.s_[: len(terms) // 2], np.s_[len(terms) // 2 :]
    grams = [terms[half].T @ terms[half] for half in halves]
    moments = [terms[half].T @ narrow[half] for half in halves]
    predicted = np.concatenate([terms[halves[own]] @ _solve(grams[1 - own], moments[1 - own]) for own in (0, 1)])
    gains = np.log((np.abs(narrow).mean(axis=0) + 1e-300) / (np.abs(narrow - predicted).mean(axis=0) + 1e-300))
    is_bent = gains > _LEAST_GAIN
    return _solve(grams[0] + grams[1], moments[0] + moments[1]) * is_bent, float(gains[is_bent].sum())


def _solve(gram: Array, moments: Array) -> Array:
    """Least squares, with a little ridge since neighbouring corners are much alike."""
    return np.linalg.solve(gram + 1e-8 * gram[0, 0] * np.eye(len(gram)), moments)
