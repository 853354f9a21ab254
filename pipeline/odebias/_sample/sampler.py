"""Warm up in rounds, freeze the proposals, and sample until the diagnostics pass.

Every decision is taken at a step that the draws themselves fix. The clock only says when to pause for a checkpoint,
so neither a pause nor the number of cores changes a draw.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from odebias._likelihood.likelihood import Array, Tally
from odebias._sample.budget import ENSEMBLES, Budget
from odebias._sample.convergence import (
    EFFECTIVE_DRAWS_PER_WALKER,
    Assessment,
    assess,
    autocorrelation_time,
    is_drifting,
)
from odebias._sample.ensemble import GOOD_AUTOCORRELATION_TIME, Ensemble, Target, adapt, advance
from odebias._sample.hamiltonian import Tuning
from odebias._sample.mixture import Mixture
from odebias._sample.progress import Progress
from odebias._sample.start import scatter
from odebias._sample.straightening import Straightening

_GRADIENT_WALKERS = 16  # a Hamiltonian move needs no crowd, and each walker costs a warm-up
_PAUSE_SECONDS = 1.0
_KEPT_PER_EFFECTIVE_DRAW = 6  # more would cost memory and add no precision

# Warm-up. Lengths are in steps, or in autocorrelation times where they say so.
_SHORTEST_ROUND = 8
_MOST_WARM_UP_KEPT = 64  # a refit's cost grows with its draws
_SETTLING_TIMES = 2.5  # a shorter window cannot tell drift from autocorrelation
_LEARNING_TIMES = 18  # a poor proposal needs many independent draws to improve
_RUN_PER_POLISH = 12  # a good one is worth only a small share of the run
_BENT_WARM_UP = 280  # walkers reach the ends of a bent ridge only as fast as the refits extend it
_WARM_UP_SHARE = 0.4  # of the evaluations, so that most are left for draws
_WARM_UP_TIME_SHARE = 0.5

# Sampling.
_FEWEST_STEPS = 4
_ESS_MARGIN = 1.5  # the worst quantity's tail mixes more slowly than the parameters' bulk
_WALKER_MARGIN = 1.1
_EARLY_LOOK = 0.6  # a slow run's autocorrelation time still reflects its earlier proposals
_SHORTFALL_MARGIN = 1.15  # the ESS is noisy, and each further look costs a diagnosis
_BLIND_GROWTH = 1.5  # where the fault is not the ESS, nothing says how much longer to run
_MOST_GROWTH = 3
_LEAST_GROWTH = 0.02  # a shorter stretch would change no diagnostic
_SLOWDOWN = 3  # walkers this much slower than in warm-up are where the proposals do not reach
_RETURN_TIME_SHARE = 0.3  # any later, a second warm-up would leave no time to sample


class Measure(Protocol):
    def __call__(self, points: Array, thorough: bool) -> dict[str, Array]:
        """The quantities whose diagnostics must pass. Unless `thorough`, costly ones may be left out."""


@dataclass(frozen=True, eq=False)
class Outcome:
    progress: Progress
    draws: Array  # by ensemble, walker, step and coordinate, the log density last
    quantities: dict[str, Array]  # by ensemble, walker and step
    assessment: Assessment


def begin(
    target: Target, optima: Mixture, budget: Budget, seed: np.random.SeedSequence, uses_gradient: bool = False
) -> Progress:
    spent = target.take_tally()
    count = _GRADIENT_WALKERS if uses_gradient else budget.walkers(spent)
    straightening, ensembles = Straightening.none(budget.dimension), []
    for child in seed.spawn(ENSEMBLES):
        random = np.random.RandomState(np.random.MT19937(child))
        ensembles.append(Ensemble(*scatter(target, optima, count, random), random, straightening, optima, optima))
        if uses_gradient:
            ensembles[-1].tuning = Tuning(optima.spread(), step=0.3 / budget.dimension**0.25)
    return Progress(ensembles, optima, spent + target.take_tally(), Tally(), last_step=_SHORTEST_ROUND)


def run(
    progress: Progress,
    targets: list[Target],
    budget: Budget,
    measure: Measure,
    cores: int = 1,
    on_pause: Callable[[Progress], None] = lambda progress: None,
) -> Outcome:
    """`targets` has one log density for each ensemble."""
    began = time.perf_counter() - progress.seconds
    stride, outcome = 1, None
    # What is kept follows the ESS, not the number of steps.
    most_kept = max(_KEPT_PER_EFFECTIVE_DRAW * budget.ess / progress.walker_count, 6 * EFFECTIVE_DRAWS_PER_WALKER)
    with ThreadPoolExecutor(cores) as pool:
        mapper: Callable = pool.map if cores > 1 else map
        while outcome is None:
            before = time.perf_counter()
            steps = range(progress.step + 1, min(progress.step + stride, progress.last_step) + 1)
            _advance_all(progress, targets, steps, mapper)
            while progress.is_warm and progress.step > most_kept * progress.thinning:
                _thin(progress)
            now = time.perf_counter()
            stride = int(np.clip(_PAUSE_SECONDS * len(steps) / (now - before), 1, 16 * stride))
            allowed = (budget.max_seconds or math.inf) * (1 if progress.is_warm else _WARM_UP_TIME_SHARE)
            is_late = now - began > allowed and (progress.step >= _FEWEST_STEPS or not progress.is_warm)
            if progress.step == progress.last_step or is_late:
                if progress.is_warm:
                    outcome = _conclude(progress, budget, measure, is_late)
                else:
                    _end_round(progress, budget, is_late, mapper)
            progress.seconds = time.perf_counter() - began
            if outcome is None:
                on_pause(progress)
    return outcome


def _advance_all(progress: Progress, targets: list[Target], steps: range, mapper: Callable) -> None:
    for ensemble in progress.ensembles:
        if ensemble.tuning:
            ensemble.tuning.is_frozen = progress.is_warm
    list(
        mapper(
            lambda ensemble, target: advance(ensemble, target, steps, progress.thinning), progress.ensembles, targets
        )
    )
    progress.step = steps[-1]
    spent = sum((target.take_tally() for target in targets), Tally())
    if progress.is_warm:
        progress.tally += spent
    else:
        progress.warm_up_tally += spent


def _end_round(progress: Progress, budget: Budget, is_late: bool, mapper: Callable) -> None:
    """Refit to the later half of all the warm-up so far, and decide whether there has been enough."""
    progress.warm_up_steps += progress.step
    total = progress.warm_up_steps
    for ensemble in progress.ensembles:
        ensemble.kept = ensemble.kept[-math.ceil(total / 2 / progress.thinning) :]
    if len(progress.ensembles[0].kept) > _MOST_WARM_UP_KEPT:
        _thin(progress)
    draws = progress.draws()
    window, tau = draws.shape[2] * progress.thinning, autocorrelation_time(draws) * progress.thinning
    is_settled = window >= _SETTLING_TIMES * tau and not is_drifting(draws, progress.walker_count * window / tau)
    needed = tau * max(_ESS_MARGIN * budget.ess / progress.walker_count, EFFECTIVE_DRAWS_PER_WALKER * _WALKER_MARGIN)
    may_improve = total < (_LEARNING_TIMES * tau if tau > GOOD_AUTOCORRELATION_TIME else needed / _RUN_PER_POLISH)
    may_improve |= total < _BENT_WARM_UP and any(ensemble.is_bent for ensemble in progress.ensembles)
    list(mapper(lambda ensemble: adapt(ensemble, progress.optima, tau, window), progress.ensembles))

    progress.step, progress.last_step = 0, max(_SHORTEST_ROUND, total // 3, progress.thinning)
    wants_more = not is_settled or may_improve or total < max(progress.least_warm_up, 2 * _SHORTEST_ROUND)
    if is_late or not wants_more or not _can_warm_up(progress, budget, total + progress.last_step):
        progress.is_warm, progress.thinning, progress.expected_tau = True, 1, tau
        for ensemble in progress.ensembles:
            ensemble.kept = []
        needed *= _EARLY_LOOK if tau > GOOD_AUTOCORRELATION_TIME else 1
        progress.last_step = math.ceil(max(min(needed, _steps_left(progress, budget)), _FEWEST_STEPS))


def _can_warm_up(progress: Progress, budget: Budget, total: int) -> bool:
    return total < _WARM_UP_SHARE * (progress.warm_up_steps + progress.step + _steps_left(progress, budget))


def _thin(progress: Progress) -> None:
    progress.thinning *= 2
    for ensemble in progress.ensembles:
        ensemble.kept = ensemble.kept[1::2]


def _steps_left(progress: Progress, budget: Budget) -> int:
    spent = progress.warm_up_tally + progress.tally
    each = float(progress.walker_count)
    if progress.ensembles[0].tuning:  # a path takes many evaluations
        each = max(each, spent.calls / (progress.warm_up_steps + progress.step + 1))
    return int((budget.evaluations(spent) - spent.calls) / each)


def _conclude(progress: Progress, budget: Budget, measure: Measure, is_late: bool) -> Outcome | None:
    """The outcome, if the run is over. If not, plan its next stretch."""
    draws, steps_left = progress.draws(), _steps_left(progress, budget)
    points = draws[..., :-1].reshape(-1, draws.shape[-1] - 1)
    must_stop = is_late or steps_left < max(progress.thinning, _LEAST_GROWTH * progress.step)
    quantities: dict[str, Array] = {}
    for thorough in (must_stop, True):
        measured = measure(points, thorough)
        if measured.keys() != quantities.keys():
            quantities = {name: values.reshape(draws.shape[:3]) for name, values in measured.items()}
            assessment = assess(draws, quantities, budget.ess)
        if thorough or assessment.faults:
            break
    if must_stop or not assessment.faults:
        return Outcome(progress, draws, quantities, assessment)
    total = progress.warm_up_steps + progress.step
    tau = progress.step * progress.walker_count / assessment.least_ess
    in_time = progress.seconds < _RETURN_TIME_SHARE * (budget.max_seconds or math.inf)
    if tau > _SLOWDOWN * progress.expected_tau and in_time and _can_warm_up(progress, budget, 2 * total):
        progress.is_warm, progress.warm_up_steps, progress.least_warm_up = False, total, 2 * total
        progress.warm_up_tally, progress.tally = progress.warm_up_tally + progress.tally, Tally()
        progress.step, progress.last_step = 0, progress.thinning
    else:
        shortfall = assessment.shortfall
        growth = min(_SHORTFALL_MARGIN * shortfall, _MOST_GROWTH) if shortfall > 1 else _BLIND_GROWTH
        progress.last_step = math.ceil(min(growth * progress.step, progress.step + steps_left))
    return None
