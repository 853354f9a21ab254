"""Everything that scoring a point reads and writes, beside the solver's own run."""

from typing import Annotated, Any

from odebias._compiler.assembly import ModelFunctions
from odebias._distributions.distribution import density_call, tail_call
from odebias._native.kinds import Floats, Integers, Matrix, PerLane, Pointer, Procedure
from odebias._native.structs import Struct
from odebias._solvers.failures import NO_START
from odebias._solvers.state import Run

# The causes of a rejection: the solver's failures, then these, then two for each observation.
OUTSIDE_PRIOR, INVALID_DELAY, FIRST_OBSERVATION = range(NO_START + 1, NO_START + 4)

Densities = Annotated[Any, Pointer(Procedure(density_call))]
Tails = Annotated[Any, Pointer(Procedure(tail_call))]


class Fit(Struct):
    run: Run

    parameter_count: int
    lower: Floats
    upper: Floats
    stretches: PerLane[Floats]  # the derivative of each parameter by its coordinate
    by_jacobian: PerLane[Floats]  # and that of the log Jacobian
    has_prior: Integers
    prior_densities: Densities
    prior_arguments: PerLane[Floats]
    prior_memos: PerLane[Matrix]

    # See `Schedule`.
    has_invalid_delay: bool
    request_times: Floats
    sequence_count: int
    first_requests: Integers
    cursors: PerLane[Integers]  # by sequence: its next request
    heads: PerLane[Floats]  # and that request's time
    positions: PerLane[Integers]  # by request: its row in the solver's results
    span_count: int
    span_flows: Integers
    span_begins: Integers
    span_ends: Integers
    span_values: PerLane[Floats]
    has_totals: bool
    totals: PerLane[Matrix]  # by row of the solver's results, and flow

    # A visit is one block at one row. The visits go block by block.
    block_count: int
    functions: ModelFunctions  # by block, as are the next eight
    is_joint: Integers
    densities: Densities
    tails: Tails
    argument_counts: Integers
    integral_counts: Integers
    column_counts: Integers
    first_series: Integers  # with one more for the end
    first_visits: Integers  # likewise
    visit_rows: Integers
    visit_requests: Integers
    visit_spans: Integers  # each visit's, one after another
    visit_columns: Floats  # likewise

    row_times: Floats
    observed: Matrix  # by row and series. Of a censored cell: the limit of its tail.
    censoring: Matrix
    log_factorials: Matrix  # zero but for counts
    memos: PerLane[Matrix]  # by series

    context: PerLane[Floats]  # the switches, the block's integrals, and its columns
    block_arguments: PerLane[Floats]
    arguments: PerLane[Matrix]  # by row: every series' arguments
    pointwise: PerLane[Matrix]

    cause: PerLane[int]
    culprit_row: PerLane[int]
    rejections: PerLane[Integers]
    calls: PerLane[int]
    evaluations: PerLane[int]
    steps: PerLane[int]
