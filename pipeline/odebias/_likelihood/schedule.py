"""Which results a likelihood needs from a solve. Each distinct time is asked for once, and each integral summed once.

A request is a time less a moving delay. Requests that share that delay form a sequence, whose order never changes.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from odebias._compiler.observed import Block
from odebias._compiler.program import Program
from odebias._data.observations import Observations

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
SINCE_START = -1


@dataclass(frozen=True, eq=False)
class BlockSchedule:
    rows: Integers  # those of the observations at which the block is needed
    requests: Integers  # by those rows: the request for the states
    spans: Integers  # by those rows and the block's integrals
    columns: Floats  # by those rows and the block's columns


@dataclass(frozen=True, eq=False)
class Schedule:
    times: Floats  # by request, one sequence after another
    first_requests: Integers  # by sequence, and one more for the end. The first sequence has no moving delay.
    span_flows: Integers  # a span is a flow between two requests
    span_begins: Integers  # or SINCE_START
    span_ends: Integers
    blocks: tuple[BlockSchedule, ...]
    has_invalid_delay: bool


@functools.lru_cache(maxsize=8)
def build_schedule(program: Program, observations: Observations, firsts: tuple[float, ...]) -> Schedule:
    model, times = program.model, observations.times
    fixed = [delay.fixed for delay in program.delays]
    shifts = np.array(model.graph.evaluate(fixed, input=model.inputs(np.zeros(len(model.estimated)), firsts)), float)
    sequence_of = {node: number for number, node in enumerate((model.graph.zero, *program.moving_delays))}
    flow_of = {name: number for number, name in enumerate(model.rates)}
    sequences = np.array([sequence_of[delay.moving] for delay in program.delays], dtype=int)
    flows = np.array([flow_of[integral.flow] for _, integral in model.integrals], dtype=int)
    is_total = np.array([integral.is_total for _, integral in model.integrals], dtype=bool)

    # Each of these has an entry for each block, row and integral, in that order.
    rows = [_needed_rows(program, block, observations) for block in program.blocks]
    integrals, ends, begins = [], [], []
    for block, own in zip(program.blocks, rows, strict=True):
        since = [observations.since[model.observations[model.integrals[each][0]].name][own] for each in block.integrals]
        integrals.append(np.tile(np.array(block.integrals, dtype=int), len(own)))
        ends.append(np.repeat(times[own], len(block.integrals)))
        begins.append(np.transpose(since).ravel())
    integral = np.concatenate(integrals)
    end = np.concatenate(ends) - np.nan_to_num(shifts)[integral]
    begin = np.where(is_total[integral], end, np.concatenate(begins) - np.nan_to_num(shifts)[integral])

    # The solve always reaches the last row, as a user's own script would. That serves a block that reads no state.
    wanted = (
        own if block.reads_states else np.full(len(own), -1) for block, own in zip(program.blocks, rows, strict=True)
    )
    plain = times[np.concatenate([*wanted, [-1]])]
    sequence = np.concatenate([sequences[integral], sequences[integral], np.zeros(len(plain), dtype=int)])
    (request_sequences, request_times), request = _distinct(sequence, np.concatenate([end, begin, plain]))
    end_request, begin_request, plain_request = np.split(request, [len(end), 2 * len(end)])
    begin_request = np.where(is_total[integral], SINCE_START, begin_request)
    (span_flows, span_begins, span_ends), span = _distinct(flows[integral], begin_request, end_request)

    by_block = zip(
        program.blocks,
        rows,
        np.split(plain_request, np.cumsum([len(own) for own in rows])),
        np.split(span, np.cumsum([len(own) for own in integrals])),
        strict=False,
    )
    return Schedule(
        request_times,
        np.searchsorted(request_sequences, np.arange(len(sequence_of) + 1)),
        span_flows,
        span_begins,
        span_ends,
        blocks=tuple(
            BlockSchedule(own, requests, own_spans.reshape(len(own), -1), _columns(program, block, observations, own))
            for block, own, requests, own_spans in by_block
        ),
        has_invalid_delay=not np.isfinite(shifts).all(),
    )


def _needed_rows(program: Program, block: Block, observations: Observations) -> Integers:
    """Those with a value. An observation that has none is being drawn or predicted, so it needs them all."""
    values = [observations.values[program.model.observations[series].name] for series in block.series]
    has_value = ~np.isnan(values).all(axis=0)
    return np.flatnonzero(has_value | ~has_value.any())


def _columns(program: Program, block: Block, observations: Observations, rows: Integers) -> Floats:
    missing = np.full(len(observations.times), np.nan)
    columns = [
        observations.columns.get(program.model.observations[series].name, {}).get(name, missing)[rows]
        for series, name in block.columns
    ]
    return np.reshape(columns, (len(columns), len(rows))).T


def _distinct(*keys: NDArray) -> tuple[list[NDArray], Integers]:
    """The distinct combinations in order, and the number of each given one among them."""
    order = np.lexsort(keys[::-1])
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return [key[order][is_new] for key in keys], numbers
