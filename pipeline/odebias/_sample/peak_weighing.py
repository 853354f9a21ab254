"""Fit a proposal to a posterior with many peaks, before any walker moves.

A few dozen walkers cannot visit them all often enough to learn their shapes and shares. Importance sampling can:
Cappé, Douc, Guillin, Marin and Robert, "Adaptive importance sampling in general mixture classes" (2008).
"""

from dataclasses import replace

import numpy as np

from odebias._sample.mixture import Mixture, blend, refit, split
from odebias._sample.target import Target

MANY_PEAKS = 5
_DEEP_VALLEY = 8.0  # in log density; walkers cross a shallower one by themselves
_SHARES = (0.21, 0.5, 0.71)  # of the way from one peak to another
_ROUNDS = 9
_SPLITTING_ROUNDS = (2, 5)  # a bent peak needs several components
_MOST_COMPONENTS = 160
_DRAWS_PER_PARAMETER = 8  # for each parameter of a component
_SECONDS = 12.0  # nominal
_WIDENING = 2.0


def summits(target: Target, peaks: Mixture) -> Mixture:
    """The peaks with deep valleys between them. Kinks in a likelihood make optima too, but those lie on one hill."""
    centres = peaks.centres
    heights, apart = target(centres), [0]
    for index in range(1, len(centres)):
        between = np.min(
            [target(centres[index] + share * (centres[apart] - centres[index])) for share in _SHARES], axis=0
        )
        if (between < np.minimum(heights[apart], heights[index]) - _DEEP_VALLEY).all():
            apart.append(index)
    return Mixture(np.full(len(apart), 1 / len(apart)), centres[apart], peaks.factors[apart], peaks.freedoms[apart])


def refine_peaks(target: Target, peaks: Mixture, random: np.random.RandomState) -> Mixture:
    dimension, mixture, spent = peaks.centres.shape[1], peaks, 0.0
    for index in range(_ROUNDS):
        # Every component is tried equally often, and the first fit stays on offer so that no peak is dropped by chance.
        even = replace(mixture, weights=np.full(len(mixture.weights), 1 / len(mixture.weights)))
        proposal = blend((0.75, even), (0.15, replace(even, factors=_WIDENING * even.factors)), (0.1, peaks))
        points = proposal.draw(
            _DRAWS_PER_PARAMETER * len(even.weights) * (dimension + 1) * (dimension + 2) // 2, random
        )
        log_weights = np.concatenate(
            [target(part) - proposal.log_density(part) for part in np.array_split(points, 1 + len(points) // 1000)]
        )
        weights = np.exp(log_weights - log_weights.max())
        # Ionides' truncation keeps one lucky draw from taking a component over.
        weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
        effective = weights.sum() ** 2 / (weights**2).sum()
        if not effective > len(mixture.weights):
            break
        chosen = points[random.choice(len(points), min(int(4 * effective), len(points)), p=weights / weights.sum())]
        if index in _SPLITTING_ROUNDS and len(mixture.weights) < _MOST_COMPONENTS:
            mixture = split(mixture, chosen, min(len(mixture.weights), _MOST_COMPONENTS - len(mixture.weights)))
        mixture = refit(mixture, chosen, 2, len(chosen) / effective)
        if (spent := spent + target.take_tally().seconds) > _SECONDS:
            break
    target(mixture.centres)  # so that the tally tells the cost of a draw
    return blend((0.95, mixture), (0.05, peaks))
