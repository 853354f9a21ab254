"""Moves for emcee that treat all walkers in one array operation. Its own moves loop over them in Python."""

from collections.abc import Callable
from typing import Any

import numpy as np
from emcee.moves import Move
from numpy.typing import NDArray

from odebias._likelihood.likelihood import Array
from odebias._sample.mixture import Mixture


class IndependenceMove(Move):
    """Propose from a fixed density: Tierney, "Markov chains for exploring posterior distributions" (1994), 2.3.3."""

    def __init__(self, proposal: Mixture, repeats: int = 1) -> None:
        self.proposal, self.repeats = proposal, repeats
        self.accepted = self.proposed = 0

    def propose(self, model: Any, state: Any) -> tuple[Any, NDArray[np.bool_]]:
        """No proposal depends on the walker, so those of all repeats are scored in one call."""
        count = len(state.coords)
        proposals = self.proposal.draw(self.repeats * count, model.random)
        points = np.concatenate([state.coords, proposals])
        heights = np.concatenate([state.log_prob, model.compute_log_prob_fn(proposals)[0]])
        log_weights, held = heights - self.proposal.log_density(points), np.arange(count)
        for offered in np.arange(count, len(points)).reshape(self.repeats, count):
            accepted = -model.random.standard_exponential(count) < log_weights[offered] - log_weights[held]
            held = np.where(accepted, offered, held)
            self.accepted += int(np.count_nonzero(accepted))
        self.proposed += len(proposals)
        state.coords[:], state.log_prob[:] = points[held], heights[held]
        return state, held >= count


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
            proposals = state.coords[walkers] + lengths[:, None] * differences
            heights, _ = model.compute_log_prob_fn(proposals)
            taken = accepted[walkers] = -random.standard_exponential(len(walkers)) < heights - state.log_prob[walkers]
            state.coords[walkers[taken]], state.log_prob[walkers[taken]] = proposals[taken], heights[taken]
        return state, accepted


class Sweep(Move):
    """Several moves, one after another, as one step."""

    def __init__(self, moves: list[Move]) -> None:
        self.moves = moves

    def propose(self, model: Any, state: Any) -> tuple[Any, NDArray[np.bool_]]:
        return state, np.any([move.propose(model, state)[1] for move in self.moves], axis=0)


class Watched(Move):
    """A move that shows `watcher` the walkers before and after it."""

    def __init__(self, move: Move, watcher: Callable[[Array, Array], None]) -> None:
        self.move, self.watcher = move, watcher

    def propose(self, model: Any, state: Any) -> tuple[Any, NDArray[np.bool_]]:
        before = state.coords.copy()
        state, accepted = self.move.propose(model, state)
        self.watcher(before, state.coords)
        return state, accepted
