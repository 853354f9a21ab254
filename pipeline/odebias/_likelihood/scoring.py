"""The compiled path from points to log prior and log-likelihood."""

import math

from numpy.typing import NDArray

from odebias._data.observations import EXACT
from odebias._distributions.distribution import MOST_ARGUMENTS
from odebias._distributions.multinomial import joint_log_density
from odebias._likelihood.fit import FIRST_OBSERVATION, INVALID_DELAY, OUTSIDE_PRIOR, Fit
from odebias._likelihood.scale import natural
from odebias._native.entries import entry
from odebias._native.kernels import inline, kernel
from odebias._native.kinds import Floats
from odebias._native.primitives import distinct, each
from odebias._solvers.driver import prepare
from odebias._solvers.failures import FINISHED
from odebias._solvers.state import is_finite

_GREATEST_JACOBIAN = 1e300  # minus infinity must outweigh one that overflowed
_PROBE = 0.5  # a value at which no density is NaN unless its arguments are invalid


@entry
def score_all(fit: Fit, points: NDArray, uses_prior: bool, is_unbounded: bool, results: NDArray) -> None:
    """The first two rows of `results` get what `score` gives, and any others the cells' terms, row by row."""
    series_count = fit.first_series[fit.block_count]
    for index in each(len(points)):
        results[0, index], results[1, index] = score(fit, points, index, uses_prior, is_unbounded)
        row, first = 0, 2
        while first < len(results):
            for series in range(series_count):
                results[first + series, index] = fit.pointwise[row][series]
            row, first = row + 1, first + series_count


@inline
def score(fit: Fit, points: NDArray, index: int, uses_prior: bool, is_unbounded: bool) -> tuple[float, float]:
    """The log prior, with the log Jacobian on the unbounded scale, and the log-likelihood.

    Where the point is rejected, the latter is minus infinity, and `cause` says why. If it `uses_prior`, a point
    outside the prior is not solved.
    """
    run, log_jacobian = fit.run, 0.0
    for i in range(fit.parameter_count):
        run.values[i] = points[index, i]
        if is_unbounded:
            run.values[i], own, fit.stretches[i], fit.by_jacobian[i] = natural(
                run.values[i], fit.lower[i], fit.upper[i]
            )
            log_jacobian += own
    prepare(run)
    log_prior, log_likelihood = _log_prior(fit), -math.inf
    fit.cause = OUTSIDE_PRIOR if uses_prior and log_prior == -math.inf else _schedule(fit)
    if fit.cause == FINISHED:
        run.solve(run, run.memory)
        fit.cause = run.status
        fit.evaluations += run.evaluations - run.jacobian_evaluations
        fit.steps += run.steps
    if fit.cause == FINISHED:
        log_likelihood = _log_likelihood(fit)
    fit.calls += 1
    if fit.cause != FINISHED:
        fit.rejections[fit.cause] += 1
        log_likelihood = -math.inf
    return log_prior + (log_jacobian if log_jacobian < _GREATEST_JACOBIAN else _GREATEST_JACOBIAN), log_likelihood


@kernel
def _log_prior(fit: Fit) -> float:
    total, given = 0.0, fit.prior_arguments
    if not is_finite(fit.run.values, fit.parameter_count):  # a flat prior, and a condition, would let it pass
        return -math.inf
    for i in range(fit.parameter_count):
        if fit.has_prior[i]:
            first = MOST_ARGUMENTS * i
            total += fit.prior_densities[i](
                fit.run.values[i], given[first], given[first + 1], given[first + 2], fit.prior_memos[i]
            )
    return total if math.isfinite(total) else -math.inf


@inline
def _look_ahead(fit: Fit, sequence: int, request: int) -> None:
    shift = fit.run.prepared[fit.run.state_count + sequence] if sequence > 0 else 0.0
    fit.cursors[sequence] = request
    fit.heads[sequence] = fit.request_times[request] - shift if request < fit.first_requests[sequence + 1] else math.inf


@kernel
def _schedule(fit: Fit) -> int:
    """Merge the sequences into the solver's output times. A single one is there from the start."""
    run = fit.run
    if fit.has_invalid_delay:
        return INVALID_DELAY
    if fit.sequence_count == 1:
        return FINISHED
    for sequence in range(fit.sequence_count):
        if sequence > 0 and not math.isfinite(run.prepared[run.state_count + sequence]):
            return INVALID_DELAY
        _look_ahead(fit, sequence, fit.first_requests[sequence])
    for position in range(run.time_count):
        earliest, chosen = math.inf, 0
        for sequence in range(fit.sequence_count):
            earliest, chosen = (
                min(earliest, fit.heads[sequence]),
                sequence if fit.heads[sequence] < earliest else chosen,
            )
        run.times[position] = earliest
        for sequence in distinct(chosen):
            for request in distinct(fit.cursors[sequence]):
                fit.positions[request] = position
                _look_ahead(fit, sequence, request + 1)
    return FINISHED


@kernel
def _log_likelihood(fit: Fit) -> float:
    run, total = fit.run, 0.0
    span = column = 0
    _sum_spans(fit)
    for block in range(fit.block_count):
        first, count = fit.first_series[block], fit.first_series[block + 1] - fit.first_series[block]
        for visit in range(fit.first_visits[block], fit.first_visits[block + 1]):
            row = fit.visit_rows[visit]
            for position in distinct(fit.positions[fit.visit_requests[visit]]):
                fill_context(fit, block, run.rows[position], span, column)
                fit.functions[block](
                    fit.row_times[row], run.rows[position], run.values, fit.context, fit.block_arguments
                )
            span, column = span + fit.integral_counts[block], column + fit.column_counts[block]
            total += _score_jointly(fit, row, first, count) if fit.is_joint[block] else _score_each(fit, block, row)
            for index in range(MOST_ARGUMENTS * count):
                fit.arguments[row][MOST_ARGUMENTS * first + index] = fit.block_arguments[index]
    return total


@inline
def fill_context(fit: Fit, block: int, results: Floats, first_span: int, first_column: int) -> None:
    context, values, spans, first = fit.context, fit.span_values, fit.visit_spans, fit.run.system.switch_count
    for switch in range(first):
        context[switch] = results[fit.run.size + switch]
    for index in range(fit.integral_counts[block]):
        context[first + index] = values[spans[first_span + index]]
    for index in range(fit.column_counts[block]):
        context[first + fit.integral_counts[block] + index] = fit.visit_columns[first_column + index]


@kernel
def _sum_spans(fit: Fit) -> None:
    """An integral is a sum of increments. A difference of totals would lose a small count to rounding."""
    run, rows, first_flow = fit.run, fit.run.rows, fit.run.state_count
    for position in range(run.time_count if fit.has_totals else 0):
        for index in range(run.size - first_flow):
            before = fit.totals[position - 1][index] if position > 0 else 0.0
            fit.totals[position][index] = before + rows[position][first_flow + index]
    for span in range(fit.span_count):
        flow, begin, total = fit.span_flows[span], fit.span_begins[span], 0.0
        for last in distinct(fit.positions[fit.span_ends[span]]):
            if begin < 0:
                total = fit.totals[last][flow]
            else:
                for before_first in distinct(fit.positions[begin]):
                    for position in range(before_first + 1, last + 1):
                        total += rows[position][first_flow + flow]
        fit.span_values[span] = total


@inline
def _score_each(fit: Fit, block: int, row: int) -> float:
    total, first, given = 0.0, fit.first_series[block], fit.block_arguments
    for series in range(first, fit.first_series[block + 1]):
        value, place = fit.observed[row][series], MOST_ARGUMENTS * (series - first)
        if math.isnan(value):
            continue
        if fit.censoring[row][series] == EXACT:
            term = fit.densities[block](value, given[place], given[place + 1], given[place + 2], fit.memos[series])
            term -= fit.log_factorials[row][series]
        else:
            term = log_tail(fit, block, row, series, given, place)
        total += _record(fit, row, series, term)
    return total


@kernel
def log_tail(fit: Fit, block: int, row: int, series: int, given: Floats, place: int) -> float:
    """Of a censored cell, whose arguments are `given` from that place on. NaN if they are invalid."""
    first, second, third = given[place], given[place + 1], given[place + 2]
    if math.isnan(fit.densities[block](_PROBE, first, second, third, fit.memos[series])):
        return math.nan
    return fit.tails[block](fit.observed[row][series], first, second, third, fit.censoring[row][series] > 0)


@kernel
def _score_jointly(fit: Fit, row: int, first: int, count: int) -> float:
    """The whole row counts as the first of its cells that is observed."""
    term, leader = joint_log_density(fit.observed[row], first, count, fit.block_arguments), -1
    for series in range(first + count - 1, first - 1, -1):
        if not math.isnan(fit.observed[row][series]):
            term, leader = term - fit.log_factorials[row][series], series
    return _record(fit, row, leader, term) if leader >= 0 else 0.0


@inline
def _record(fit: Fit, row: int, series: int, term: float) -> float:
    if not math.isfinite(term) and fit.cause == FINISHED:
        fit.cause, fit.culprit_row = FIRST_OBSERVATION + 2 * series + (term == -math.inf), row
    fit.pointwise[row][series] = term
    return term
