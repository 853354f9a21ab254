"""Warm-up, in rounds of growing length. After each, the strategy is refitted and the next phase is chosen."""

import math
from dataclasses import replace

import numpy as np

from odebias._likelihood.likelihood import Array, Tally
from odebias._sample import move_choice
from odebias._sample.budget import ENSEMBLES, Budget
from odebias._sample.convergence import EFFECTIVE_DRAWS_PER_WALKER, autocorrelation_time, is_drifting
from odebias._sample.coordinates import Coordinates
from odebias._sample.ensemble import Ensemble, carried, regrouped
from odebias._sample.laplace import scatter
from odebias._sample.path_tuning import PathTrial, Ruler, first_settings, fit_metric, rival_cost, tuned
from odebias._sample.progress import Moves, Phase, Progress
from odebias._sample.strategy import GOOD_AUTOCORRELATION_TIME, Landscape, Strategy, Window, refitted
from odebias._sample.target import SlopedTarget, Target

FEWEST_STEPS = 4  # of sampling

# Lengths are in steps, or in autocorrelation times where they say so.
_SHORTEST_ROUND = 8
_MOST_KEPT = 64  # a refit's cost grows with its draws
_SETTLING_TIMES = 2.5  # a shorter window cannot tell drift from autocorrelation
_LEARNING_TIMES = 18  # a poor proposal needs many independent draws to improve
_RUN_PER_LEARNING = 12  # a good one is worth only a small share of the run
_BENT_LEARNING = 280  # walkers reach the ends of a bent ridge only as fast as the refits extend it
_BENT_LEARNING_WITH_PATHS = 70
_FAIR_TRIAL, _FAIR_TRIAL_WITH_PATHS = 200, 24  # before a kind of moves is given up
_WARM_UP_SHARE = 0.4  # of the evaluations, so that most are left for draws
_METRIC_POINTS = 24  # for each dimension

_ESS_MARGIN = 1.5  # the worst quantity's tail mixes more slowly than the parameters' bulk
_WALKER_MARGIN = 1.1
_EARLY_LOOK = 0.6  # a slow run's autocorrelation time still reflects its earlier proposals
_HOPED_WITH_PATHS = 4.0  # in place of that time, since beside paths a look that comes too early costs little


def begin(target: Target, landscape: Landscape, budget: Budget, seed: np.random.SeedSequence, moves: str) -> Progress:
    spent, optima = target.take_tally(), landscape.optima
    has_paths = moves == Moves.GRADIENT or (moves == Moves.AUTO and move_choice.begins_with_paths(landscape))
    ensembles, strategy = [], Strategy(Coordinates([]), optima)
    for child in seed.spawn(ENSEMBLES):
        random = np.random.RandomState(np.random.MT19937(child))
        ensembles.append(Ensemble(*scatter(target, optima, budget.walkers(spent, has_paths), random), random))
    if has_paths:
        walkers = np.concatenate([ensemble.walkers for ensemble in ensembles])
        strategy = replace(strategy, paths=first_settings(walkers, optima.factors[optima.weights.argmax()]))
    progress = Progress(landscape, moves, strategy, ensembles, spent + target.take_tally(), _SHORTEST_ROUND)
    return _next_round(progress, Phase.SETTLING)


def end_round(progress: Progress, target: SlopedTarget, budget: Budget, is_late: bool) -> Progress:
    progress, window = _later_half(_aged(progress))
    if progress.phase == Phase.POLISHING:
        return _start_sampling(_with_tuned_paths(progress)[0], window, budget)

    phase = Phase.SAMPLING if is_late or not _can_warm_up(progress, budget, _round_length(progress)) else None
    may_change = progress.moves == Moves.AUTO and phase is None
    phase = phase or _needed_phase(progress, window, budget)
    if progress.strategy.paths is None:
        progress = _adopt(progress, refitted(progress.strategy, progress.landscape, window))
        each = budget.seconds_each(progress.warm_up_tally, len(progress.ensembles[0].walkers))
        is_tried = progress.age >= _FAIR_TRIAL or phase == Phase.SAMPLING
        if may_change and is_tried and move_choice.paths_may_pay(window.autocorrelation_time, each, budget):
            return _take_up_paths(progress, window, target, budget)
    else:
        progress, prices = _refit_with_paths(progress, window, target, budget)
        if may_change and progress.age >= _FAIR_TRIAL_WITH_PATHS and not prices.favour_paths:
            return _give_up_paths(progress, budget)
        if phase == Phase.SAMPLING and not is_late and _can_warm_up(progress, budget, _SHORTEST_ROUND):
            phase = Phase.POLISHING
    return _start_sampling(progress, window, budget) if phase == Phase.SAMPLING else _next_round(progress, phase)


def can_reopen(progress: Progress, budget: Budget) -> bool:
    return _can_warm_up(progress, budget, _SHORTEST_ROUND if progress.strategy.paths else progress.age + progress.step)


def reopen(progress: Progress, target: SlopedTarget, budget: Budget) -> Progress:
    """Count the sampling so far as a round of warm-up.

    Paths need only a refit to its draws. The other moves reach further only as fast as refits extend them, so they
    warm up for as long again.
    """
    spent = progress.warm_up_tally + progress.tally
    progress = replace(progress, phase=Phase.LEARNING, warm_up_tally=spent, tally=Tally())
    if progress.strategy.paths is None:
        return end_round(replace(progress, least_age=2 * (progress.age + progress.step)), target, budget, is_late=False)
    progress, window = _later_half(_aged(progress))
    return _next_round(_refit_with_paths(progress, window, target, budget)[0], Phase.POLISHING)


def _can_warm_up(progress: Progress, budget: Budget, more_steps: int) -> bool:
    spent = (progress.warm_up_tally + progress.tally).calls
    each = progress.walker_count * progress.strategy.evaluations_per_step
    return spent + each * more_steps < _WARM_UP_SHARE * (spent + each * progress.affordable_steps(budget))


def _aged(progress: Progress) -> Progress:
    steps = progress.step
    return replace(progress, step=0, warm_up_steps=progress.warm_up_steps + steps, age=progress.age + steps)


def _later_half(progress: Progress) -> tuple[Progress, Window]:
    progress = progress.keeping(np.s_[-math.ceil(progress.age / 2 / progress.thinning) :])
    if len(progress.ensembles[0].kept) > _MOST_KEPT:
        progress = progress.thinned()
    draws, thinning = progress.draws()[0], progress.thinning
    return progress, Window(
        draws, draws.shape[2] * thinning, autocorrelation_time(draws) * thinning, progress.acceptance
    )


def _needed_phase(progress: Progress, window: Window, budget: Budget) -> Phase:
    tau, strategy = window.autocorrelation_time, progress.strategy
    if window.steps < _SETTLING_TIMES * tau or is_drifting(window.draws, window.effective_draws):
        return Phase.SETTLING
    is_slow = tau > GOOD_AUTOCORRELATION_TIME
    worthwhile = _LEARNING_TIMES * tau if is_slow else _needed_steps(progress, tau, budget) / _RUN_PER_LEARNING
    for_bend = (_BENT_LEARNING_WITH_PATHS if strategy.paths else _BENT_LEARNING) if strategy.is_bent else 0
    least = max(progress.least_age, _FAIR_TRIAL_WITH_PATHS if strategy.paths else 2 * _SHORTEST_ROUND)
    return Phase.LEARNING if progress.age < max(worthwhile, for_bend, least) else Phase.SAMPLING


def _needed_steps(progress: Progress, tau: float, budget: Budget) -> float:
    return tau * max(_ESS_MARGIN * budget.ess / progress.walker_count, EFFECTIVE_DRAWS_PER_WALKER * _WALKER_MARGIN)


def _round_length(progress: Progress) -> int:
    return max(_SHORTEST_ROUND, progress.age // 3, progress.thinning)


def _next_round(progress: Progress, phase: Phase) -> Progress:
    paths = progress.strategy.paths
    ensembles = [replace(each, trial=PathTrial.begin(paths) if paths else None) for each in progress.ensembles]
    length = _SHORTEST_ROUND if phase == Phase.POLISHING else _round_length(progress)
    return replace(progress, phase=phase, ensembles=ensembles, last_step=length)


def _start_sampling(progress: Progress, window: Window, budget: Budget) -> Progress:
    tau, coordinates = window.autocorrelation_time, progress.strategy.coordinates
    count = budget.walkers_once_warm(progress.warm_up_tally) if progress.strategy.paths else 0
    if count > len(progress.ensembles[0].walkers) and tau < GOOD_AUTOCORRELATION_TIME:
        progress = replace(progress, ensembles=[regrouped(each, count, coordinates) for each in progress.ensembles])
    hoped = (
        tau if tau < GOOD_AUTOCORRELATION_TIME else _HOPED_WITH_PATHS if progress.strategy.paths else _EARLY_LOOK * tau
    )
    needed = _needed_steps(progress, hoped, budget)
    steps = math.ceil(max(min(needed, progress.affordable_steps(budget)), FEWEST_STEPS))
    progress = _adopt(progress, progress.strategy).keeping(np.s_[:0])
    return replace(progress, phase=Phase.SAMPLING, thinning=1, expected_tau=tau, last_step=steps)


def _adopt(progress: Progress, strategy: Strategy) -> Progress:
    ensembles = [carried(each, progress.strategy.coordinates, strategy.coordinates) for each in progress.ensembles]
    return replace(progress, strategy=strategy, ensembles=ensembles)


def _with_tuned_paths(progress: Progress) -> tuple[Progress, float, float]:
    """Also the gradients for an effective draw by paths, and the likelihoods for one by the other moves."""
    assert progress.strategy.paths is not None
    trials = [ensemble.trial for ensemble in progress.ensembles if ensemble.trial]
    paths, gradients = tuned(progress.strategy.paths, trials)
    likelihoods = min(move_choice.independence_cost(progress.acceptance), rival_cost(trials))
    return replace(progress, strategy=replace(progress.strategy, paths=paths)), gradients, likelihoods


def _refit_with_paths(
    progress: Progress, window: Window, target: SlopedTarget, budget: Budget
) -> tuple[Progress, move_choice.Prices]:
    progress, gradients, likelihoods = _with_tuned_paths(progress)
    strategy, walkers = refitted(progress.strategy, progress.landscape, window), len(progress.ensembles[0].walkers)
    assert strategy.paths is not None
    points, metric = _metric(strategy, progress.landscape, window, target)
    sloped = target.take_tally()
    target(window.draws[0, :, -1, :-1])
    plain = target.take_tally()
    gradient, likelihood = budget.seconds_each(sloped, walkers), budget.seconds_each(plain, walkers)
    by_paths = gradient * gradients if math.isfinite(gradients) else 0.0  # no path was on trial
    prices = move_choice.Prices(likelihood, gradient * strategy.paths.leaps, by_paths, likelihood * likelihoods)
    paths = replace(strategy.paths, metric=metric, ruler=Ruler.of(points))
    strategy = replace(strategy, paths=paths, repeats=move_choice.repeats(prices, window.acceptance))
    return _adopt(progress.charged(sloped + plain), strategy), prices


def _metric(strategy: Strategy, landscape: Landscape, window: Window, target: SlopedTarget) -> tuple[Array, Array]:
    """Some of the draws in the strategy's coordinates, and the metric that they and their gradients give.

    A path stays on its hill, so the draws of all hills are laid over those of the fullest.
    """
    points = window.points(_METRIC_POINTS * (window.draws.shape[-1] + 10))
    hills, points = landscape.summits.owners(points), strategy.coordinates.apply(points)
    gradients = strategy.coordinates.with_gradient(target, points)[1]
    centre = points[hills == np.bincount(hills).argmax()].mean(axis=0)
    for hill in np.unique(hills):
        points = points + (hills == hill)[:, None] * (centre - points[hills == hill].mean(axis=0))
    return points, fit_metric(points, gradients, (strategy.fitted or strategy.proposal).spread())


def _take_up_paths(progress: Progress, window: Window, target: SlopedTarget, budget: Budget) -> Progress:
    strategy = replace(
        progress.strategy, paths=first_settings(*_metric(progress.strategy, progress.landscape, window, target))
    )
    return _start_afresh(replace(progress.charged(target.take_tally()), strategy=strategy), budget)


def _give_up_paths(progress: Progress, budget: Budget) -> Progress:
    strategy = replace(progress.strategy, paths=None, repeats=1)
    return _start_afresh(replace(progress, moves=Moves.ENSEMBLE, strategy=strategy), budget)


def _start_afresh(progress: Progress, budget: Budget) -> Progress:
    """Other moves want another number of walkers, and have another autocorrelation time."""
    count = budget.walkers(progress.warm_up_tally, progress.strategy.paths is not None)
    ensembles = [regrouped(each, count, progress.strategy.coordinates) for each in progress.ensembles]
    return _next_round(replace(progress, ensembles=ensembles, age=0, least_age=0, thinning=1), Phase.SETTLING)
