"""Keep each explicit step and each jump of a solve, so that its adjoint can go back through the very same.

A record has the fields below, the states, the modes and the stages. The tape is a ring: of a long solve it holds the
last records before `record_limit`, and the adjoint solves again for earlier ones.
"""

import numpy as np

from odebias._native.kernels import inline, kernel
from odebias._native.kinds import Floats
from odebias._native.primitives import active_lanes
from odebias._solvers.state import Run, instant

BEGINS, ENDS, STOPS, FIRST_ROW, STAGES, ENDED_BY, CUT_BY, _FIELDS = range(8)
NO_CONDITION = NO_JUMP = -1
ALL_RECORDS = 2**62


def allocate_tape(run: Run, values: int) -> None:
    """With room for that many values, and at least for one record."""
    stages = max(run.tableau.dense_stage_count, run.tableau.stage_count + 1)
    length = _FIELDS + run.state_count + len(run.modes) + stages * run.size
    room = run.tape_room = max(1, values // (length * run.lanes))
    run.tape, run.record_limit = np.zeros((room, length)), ALL_RECORDS
    run.tape_lanes, run.tape_jumps = np.zeros((2, room), np.int64)


@inline
def _mode_count(run: Run) -> int:
    return run.system.switch_count + run.system.condition_count + 1


@inline
def _put(record: Floats, first: int, source: Floats, count: int) -> int:
    for i in range(count):
        record[first + i] = source[i]
    return first + count


@inline
def _take(record: Floats, first: int, target: Floats, count: int) -> int:
    for i in range(count):
        target[i] = record[first + i]
    return first + count


@inline
def _record(run: Run, jump: int, stages: int) -> None:
    run.record_count += 1
    if run.record_count > run.record_limit:
        return
    slot = (run.record_count - 1) % run.tape_room
    record, run.tape_lanes[slot], run.tape_jumps[slot] = run.tape[slot], active_lanes(), jump
    record[BEGINS], record[ENDS], record[STOPS] = run.t, run.t_new, run.t_new
    record[FIRST_ROW], record[STAGES], record[CUT_BY] = run.written, stages, NO_CONDITION
    record[ENDED_BY] = run.next_condition if run.next_scheduled <= run.t_new + instant(run) else NO_CONDITION
    first = _put(record, _put(record, _FIELDS, run.y, run.state_count), run.modes, _mode_count(run))
    for stage in range(stages):
        _put(record, first + stage * run.size, run.stages[stage], run.size)


@kernel
def record_step(run: Run, has_dense_output: bool) -> None:
    _record(run, NO_JUMP, max(run.known_stages, run.tableau.dense_stage_count * has_dense_output))


@kernel
def record_jump(run: Run, action: int) -> None:
    _record(run, action, 0)


@inline
def record_cut(run: Run, stop: float) -> None:
    """The step that was recorded last stops short, where a scan found a change."""
    if 0 < run.record_count <= run.record_limit:
        record = run.tape[(run.record_count - 1) % run.tape_room]
        record[STOPS], record[CUT_BY] = stop, run.changed_condition


@inline
def restore(run: Run, record: Floats) -> None:
    run.t, run.t_new, run.known_stages = record[BEGINS], record[ENDS], int(record[STAGES])
    first = _take(record, _take(record, _FIELDS, run.y, run.state_count), run.modes, _mode_count(run))
    for stage in range(run.known_stages):
        _take(record, first + stage * run.size, run.stages[stage], run.size)
