"""The default reference: DOP853, or Radau once the model is stiff, with guards where both are blind."""

import math

import numpy as np

from odebias import _limits
from odebias._native.kernels import kernel
from odebias._native.kinds import Floats
from odebias._solvers.driver import begin, close_explicit_step, finish_step
from odebias._solvers.failures import RUNNING, TOO_MANY_STEPS
from odebias._solvers.method import Method
from odebias._solvers.reference_radau import attempt_implicit_steps, watch_for_stiffness
from odebias._solvers.runge_kutta import know_first_stage
from odebias._solvers.small_states import begin_small_states, land_on_edges, rekindle, set_floors, settle_at_zero
from odebias._solvers.state import Run, copy, fail, instant, is_finite
from odebias._solvers.step_control import (
    attempt_explicit_steps,
    choose_first_step,
    least_step,
    limited_step,
    segment_end,
)
from odebias._solvers.tableaus import adaptive_tableau

_MOST_CHANGE = 0.5  # of a forcing's range, in one step


@kernel
def solve_reference(run: Run) -> None:
    run.stiff_steps, run.is_stiff, run.met_undefined = 0, False, False
    begin_small_states(run)
    begin(run)
    while run.status == RUNNING:
        is_explicit = _step(run)
        if run.status != RUNNING and is_finite(run.stages[0], run.size):
            _cross_unresolved_time(run)
            is_explicit = False
        if is_explicit:
            close_explicit_step(run)
        run.is_reversible &= is_explicit
        finish_step(run)


@kernel
def _step(run: Run) -> bool:
    """Tells whether it was an explicit one."""
    settle_at_zero(run)
    if run.next_rekindling < math.inf:
        rekindle(run)
    know_first_stage(run)
    if run.met_undefined and land_on_edges(run):
        run.known_stages = 0
        know_first_stage(run)
    run.met_undefined = False
    set_floors(run)
    if run.is_cold:
        choose_first_step(run)
        if run.system.forcing_count > 0:
            _measure_forcings(run, segment_end(run), run.forcing_ranges)
    run.h = limited_step(run)
    if run.system.forcing_count > 0 and run.clock_origin == 0:
        _stop_short_of_pulses(run)
    if run.is_stiff:
        attempt_implicit_steps(run)
        return False
    attempt_explicit_steps(run)
    watch_for_stiffness(run)
    return True


@kernel
def _measure_forcings(run: Run, end: float, ranges: Floats) -> None:
    """How far each function of time can vary from t to `end`, by interval arithmetic."""
    run.box[0], run.box[1] = run.t, end
    run.system.forcings(run.t, run.box, run.values, run.modes, ranges)


@kernel
def _stop_short_of_pulses(run: Run) -> None:
    """Error control sees only what a stage lands on. So no step may take a function of time over most of its range."""
    whole, part = run.forcing_ranges, run.work
    while run.h > 100 * instant(run):
        _measure_forcings(run, min(run.t + run.h, segment_end(run)), part)
        is_resolved = True
        for low in range(0, 2 * run.system.forcing_count, 2):
            allowed = _MOST_CHANGE * (whole[low + 1] - whole[low]) + 1e-12 * abs(whole[low + 1]) + run.underflow
            is_resolved &= not part[low + 1] - part[low] > allowed
        if is_resolved:
            return
        run.h /= 2


@kernel
def _cross_unresolved_time(run: Run) -> None:
    """The step is too short to change t. Take such steps on a clock that starts at zero, and give them out as one."""
    t, start, end, scheduled = run.t, run.start, run.end, run.next_scheduled
    reached = min(t + 4 * least_step(run), segment_end(run), run.next_time)
    copy(run.y, run.saved, run.size)
    run.clock_origin, run.t, run.start, run.end, run.next_scheduled = t, 0.0, start - t, end - t, reached - t
    run.status, run.known_stages, run.h = RUNNING, 0, reached - t
    while run.status == RUNNING and run.t < run.next_scheduled:
        _step(run)
        run.steps += 1
        if run.steps > run.most_steps:
            fail(run, TOO_MANY_STEPS, 0)
        elif run.status == RUNNING:
            run.t = run.t_new
            copy(run.y_new, run.y, run.size)
        elif math.isfinite(run.stages[0][run.culprit]) and land_on_edges(run):
            run.status, run.known_stages, run.h = RUNNING, 0, run.next_scheduled - run.t
    run.clock_origin, run.t, run.start, run.end, run.next_scheduled = 0.0, t, start, end, scheduled
    run.t_new, run.degree = reached, 1
    for i in range(run.size):
        run.y_new[i], run.y[i] = run.y[i], run.saved[i]
        run.dense[1][i] = run.y_new[i] - run.y[i]


METHOD = Method(
    solve_reference,
    _limits.ADAPTIVE_STEPS,
    lambda: adaptive_tableau("DOP853"),
    overhead=lambda run: run.state_count**2 * (2 + run.state_count // 4) if np.any(run.is_stiff) else 0,
)
