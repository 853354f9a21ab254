"""The compiled path from parameters to log prior and log-likelihood."""

import math

from numpy.typing import NDArray

from odebias._compiler.jit import entry, kernel
from odebias._compiler.structs import Floats, Integers, Matrix, ModelFunction, Struct
from odebias._language.distributions import MOST_ARGUMENTS
from odebias._likelihood.densities import log_density
from odebias._solvers.driver import prepare, solve
from odebias._solvers.failures import FINISHED, NO_START
from odebias._solvers.state import Run

# The causes of a rejection: the solver's failures, then these, then two for each observation.
OUTSIDE_PRIOR, INVALID_DELAY, FIRST_OBSERVATION = range(NO_START + 1, NO_START + 4)
FLAT = -1


class Fit(Struct):
    run: Run
    observe: ModelFunction
    uses_prior: bool  # if so, a point outside the prior is not solved

    parameter_count: int
    prior_kinds: Integers  # FLAT, or a distribution
    prior_arguments: Floats
    prior_memos: Matrix

    # The marks are the rows' times and the starts of their intervals. Each distinct delay shifts them into a series.
    mark_count: int
    marks: Floats
    series_count: int
    delay_of_series: Integers  # a place in `run.prepared`, or -1 for no delay
    shifts: Floats
    cursors: Integers
    positions: Integers  # by series and mark: its row in the solver's results

    row_count: int
    mark_of_row: Integers
    observation_count: int
    kinds: Integers
    observed: Matrix  # by row and observation
    log_factorials: Matrix
    memos: Matrix

    integral_count: int
    column_of_integral: Integers  # in the solver's results
    series_of_integral: Integers
    since: Integers  # by integral and row: the mark at which its interval starts, or -1 for a running total
    summed_to: Integers  # by integral: how far a running total has come

    context: Floats  # the switches, then the integrals
    arguments: Matrix  # by row: every observation's arguments
    pointwise: Matrix

    cause: int
    rejections: Integers
    calls: int
    evaluations: int
    steps: int


@entry
def score_all(fit: Fit, parameters: NDArray, log_priors: NDArray, log_likelihoods: NDArray) -> None:
    """Score every row of `parameters` in one call."""
    for index in range(len(parameters)):
        log_priors[index] = before_solve(fit, parameters[index])
        if fit.cause == FINISHED:
            solve(fit.run)
        log_likelihoods[index] = after_solve(fit)


@entry
def before_solve(fit: Fit, parameters: NDArray) -> float:
    """Prepare the run, and return the log prior. `cause` says whether the solve is needed."""
    run = fit.run
    prepare(run, parameters)
    run.evaluations = run.jacobian_evaluations = run.steps = 0
    total = 0.0
    for i in range(fit.parameter_count):
        if fit.prior_kinds[i] != FLAT:
            first = MOST_ARGUMENTS * i
            total += log_density(fit.prior_kinds[i], parameters[i], 0.0, fit.prior_arguments, first, fit.prior_memos[i])
    run.t = run.end = run.start
    if fit.uses_prior and not math.isfinite(total):
        fit.cause = OUTSIDE_PRIOR
    else:
        fit.cause = _schedule(fit)
    return total if math.isfinite(total) else -math.inf


@kernel
def _schedule(fit: Fit) -> int:
    """Merge the series into the solver's output times. Nothing has flowed before the start."""
    run, count = fit.run, fit.mark_count
    for series in range(fit.series_count):
        place = fit.delay_of_series[series]
        fit.shifts[series], fit.cursors[series] = run.prepared[place] if place >= 0 else 0.0, 0
        if not math.isfinite(fit.shifts[series]):
            return INVALID_DELAY
    for position in range(run.time_count):
        earliest, chosen = math.inf, 0
        for series in range(fit.series_count):
            if fit.cursors[series] < count and fit.marks[fit.cursors[series]] - fit.shifts[series] < earliest:
                earliest, chosen = fit.marks[fit.cursors[series]] - fit.shifts[series], series
        run.times[position] = max(earliest, run.start)
        fit.positions[chosen * count + fit.cursors[chosen]] = position
        fit.cursors[chosen] += 1
    return FINISHED


@entry
def after_solve(fit: Fit) -> float:
    """The log-likelihood; minus infinity, and counted by its cause, if the point is rejected."""
    fit.calls += 1
    fit.evaluations += fit.run.evaluations - fit.run.jacobian_evaluations
    fit.steps += fit.run.steps
    if fit.cause == FINISHED:
        fit.cause = fit.run.status
    total = _log_likelihood(fit) if fit.cause == FINISHED else -math.inf
    if fit.cause == FINISHED:
        return total
    fit.rejections[fit.cause] += 1
    return -math.inf


@kernel
def _log_likelihood(fit: Fit) -> float:
    run, total = fit.run, 0.0
    for integral in range(fit.integral_count):
        fit.summed_to[integral] = -1
    for row in range(fit.row_count):
        mark, arguments = fit.mark_of_row[row], fit.arguments[row]
        _fill_context(fit, row)
        fit.observe(fit.marks[mark], run.rows[fit.positions[mark]], run.values, fit.context, arguments)
        for index in range(fit.observation_count):
            value, log_factorial = fit.observed[row][index], fit.log_factorials[row][index]
            if math.isnan(value):
                continue
            term = log_density(
                fit.kinds[index], value, log_factorial, arguments, MOST_ARGUMENTS * index, fit.memos[index]
            )
            if not math.isfinite(term) and fit.cause == FINISHED:
                fit.cause = FIRST_OBSERVATION + 2 * index + (term == -math.inf)
            fit.pointwise[row][index] = term
            total += term
    return total


@kernel
def _fill_context(fit: Fit, row: int) -> None:
    """An integral is a sum of increments. A difference of totals would lose a small count to rounding."""
    run, mark = fit.run, fit.mark_of_row[row]
    switch_count = run.system.switch_count
    for switch in range(switch_count):
        fit.context[switch] = run.rows[fit.positions[mark]][run.size + switch]
    for integral in range(fit.integral_count):
        offset, since = fit.series_of_integral[integral] * fit.mark_count, fit.since[integral * fit.row_count + row]
        first = fit.positions[offset + since] if since >= 0 else fit.summed_to[integral]
        total = fit.context[switch_count + integral] if since < 0 and row > 0 else 0.0
        fit.summed_to[integral] = fit.positions[offset + mark]
        for position in range(first + 1, fit.summed_to[integral] + 1):
            total += run.rows[position][fit.column_of_integral[integral]]
        fit.context[switch_count + integral] = total
