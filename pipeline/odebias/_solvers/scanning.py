"""Find the next time at which a condition changes: by algebra where it is known in advance, else by a scan."""

import math

from odebias._compiler.conditions import FLOOR, LESS
from odebias._native.kernels import inline, kernel
from odebias._solvers.dense import bound_states, state_at
from odebias._solvers.state import Run, instant

# A guard that hugs its threshold, such as the difference of two equal states, can never be proved quiet.
# After this many pieces, the rest of the step is tested at evenly spaced points.
_MOST_PIECES = 4096
_FALLBACK_POINTS = 256


@kernel
def next_scheduled_time(run: Run) -> float:
    """The first crossing of a guard that is a straight line in time."""
    system, earliest = run.system, math.inf
    system.guards(0.0, run.y, run.values, run.modes, run.work)
    for index in range(system.scheduled_count):
        intercept, slope = run.work[index], run.work[system.condition_count + index]
        mode = run.modes[system.switch_count + index]
        if not run.active[index] or system.ignored[index] or slope == 0:
            continue
        if system.kinds[index] == FLOOR:
            level = mode + 1 if slope > 0 else mode
        elif (slope > 0) == (mode != 0):
            level = 0.0
        else:
            continue  # it is moving away from zero
        crossing = (level - intercept) / slope
        if crossing < earliest:
            earliest, run.next_condition = crossing, index
    return max(earliest, run.t + instant(run))


@inline
def _mode(kind: int, guard: float) -> float:
    if kind == FLOOR:
        return math.floor(guard)
    return 1.0 if guard < 0 or (kind != LESS and guard == 0) else 0.0


@kernel
def _has_changed(run: Run, t: float) -> bool:
    system = run.system
    state_at(run, t, run.trial)
    system.guards(t, run.trial, run.values, run.modes, run.work)
    for index in range(system.scheduled_count, system.condition_count):
        mode, frozen = _mode(system.kinds[index], run.work[index]), run.modes[system.switch_count + index]
        if run.active[index] and (mode < frozen or mode > frozen):
            run.changed_condition = index
            return True
    return False


@kernel
def _may_cross_twice(run: Run, left: float, right: float) -> bool:
    """False where interval arithmetic proves that every guard keeps to its side, or moves one way only."""
    system, bounds = run.system, run.work
    bound_states(run, left, right)
    system.bounds(left, run.box, run.values, run.modes, bounds)
    for index in range(system.scheduled_count, system.condition_count):
        kind, mode, place = (
            system.kinds[index],
            run.modes[system.switch_count + index],
            4 * (index - system.scheduled_count),
        )
        keeps_its_side = _mode(kind, bounds[place]) == mode and _mode(kind, bounds[place + 1]) == mode
        is_monotone = bounds[place + 2] >= 0 or bounds[place + 3] <= 0
        if run.active[index] and not keeps_its_side and not is_monotone:
            return True
    return False


@kernel
def first_change(run: Run) -> float:
    """The first time in the step at which a scanned condition has changed, or infinity."""
    left, width, pieces = run.t, run.t_new - run.t, 0
    while left < run.t_new:
        pieces += 1
        finest = instant(run) if pieces < _MOST_PIECES else max(instant(run), (run.t_new - run.t) / _FALLBACK_POINTS)
        width = max(width, finest)
        right = left + width if 1.001 * width < run.t_new - left else run.t_new
        if width > finest and _may_cross_twice(run, left, right):
            width /= 2
        elif _has_changed(run, right):
            return _bisect(run, left, right)
        else:
            left, width = right, 2 * width
    return math.inf


@kernel
def _bisect(run: Run, left: float, right: float) -> float:
    """Ends on the far side of the change, so that the restart does not meet the same event again."""
    while right - left > instant(run) / 100:
        middle = (left + right) / 2
        if not left < middle < right:
            break
        if _has_changed(run, middle):
            right = middle
        else:
            left = middle
    return right
