"""The compiled path from a scored point back to the gradient of its log prior and log-likelihood."""

import math

from numpy.typing import NDArray

from odebias._compiler.jit import entry, kernel
from odebias._compiler.primitives import call
from odebias._compiler.structs import Floats, Integers, ModelFunction, Struct
from odebias._data.observations import EXACT
from odebias._language.distributions import MOST_ARGUMENTS
from odebias._likelihood.densities import MULTINOMIAL
from odebias._likelihood.scoring import FLAT, Fit, after_solve, before_solve, fill_context
from odebias._likelihood.slopes import density_slopes, tail_slope
from odebias._solvers.adjoint import Adjoint, sweep_back
from odebias._solvers.driver import solve
from odebias._solvers.failures import FINISHED


class ReverseFit(Struct):
    adjoint: Adjoint
    prepare: ModelFunction  # reversed, as are the blocks' functions
    functions: Integers
    argument_counts: Integers  # by series
    mirror: int
    value_count: int
    span_values: Floats
    block: Floats


@entry
def score_with_gradients(
    fit: Fit, reverse: ReverseFit, parameters: NDArray, log_densities: NDArray, gradients: NDArray
) -> None:
    """A gradient is left as it is where the point is rejected, or its steps cannot be followed back."""
    run = fit.run
    for index in range(len(parameters)):
        log_prior = before_solve(fit, parameters[index])
        if fit.cause == FINISHED:
            solve(run)
        log_densities[index] = after_solve(fit) + (log_prior if fit.uses_prior else 0.0)
        if fit.cause != FINISHED or run.tape_length < 0:
            continue
        for position in range(reverse.value_count):
            run.values[reverse.mirror + position] = 0.0
        _back_through_observations(fit, reverse)
        _back_through_spans(fit, reverse)
        sweep_back(run, reverse.adjoint)
        _back_to_parameters(fit, reverse)
        for i in range(fit.parameter_count):
            gradients[index, i] = run.values[reverse.mirror + i]


@kernel
def _back_through_observations(fit: Fit, reverse: ReverseFit) -> None:
    run, rows, block_adjoints = fit.run, reverse.adjoint.rows, reverse.block
    for position in range(run.time_count):
        for i in range(run.size):
            rows[position][i] = 0.0
    for span in range(fit.span_count):
        reverse.span_values[span] = 0.0
    span = column = 0
    for block in range(fit.block_count):
        first, count = fit.first_series[block], fit.first_series[block + 1] - fit.first_series[block]
        states = MOST_ARGUMENTS * count + 1
        for visit in range(fit.first_visits[block], fit.first_visits[block + 1]):
            row, position = fit.visit_rows[visit], fit.positions[fit.visit_requests[visit]]
            for series in range(first, first + count):
                _seed_arguments(fit, reverse, row, series, MOST_ARGUMENTS * (series - first))
            fill_context(fit, block, run.rows[position], span, column)
            call(
                reverse.functions[block],
                fit.row_times[row],
                run.rows[position],
                run.values,
                fit.context,
                block_adjoints,
            )
            for i in range(run.state_count):
                rows[position][i] += block_adjoints[states + i]
            for index in range(fit.integral_counts[block]):
                reverse.span_values[fit.visit_spans[span + index]] += block_adjoints[states + run.state_count + index]
            span, column = span + fit.integral_counts[block], column + fit.column_counts[block]


@kernel
def _seed_arguments(fit: Fit, reverse: ReverseFit, row: int, series: int, place: int) -> None:
    value, kind, given, first = (
        fit.observed[row][series],
        fit.kinds[series],
        fit.arguments[row],
        MOST_ARGUMENTS * series,
    )
    seeds, censoring = reverse.block, fit.censoring[row][series]
    seeds[place] = seeds[place + 1] = seeds[place + 2] = 0.0
    if math.isnan(value):
        return
    if kind == MULTINOMIAL:
        seeds[place] = given[first + 1] * (value / given[first] - 1 if value > 0 else -1.0)
    elif censoring == EXACT:
        slopes = density_slopes(kind, value, given[first], given[first + 1], given[first + 2])
        seeds[place], seeds[place + 1], seeds[place + 2] = slopes[0], slopes[1], slopes[2]
    else:
        for which in range(reverse.argument_counts[series]):
            seeds[place + which] = tail_slope(kind, value, censoring, given, first, which, fit.memos[series])


@kernel
def _back_through_spans(fit: Fit, reverse: ReverseFit) -> None:
    """Totals go first, since each is added to every row before it by a running sum."""
    run, rows = fit.run, reverse.adjoint.rows
    for span in range(fit.span_count):
        if fit.span_begins[span] < 0:
            rows[fit.positions[fit.span_ends[span]]][run.state_count + fit.span_flows[span]] += reverse.span_values[
                span
            ]
    for position in range(run.time_count - 2 if fit.has_totals else -1, -1, -1):
        for i in range(run.state_count, run.size):
            rows[position][i] += rows[position + 1][i]
    for span in range(fit.span_count):
        if fit.span_begins[span] >= 0:
            for position in range(fit.positions[fit.span_begins[span]] + 1, fit.positions[fit.span_ends[span]] + 1):
                rows[position][run.state_count + fit.span_flows[span]] += reverse.span_values[span]


@kernel
def _back_to_parameters(fit: Fit, reverse: ReverseFit) -> None:
    run, prepared = fit.run, reverse.adjoint.prepared
    for sequence in range(1, fit.sequence_count):
        prepared[run.state_count + sequence] = 0.0
        for request in range(fit.first_requests[sequence], fit.first_requests[sequence + 1]):
            prepared[run.state_count + sequence] -= reverse.adjoint.times[fit.positions[request]]
    for i in range(fit.parameter_count):
        first, given, slopes = MOST_ARGUMENTS * i, fit.prior_arguments, (0.0, 0.0, 0.0, 0.0)
        if fit.uses_prior and fit.prior_kinds[i] != FLAT:
            slopes = density_slopes(fit.prior_kinds[i], run.values[i], given[first], given[first + 1], given[first + 2])
        for which in range(MOST_ARGUMENTS):
            prepared[run.state_count + fit.sequence_count + first + which] = slopes[which]
        run.values[reverse.mirror + i] += slopes[MOST_ARGUMENTS]
    reverse.prepare(0.0, run.y, run.values, run.modes, prepared)
