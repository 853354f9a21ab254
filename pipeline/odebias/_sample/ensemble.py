"""One emcee ensemble, with its own random numbers and its own proposal."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import emcee
import numpy as np

from odebias._likelihood.likelihood import Array, Tally
from odebias._sample.mixture import Mixture, blend, cholesky, refit, split
from odebias._sample.moves import DifferentialEvolutionMove, IndependenceMove

GOOD_ACCEPTANCE = 0.6
_MOST_COMPONENTS = 16
_MOST_FITTED_POINTS = 6_000


class Target(Protocol):
    def __call__(self, points: Array) -> Array: ...
    def take_tally(self) -> Tally: ...


@dataclass
class Ensemble:
    """All that is needed to go on exactly where it stopped."""

    walkers: Array
    log_densities: Array
    random: np.random.RandomState
    fitted: Mixture
    proposal: Mixture
    independence_share: float = 0.7
    accepted: int = 0  # of the independence proposals since the last fit
    proposed: int = 0
    kept: list[Array] = field(default_factory=list)  # by step: each walker's position, then its log density

    @property
    def acceptance(self) -> float:
        return self.accepted / max(self.proposed, 1)

    def snapshot(self) -> Array:
        return np.column_stack([self.walkers, self.log_densities])


class _Sampler(emcee.EnsembleSampler):
    def compute_log_prob(self, coords: Array) -> tuple[Array, Any]:
        """Even with `vectorize`, emcee looks through each walker's result for blobs, which takes as long as the ODE."""
        return self.log_prob_fn(coords), None


def advance(ensemble: Ensemble, target: Target, steps: range, thinning: int) -> None:
    """Take the numbered steps, and keep those that `thinning` divides."""
    independence, share = IndependenceMove(ensemble.proposal), ensemble.independence_share
    moves = [(independence, share), (DifferentialEvolutionMove(), 1 - share)]
    sampler = _Sampler(*ensemble.walkers.shape, target, moves=moves, vectorize=True)
    state = emcee.State(ensemble.walkers, ensemble.log_densities, random_state=ensemble.random.get_state())
    states = sampler.sample(state, iterations=len(steps), store=False, skip_initial_state_check=True)
    for step, state in zip(steps, states, strict=True):
        ensemble.walkers, ensemble.log_densities = state.coords, state.log_prob
        if step % thinning == 0:
            ensemble.kept.append(ensemble.snapshot())
    ensemble.random.set_state(sampler.random_state)
    ensemble.accepted += independence.accepted
    ensemble.proposed += independence.proposed


def adapt(ensemble: Ensemble, optima: Mixture) -> None:
    """Fit the proposal to the kept draws, and forget them."""
    draws = np.array(ensemble.kept[len(ensemble.kept) // 4 :] or [ensemble.snapshot()])[..., :-1]
    dimension = draws.shape[-1]
    points = draws[:: 1 + draws[..., 0].size // _MOST_FITTED_POINTS].reshape(-1, dimension)
    distinct = len(np.unique(points[:, 0]))
    fitted, count = ensemble.fitted, len(ensemble.fitted.weights)
    affordable = min(_MOST_COMPONENTS, distinct // (20 + dimension * (dimension + 3)))
    is_poor = ensemble.acceptance < GOOD_ACCEPTANCE
    if is_poor and affordable > count:
        fitted = split(fitted, points, min(count, affordable - count))
    iterations = 12 if is_poor and len(fitted.weights) > 1 else 3
    ensemble.fitted = refit(fitted, points, iterations, len(points) / distinct)

    # A wide component keeps the tails within reach, and the optima stay on offer when no walker is at one.
    spread = np.atleast_2d(np.cov(points.T))
    wide = Mixture(np.ones(1), points.mean(axis=0)[None], 1.3 * cholesky(spread)[None], np.array([3.0]))
    parts = [(0.95, ensemble.fitted), (0.05, wide)] + [(0.05, optima)] * (len(optima.weights) > 1)
    ensemble.proposal = blend(*parts)
    ensemble.independence_share = float(np.interp(ensemble.acceptance, [0.02, 0.15, 0.5], [0.4, 0.7, 0.9]))
    ensemble.accepted = ensemble.proposed = 0
    ensemble.kept = []
