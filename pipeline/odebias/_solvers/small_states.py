"""How the default reference treats a state at or near zero.

An outbreak can return from any trough, and a logarithm sees any tail, so the error control is relative. These are the
places where that cannot be had: birth from zero, rounding noise, underflow, and emptying in finite time.
"""

import math

from odebias._native.kernels import inline, kernel
from odebias._solvers.evaluation import peek
from odebias._solvers.state import Run, copy, is_finite
from odebias._solvers.step_control import least_step

_ROUNDING = 4e-15  # the machine's precision, times what the error estimate's weights make of it
_VANISHED = 1e3  # in floors: below this a state has too few digits left
_NEGLIGIBLE = 1e-12  # of a state's peak
_INHERITED = 10  # tolerances by which the states in a flow's rate may be out
_MOST_LOST_AT_EDGE = 1e-8  # of a state's peak
_BISECTIONS = 60
_REKINDLINGS = 128


@kernel
def begin_small_states(run: Run) -> None:
    smallest = run.next_rekindling = math.inf
    for i in range(run.size):
        run.previous[i] = run.peaks[i] = run.embers[i] = 0.0
        run.floors[i] = run.underflow
        if i < run.state_count and run.prepared[1 + i] != 0:
            smallest = min(smallest, abs(run.prepared[1 + i]))
    run.smallest_initial = smallest if smallest < math.inf else 1e-6
    run.atol = 1e-4 * run.rtol * run.smallest_initial  # only for the guess at a first step


@kernel
def set_floors(run: Run) -> None:
    """The absolute tolerances of the coming step. The slope at t is in the first stage."""
    run.system.rounding(run.clock_origin + run.t, run.y, run.values, run.modes, run.noise)
    newborn = max(run.newborn_atol * run.smallest_initial, run.underflow)
    for i in range(run.size):
        is_state = i < run.state_count
        value = run.y[i] if is_state else run.stages[0][i]
        # What starts like a high power of t has the same relative error in a first step of any length.
        if value == 0 and run.is_cold:
            run.floors[i] = newborn
        elif abs(value) < abs(run.previous[i]) or run.rtol * abs(value) * (1 if is_state else run.h) > newborn:
            run.floors[i] = run.underflow
        run.previous[i], run.peaks[i] = value, max(run.peaks[i], value)
        noise = _ROUNDING * run.noise[i] if math.isfinite(run.noise[i]) else 0.0
        run.inherited[i] = _INHERITED * run.rtol * noise / _ROUNDING
        run.noise[i] = noise if is_state else noise + run.rtol * abs(value)


@inline
def settle_at_zero(run: Run) -> None:
    """Before a step, end what has underflowed, and what an event stopped a rounding beyond zero."""
    for i in range(run.state_count):
        value, before = run.y[i], run.previous[i]
        if 0 < abs(value) < min(_VANISHED * run.underflow, abs(before)):
            run.y[i], run.known_stages = 0.0, 0
            if run.keeps_embers and run.embers[i] == 0:
                run.embers[i] = math.copysign(_VANISHED**2 * run.underflow, before)
                run.next_rekindling = min(run.next_rekindling, run.clock_origin + run.t)
        elif run.is_cold and before > 0 > value > -_NEGLIGIBLE * run.peaks[i]:
            _undo_overshoot(run, i)


@kernel
def rekindle(run: Run) -> None:
    """Now and then, set what has underflowed back to a little above the floor. If it grows from there, it matters."""
    interval = (run.end - run.start) / _REKINDLINGS
    run.h = min(run.h, interval)
    if run.clock_origin + run.t >= run.next_rekindling:
        run.next_rekindling = run.clock_origin + run.t + interval
        for i in range(run.state_count):
            if run.y[i] == 0 and run.embers[i] != 0:
                run.y[i], run.known_stages = run.embers[i], 0


@kernel
def _undo_overshoot(run: Run, i: int) -> None:
    """Unless the condition that stopped the state would then hold again."""
    system, overshoot = run.system, run.y[i]
    count = system.switch_count + system.condition_count
    run.y[i] = 0.0
    copy(run.modes, run.spare_modes, count + 1)
    system.classify(run.clock_origin + run.t, run.y, run.values, run.spare_modes, run.spare_classified)
    for index in range(count):
        if run.spare_modes[index] != run.modes[index]:
            run.y[i] = overshoot


@kernel
def land_on_edges(run: Run) -> bool:
    """Put a state on the edge of the rates' domain, if it is all but there and comes to rest there.

    S under a rate of S^0.8 empties in finite time, and any step that gets there also tries a value beyond.
    """
    has_landed = False
    for i in range(run.state_count):
        inside, slope = run.y[i], run.stages[0][i]
        reach = max(run.rtol * abs(inside), 100 * least_step(run) * abs(slope))
        outside = inside + math.copysign(reach, slope)
        is_near = slope != 0 and reach <= _MOST_LOST_AT_EDGE * max(run.peaks[i], abs(inside))
        if not is_near or _is_defined(run, i, outside):
            continue
        if (inside > 0) != (outside > 0):
            inside = outside = 0.0
        for _ in range(_BISECTIONS if inside != outside else 0):
            middle = (inside + outside) / 2
            if _is_defined(run, i, middle):
                inside = middle
            else:
                outside = middle
        if _is_defined(run, i, inside) and run.stages[1][i] * math.copysign(1.0, slope) <= 0 and inside != run.y[i]:
            run.y[i], has_landed = inside, True
    return has_landed


@kernel
def _is_defined(run: Run, i: int, value: float) -> bool:
    """Whether the rates exist with one state changed. They are left in the second stage."""
    copy(run.y, run.trial, run.size)
    run.trial[i] = value
    peek(run, run.t, run.trial, run.stages[1])
    return is_finite(run.stages[1], run.size)


@kernel
def clear_false_negatives(run: Run, index: int) -> None:
    """A result that is below zero by less than its own error is zero, and must not make a mean invalid."""
    row = run.rows[index]
    for i in range(run.size):
        if row[i] < 0:
            error = _NEGLIGIBLE * run.peaks[i]
            if i >= run.state_count and run.peaks[i] > 0:
                since = max(run.times[index - 1], run.start) if index > 0 else run.start
                error = error * (run.end - run.start) + run.inherited[i] * (run.times[index] - since)
            if -row[i] < _VANISHED * run.floors[i] + error:
                row[i] = 0.0
