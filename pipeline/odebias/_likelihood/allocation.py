"""Allocate a `Fit` for one set of observations."""

import numpy as np
from scipy.special import gammaln

from odebias._data.observations import EXACT, Observations
from odebias._language.distributions import MOST_ARGUMENTS
from odebias._likelihood.densities import NAMES
from odebias._likelihood.schedule import SINCE_START, build_schedule
from odebias._likelihood.scoring import FIRST_OBSERVATION, FLAT, Fit
from odebias._solvers.integrator import Integrator
from odebias._solvers.workspace import allocate_rows


def allocate_fit(integrator: Integrator, observations: Observations) -> Fit:
    run, program, model = integrator.run, integrator.program, integrator.model
    schedule, blocks = build_schedule(program, observations, tuple(integrator.firsts)), program.blocks
    names = [observation.name for observation in model.observations]
    observed = np.column_stack([observations.values[name] for name in names])
    exact = np.full(len(observed), EXACT)
    sequences, has_totals = 1 + len(program.moving_delays), SINCE_START in schedule.span_begins
    allocate_rows(run, np.zeros(len(schedule.times)))
    return Fit(
        run=run,
        parameter_count=len(model.estimated),
        prior_kinds=[NAMES.index(each.prior.name) if each.prior else FLAT for each in model.estimated],
        prior_arguments=run.prepared[run.state_count + sequences :],
        prior_memos=np.zeros((len(model.estimated), 2)),
        has_invalid_delay=schedule.has_invalid_delay,
        request_times=schedule.times,
        sequence_count=sequences,
        first_requests=schedule.first_requests,
        shifts=np.zeros(sequences),
        cursors=np.zeros(sequences),
        positions=np.zeros(run.time_count),
        span_count=len(schedule.span_flows),
        span_flows=schedule.span_flows,
        span_begins=schedule.span_begins,
        span_ends=schedule.span_ends,
        span_values=np.zeros(len(schedule.span_flows)),
        has_totals=has_totals,
        totals=np.zeros((run.time_count * has_totals, len(model.rates))),
        block_count=len(blocks),
        functions=[program.address(f"observe {index}") for index in range(len(blocks))],
        first_series=[*(block.series[0] for block in blocks), len(names)],
        first_visits=np.cumsum([0, *(len(block.rows) for block in schedule.blocks)]),
        integral_counts=[len(block.integrals) for block in blocks],
        column_counts=[len(block.columns) for block in blocks],
        visit_rows=np.concatenate([block.rows for block in schedule.blocks]),
        visit_requests=np.concatenate([block.requests for block in schedule.blocks]),
        visit_spans=np.concatenate([block.spans.ravel() for block in schedule.blocks]),
        visit_columns=np.concatenate([block.columns.ravel() for block in schedule.blocks]),
        row_times=observations.times,
        kinds=[NAMES.index(observation.distribution.name) for observation in model.observations],
        observed=observed,
        censoring=np.column_stack([observations.censoring.get(name, exact) for name in names]),
        log_factorials=gammaln(np.abs(observed) + 1),
        memos=np.zeros((len(names), 2)),
        context=np.zeros(len(model.switches) + max(len(block.context) for block in blocks)),
        block_arguments=np.zeros(MOST_ARGUMENTS * len(names)),
        arguments=np.full((len(observed), MOST_ARGUMENTS * len(names)), np.nan),
        pointwise=np.zeros_like(observed),
        rejections=np.zeros(FIRST_OBSERVATION + 2 * len(names)),
    )
