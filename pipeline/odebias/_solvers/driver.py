"""What all methods share: begin, and after each step look for an event in it and write the results that it passed."""

import math

from odebias._native.kernels import inline, kernel
from odebias._native.kinds import Floats
from odebias._native.primitives import distinct
from odebias._solvers.dense import state_at
from odebias._solvers.events import act, begin_events, handle_event
from odebias._solvers.failures import FINISHED, NO_START, NOT_A_NUMBER, RUNNING, TOO_MANY_STEPS
from odebias._solvers.runge_kutta import build_dense_output
from odebias._solvers.scanning import first_change
from odebias._solvers.small_states import clear_false_negatives
from odebias._solvers.state import Run, copy, fail, first_not_finite, instant, is_finite
from odebias._solvers.tape import record_cut, record_step


@inline
def prepare(run: Run) -> None:
    """Compute all that depends on the parameters alone. They are the first of the run's values."""
    run.system.prepare(0.0, run.y, run.values, run.modes, run.prepared)
    run.start = run.prepared[0]


@kernel
def begin(run: Run) -> None:
    """Set a prepared run to its initial state, which is also the result at any time before the start."""
    run.status, run.t, run.next_scheduled = RUNNING, run.start, math.inf
    run.end, run.next_time = max(run.times[run.time_count - 1], run.start), run.times[0]
    run.grid_index = run.steps = run.evaluations = run.jacobian_evaluations = run.known_stages = 0
    run.written = run.event_count = run.record_count = 0
    run.is_cold = run.is_reversible = True
    for i in range(run.size):
        run.y[i] = run.prepared[1 + i] if i < run.state_count else 0.0
        run.carried[i] = 0.0
    if not is_finite(run.y, run.size):
        fail(run, NOT_A_NUMBER, first_not_finite(run.y, run.size))
    elif not math.isfinite(run.start):
        fail(run, NO_START, 0)
    elif run.step > 0 and run.end - run.start > run.most_steps * run.step:
        fail(run, TOO_MANY_STEPS, 0)
    elif run.system.condition_count + run.system.action_count > 0:
        begin_events(run)
    _write_present_rows(run)


@inline
def _scans(run: Run) -> bool:
    return run.handled and run.system.condition_count > run.system.scheduled_count


@inline
def needs_dense_output(run: Run) -> bool:
    return _scans(run) or run.next_time < run.t_new - instant(run)


@inline
def close_explicit_step(run: Run) -> None:
    """Give a Runge-Kutta step what `finish_step` and a gradient may need of it."""
    has_dense_output = needs_dense_output(run)
    if has_dense_output:
        build_dense_output(run)
    if run.tape_room > 0:
        record_step(run, has_dense_output)


@inline
def finish_step(run: Run) -> None:
    """Move to the end of the step, or to the first event in it."""
    if run.status != RUNNING:
        return
    run.steps += 1
    if not is_finite(run.y_new, run.size):
        fail(run, NOT_A_NUMBER, first_not_finite(run.y_new, run.size))
        return
    if run.steps > run.most_steps:
        fail(run, TOO_MANY_STEPS, 0)
        return
    change = first_change(run) if _scans(run) else math.inf
    stop = min(change, run.t_new)
    if run.next_time < stop - instant(run):
        _write_passed_rows(run, stop)
        if run.status != RUNNING:
            return
    if change == stop:
        state_at(run, stop, run.trial)
        copy(run.trial, run.y_new, run.size)
        record_cut(run, stop)
    copy(run.y_new, run.y, run.state_count)
    for i in range(run.state_count, run.size):
        run.carried[i] += run.y_new[i]
    run.t = stop
    if change == stop or run.next_scheduled <= stop + instant(run):
        handle_event(run)
    elif not run.handled and run.system.action_count > run.system.switch_count and act(run):
        run.known_stages = 0
    if run.next_time <= stop + instant(run):
        _write_present_rows(run)


@inline
def _write_row(run: Run, y: Floats) -> None:
    for written in distinct(run.written):
        row = run.rows[written]
        copy(y, row, run.state_count)
        for i in range(run.state_count, run.size):
            row[i], run.carried[i] = run.carried[i] + y[i], -y[i]
        if run.is_reference:
            clear_false_negatives(run, written)
        for switch in range(run.system.switch_count):
            row[run.size + switch] = run.modes[switch]
        if written + 1 < run.time_count:
            run.next_time = run.times[written + 1]
        else:
            run.status = FINISHED
    run.written += 1


@kernel
def _write_passed_rows(run: Run, stop: float) -> None:
    while run.status == RUNNING and run.next_time < stop - instant(run):
        state_at(run, run.next_time, run.trial)
        if is_finite(run.trial, run.size):
            _write_row(run, run.trial)
        else:
            fail(run, NOT_A_NUMBER, first_not_finite(run.trial, run.size))


@kernel
def _write_present_rows(run: Run) -> None:
    """A row at the instant of an event shows the state after it."""
    while run.status == RUNNING and run.next_time <= run.t + instant(run):
        _write_row(run, run.y)
