"""The compiled path from parameters to log prior and log-likelihood."""

import math

from numpy.typing import NDArray

from odebias._compiler.jit import entry, inline, kernel
from odebias._compiler.primitives import call
from odebias._compiler.structs import Floats, Integers, Matrix, Struct
from odebias._data.observations import EXACT
from odebias._language.distributions import MOST_ARGUMENTS
from odebias._likelihood.densities import MULTINOMIAL, log_density
from odebias._likelihood.tails import log_tail
from odebias._solvers.driver import prepare, solve
from odebias._solvers.failures import FINISHED, NO_START
from odebias._solvers.state import Run

# The causes of a rejection: the solver's failures, then these, then two for each observation.
OUTSIDE_PRIOR, INVALID_DELAY, FIRST_OBSERVATION = range(NO_START + 1, NO_START + 4)
FLAT = -1


class Fit(Struct):
    run: Run
    uses_prior: bool  # if so, a point outside the prior is not solved

    parameter_count: int
    prior_kinds: Integers  # FLAT, or a distribution
    prior_arguments: Floats
    prior_memos: Matrix

    # See `Schedule`.
    has_invalid_delay: bool
    request_times: Floats
    sequence_count: int
    first_requests: Integers
    shifts: Floats  # by sequence
    cursors: Integers
    positions: Integers  # by request: its row in the solver's results
    span_count: int
    span_flows: Integers
    span_begins: Integers
    span_ends: Integers
    span_values: Floats
    has_totals: bool
    totals: Matrix  # by row of the solver's results, and flow

    # A visit is one block at one row. The visits go block by block.
    block_count: int
    functions: Integers  # by block
    first_series: Integers  # by block, and one more for the end
    first_visits: Integers  # likewise
    integral_counts: Integers  # by block
    column_counts: Integers
    visit_rows: Integers
    visit_requests: Integers
    visit_spans: Integers  # each visit's, one after another
    visit_columns: Floats  # likewise

    row_times: Floats
    kinds: Integers  # by series
    observed: Matrix  # by row and series
    censoring: Matrix
    log_factorials: Matrix
    memos: Matrix

    context: Floats  # the switches, the block's integrals, and its columns
    block_arguments: Floats
    arguments: Matrix  # by row: every series' arguments
    pointwise: Matrix

    cause: int
    culprit_row: int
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
    """Merge the sequences into the solver's output times."""
    run = fit.run
    if fit.has_invalid_delay:
        return INVALID_DELAY
    for sequence in range(fit.sequence_count):
        fit.shifts[sequence] = run.prepared[run.state_count + sequence] if sequence > 0 else 0.0
        fit.cursors[sequence] = fit.first_requests[sequence]
        if not math.isfinite(fit.shifts[sequence]):
            return INVALID_DELAY
    for position in range(run.time_count):
        earliest, chosen = math.inf, 0
        for sequence in range(fit.sequence_count):
            request = fit.cursors[sequence]
            if (
                request < fit.first_requests[sequence + 1]
                and fit.request_times[request] - fit.shifts[sequence] < earliest
            ):
                earliest, chosen = fit.request_times[request] - fit.shifts[sequence], sequence
        run.times[position], fit.positions[fit.cursors[chosen]] = earliest, position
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
    run, total, context = fit.run, 0.0, fit.context
    span = column = 0
    _sum_spans(fit)
    for block in range(fit.block_count):
        first, count = fit.first_series[block], fit.first_series[block + 1] - fit.first_series[block]
        integrals, columns = fit.integral_counts[block], fit.column_counts[block]
        for visit in range(fit.first_visits[block], fit.first_visits[block + 1]):
            row, results = fit.visit_rows[visit], run.rows[fit.positions[fit.visit_requests[visit]]]
            fill_context(fit, block, results, span, column)
            span, column = span + integrals, column + columns
            call(fit.functions[block], fit.row_times[row], results, run.values, context, fit.block_arguments)
            is_joint = fit.kinds[first] == MULTINOMIAL
            total += _score_jointly(fit, row, first, count) if is_joint else _score_each(fit, row, first, count)
            for index in range(MOST_ARGUMENTS * count):
                fit.arguments[row][MOST_ARGUMENTS * first + index] = fit.block_arguments[index]
    return total


@kernel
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
        for flow in range(run.size - first_flow):
            before = fit.totals[position - 1][flow] if position > 0 else 0.0
            fit.totals[position][flow] = before + rows[position][first_flow + flow]
    for span in range(fit.span_count):
        flow, begin, last = fit.span_flows[span], fit.span_begins[span], fit.positions[fit.span_ends[span]]
        if begin < 0:
            total = fit.totals[last][flow]
        else:
            total = 0.0
            for position in range(fit.positions[begin] + 1, last + 1):
                total += rows[position][first_flow + flow]
        fit.span_values[span] = total


@inline
def _score_each(fit: Fit, row: int, first: int, count: int) -> float:
    total = 0.0
    for series in range(first, first + count):
        value, kind, place = fit.observed[row][series], fit.kinds[series], MOST_ARGUMENTS * (series - first)
        if math.isnan(value):
            continue
        if fit.censoring[row][series] == EXACT:
            factorial = fit.log_factorials[row][series]
            term = log_density(kind, value, factorial, fit.block_arguments, place, fit.memos[series])
        else:
            term = log_tail(kind, value, fit.censoring[row][series], fit.block_arguments, place, fit.memos[series])
        total += _record(fit, row, series, term)
    return total


@kernel
def _score_jointly(fit: Fit, row: int, first: int, count: int) -> float:
    """A multinomial over the cells that are observed. It leaves the expected counts, and their ratio to the weights."""
    weights, observed = fit.block_arguments, fit.observed[row]
    people = weight = 0.0
    for index in range(count):
        if math.isnan(observed[first + index]):
            weights[MOST_ARGUMENTS * index] = math.nan
        else:
            own = weights[MOST_ARGUMENTS * index]
            people, weight = people + observed[first + index], weight + (own if 0 <= own < math.inf else math.nan)
    term, leader = math.lgamma(people + 1), -1
    for index in range(count):
        value = observed[first + index]
        if not math.isnan(value):
            share = weights[MOST_ARGUMENTS * index] / weight if weight != 0 else 0.0
            term += (value * math.log(share) if value > 0 else 0 * share) - fit.log_factorials[row][first + index]
            weights[MOST_ARGUMENTS * index], weights[MOST_ARGUMENTS * index + 1] = people * share, people / weight
            leader = first + index if leader < 0 else leader
    return _record(fit, row, leader, term) if leader >= 0 else 0.0


@inline
def _record(fit: Fit, row: int, series: int, term: float) -> float:
    if not math.isfinite(term) and fit.cause == FINISHED:
        fit.cause, fit.culprit_row = FIRST_OBSERVATION + 2 * series + (term == -math.inf), row
    fit.pointwise[row][series] = term
    return term
