"""Allocate a `Fit` for one set of observations."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import gammaln

from odebias._data.observations import AT_LEAST, BELOW, EXACT, Observations
from odebias._distributions.distribution import MEMO_CELLS, MOST_ARGUMENTS, density_call, tail_call
from odebias._likelihood.fit import FIRST_OBSERVATION, Fit
from odebias._likelihood.schedule import SINCE_START, build_schedule
from odebias._native.entries import address
from odebias._solvers.integrator import Integrator
from odebias._solvers.workspace import allocate_rows


def addresses(kernels: Sequence[Any], prototype: Callable[..., Any], lanes: int) -> list[int]:
    """Zero stands for a kernel that is never called."""
    return [address(kernel, prototype, lanes) if kernel else 0 for kernel in kernels]


def allocate_fit(integrator: Integrator, observations: Observations, lanes: int) -> Fit:
    run, program, model = integrator.run_with(lanes), integrator.program, integrator.model
    schedule, blocks = build_schedule(program, observations, tuple(integrator.firsts)), program.blocks
    names = [observation.name for observation in model.observations]
    observed = np.column_stack([observations.values[name] for name in names])
    censoring = np.column_stack([observations.censoring.get(name, np.full(len(observed), EXACT)) for name in names])
    is_count = np.array([observation.distribution.counts for observation in model.observations])
    # The two tails of a count are "at most k" and "above k".
    whole_limits = np.where(np.isin(censoring, (BELOW, AT_LEAST)), np.ceil(observed) - 1, np.floor(observed))
    distributions = [model.observations[block.series[0]].distribution for block in blocks]
    tails = [
        own.log_tail if censoring[:, block.series].any() else None
        for own, block in zip(distributions, blocks, strict=True)
    ]
    sequences, has_totals = 1 + len(program.moving_delays), SINCE_START in schedule.span_begins
    allocate_rows(run, len(schedule.times))
    run.times = schedule.times.copy()
    return Fit(
        lanes,
        run=run,
        parameter_count=len(model.estimated),
        lower=[each.lower for each in model.estimated],
        upper=[each.upper for each in model.estimated],
        stretches=np.zeros(len(model.estimated)),
        by_jacobian=np.zeros(len(model.estimated)),
        has_prior=[each.prior is not None for each in model.estimated],
        prior_densities=addresses(
            [each.prior and each.prior.log_density for each in model.estimated], density_call, lanes
        ),
        prior_arguments=run.prepared[run.state_count + sequences :],
        prior_memos=np.zeros((len(model.estimated), MEMO_CELLS)),
        has_invalid_delay=schedule.has_invalid_delay,
        request_times=schedule.times,
        sequence_count=sequences,
        first_requests=schedule.first_requests,
        heads=np.zeros(sequences),
        cursors=np.zeros(sequences),
        positions=np.arange(run.time_count),
        span_count=len(schedule.span_flows),
        span_flows=schedule.span_flows,
        span_begins=schedule.span_begins,
        span_ends=schedule.span_ends,
        span_values=np.zeros(len(schedule.span_flows)),
        has_totals=has_totals,
        totals=np.zeros((run.time_count * has_totals, len(model.rates))),
        block_count=len(blocks),
        functions=[program.address(f"observe {index}", lanes) for index in range(len(blocks))],
        is_joint=[each.joint for each in distributions],
        densities=addresses([each.log_density for each in distributions], density_call, lanes),
        tails=addresses(tails, tail_call, lanes),
        argument_counts=[len(each.arguments) for each in distributions],
        first_series=[*(block.series[0] for block in blocks), len(names)],
        first_visits=np.cumsum([0, *(len(block.rows) for block in schedule.blocks)]),
        integral_counts=[len(block.integrals) for block in blocks],
        column_counts=[len(block.columns) for block in blocks],
        visit_rows=np.concatenate([block.rows for block in schedule.blocks]),
        visit_requests=np.concatenate([block.requests for block in schedule.blocks]),
        visit_spans=np.concatenate([block.spans.ravel() for block in schedule.blocks]),
        visit_columns=np.concatenate([block.columns.ravel() for block in schedule.blocks]),
        row_times=observations.times,
        observed=np.where(is_count & (censoring != EXACT), whole_limits, observed),
        censoring=censoring,
        log_factorials=np.where(is_count, gammaln(np.abs(observed) + 1), 0.0),
        memos=np.zeros((len(names), MEMO_CELLS)),
        context=np.zeros(len(model.switches) + max(len(block.context) for block in blocks)),
        block_arguments=np.zeros(MOST_ARGUMENTS * len(names)),
        arguments=np.full((len(observed), MOST_ARGUMENTS * len(names)), np.nan),
        pointwise=np.zeros_like(observed),
        rejections=np.zeros(FIRST_OBSERVATION + 2 * len(names)),
    )
