"""Hamiltonian paths for all walkers at once: Neal, "MCMC using Hamiltonian dynamics" (2011)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from emcee.moves import Move
from numpy.typing import NDArray

from odebias._likelihood.likelihood import Array

DensityAndGradient = Callable[[Array], tuple[Array, Array]]

MOST_LEAPS = 96
LENGTHS = (0.7, 1.3)  # a path of fixed length may come back to where it began
_STEP_FACTORS = (0.7, 1.15)
_SHORT_SHARE, _SHORT_FACTORS = 0.1, (0.1, 0.6)  # some walkers take short steps, which get into a narrow part
_DIVERGENT = 50.0  # in energy, which a sound path keeps to within about one


@dataclass(frozen=True, eq=False)
class Slopes:
    """The gradient at each walker's last path's end. It still serves if no other move has taken the walker away."""

    points: Array
    gradients: Array


class Leap(NamedTuple):
    """Where the paths stand. One that was given up has an error of infinity."""

    points: Array
    heights: Array
    gradients: Array
    errors: Array  # in energy
    has_diverged: NDArray[np.bool_]  # the others that were given up met a rejected point


class HamiltonianMove(Move):
    """`metric` is a square root of the posterior's covariance; `step` and `length` are in standard deviations."""

    def __init__(self, density: DensityAndGradient, slopes: Slopes, metric: Array, step: float, length: float) -> None:
        self.density, self.slopes, self.metric, self.step, self.length = density, slopes, metric, step, length
        self.has_diverged = np.zeros(len(slopes.points), dtype=bool)  # on the last path

    def propose(self, model: Any, state: Any) -> tuple[Any, NDArray[np.bool_]]:
        random, count = model.random, len(state.coords)
        if (has_moved := (state.coords != self.slopes.points).any(axis=1)).any():
            self.slopes.points[has_moved] = state.coords[has_moved]
            self.slopes.gradients[has_moved] = _usable(self.density(state.coords[has_moved])[1])
        kinds, levels = random.random_sample((2, count))
        low, high = np.where(kinds[:, None] < _SHORT_SHARE, _SHORT_FACTORS, _STEP_FACTORS).T
        steps, momenta = self.step * low * (high / low) ** levels, random.standard_normal(state.coords.shape)
        start = Leap(state.coords, state.log_prob, self.slopes.gradients, np.zeros(count), np.zeros(count, dtype=bool))
        end = self.follow(start, leapfrog(self.density, self.metric, start, momenta, steps), steps, random)
        accepted = end.errors < random.standard_exponential(count)
        state.coords[accepted] = self.slopes.points[accepted] = end.points[accepted]
        state.log_prob[accepted], self.slopes.gradients[accepted] = end.heights[accepted], end.gradients[accepted]
        self.has_diverged = end.has_diverged
        return state, accepted

    def follow(self, start: Leap, path: Iterator[Leap], steps: Array, random: np.random.RandomState) -> Leap:
        leaps = min(self.length / self.step, MOST_LEAPS) * random.uniform(*LENGTHS)
        for _ in range(max(math.floor(leaps + random.random_sample()), 1)):
            end = next(path)
        return end


def leapfrog(density: DensityAndGradient, metric: Array, start: Leap, momenta: Array, steps: Array) -> Iterator[Leap]:
    """A path is given up at a rejected point, or once its energy has ranged so far that it must be unstable.

    Either would end the same path taken backwards too, so the move stays reversible.
    """
    points, heights, gradients, errors, has_diverged = start
    energies = np.einsum("ij,ij->i", momenta, momenta) / 2 - heights
    lowest, highest, steps = errors, errors, steps[:, None]
    alive: Array | None = None  # all
    kicks = steps / 2 * (gradients @ metric)
    while True:
        momenta = momenta + kicks
        points = points + (steps * momenta) @ metric.T
        if alive is None:
            heights, gradients = density(points)
        else:
            heights, gradients = np.full(len(points), -np.inf), np.zeros_like(points)
            if alive.any():
                heights[alive], gradients[alive] = density(points[alive])
        gradients = _usable(gradients)
        kicks = steps / 2 * (gradients @ metric)
        momenta = momenta + kicks
        errors = np.einsum("ij,ij->i", momenta, momenta) / 2 - heights - energies
        lowest, highest = np.minimum(lowest, errors), np.maximum(highest, errors)
        if not (is_sound := highest - lowest < _DIVERGENT).all():
            alive, has_diverged = is_sound, has_diverged | (~is_sound & (heights > -np.inf))
            errors, steps = np.where(alive, errors, np.inf), steps * alive[:, None]
        yield Leap(points, heights, gradients, errors, has_diverged)


def _usable(gradients: Array) -> Array:
    """Where the gradient is missing, the path goes straight on: any force that depends on the place alone is valid."""
    if math.isfinite(gradients.sum()):
        return gradients
    return np.where(np.isfinite(gradients).all(axis=1, keepdims=True), gradients, 0.0)
