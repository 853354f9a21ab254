"""The compiled path from a scored point back to the gradient of its log prior and log-likelihood."""

import math
from typing import Annotated, Any

from numpy.typing import NDArray

from odebias._compiler.assembly import ModelFunction, ModelFunctions
from odebias._data.observations import EXACT
from odebias._distributions.distribution import MOST_ARGUMENTS, slopes_call
from odebias._distributions.multinomial import slope_by_weight
from odebias._likelihood.fit import Fit
from odebias._likelihood.scoring import fill_context, log_tail, score
from odebias._native.entries import entry
from odebias._native.kernels import inline, kernel
from odebias._native.kinds import Floats, Integers, PerLane, Pointer, Procedure
from odebias._native.primitives import distinct, each
from odebias._native.structs import Struct
from odebias._solvers.adjoint import Adjoint, sweep_back

Slopes = Annotated[Any, Pointer(Procedure(slopes_call))]
_NUDGE = 1e-6


class ReverseFit(Struct):
    adjoint: Adjoint
    prepare: ModelFunction  # reversed, as are the blocks' functions
    functions: ModelFunctions
    slopes: Slopes  # by block
    locations: Integers  # likewise: see `Distribution.location_index`
    prior_slopes: Slopes
    mirror: int
    value_count: int
    span_values: PerLane[Floats]
    block: PerLane[Floats]


@entry
def score_with_gradients(
    fit: Fit, reverse: ReverseFit, points: NDArray, log_densities: NDArray, gradients: NDArray
) -> None:
    """On the unbounded scale. A gradient is NaN where the point is rejected, or its steps cannot be followed back."""
    run = fit.run
    for index in each(len(points)):
        log_prior, log_likelihood = score(fit, points, index, True, True)
        log_densities[index] = log_prior + log_likelihood
        has_gradient = log_prior + log_likelihood > -math.inf and run.is_reversible
        if has_gradient:
            for position in range(reverse.value_count):
                run.values[reverse.mirror + position] = 0.0
            _back_through_observations(fit, reverse)
            _back_through_spans(fit, reverse)
            sweep_back(run, reverse.adjoint)
            _back_to_parameters(fit, reverse)
        for i in range(fit.parameter_count):
            slope = run.values[reverse.mirror + i] * fit.stretches[i] + fit.by_jacobian[i]
            gradients[index, i] = slope if has_gradient else math.nan


@kernel
def _back_through_observations(fit: Fit, reverse: ReverseFit) -> None:
    run, rows, found = fit.run, reverse.adjoint.rows, reverse.block
    for position in range(run.time_count):
        for i in range(run.size):
            rows[position][i] = 0.0
    for index in range(fit.span_count):
        reverse.span_values[index] = 0.0
    span = column = 0
    for block in range(fit.block_count):
        first, count = fit.first_series[block], fit.first_series[block + 1] - fit.first_series[block]
        states = MOST_ARGUMENTS * count + 1
        for visit in range(fit.first_visits[block], fit.first_visits[block + 1]):
            row = fit.visit_rows[visit]
            for series in range(first, first + count):
                _seed_arguments(fit, reverse, block, row, series)
            for position in distinct(fit.positions[fit.visit_requests[visit]]):
                fill_context(fit, block, run.rows[position], span, column)
                reverse.functions[block](fit.row_times[row], run.rows[position], run.values, fit.context, found)
                for i in range(run.state_count):
                    rows[position][i] += found[states + i]
            for index in range(fit.integral_counts[block]):
                reverse.span_values[fit.visit_spans[span + index]] += found[states + run.state_count + index]
            span, column = span + fit.integral_counts[block], column + fit.column_counts[block]


@inline
def _seed_arguments(fit: Fit, reverse: ReverseFit, block: int, row: int, series: int) -> None:
    value, given, first = fit.observed[row][series], fit.arguments[row], MOST_ARGUMENTS * series
    seeds, place = reverse.block, MOST_ARGUMENTS * (series - fit.first_series[block])
    seeds[place] = seeds[place + 1] = seeds[place + 2] = 0.0
    if math.isnan(value):
        return
    if fit.is_joint[block]:
        seeds[place] = slope_by_weight(value, given[first], given[first + 1])
    elif fit.censoring[row][series] == EXACT:
        _, seeds[place], seeds[place + 1], seeds[place + 2] = reverse.slopes[block](
            value, given[first], given[first + 1], given[first + 2], fit.memos[series]
        )
    else:
        for which in range(fit.argument_counts[block]):
            seeds[place + which] = _tail_slope(fit, block, row, series, which, which == reverse.locations[block])


@kernel
def _tail_slope(fit: Fit, block: int, row: int, series: int, which: int, is_location: bool) -> float:
    """By one argument. A tail has no closed derivative by a shape, so this one number is a difference."""
    arguments, first = fit.arguments[row], MOST_ARGUMENTS * series
    given = arguments[first + which]
    size = arguments[first + which + 1] if is_location else abs(given) if given != 0 else 1.0
    nudge = (given + _NUDGE * size) - given
    rise, sides = 0.0, 0
    for sign in range(-1, 2, 2):
        arguments[first + which] = given + sign * nudge
        value = log_tail(fit, block, row, series, arguments, first)
        if math.isfinite(value):
            rise, sides = rise + sign * (value - fit.pointwise[row][series]), sides + 1
    arguments[first + which] = given
    return rise / (nudge * max(sides, 1))


@kernel
def _back_through_spans(fit: Fit, reverse: ReverseFit) -> None:
    """Totals go first, since each is added to every row before it by a running sum."""
    run, rows = fit.run, reverse.adjoint.rows
    if fit.has_totals:
        for span in range(fit.span_count):
            if fit.span_begins[span] < 0:
                for last in distinct(fit.positions[fit.span_ends[span]]):
                    rows[last][run.state_count + fit.span_flows[span]] += reverse.span_values[span]
        for position in range(run.time_count - 2, -1, -1):
            for i in range(run.state_count, run.size):
                rows[position][i] += rows[position + 1][i]
    for span in range(fit.span_count):
        if fit.span_begins[span] >= 0:
            for last in distinct(fit.positions[fit.span_ends[span]]):
                for before_first in distinct(fit.positions[fit.span_begins[span]]):
                    for position in range(before_first + 1, last + 1):
                        rows[position][run.state_count + fit.span_flows[span]] += reverse.span_values[span]


@kernel
def _back_to_parameters(fit: Fit, reverse: ReverseFit) -> None:
    run, prepared, given = fit.run, reverse.adjoint.prepared, fit.prior_arguments
    for sequence in range(1, fit.sequence_count):
        prepared[run.state_count + sequence] = 0.0
        for request in range(fit.first_requests[sequence], fit.first_requests[sequence + 1]):
            for position in distinct(fit.positions[request]):
                prepared[run.state_count + sequence] -= reverse.adjoint.times[position]
    for i in range(fit.parameter_count):
        first = MOST_ARGUMENTS * i
        place = run.state_count + fit.sequence_count + first
        if fit.has_prior[i]:
            by_value, prepared[place], prepared[place + 1], prepared[place + 2] = reverse.prior_slopes[i](
                run.values[i], given[first], given[first + 1], given[first + 2], fit.prior_memos[i]
            )
            run.values[reverse.mirror + i] += by_value
    reverse.prepare(0.0, run.y, run.values, run.modes, prepared)
