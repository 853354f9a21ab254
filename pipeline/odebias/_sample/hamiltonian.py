"""Hamiltonian paths for all walkers at once: Neal, "MCMC using Hamiltonian dynamics" (2011)."""

import itertools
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
_SHORT_SHARE, _SHORT_FACTORS = 0.04, (0.1, 0.6)  # some walkers take short steps, which get into a narrow part
_DIVERGENT = 50.0  # in energy, which a sound path keeps to within about one
_REFINEMENT = 3  # a retry has so many times the leaps, and its step is shorter by up to the square of that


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
    momenta: Array
    errors: Array  # in energy
    has_diverged: NDArray[np.bool_]  # the others that were given up met a rejected point
    number: int = 0

    @classmethod
    def start(cls, points: Array, heights: Array, gradients: Array, momenta: Array) -> "Leap":
        return cls(points, heights, gradients, momenta, np.zeros(len(points)), np.zeros(len(points), dtype=bool))

    def restarted(self, rows: Array, direction: int = 1) -> "Leap":
        return Leap.start(self.points[rows], self.heights[rows], self.gradients[rows], direction * self.momenta[rows])


class HamiltonianMove(Move):
    """`metric` is a square root of the posterior's covariance; `step` and `length` are in standard deviations."""

    def __init__(self, density: DensityAndGradient, slopes: Slopes, metric: Array, step: float, length: float) -> None:
        self.density, self.slopes, self.metric, self.step, self.length = density, slopes, metric, step, length
        self.has_diverged = np.zeros(len(slopes.points), dtype=bool)  # on the last path, and no retry helped

    def propose(self, model: Any, state: Any) -> tuple[Any, NDArray[np.bool_]]:
        random, count = model.random, len(state.coords)
        if (has_moved := (state.coords != self.slopes.points).any(axis=1)).any():
            self.slopes.points[has_moved] = state.coords[has_moved]
            self.slopes.gradients[has_moved] = _usable(self.density(state.coords[has_moved])[1])
        kinds, levels = random.random_sample((2, count))
        low, high = np.where(kinds[:, None] < _SHORT_SHARE, _SHORT_FACTORS, _STEP_FACTORS).T
        steps, momenta = self.step * low * (high / low) ** levels, random.standard_normal(state.coords.shape)
        start = Leap.start(state.coords, state.log_prob, self.slopes.gradients, momenta)
        end = self.follow(start, leapfrog(self.density, self.metric, start, steps), steps, random)
        accepted = end.errors < random.standard_exponential(count)
        self._move(state, accepted, end.restarted(accepted))
        if len(rows := np.flatnonzero(end.has_diverged)):
            retry, accepted[rows] = self._retry(start.restarted(rows), steps[rows], end.number, random)
            self._move(state, rows[accepted[rows]], retry.restarted(accepted[rows]))
        self.has_diverged = end.has_diverged & ~accepted
        return state, accepted

    def _retry(self, start: Leap, steps: Array, leaps: int, random: np.random.RandomState) -> tuple[Leap, Array]:
        """Follow divergent paths again with shorter steps, so that a narrow part need not slow every walker.

        It stays reversible if the first try from the new end would diverge too. This is delayed rejection, as in Modi,
        Barnett and Carpenter, "Delayed rejection Hamiltonian Monte Carlo for sampling multiscale distributions".
        """
        shorter = steps / (_REFINEMENT * _REFINEMENT ** random.random_sample(len(steps)))
        end = self._end(start, shorter, _REFINEMENT * leaps)
        accepted = end.errors < random.standard_exponential(len(steps))
        if len(rows := np.flatnonzero(accepted)):
            accepted[rows] = self._end(end.restarted(rows, direction=-1), steps[rows], leaps).has_diverged
        return end, accepted

    def _end(self, start: Leap, steps: Array, leaps: int) -> Leap:
        return next(itertools.islice(leapfrog(self.density, self.metric, start, steps), leaps - 1, None))

    def _move(self, state: Any, rows: Array, to: Leap) -> None:
        state.coords[rows] = self.slopes.points[rows] = to.points
        state.log_prob[rows], self.slopes.gradients[rows] = to.heights, to.gradients

    def follow(self, start: Leap, path: Iterator[Leap], steps: Array, random: np.random.RandomState) -> Leap:
        leaps = min(self.length / self.step, MOST_LEAPS) * random.uniform(*LENGTHS)
        for _ in range(max(math.floor(leaps + random.random_sample()), 1)):
            end = next(path)
        return end


def leapfrog(density: DensityAndGradient, metric: Array, start: Leap, steps: Array) -> Iterator[Leap]:
    """A path is given up at a rejected point, or once its energy has ranged so far that it must be unstable.

    Either would end the same path taken backwards too, so the move stays reversible.
    """
    points, heights, gradients, momenta, errors, has_diverged, _ = start
    energies = np.einsum("ij,ij->i", momenta, momenta) / 2 - heights
    lowest, highest, steps = errors, errors, steps[:, None]
    alive: Array | None = None  # all
    kicks = steps / 2 * (gradients @ metric)
    for number in itertools.count(1):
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
        yield Leap(points, heights, gradients, momenta, errors, has_diverged, number)


def _usable(gradients: Array) -> Array:
    """Where the gradient is missing, the path goes straight on: any force that depends on the place alone is valid."""
    if math.isfinite(gradients.sum()):
        return gradients
    return np.where(np.isfinite(gradients).all(axis=1, keepdims=True), gradients, 0.0)
