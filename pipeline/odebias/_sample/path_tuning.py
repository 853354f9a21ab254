"""What warm-up learns about Hamiltonian paths: their metric, their step and their length."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from odebias._likelihood.likelihood import Array
from odebias._sample.hamiltonian import LENGTHS, MOST_LEAPS, DensityAndGradient, HamiltonianMove, Leap, Slopes
from odebias._sample.mixture import cholesky

_FIRST_LENGTH = 1.6  # a quarter of a normal's period, after which it has forgotten its start
_LONGEST_STEP = 1.3
_AIMED_REJECTION, _LEAST_AIMED_REJECTION = 0.38, 0.02
_DIVERGENCE_WEIGHT = 15  # as rejections: a divergence marks a place that paths cannot enter
_CAUTION = 3  # divides the aimed rejection after divergences, which about halves the step
_SMOOTH_SHARE = 0.15  # of the aim: if the step causes fewer rejections, the rest are the likelihood's own jumps
_GAIN, _GAIN_DECAY, _MOST_SHRINKING = 0.4, 0.6, 0.9  # of the step's logarithm
_MARKS = np.arange(1, 9) / 8  # the shares of a trial path at which its progress is noted
_LONGER = 1.5  # where even the whole trial path was too short
_START_LEAPS = 1.5  # what a step costs besides its leaps


@dataclass(frozen=True, eq=False)
class Ruler:
    """Measures a move by how much it changes each coordinate, and its distance from the centre."""

    centre: Array
    variances: Array

    @classmethod
    def of(cls, points: Array) -> Self:
        centre = points.mean(axis=0)
        return cls(centre, np.concatenate([points.var(axis=0), np.abs(points - centre).var(axis=0)]) + 1e-300)

    def jumps(self, before: Array, after: Array) -> Array:
        """Their mean is one minus the autocorrelation."""
        changes = np.concatenate([after - before, np.abs(after - self.centre) - np.abs(before - self.centre)], axis=-1)
        return np.fmin(changes**2 / (2 * self.variances), 20)


@dataclass(frozen=True, eq=False)
class PathSettings:
    metric: Array
    ruler: Ruler
    step: float
    length: float = _FIRST_LENGTH
    aimed_rejection: float = _AIMED_REJECTION

    @property
    def leaps(self) -> float:
        return float(np.clip(self.length / self.step, 1, MOST_LEAPS))

    @property
    def may_be_more_cautious(self) -> bool:
        return self.aimed_rejection > _LEAST_AIMED_REJECTION

    def more_cautious(self) -> Self:
        return replace(self, step=self.step / 2, aimed_rejection=self.aimed_rejection / _CAUTION)


@dataclass
class PathTrial:
    """What one ensemble's paths have shown in a round of warm-up."""

    step: float
    jumps: Array  # summed over the paths, by mark and by the ruler's measure
    lengths: Array  # summed too, by mark
    rival_jumps: Array  # of differential evolution, summed over its steps
    paths: int = 0
    rival_steps: int = 0

    @classmethod
    def begin(cls, settings: PathSettings) -> Self:
        measures = len(settings.ruler.variances)
        return cls(settings.step, np.zeros((len(_MARKS), measures)), np.zeros(len(_MARKS)), np.zeros(measures))


class TuningMove(HamiltonianMove):
    """It follows each path a little further than usual, notes how far it has got on the way, and corrects the step."""

    def __init__(self, density: DensityAndGradient, slopes: Slopes, settings: PathSettings, trial: PathTrial) -> None:
        super().__init__(density, slopes, settings.metric, trial.step, settings.length)
        self.settings, self.trial = settings, trial

    def follow(self, start: Leap, path: Iterator[Leap], steps: Array, random: np.random.RandomState) -> Leap:
        trial, count = self.trial, math.ceil(min(LENGTHS[1] * self.length / self.step, MOST_LEAPS))
        leaps, marks = list(itertools.islice(path, count)), np.ceil(_MARKS * count).astype(int)
        points, errors = (np.array([getattr(leaps[mark - 1], part) for mark in marks]) for part in ("points", "errors"))
        jumps = self.settings.ruler.jumps(start.points, points)
        trial.jumps += (_chances(errors)[:, None] @ jumps)[:, 0] / len(steps)
        trial.lengths += marks * self.step
        trial.paths += 1
        change = max(_GAIN * self._room(start, leaps[-1], steps), -_MOST_SHRINKING) / trial.paths**_GAIN_DECAY
        self.step = trial.step = min(self.step * math.exp(change), _LONGEST_STEP)
        return leaps[random.randint(count // 2, count)]

    def note_rival(self, before: Array, after: Array) -> None:
        self.trial.rival_jumps += self.settings.ruler.jumps(before, after).mean(axis=0)
        self.trial.rival_steps += 1

    def _room(self, start: Leap, end: Leap, steps: Array) -> float:
        """The share of the aimed rejection that was not used. A wall stops a path whatever its step."""
        counts = np.isfinite(end.errors) | end.has_diverged
        if not counts.any():
            return -1.0
        # The leapfrog's error as the gradients alone give it. It is the whole error where the density is normal.
        before, after = (((each.gradients @ self.metric) ** 2).sum(axis=1) for each in (start, end))
        rejections = [
            np.where(end.has_diverged, _DIVERGENCE_WEIGHT, 1 - _chances(errors))[counts].mean()
            for errors in (end.errors, steps**2 / 8 * (after - before))
        ]
        return float(1 - min(rejections[0], rejections[1] / _SMOOTH_SHARE) / self.settings.aimed_rejection)


def first_settings(points: Array, metric: Array) -> PathSettings:
    return PathSettings(metric, Ruler.of(points), step=0.5 / len(metric) ** 0.25)


def tuned(settings: PathSettings, trials: list[PathTrial]) -> tuple[PathSettings, float]:
    """The length that costs the fewest gradients for each effective draw of the slowest measure, and that number."""
    paths = sum(trial.paths for trial in trials)
    if not paths:
        return settings, math.inf
    step = math.exp(np.mean([math.log(trial.step) for trial in trials]))
    jumps = (np.sum([trial.jumps for trial in trials], axis=0) / paths).min(axis=1).clip(1e-9, 1)
    lengths = np.sum([trial.lengths for trial in trials], axis=0) / paths
    costs = (lengths / step + _START_LEAPS) * (2 - jumps) / jumps
    best = costs.argmin()
    length = lengths[best] * (_LONGER if jumps[best] < 0.5 and best == len(_MARKS) - 1 else 1)
    return replace(settings, step=step, length=float(max(length, settings.length / 2))), float(costs[best])


def rival_cost(trials: list[PathTrial]) -> float:
    """The evaluations that differential evolution would take for each effective draw, by the same ruler."""
    jumps = np.sum([trial.rival_jumps for trial in trials], axis=0).min()
    return float(2 * sum(trial.rival_steps for trial in trials) / jumps) if jumps > 0 else math.inf


def fit_metric(points: Array, gradients: Array, old: Array) -> Array:
    """The geometric mean of the points' covariance and the inverse of the gradients', in terms of the `old` metric.

    It is exact for a normal from few points, and else gives the normal that is nearest in Fisher's divergence.
    """
    scores, forces = np.linalg.solve(old, (points - points.mean(axis=0)).T).T, gradients @ old
    sizes = np.linalg.norm(forces, axis=1)
    if (is_usable := np.isfinite(sizes) & (sizes > 0)).sum() < max(len(points) / 2, 2 * len(old)):
        return old
    # One walker against a wall must not decide.
    forces = (forces * np.minimum(1, 2 * np.quantile(sizes[is_usable], 0.9) / sizes)[:, None])[is_usable]
    spread, stiffness = (np.atleast_2d(np.cov(each.T)) + 1e-4 * np.eye(len(old)) for each in (scores, forces))
    root = cholesky(spread)
    values, directions = np.linalg.eigh(root.T @ stiffness @ root)
    # The two covariances multiply to at least one, unless a wall or a staircase hides part of the gradient.
    return old @ root @ directions / np.maximum(values, 0.1) ** 0.25


def _chances(errors: Array) -> Array:
    return np.exp(-np.fmin(np.maximum(errors, 0), 700))
