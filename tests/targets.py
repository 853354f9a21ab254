"""Densities with known answers, in the form that the sampler takes."""

import numpy as np
from odebias._likelihood.likelihood import Tally
from odebias._sample import sampler
from odebias._sample.budget import ENSEMBLES, Budget
from odebias._sample.convergence import diagnose
from odebias._sample.start import approximate


class Target:
    def __init__(self, log_density):
        self.log_density, self.calls = log_density, 0

    def __call__(self, points):
        self.calls += len(points)
        return self.log_density(points)

    def take_tally(self):
        calls, self.calls = self.calls, 0
        return Tally(calls=calls, nanoseconds=1000 * calls)


class SlopedTarget(Target):
    def exact(self, points):
        steps = 1e-6 * np.eye(points.shape[1])
        slopes = [(self.log_density(points + step) - self.log_density(points - step)) / 2e-6 for step in steps]
        return self(points), np.transpose(slopes)


def run(log_density, optima, seed=0, ess=4000, max_evaluations=2_000_000, uses_gradient=False):
    optima = np.array(optima, dtype=float)
    budget, target = Budget(ess, optima.shape[1], max_evaluations), Target(log_density)
    with np.errstate(all="ignore"):
        around = approximate(target, optima, np.ones(optima.shape[1]))
        progress = sampler.begin(target, around, budget, np.random.SeedSequence(seed), uses_gradient)
        targets = [SlopedTarget(log_density) for _ in range(ENSEMBLES)]
        return sampler.run(
            progress, targets, budget, lambda points, thorough: dict(zip("abcdefgh", points.T, strict=False))
        )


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
