"""The loop that all methods share: take a step, look for an event in it, write the results that it passed."""

import math

from numpy.typing import NDArray

from odebias._compiler.jit import entry, inline, kernel
from odebias._compiler.structs import Floats
from odebias._solvers.adaptive import adaptive_step
from odebias._solvers.backward_euler import backward_euler_step
from odebias._solvers.dense import state_at
from odebias._solvers.events import act, begin_events, handle_event
from odebias._solvers.failures import FINISHED, NO_START, NOT_A_NUMBER, RUNNING, TOO_MANY_STEPS
from odebias._solvers.reference_step import reference_step
from odebias._solvers.runge_kutta import build_dense_output, fixed_step
from odebias._solvers.scanning import first_change
from odebias._solvers.small_states import begin_small_states, clear_false_negatives
from odebias._solvers.state import BACKWARD_EULER, DEFAULT_REFERENCE, FIXED, Run, copy, fail, first_not_finite, instant
from odebias._solvers.tape import record_cut, record_step


@entry
def prepare(run: Run, parameters: NDArray) -> None:
    """Compute all that depends on the parameters alone."""
    for i in range(len(parameters)):
        run.values[i] = parameters[i]
    run.system.prepare(0.0, run.y, run.values, run.modes, run.prepared)
    run.start = run.prepared[0]


@entry
def begin(run: Run) -> None:
    """Set a prepared run to its initial state, which is also the result at any time before the start."""
    run.status, run.t, run.next_scheduled = RUNNING, run.start, math.inf
    run.end = max(run.times[run.time_count - 1], run.start)
    run.grid_index = run.steps = run.evaluations = run.known_stages = run.stiff_steps = 0
    run.written = run.event_count = run.tape_length = 0
    run.is_cold, run.is_stiff, run.met_undefined = True, False, False
    for i in range(run.size):
        run.y[i] = run.prepared[1 + i] if i < run.state_count else 0.0
        run.carried[i] = 0.0
    if run.family == DEFAULT_REFERENCE:
        begin_small_states(run)
    culprit = first_not_finite(run.y, run.size)
    if culprit >= 0:
        fail(run, NOT_A_NUMBER, culprit)
    elif not math.isfinite(run.start):
        fail(run, NO_START, 0)
    elif run.step > 0 and run.end - run.start > run.most_steps * run.step:
        fail(run, TOO_MANY_STEPS, 0)
    elif run.system.condition_count + run.system.action_count > 0:
        begin_events(run)
    _write_present_rows(run)


@entry
def solve(run: Run) -> None:
    """Solve a prepared run with a compiled method."""
    begin(run)
    while run.status == RUNNING:
        is_explicit = True
        if run.family == BACKWARD_EULER:
            backward_euler_step(run)
            is_explicit = False
        elif run.family == DEFAULT_REFERENCE:
            is_explicit = reference_step(run)
        elif run.family == FIXED:
            fixed_step(run)
        else:
            adaptive_step(run)
        has_dense_output = is_explicit and needs_dense_output(run)
        if has_dense_output:
            build_dense_output(run)
        if run.tape_room > 0:
            record_step(run, is_explicit, has_dense_output)
        finish_step(run)
        record_cut(run)


@inline
def _scans(run: Run) -> bool:
    return run.handled != 0 and run.system.condition_count > run.system.scheduled_count


@inline
def needs_dense_output(run: Run) -> bool:
    return _scans(run) or run.times[run.written] < run.t_new - instant(run)


@inline
def finish_step(run: Run) -> None:
    """Move to the end of the step, or to the first event in it."""
    if run.status != RUNNING:
        return
    culprit = first_not_finite(run.y_new, run.size)
    run.steps += 1
    if culprit >= 0:
        fail(run, NOT_A_NUMBER, culprit)
        return
    if run.steps > run.most_steps:
        fail(run, TOO_MANY_STEPS, 0)
        return
    change = first_change(run) if _scans(run) else math.inf
    stop = min(change, run.t_new)
    if run.times[run.written] < stop - instant(run):
        _write_passed_rows(run, stop)
        if run.status != RUNNING:
            return
    reached = run.y_new
    if stop < run.t_new:
        reached = run.trial
        state_at(run, stop, reached)
    copy(reached, run.y, run.state_count)
    for i in range(run.state_count, run.size):
        run.carried[i] += reached[i]
    run.t, run.was_cut = stop, change == stop
    if change == stop or run.next_scheduled <= stop + instant(run):
        handle_event(run)
    elif not run.handled and run.system.action_count > run.system.switch_count and act(run):
        run.known_stages = 0
    if run.times[run.written] <= stop + instant(run):
        _write_present_rows(run)


@inline
def _write_row(run: Run, y: Floats) -> None:
    row = run.rows[run.written]
    copy(y, row, run.state_count)
    for i in range(run.state_count, run.size):
        row[i], run.carried[i] = run.carried[i] + y[i], -y[i]
    if run.family == DEFAULT_REFERENCE:
        clear_false_negatives(run, row)
    for switch in range(run.system.switch_count):
        row[run.size + switch] = run.modes[switch]
    run.written += 1
    if run.written == run.time_count:
        run.status = FINISHED


@kernel
def _write_passed_rows(run: Run, stop: float) -> None:
    while run.status == RUNNING and run.times[run.written] < stop - instant(run):
        state_at(run, run.times[run.written], run.trial)
        culprit = first_not_finite(run.trial, run.size)
        if culprit >= 0:
            fail(run, NOT_A_NUMBER, culprit)
        else:
            _write_row(run, run.trial)


@kernel
def _write_present_rows(run: Run) -> None:
    """A row at the instant of an event shows the state after it."""
    while run.status == RUNNING and run.times[run.written] <= run.t + instant(run):
        _write_row(run, run.y)
