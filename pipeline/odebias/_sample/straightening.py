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

    @classmethod
    def none(cls, dimension: int) -> Self:
        return cls(np.zeros(dimension), np.zeros((dimension, 0)), np.zeros(0), np.zeros((1, dimension)))

    def straighten(self, points: Array) -> Array:
        return points - self._bend(points) if self.axes.size else points

    def restore(self, points: Array) -> Array:
        return points + self._bend(points) if self.axes.size else points

    def _bend(self, points: Array) -> Array:
        return _terms((points - self.centre) @ self.axes, self.knots) @ self.shifts


@functools.cache
def _pairs(count: int) -> tuple[Array, ...]:
    return np.triu_indices(count)


def _terms(scores: Array, knots: Array) -> Array:
    """A constant, the scores, their products, and soft corners at the knots, which go on as straight lines."""
    first, second = _pairs(scores.shape[1])
    corners = np.sqrt(1 + (scores[:, :, None] - knots) ** 2).reshape(len(scores), -1)
    is_product = (first != second) | (len(knots) == 0)
    return np.column_stack(
        [np.ones(len(scores)), scores, (scores[:, first] * scores[:, second])[:, is_product], corners]
    )


def fit_straightening(draws: Array) -> Straightening:
    """`draws` come by step, walker and coordinate. A bend must also hold for walkers left out of its fit."""
    dimension = draws.shape[-1]
    points, half = draws.swapaxes(0, 1).reshape(-1, dimension), draws[..., 0].size // 2
    centre, spread = points.mean(axis=0), points.std(axis=0) + 1e-300
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(((points - centre) / spread).T)))
    widths, directions = np.sqrt(np.maximum(variances[::-1], 1e-14)), directions[:, ::-1]
    axes, extents = directions / widths / spread[:, None], (directions * widths * spread[:, None]).T
    scores = (points - centre) @ axes
    best, best_gain = Straightening.none(dimension), 0.05
    for wide in (count for count in _WIDE_DIRECTIONS if count < dimension):
        for knots in (_KNOTS[:0], _KNOTS)[: 2 if wide <= 3 else 1]:
            terms, narrow = _terms(scores[:, :wide], knots), scores[:, wide:]
            parts = [
                (terms[part].T @ terms[part], terms[part].T @ narrow[part]) for part in (np.s_[:half], np.s_[half:])
            ]
            misses = np.concatenate(
                [narrow[:half] - terms[:half] @ _solve(*parts[1]), narrow[half:] - terms[half:] @ _solve(*parts[0])]
            )
            gains = np.log((np.abs(narrow).mean(axis=0) + 1e-300) / (np.abs(misses).mean(axis=0) + 1e-300))
            is_bent = gains > _LEAST_GAIN
            if gains[is_bent].sum() > best_gain:
                shifts = (
                    _solve(parts[0][0] + parts[1][0], parts[0][1] + parts[1][1])[:, is_bent] @ extents[wide:][is_bent]
                )
                best, best_gain = (
                    Straightening(centre, axes[:, :wide], knots, shifts),
                    gains[is_bent].sum() + _LEAST_GAIN,
                )
    return best


def _solve(gram: Array, moments: Array) -> Array:
    """Least squares, with a little ridge since neighbouring corners are much alike."""
    return np.linalg.solve(gram + 1e-8 * gram[0, 0] * np.eye(len(gram)), moments)
