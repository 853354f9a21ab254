"""Test draws against a density by how they would move under one step that leaves that density unchanged.

The step is Barker's: a symmetric proposal, accepted with the probability p(new) / (p(old) + p(new)). Over true draws
the expected change of any function is zero. That needs no gradient, so it holds on a staircase and at a bound too.
"""

from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.special import expit

from odebias._likelihood.likelihood import Array

EVALUATIONS = 4  # for each draw and parameter
_STEPS = (0.3, 1.2)  # in standard deviations; the short ones serve a curved ridge
_CLIP = 2.5  # a heavy tail must not decide


def drift_scores(
    density: Callable[[Array], Array],
    points: Array,
    stride: int,
    batches: int,
    false_alarms: float,
    random: np.random.Generator,
) -> Array:
    """For each coordinate its largest drift, as a multiple of what only the share `false_alarms` of true runs exceed.

    `points` are in the order in which they were drawn, and every `stride`-th is used. One where the density is zero
    stays where it is.
    """
    # A shape that was fitted to the same draws would bias their drift, so each half takes the other's.
    halves = np.array_split(points, 2)
    changes = np.concatenate(
        [_changes(density, own[::stride], other, random) for own, other in zip(halves, halves[::-1], strict=True)]
    )
    means = np.array([batch.mean(axis=0) for batch in np.array_split(changes, batches)])
    errors = means.std(axis=0, ddof=1) / np.sqrt(batches)
    limit = stats.t.isf(false_alarms / 2 / errors.size, batches - 1)
    return (np.abs(means.mean(axis=0)) / (limit * errors + 1e-300)).max(axis=(0, 2))


def _changes(density: Callable[[Array], Array], points: Array, others: Array, random: np.random.Generator) -> Array:
    """By point, kind of move, coordinate and moment: the expected change of a standard score, and of its square."""
    centre, scale = others.mean(axis=0), others.std(axis=0) + 1e-300
    standard = (others - centre) / scale
    correlation = standard.T @ standard / len(others) + 1e-9 * np.eye(len(scale))
    precision = np.linalg.inv(correlation)
    alone = 1 / np.sqrt(np.diag(precision))
    scores = (points - centre) / scale
    # A coordinate moves with the others following it, which tests its margin; and alone, which tests the rest.
    moves = [(correlation, scores), (np.diag(alone), scores @ precision * alone)]
    here = density(points)
    changes = np.zeros((len(points), len(moves), len(scale), 2))
    for kind, (directions, places) in enumerate(moves):
        for index, (direction, place) in enumerate(zip(directions * scale, places.T, strict=True)):
            size = random.uniform(*_STEPS, len(points))
            for step in (size, -size):
                with np.errstate(invalid="ignore"):
                    accepted = np.where(np.isfinite(here), expit(density(points + np.outer(step, direction)) - here), 0)
                changes[:, kind, index] += accepted[:, None] * (_moments(place + step) - _moments(place))
    return changes


def _moments(scores: Array) -> Array:
    bounded = _CLIP * np.tanh(scores / _CLIP)
    return np.column_stack([bounded, bounded**2])
