"""Keep each explicit step of a solve, so that its adjoint can go back through the very same steps.

A record has the states, the modes, the stages, and last the fields below, by which it is found from its end.
"""

from odebias._compiler.jit import inline, kernel
from odebias._compiler.structs import Floats
from odebias._solvers.state import Run, instant

BEGINS, ENDS, STOPS, FIRST_ROW, STAGES, ENDED_BY, CUT_BY, FIELDS = range(8)
NO_CONDITION = -1


@inline
def mode_count(run: Run) -> int:
    return run.system.switch_count + run.system.condition_count + 1


@inline
def _append(run: Run, source: Floats, count: int) -> None:
    tape, first = run.tape, run.tape_length
    for i in range(count):
        tape[first + i] = source[i]
    run.tape_length += count


@kernel
def record_step(run: Run, is_explicit: bool, has_dense_output: bool) -> None:
    tableau = run.tableau
    stages = max(run.known_stages, tableau.dense_stage_count * has_dense_output) if is_explicit else 0
    length = run.state_count + mode_count(run) + stages * run.size + FIELDS
    if not (is_explicit and 0 <= run.tape_length <= run.tape_room - length):
        run.tape_length = -1
        return
    _append(run, run.y, run.state_count)
    _append(run, run.modes, mode_count(run))
    for stage in range(stages):
        _append(run, run.stages[stage], run.size)
    tape, fields = run.tape, run.tape_length
    tape[fields + BEGINS], tape[fields + ENDS], tape[fields + STOPS] = run.t, run.t_new, run.t_new
    tape[fields + FIRST_ROW], tape[fields + STAGES], tape[fields + CUT_BY] = run.written, stages, NO_CONDITION
    tape[fields + ENDED_BY] = run.next_condition if run.next_scheduled <= run.t_new + instant(run) else NO_CONDITION
    run.tape_length += FIELDS
    run.was_cut = False


@inline
def record_cut(run: Run) -> None:
    if run.was_cut and run.tape_length > 0:
        fields = run.tape_length - FIELDS
        run.tape[fields + STOPS], run.tape[fields + CUT_BY] = run.t, run.changed_condition


@kernel
def restore_step(run: Run, end: int) -> int:
    """Put the step whose record has that `end` back into the run, and give the end of the record before it."""
    tape, fields = run.tape, end - FIELDS
    stages = int(tape[fields + STAGES])
    first = fields - stages * run.size - mode_count(run) - run.state_count
    run.t, run.t_new, run.known_stages = tape[fields + BEGINS], tape[fields + ENDS], stages
    place = _read(tape, first, run.y, run.state_count)
    place = _read(tape, place, run.modes, mode_count(run))
    for stage in range(stages):
        place = _read(tape, place, run.stages[stage], run.size)
    return first


@inline
def _read(tape: Floats, first: int, target: Floats, count: int) -> int:
    for i in range(count):
        target[i] = tape[first + i]
    return first + count
