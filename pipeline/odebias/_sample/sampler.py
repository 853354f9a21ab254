"""Warm up in rounds of doubling length, freeze the proposals, and sample until the diagnostics pass.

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
from odebias._sample.convergence import EFFECTIVE_DRAWS_PER_WALKER, Assessment, assess, has_settled, memory
from odebias._sample.ensemble import GOOD_ACCEPTANCE, Ensemble, Target, adapt, advance
from odebias._sample.mixture import Mixture
from odebias._sample.progress import Progress
from odebias._sample.start import scatter

_FIRST_ROUND = 8
_FEWEST_STEPS = 4
_PAUSE_SECONDS = 1.0
_KEPT_PER_EFFECTIVE_DRAW = 6


class Measure(Protocol):
    def __call__(self, points: Array, thorough: bool) -> dict[str, Array]:
        """The quantities whose diagnostics must pass. Unless `thorough`, costly ones may be left out."""


@dataclass(frozen=True, eq=False)
class Outcome:
    progress: Progress
    draws: Array  # by ensemble, walker, step and coordinate, the log density last
    quantities: dict[str, Array]  # by ensemble, walker and step
    assessment: Assessment


def begin(target: Target, optima: Mixture, budget: Budget, seed: np.random.SeedSequence) -> Progress:
    spent = target.take_tally()
    count = budget.walkers(spent)
    ensembles = []
    for child in seed.spawn(ENSEMBLES):
        random = np.random.RandomState(np.random.MT19937(child))
        ensembles.append(Ensemble(*scatter(target, optima, count, random), random, optima, optima))
    progress = Progress(ensembles, optima, np.empty(0), spent + target.take_tally(), Tally(), last_step=_FIRST_ROUND)
    progress.round_start = progress.snapshot()
    return progress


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
    with ThreadPoolExecutor(cores) as pool:
        while outcome is None:
            before = time.perf_counter()
            steps = range(progress.step + 1, min(progress.step + stride, progress.last_step) + 1)
            _advance_all(progress, targets, steps, pool.map if cores > 1 else map)
            now = time.perf_counter()
            stride = int(np.clip(_PAUSE_SECONDS * len(steps) / (now - before), 1, 16 * stride))
            allowed = (budget.max_seconds or math.inf) * (1 if progress.is_warm else 0.5)
            is_late = now - began > allowed and (
                progress.step >= _FEWEST_STEPS * progress.thinning or not progress.is_warm
            )
            if progress.step == progress.last_step or is_late:
                if progress.is_warm:
                    outcome = _conclude(progress, budget, measure, is_late)
                else:
                    _end_round(progress, budget, is_late)
            progress.seconds = time.perf_counter() - began
            if outcome is None:
                on_pause(progress)
    return outcome


def _advance_all(progress: Progress, targets: list[Target], steps: range, mapper: Callable) -> None:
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


def _end_round(progress: Progress, budget: Budget, is_late: bool) -> None:
    now, length = progress.snapshot(), progress.step
    is_first = progress.warm_up_steps == 0
    progress.warm_up_steps += length
    needed = _autocorrelation_time(progress) * max(budget.ess / len(now), EFFECTIVE_DRAWS_PER_WALKER)
    # A better proposal is worth another round only while that round is short beside the sampling.
    may_improve = progress.acceptance < GOOD_ACCEPTANCE and 6 * length < needed
    wants_more = is_first or may_improve or not has_settled(progress.round_start, now)
    for ensemble in progress.ensembles:
        adapt(ensemble, progress.optima)

    steps_left = _steps_left(progress, budget)
    next_length = length if is_first else 2 * length
    progress.round_start, progress.step, progress.thinning = now, 0, 1
    if wants_more and not is_late and 2 * next_length + progress.warm_up_steps < steps_left:
        progress.last_step, progress.thinning = next_length, 1 + next_length // 65
    else:
        progress.is_warm = True
        _plan(progress, budget, max(min(needed, 16 * length, steps_left), _FEWEST_STEPS))


def _autocorrelation_time(progress: Progress) -> float:
    """A first guess, in steps, from the lag at which the walkers' memory has faded."""
    kept = np.concatenate([np.array(each.kept or [each.snapshot()]) for each in progress.ensembles], axis=1)
    lag, left = 1, 0.99
    while lag < len(kept):
        left = min(memory(kept[-1 - lag], kept[-1]), 0.99)
        if left < 0.3 or 2 * lag >= len(kept):
            break
        lag *= 2
    per_step = max(left, 0.01) ** (1 / (lag * progress.thinning))
    return 1.3 * (1 + per_step) / (1 - per_step)


def _steps_left(progress: Progress, budget: Budget) -> int:
    spent = progress.warm_up_tally + progress.tally
    return int((budget.evaluations(spent) - spent.calls) / len(progress.round_start))


def _plan(progress: Progress, budget: Budget, last_step: float) -> None:
    """Sample on to `last_step`, thinning so that what is kept follows the ESS."""
    most_kept = max(_KEPT_PER_EFFECTIVE_DRAW * budget.ess / len(progress.round_start), 6 * EFFECTIVE_DRAWS_PER_WALKER)
    progress.last_step = math.ceil(last_step)
    while progress.last_step / progress.thinning > most_kept:
        progress.thinning *= 2
        for ensemble in progress.ensembles:
            ensemble.kept = ensemble.kept[1::2]


def _conclude(progress: Progress, budget: Budget, measure: Measure, is_late: bool) -> Outcome | None:
    """The outcome, if the run is over. If not, plan its next stretch."""
    draws, steps_left = progress.draws(), _steps_left(progress, budget)
    points = draws[..., :-1].reshape(-1, draws.shape[-1] - 1)
    must_stop = is_late or steps_left < max(progress.thinning, 0.02 * progress.step)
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
    growth = min(1.15 * assessment.shortfall, 3) if assessment.shortfall > 1 else 1.5
    _plan(progress, budget, min(growth * progress.step, progress.step + steps_left))
    return None
