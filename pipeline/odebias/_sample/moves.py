"""Moves for emcee that treat all walkers in one array operation. Its own moves loop over them in Python."""

from typing import Any

import numpy as np
from emcee.moves import Move
from numpy.typing import NDArray

from odebias._likelihood.likelihood import Array
from odebias._sample.mixture import Mixture


def _metropolis(model: Any, state: Any, walkers: NDArray, proposals: Array, log_correction: Any) -> NDArray[np.bool_]:
    log_densities, _ = model.compute_log_prob_fn(proposals)
    log_ratios = log_densities - state.log_prob[walkers] + log_correction
    accepted = -model.random.standard_exponential(len(walkers)) < log_ratios
    state.coords[walkers[accepted]] = proposals[accepted]
    state.log_prob[walkers[accepted]] = log_densities[accepted]
    return accepted


class IndependenceMove(Move):
    """Propose from a fixed density: Tierney, "Markov chains for exploring posterior distributions" (1994), 2.3.3."""

    def __init__(self, proposal: Mixture) -> None:
        self.proposal = proposal
        self.accepted = self.proposed = 0

    def propose(self, model: Any, state: Any) -> tuple[Any, NDArray[np.bool_]]:
        count = len(state.coords)
        proposals = self.proposal.draw(count, model.random)
        log_densities = self.proposal.log_density(np.concatenate([state.coords, proposals]))
        accepted = _metropolis(model, state, np.arange(count), proposals, log_densities[:count] - log_densities[count:])
        self.accepted += int(accepted.sum())
        self.proposed += count
        return state, accepted


class DifferentialEvolutionMove(Move):
    """Step along the difference of two walkers of the other half: ter Braak, Statistics and Computing 16 (2006)."""

    def propose(self, model: Any, state: Any) -> tuple[Any, NDArray[np.bool_]]:
        random, (count, dimension) = model.random, state.coords.shape
        accepted = np.zeros(count, dtype=bool)
        halves = random.permutation(count).reshape(2, -1)
        for walkers, others in (halves, halves[::-1]):
            first = random.randint(len(others), size=len(walkers))
            second = (first + random.randint(1, len(others), size=len(walkers))) % len(others)
            kind, spread = random.random_sample((2, len(walkers)))
            # Mostly the length that suits a Gaussian; some far shorter, for narrow parts; some that swap modes.
            usual = 2.38 / np.sqrt(2 * dimension) * np.where(kind < 0.3, 0.02**spread, 0.8 + 0.4 * spread)
            lengths = np.where(kind > 0.9, 1.0, usual)
            differences = state.coords[others[first]] - state.coords[others[second]]
            accepted[walkers] = _metropolis(
                model, state, walkers, state.coords[walkers] + lengths[:, None] * differences, 0
            )
        return state, accepted
