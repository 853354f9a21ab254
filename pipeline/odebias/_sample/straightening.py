"""Straighten a bent posterior, so that the moves can follow it.

Where data fix a sum or a product of parameters, the posterior is a thin ridge that curves on the unbounded scale. The
map here subtracts from each narrow direction its regression on the wide ones. It is a shear, so its Jacobian is one:
a simple case of Parno and Marzouk's transport map accelerated MCMC.
"""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from odebias._likelihood.likelihood import Array

_WIDE_DIRECTIONS = (1, 2, 3, 5, 8)
_KNOTS = np.linspace(-2.5, 2.5, 7)
_LEAST_GAIN = 0.02  # in the log of a direction's width


@dataclass(frozen=True, eq=False)
class Straightening:
    centre: Array
    axes: Array  # give a point's standard scores along the wide directions, which the map leaves alone
    knots: Array
    shifts: Array  # by term and coordinate
    gain: float = 0.0  # the log of the factor by which it narrows the draws

    @classmethod
    def none(cls, dimension: int) -> Self:
        return cls(np.zeros(dimension), np.zeros((dimension, 0)), np.zeros(0), np.zeros((1, dimension)))

    def straighten(self, points: Array) -> Array:
        return points - self._bend(points) if self.axes.size else points

    def restore(self, points: Array) -> Array:
        return points + self._bend(points) if self.axes.size else points

    def pull_back(self, points: Array, gradients: Array) -> Array:
        """A gradient at the restored `points`, as one in the straightened coordinates."""
        if not self.axes.size:
            return gradients
        scores, by_term = (points - self.centre) @ self.axes, gradients @ self.shifts.T
        by_score = [
            ((_terms(scores + step, self.knots) - _terms(scores - step, self.knots)) * by_term).sum(axis=1) / 2e-4
            for step in 1e-4 * np.eye(scores.shape[1])
        ]
        return gradients + np.transpose(by_score) @ self.axes.T

    def _bend(self, points: Array) -> Array:
        return _terms((points - self.centre) @ self.axes, self.knots) @ self.shifts


@functools.cache
def _pairs(count: int) -> tuple[Array, ...]:
    return np.triu_indices(count)


def _terms(scores: Array, knots: Array) -> Array:
    """A constant, the scores, their products, and soft corners at the knots, which go on as straight lines."""
    first, second = _pairs(scores.shape[1])
    corners = np.sqrt(1 + (scores[:, :, None] - knots) ** 2).reshape(len(scores), scores.shape[1] * len(knots))
    is_product = (first != second) | (len(knots) == 0)
    return np.column_stack(
        [np.ones(len(scores)), scores, (scores[:, first] * scores[:, second])[:, is_product], corners]
    )


def fit_straightening(draws: Array, local_factor: Array) -> Straightening:
    """`draws` come by step, walker and coordinate. `local_factor` gives the posterior's spread at its peak."""
    dimension = draws.shape[-1]
    points = draws.swapaxes(0, 1).reshape(-1, dimension)
    centre, spread = points.mean(axis=0), points.std(axis=0) + 1e-300
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(((points - centre) / spread).T)))
    widths, directions = np.sqrt(np.maximum(variances[::-1], 1e-14)), directions[:, ::-1]
    axes, extents = directions / widths / spread[:, None], (directions * widths * spread[:, None]).T
    # The principal axes order most ridges from wide to narrow. A symmetric banana has none, but its peak is thin.
    choices = [(np.eye(dimension), wide) for wide in _WIDE_DIRECTIONS if wide < dimension]
    if 1 < dimension <= _WIDE_DIRECTIONS[-1]:
        thin_last = np.linalg.svd(axes.T @ local_factor)[0]
        choices.append((thin_last @ _tilt((points - centre) @ axes @ thin_last), dimension - 1))
    best = Straightening.none(dimension)
    for basis, wide in choices:
        scores = (points - centre) @ axes @ basis
        for knots in (_KNOTS[:0], _KNOTS)[: 2 if wide <= 3 else 1]:
            coefficients, gain = _regress(_terms(scores[:, :wide], knots), scores[:, wide:])
            if gain > max(best.gain + _LEAST_GAIN, 0.05):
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
