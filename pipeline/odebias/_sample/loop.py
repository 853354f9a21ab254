"""Advance the ensembles through warm-up, and then until the diagnostics pass.

Every decision is taken at a step that the draws themselves fix. The clock only says when to pause for a checkpoint,
so neither a pause nor the number of cores changes a draw.
"""

import functools
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from odebias._likelihood.likelihood import Array, Tally
from odebias._sample import warm_up
from odebias._sample.budget import Budget
from odebias._sample.convergence import EFFECTIVE_DRAWS_PER_WALKER, Assessment, assess
from odebias._sample.ensemble import advance
from odebias._sample.progress import Progress
from odebias._sample.target import SlopedTarget

_PAUSE_SECONDS = 1.0
_STRIDE_GROWTH = 16  # from one pause to the next, in steps
_KEPT_PER_EFFECTIVE_DRAW = 6  # more would cost memory and add no precision
_WARM_UP_TIME_SHARE = 0.5
_SHORTFALL_MARGIN = 1.15  # the ESS is noisy, and each further look costs a diagnosis
_BLIND_GROWTH = 1.5  # where the fault is not the ESS, nothing says how much longer to run
_MOST_GROWTH, _MOST_GROWTH_WITH_PATHS = 3, 1.6  # beside paths, another look costs little
_LEAST_GROWTH = 0.02  # a shorter stretch would change no diagnostic
_SLOWDOWN = 3  # walkers this much slower than in warm-up are where the proposals do not reach
_SLOWDOWN_WITH_PATHS = 4.5  # less is one walker's long stay in a tail, which going on soon dilutes
_RETURN_TIME_SHARE = 0.3  # any later, a second warm-up would leave no time to sample


class Measure(Protocol):
    def __call__(self, points: Array, thorough: bool) -> tuple[dict[str, Array], Tally]:
        """The quantities whose diagnostics must pass, and their cost. Only `thorough` asks for the costly ones."""


@dataclass(frozen=True, eq=False)
class Outcome:
    progress: Progress
    draws: Array  # by ensemble, walker, step and coordinate, the log density last
    diverged: Array  # by ensemble, walker and step
    quantities: dict[str, Array]  # likewise
    assessment: Assessment


def run(
    progress: Progress,
    targets: Sequence[SlopedTarget],
    budget: Budget,
    measure: Measure,
    cores: int = 1,
    on_pause: Callable[[Progress], None] = lambda progress: None,
    clock: Callable[[], float] = time.perf_counter,
) -> Outcome:
    """`targets` has one log density for each ensemble."""
    began, stride = clock() - progress.seconds, 1
    with ThreadPoolExecutor(cores, initializer=functools.partial(np.seterr, all="ignore")) as pool:
        while True:
            before, steps = clock(), min(stride, progress.last_step - progress.step)
            progress = _advance(progress, targets, steps, budget, pool.map if cores > 1 else map)
            stride = int(np.clip(_PAUSE_SECONDS * steps / (clock() - before), 1, _STRIDE_GROWTH * stride))
            allowed = (budget.max_seconds or math.inf) * (1 if progress.is_warm else _WARM_UP_TIME_SHARE)
            is_late = clock() - began > allowed and (progress.step >= warm_up.FEWEST_STEPS or not progress.is_warm)
            if progress.step == progress.last_step or is_late:
                if not progress.is_warm:
                    progress = warm_up.end_round(progress, targets[0], budget, is_late)
                else:
                    outcome = _look(progress, budget, measure, is_late)
                    if is_late or not (further := _go_on(outcome, targets[0], budget)):
                        return replace(outcome, progress=replace(outcome.progress, seconds=clock() - began))
                    progress = further
                    del outcome  # it is as large as all the kept draws
            progress = replace(progress, seconds=clock() - began)
            on_pause(progress)


def _advance(
    progress: Progress, targets: Sequence[SlopedTarget], count: int, budget: Budget, mapper: Callable
) -> Progress:
    steps = range(progress.step + 1, progress.step + count + 1)
    step = functools.partial(advance, strategy=progress.strategy, steps=steps, thinning=progress.thinning)
    list(mapper(step, progress.ensembles, targets))
    progress = replace(progress, step=steps[-1]).charged(sum((target.take_tally() for target in targets), Tally()))
    # What is kept follows the ESS, not the number of steps.
    most_kept = _KEPT_PER_EFFECTIVE_DRAW * max(budget.ess / progress.walker_count, EFFECTIVE_DRAWS_PER_WALKER)
    while progress.is_warm and progress.step > most_kept * progress.thinning:
        progress = progress.thinned()
    return progress


def _look(progress: Progress, budget: Budget, measure: Measure, is_late: bool) -> Outcome:
    """Quantities that need a solve are measured only if the run may end here."""
    draws, diverged = progress.draws()
    points = draws[..., :-1].reshape(-1, draws.shape[-1] - 1)
    quantities: dict[str, Array] = {}
    assessment = None
    for thorough in (is_late or _is_spent(progress, budget), True):
        measured, spent = measure(points, thorough)
        progress = progress.charged(spent)
        if assessment is None or measured.keys() != quantities.keys():
            quantities = {name: values.reshape(draws.shape[:3]) for name, values in measured.items()}
            assessment = assess(draws, quantities, budget.ess, diverged, assessment.diagnostics if assessment else {})
        outcome = Outcome(progress, draws, diverged, quantities, assessment)
        if thorough or (assessment.faults and not _is_hopeless(outcome, budget)):
            break
    return outcome


def _is_spent(progress: Progress, budget: Budget) -> bool:
    return progress.affordable_steps(budget) < max(progress.thinning, _LEAST_GROWTH * progress.step)


def _is_hopeless(outcome: Outcome, budget: Budget) -> bool:
    """Only shorter steps can mend divergences."""
    progress, paths = outcome.progress, outcome.progress.strategy.paths
    may_retry = paths is not None and paths.may_be_more_cautious and _may_reopen(progress, budget)
    return outcome.assessment.is_blocked and not may_retry


def _may_reopen(progress: Progress, budget: Budget) -> bool:
    in_time = progress.seconds < _RETURN_TIME_SHARE * (budget.max_seconds or math.inf)
    return in_time and warm_up.can_reopen(progress, budget)


def _go_on(outcome: Outcome, target: SlopedTarget, budget: Budget) -> Progress | None:
    """The run with its next stretch planned, unless it is over."""
    progress, assessment, strategy = outcome.progress, outcome.assessment, outcome.progress.strategy
    if not assessment.faults or _is_spent(progress, budget) or _is_hopeless(outcome, budget):
        return None
    if assessment.is_blocked and strategy.paths:
        cautious = replace(progress, strategy=replace(strategy, paths=strategy.paths.more_cautious()))
        return warm_up.reopen(cautious, target, budget)
    tau, shortfall = progress.step * progress.walker_count / assessment.least_ess, assessment.shortfall
    slowdown, most = (_SLOWDOWN_WITH_PATHS, _MOST_GROWTH_WITH_PATHS) if strategy.paths else (_SLOWDOWN, _MOST_GROWTH)
    if tau > slowdown * progress.expected_tau and _may_reopen(progress, budget):
        return warm_up.reopen(progress, target, budget)
    growth = min(_SHORTFALL_MARGIN * shortfall, most) if shortfall > 1 else _BLIND_GROWTH
    last_step = min(growth * progress.step, progress.step + progress.affordable_steps(budget))
    return replace(progress, last_step=math.ceil(last_step))
