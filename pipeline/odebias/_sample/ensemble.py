"""One emcee ensemble, with its own random numbers."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import emcee
import numpy as np

from odebias._likelihood.likelihood import Array
from odebias._sample.coordinates import Coordinates
from odebias._sample.hamiltonian import HamiltonianMove, Slopes
from odebias._sample.moves import DifferentialEvolutionMove, IndependenceMove, Sweep, Watched
from odebias._sample.path_tuning import PathTrial, TuningMove
from odebias._sample.strategy import Strategy
from odebias._sample.target import SlopedTarget

_EVOLVING_SHARE = 0.2  # of the steps with a path, those that begin with differential evolution


@dataclass
class Counts:
    """What the moves have met under the present strategy."""

    accepted: int = 0  # of the independence proposals
    proposed: int = 0
    paths: int = 0
    divergences: int = 0


@dataclass
class Ensemble:
    """All that is needed to go on exactly where it stopped."""

    walkers: Array  # in the strategy's coordinates
    log_densities: Array  # likewise
    random: np.random.RandomState
    counts: Counts = field(default_factory=Counts)
    slopes: Slopes | None = None
    trial: PathTrial | None = None  # only while the paths are tuned
    # By step and walker: the position and log density on the unbounded scale, then 1 if the step's path diverged.
    kept: list[Array] = field(default_factory=list)


class _Sampler(emcee.EnsembleSampler):
    def compute_log_prob(self, coords: Array) -> tuple[Array, Any]:
        """Even with `vectorize`, emcee looks through each walker's result for blobs, which takes as long as the ODE."""
        return self.log_prob_fn.f(coords), None  # its wrapper would print a traceback at Ctrl-C


def advance(ensemble: Ensemble, target: SlopedTarget, strategy: Strategy, steps: range, thinning: int) -> None:
    """Take the numbered steps, and keep those that `thinning` divides."""
    independence, evolution = IndependenceMove(strategy.proposal, strategy.repeats), DifferentialEvolutionMove()
    path, counts, coordinates = _path_move(ensemble, target, strategy), ensemble.counts, strategy.coordinates
    moves: list[tuple[Any, float]]
    if path is None:
        moves = [(independence, strategy.independence_share), (evolution, 1 - strategy.independence_share)]
    else:
        # The path comes last, so that a draw is the start of its own path if that diverged.
        evolving = Watched(evolution, path.note_rival) if isinstance(path, TuningMove) else evolution
        moves = [
            (Sweep([independence, path]), 1 - _EVOLVING_SHARE),
            (Sweep([evolving, independence, path]), _EVOLVING_SHARE),
        ]
    density = functools.partial(coordinates.log_density, target)
    sampler = _Sampler(*ensemble.walkers.shape, density, moves=moves, vectorize=True)
    state = emcee.State(ensemble.walkers, ensemble.log_densities, random_state=ensemble.random.get_state())
    states = sampler.sample(state, iterations=len(steps), store=False, skip_initial_state_check=True)
    for step, state in zip(steps, states, strict=True):
        if path:
            counts.paths += len(state.coords)
            counts.divergences += int(path.has_diverged.sum())
        if step % thinning == 0:
            points, log_jacobians, _ = coordinates.restore(state.coords)
            has_diverged = path.has_diverged if path else np.zeros(len(points))
            ensemble.kept.append(np.column_stack([points, state.log_prob - log_jacobians, has_diverged]))
    ensemble.walkers, ensemble.log_densities = state.coords, state.log_prob
    ensemble.random.set_state(sampler.random_state)
    counts.accepted += independence.accepted
    counts.proposed += independence.proposed


def carried(ensemble: Ensemble, old: Coordinates, new: Coordinates) -> Ensemble:
    """The same walkers under a new strategy, with nothing counted yet."""
    walkers, log_densities = ensemble.walkers, ensemble.log_densities
    if new is not old:
        points, log_jacobians, _ = old.restore(walkers)
        walkers = new.apply(points)
        log_densities = log_densities - log_jacobians + new.restore(walkers).log_jacobians
    return Ensemble(walkers, log_densities, ensemble.random, kept=ensemble.kept)


def regrouped(ensemble: Ensemble, count: int, coordinates: Coordinates) -> Ensemble:
    """`count` walkers from the kept draws, at steps as far apart as can be. None stay kept."""
    steps = np.linspace(len(ensemble.kept) - 1, 0, math.ceil(count / len(ensemble.walkers))).astype(int)
    rows = np.concatenate([ensemble.kept[step] for step in steps])[:count]
    return carried(Ensemble(rows[:, :-2], rows[:, -2], ensemble.random), Coordinates([]), coordinates)


def _path_move(ensemble: Ensemble, target: SlopedTarget, strategy: Strategy) -> HamiltonianMove | None:
    if (settings := strategy.paths) is None:
        return None
    density = functools.partial(strategy.coordinates.with_gradient, target)
    if ensemble.slopes is None:
        ensemble.slopes = Slopes(np.full_like(ensemble.walkers, np.nan), np.zeros_like(ensemble.walkers))
    if ensemble.trial:
        return TuningMove(density, ensemble.slopes, settings, ensemble.trial)
    return HamiltonianMove(density, ensemble.slopes, settings.metric, settings.step, settings.length)
