"""Undo a logarithm where it does harm.

Data often fix sums of positive parameters. Such a ridge is straight on their own scale and bent on the logarithm's,
which also makes a steep wall of a light upper tail. Here a coordinate stays a logarithm on one side of a knee, and
becomes the parameter itself on the other: it is the inverse of a softplus.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from odebias._likelihood.likelihood import Array
from odebias._native.entries import entry
from odebias._native.primitives import each
from odebias._sample.coordinates import Restored

# The choices for a coordinate: the side that is stretched, and the knee's distance from the median towards it.
_SIDES = np.array([1.0, 1, 1, 1, -1, -1, -1])
_KNEES = np.array([-2.4, -1.2, 0, 1.2, -1.2, 0, 1.2])
_NATURAL = 2  # the choice, counting "none" first, that is the parameter's own scale for most draws
_LEAST_GAIN = 0.01  # in the log of the volume, for each coordinate that is changed
_BENDS = np.where(_KNEES[0] < _KNEES, 0.03, 0.0)  # more for a knee near the draws, past which a ridge bends unseen
_PASSES = 2


@dataclass(frozen=True, eq=False)
class Softening:
    columns: Array
    knees: Array
    units: Array  # negative where the lower side is stretched

    def apply(self, points: Array) -> Array:
        points = points.copy()
        points[:, self.columns] = _stretch((points[:, self.columns] - self.knees) / self.units)[0]
        return points

    def restore(self, points: Array) -> Restored:
        results, log_jacobians = np.zeros((3, *points.shape)), np.empty(len(points))
        results[0], results[1] = points, 1.0
        _soften(self.columns, self.knees, self.units, results, log_jacobians)
        return Restored(results[0], log_jacobians, lambda gradients: gradients * results[1] + results[2])


@entry
def _soften(columns: NDArray, knees: NDArray, units: NDArray, results: NDArray, log_jacobians: NDArray) -> None:
    """In place: the points, the slope of each coordinate, and that of the log Jacobian. It runs at every leap."""
    for row in each(len(log_jacobians)):
        total = 0.0
        for index in range(len(columns)):
            column = columns[index]
            own = results[0, row, column]
            small = math.exp(-abs(own))
            softplus = max(own, 0.0) + math.log1p(small)
            logarithm, slope = math.log(softplus), (small if own < 0 else 1.0) / ((1 + small) * softplus)
            results[0, row, column] = knees[index] + units[index] * logarithm
            results[1, row, column], results[2, row, column] = slope * units[index], 1 - slope * (1 + softplus)
            total += own - softplus - logarithm
        log_jacobians[row] = total


def fit_softening(points: Array, is_bounded: Array) -> Softening | None:
    """The knees with which a normal density fits `points` best. None if the logarithms do as well."""
    count, dimension = points.shape
    medians, units = np.median(points, axis=0), np.where(is_bounded, 1.0, 2 * points.std(axis=0) + 1e-300)
    scores = (points - medians) / units
    stretched, log_slopes = _stretch((scores[:, :, None] * _SIDES - _KNEES).clip(-300, 30))
    options = np.concatenate([scores[:, :, None], stretched], axis=2)  # by point, coordinate and choice
    options -= options.mean(axis=0)
    spreads = options.std(axis=0) + 1e-300
    costs = np.log(spreads)
    costs[:, 1:] += _LEAST_GAIN + _BENDS + 2 / count - log_slopes.mean(axis=0)
    flat = (options / spreads).reshape(count, -1)
    correlations = flat.T @ flat / count + 1e-9 * np.eye(flat.shape[1])
    # A ridge between two parameters is straightened only if both change at once, so the search starts from both ends.
    starts = np.zeros(dimension, int), np.where(is_bounded, _NATURAL, 0)
    _, choices = min((_descend(correlations, costs, start) for start in starts), key=lambda found: found[0])
    columns = np.flatnonzero(choices)
    if not len(columns):
        return None
    signed = units[columns] * _SIDES[choices[columns] - 1]
    return Softening(columns, medians[columns] + signed * _KNEES[choices[columns] - 1], signed)


def _stretch(scores: Array) -> tuple[Array, Array]:
    """The inverse of log(softplus), and the log of its slope."""
    natural = np.exp(scores)
    log_shares = np.log(-np.expm1(-natural))
    return natural + log_shares, scores - log_shares


def _descend(correlations: Array, costs: Array, choices: Array) -> tuple[float, Array]:
    """Improve one coordinate's choice at a time. The result is the log of the volume, and the choices."""
    dimension, width = costs.shape
    firsts = width * np.arange(dimension)
    for column in list(range(dimension)) * _PASSES:
        others = np.delete(firsts + choices, column)
        rows = correlations[others]
        shared = rows[:, firsts[column] : firsts[column] + width]
        unexplained = 1 - (shared * np.linalg.solve(rows[:, others], shared)).sum(axis=0)
        choices[column] = np.argmin(costs[column] + np.log(np.maximum(unexplained, 1e-9)) / 2)
    chosen = firsts + choices
    return np.linalg.slogdet(correlations[np.ix_(chosen, chosen)])[1] / 2 + costs.ravel()[chosen].sum(), choices
