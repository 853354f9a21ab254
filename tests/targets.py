"""Densities with known answers, in the form that the sampler takes."""

import numpy as np
from odebias._likelihood.likelihood import Tally
from odebias._sample import loop, warm_up
from odebias._sample.budget import ENSEMBLES, Budget
from odebias._sample.convergence import diagnose
from odebias._sample.laplace import approximate
from odebias._sample.peak_weighing import summits
from odebias._sample.strategy import Landscape


class Target:
    """A likelihood takes a nominal 10 µs, and a gradient three times that."""

    def __init__(self, log_density):
        self.log_density, self.calls, self.gradients = log_density, 0, 0

    def __call__(self, points):
        self.calls += len(points)
        return self.log_density(points)

    def exact(self, points):
        self.gradients += len(points)
        (count, dimension), steps = points.shape, 1e-6 * np.eye(points.shape[1])
        beside = points[:, None] + np.array([steps, -steps])[:, None]
        above, below = self.log_density(beside.reshape(-1, dimension)).reshape(2, count, dimension)
        return self.log_density(points), (above - below) / 2e-6

    def take_tally(self):
        tally = Tally(calls=self.calls + self.gradients, nanoseconds=10_000 * (self.calls + 3 * self.gradients))
        self.calls = self.gradients = 0
        return tally


def run(log_density, optima, seed=0, ess=4000, max_evaluations=2_000_000, moves="ensemble"):
    optima = np.array(optima, dtype=float)
    dimension, target = optima.shape[1], Target(log_density)
    budget = Budget(ess, dimension, max_evaluations)

    def measure(points, thorough):
        return dict(zip("abcdefgh", points.T, strict=False)), Tally()

    with np.errstate(all="ignore"):
        peaks = approximate(target, optima, np.ones(dimension))
        landscape = Landscape(peaks, summits(target, peaks), np.zeros(dimension, dtype=bool))
        progress = warm_up.begin(target, landscape, budget, np.random.SeedSequence(seed), moves)
        return loop.run(progress, [Target(log_density) for _ in range(ENSEMBLES)], budget, measure)


def normal(points):
    return -0.5 * (points**2).sum(axis=1)


def heavy(points):
    """Independent Student-t with 2.5 degrees of freedom."""
    return -1.75 * np.log1p(points**2 / 2.5).sum(axis=1)


def banana(points):
    """a is standard normal, and b - a² is normal with sd 0.05."""
    return -0.5 * points[:, 0] ** 2 - 0.5 * ((points[:, 1] - points[:, 0] ** 2) / 0.05) ** 2


def two_modes(points):
    """A fifth of the mass is narrow and at -20; the rest is wide and at 20."""
    return np.logaddexp(
        np.log(0.2 / 0.1**2) + normal((points + 20) / 0.1), np.log(0.8 / 2**2) + normal((points - 20) / 2)
    )


def worst_error(values, peer):
    """The largest gap between the draws' distribution and the true one, in Monte Carlo errors."""
    errors = []
    for level in (0.025, 0.2, 0.5, 0.8, 0.975):
        below = (values < peer.ppf(level)).astype(float)
        errors.append(abs(below.mean() - level) / np.sqrt(level * (1 - level) / diagnose(below).ess_bulk))
    return max(errors)
