"""One emcee ensemble, with its own random numbers and its own proposal."""

from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import emcee
import numpy as np

from odebias._likelihood.likelihood import Array, Tally
from odebias._sample.hamiltonian import HamiltonianMove, Tuning
from odebias._sample.mixture import Mixture, blend, carry, cholesky, refit, split
from odebias._sample.moves import DifferentialEvolutionMove, IndependenceMove
from odebias._sample.straightening import Straightening, fit_straightening

GOOD_AUTOCORRELATION_TIME = 5.0
_FAIR_ACCEPTANCE = 0.1
_HAMILTONIAN_WEIGHT = 1.0  # beside 1 for the two other moves together
_SHARP_BEND = 0.4
_MOST_COMPONENTS = 8
_POINTS_PER_DIMENSION = 400


class Target(Protocol):
    def __call__(self, points: Array) -> Array: ...
    def take_tally(self) -> Tally: ...


@runtime_checkable
class SlopedTarget(Target, Protocol):
    def exact(self, points: Array) -> tuple[Array, Array]: ...


@dataclass
class Ensemble:
    """All that is needed to go on exactly where it stopped."""

    walkers: Array  # straightened
    log_densities: Array
    random: np.random.RandomState
    straightening: Straightening  # the moves and the two mixtures work in its coordinates
    fitted: Mixture
    proposal: Mixture
    independence_share: float = 0.7
    is_prefitted: bool = False  # the proposal was fitted to more points than the walkers could offer
    tuning: Tuning | None = None  # of its Hamiltonian move, if it has one
    accepted: int = 0  # of the independence proposals since the last fit
    proposed: int = 0
    kept: list[Array] = field(default_factory=list)  # by step: each walker's position, then its log density

    @property
    def acceptance(self) -> float:
        return self.accepted / max(self.proposed, 1)

    @property
    def is_bent(self) -> bool:
        return self.straightening.gain > _SHARP_BEND

    def snapshot(self) -> Array:
        return np.column_stack([self.straightening.restore(self.walkers), self.log_densities])


class _Sampler(emcee.EnsembleSampler):
    def compute_log_prob(self, coords: Array) -> tuple[Array, Any]:
        """Even with `vectorize`, emcee looks through each walker's result for blobs, which takes as long as the ODE."""
        return self.log_prob_fn.f(coords), None  # its wrapper would print a traceback at Ctrl-C


def advance(ensemble: Ensemble, target: Target, steps: range, thinning: int) -> None:
    """Take the numbered steps, and keep those that `thinning` divides."""
    independence, share = IndependenceMove(ensemble.proposal), ensemble.independence_share
    moves: list[tuple[Any, float]] = [(independence, share), (DifferentialEvolutionMove(), 1 - share)]
    straightening = ensemble.straightening
    if ensemble.tuning and isinstance(target, SlopedTarget):

        def with_gradients(points: Array) -> tuple[Array, Array]:
            heights, gradients = target.exact(straightening.restore(points))
            return heights, straightening.pull_back(points, gradients)

        moves.append((HamiltonianMove(with_gradients, ensemble.tuning), _HAMILTONIAN_WEIGHT))
    sampler = _Sampler(
        *ensemble.walkers.shape, lambda points: target(straightening.restore(points)), moves=moves, vectorize=True
    )
    state = emcee.State(ensemble.walkers, ensemble.log_densities, random_state=ensemble.random.get_state())
    states = sampler.sample(state, iterations=len(steps), store=False, skip_initial_state_check=True)
    for step, state in zip(steps, states, strict=True):
        ensemble.walkers, ensemble.log_densities = state.coords, state.log_prob
        if step % thinning == 0:
            ensemble.kept.append(ensemble.snapshot())
    ensemble.random.set_state(sampler.random_state)
    ensemble.accepted += independence.accepted
    ensemble.proposed += independence.proposed


def adapt(ensemble: Ensemble, optima: Mixture, autocorrelation_time: float, steps: int) -> None:
    """Fit the straightening and the proposal to the draws kept over the last `steps`."""
    if ensemble.is_prefitted and ensemble.acceptance > _FAIR_ACCEPTANCE:
        ensemble.independence_share = 0.8
        return
    ensemble.is_prefitted = False
    draws = np.array(ensemble.kept)[..., :-1]
    walkers, dimension = draws.shape[1:]
    draws = draws[:: 1 + draws[..., 0].size // (_POINTS_PER_DIMENSION * (dimension + 2))]
    independent = min(walkers * (1 + steps / autocorrelation_time), draws[..., 0].size)
    fitted, is_slow = ensemble.fitted, ensemble.is_bent or autocorrelation_time > GOOD_AUTOCORRELATION_TIME
    if is_slow:
        old, new = ensemble.straightening, fit_straightening(draws, optima.factors[0])
        ensemble.straightening, ensemble.walkers = new, new.straighten(old.restore(ensemble.walkers))
        fitted = carry(fitted, lambda points: new.straighten(old.restore(points)))
    points = ensemble.straightening.straighten(draws.reshape(-1, dimension))
    count, affordable = (
        len(fitted.weights),
        min(_MOST_COMPONENTS if is_slow else 3, int(independent / (20 + dimension * (dimension + 3) / 3))),
    )
    if affordable > count:
        fitted = split(fitted, points, min(count, affordable - count))
    iterations = 8 if len(fitted.weights) > count else 3
    ensemble.fitted = fitted = refit(fitted, points, iterations, len(points) / independent)

    # A wide component keeps the tails within reach, and the optima stay on offer when no walker is at one.
    share, widening = (0.1, 1 + 1.5 / np.sqrt(dimension)) if is_slow else (0.05, 1.3)
    spread = np.atleast_2d(np.cov(points.T))
    wide = Mixture(np.ones(1), points.mean(axis=0)[None], widening * cholesky(spread)[None], np.array([3.0]))
    parts = [(1 - share, fitted), (share, wide)]
    if len(optima.weights) > 1:
        parts.append((0.04, carry(optima, ensemble.straightening.straighten)))
    ensemble.proposal = blend(*parts)
    if ensemble.tuning:
        ensemble.tuning.metric, ensemble.tuning.adaptations = fitted.spread(), 0
    ensemble.independence_share = float(np.interp(ensemble.acceptance, [0.02, 0.15, 0.5], [0.5, 0.8, 0.92]))
    ensemble.accepted = ensemble.proposed = 0
