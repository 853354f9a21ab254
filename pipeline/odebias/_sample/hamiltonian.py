"""Hamiltonian steps for all walkers at once: Neal, "MCMC using Hamiltonian dynamics" (2011)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from emcee.moves import Move
from numpy.typing import NDArray

from odebias._likelihood.likelihood import Array

DensityAndGradient = Callable[[Array], tuple[Array, Array]]

_LONGEST_PATH = 3.0  # in standard deviations; a normal's path turns back at pi
_MOST_LEAPS = 48
_AIMED_ACCEPTANCE = 0.8
_SHORT_SHARE, _SHORT_FACTOR = 0.15, 0.3  # some walkers take short steps, which get into a narrow part
_DIVERGENT = 1000.0  # in energy


@dataclass
class Tuning:
    """What warm-up learns, and what the moves have met since."""

    metric: Array  # a Cholesky factor of the posterior's covariance
    step: float
    is_frozen: bool = False
    adaptations: int = 0  # since the metric last changed
    paths: int = 0
    divergences: int = 0


class HamiltonianMove(Move):
    def __init__(self, density: DensityAndGradient, tuning: Tuning) -> None:
        self.density, self.tuning = density, tuning

    def propose(self, model: Any, state: Any) -> tuple[Any, NDArray[np.bool_]]:
        random, tuning, count = model.random, self.tuning, len(state.coords)
        leaps = int(min(np.ceil(_LONGEST_PATH * random.uniform(0.3, 1) / tuning.step), _MOST_LEAPS))
        factors = random.uniform(0.7, 1.2, count) * np.where(
            random.random_sample(count) < _SHORT_SHARE, _SHORT_FACTOR, 1
        )
        momenta = random.standard_normal(state.coords.shape)
        ends, last_momenta, heights = leapfrog(
            self.density, tuning.metric, state.coords, momenta, tuning.step * factors[:, None], leaps
        )
        gains = heights - state.log_prob + ((momenta**2).sum(axis=1) - (last_momenta**2).sum(axis=1)) / 2
        chances = np.nan_to_num(np.exp(np.minimum(gains, 0)))
        accepted = random.random_sample(count) < chances
        state.coords[accepted], state.log_prob[accepted] = ends[accepted], heights[accepted]
        if tuning.is_frozen:
            tuning.paths += count
            tuning.divergences += int(np.sum(~(gains > -_DIVERGENT)))
        else:
            tuning.adaptations += 1
            tuning.step = min(tuning.step * np.exp((chances.mean() - _AIMED_ACCEPTANCE) / tuning.adaptations**0.5), 1.5)
        return state, accepted


def leapfrog(
    density: DensityAndGradient, metric: Array, points: Array, momenta: Array, steps: Array, leaps: int
) -> tuple[Array, Array, Array]:
    """The end of each path, its momentum and its log density. A path that meets a rejected point is given up.

    Where only the gradient is missing, the path goes straight on: any force that depends on the place alone is valid.
    """

    def force(gradients: Array) -> Array:
        return np.where(np.isfinite(gradients).all(axis=1, keepdims=True), gradients, 0.0) @ metric

    points, (heights, gradients) = points.copy(), density(points)
    momenta = momenta + steps / 2 * force(gradients)
    for leap in range(1, leaps + 1):
        alive = np.flatnonzero(np.isfinite(heights))
        points[alive] += (steps[alive] * momenta[alive]) @ metric.T
        heights[alive], gradients = density(points[alive])
        momenta[alive] += steps[alive] / (2 if leap == leaps else 1) * force(gradients)
    return points, momenta, heights
