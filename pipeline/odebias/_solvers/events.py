"""What happens at an event: modes change, switches flip and jumps act, until nothing more is due."""

import math

from odebias._native.kernels import kernel
from odebias._solvers.failures import CHATTERING, EVENTS_PILE_UP, NOT_A_NUMBER, RUNNING, TOO_MANY_EVENTS
from odebias._solvers.scanning import next_scheduled_time
from odebias._solvers.state import Run, copy, fail, first_not_finite, instant, log_event
from odebias._solvers.tape import record_jump

_MOST_ROUNDS = 200  # of actions that set each other off at one instant
_LONGEST_STREAK = 12  # of one condition's changes, each within _QUICK of the time elapsed
_QUICK = 1e-6


@kernel
def begin_events(run: Run) -> None:
    """A condition that already holds at the start acts at the start."""
    system = run.system
    for index in range(system.switch_count + system.condition_count + 1):
        run.modes[index] = 0.0
    for index in range(system.action_count):
        run.old_triggers[index] = 0.0
    for index in range(system.signal_count):
        run.signals[index] = math.nan
    for index in range(system.condition_count):
        run.last_changes[index], run.streaks[index], run.active[index] = -math.inf, 0, 0.0
    run.last_jump_time, run.stops = -math.inf, 0
    if run.handled:
        handle_event(run)
    else:
        act(run)


@kernel
def handle_event(run: Run) -> None:
    """Settle the model at t, and start a new segment there."""
    system = run.system
    copy(run.signals, run.old_signals, system.signal_count)
    for index in range(system.condition_count):
        run.old_modes[index] = run.modes[system.switch_count + index] if run.active[index] else math.nan
    # What counts for a scheduled condition is its value just after this instant.
    run.modes[system.switch_count + system.condition_count] = instant(run)
    system.classify(run.t, run.y, run.values, run.modes, run.classified)
    _log_signals(run)
    _refuse_endless_changes(run)
    if run.status == RUNNING and act(run):
        _log_signals(run)
    run.next_scheduled = next_scheduled_time(run)
    run.is_cold, run.known_stages = True, 0


@kernel
def act(run: Run) -> bool:
    """Let all that is due act, in file order, and then whatever that sets off. Tells whether anything did."""
    system, last = run.system, -1
    for _ in range(_MOST_ROUNDS):
        system.classify(run.t, run.y, run.values, run.modes, run.classified)
        acted = False
        for action in range(system.action_count):
            switch, holds = system.switch_of_action[action], run.triggers[action]
            if switch < 0 and holds and not run.old_triggers[action]:
                _jump(run, action)
            elif switch >= 0 and holds and (run.handled or run.steps == 0):
                run.modes[switch] = 1 - run.modes[switch]
            else:
                run.old_triggers[action] = holds
                continue
            run.old_triggers[action], acted, last = holds, True, action
            log_event(run, run.t, action)
        if not acted or run.status != RUNNING:
            return last >= 0
    fail(run, EVENTS_PILE_UP, last)
    return True


@kernel
def _jump(run: Run, action: int) -> None:
    system = run.system
    if run.tape_room > 0:
        record_jump(run, action)
    system.jumps(run.t, run.y, run.values, run.modes, run.work)
    for index in range(system.first_assignment[action], system.first_assignment[action + 1]):
        run.y[system.assigned_states[index]] = run.work[index]
    run.last_jump, run.last_jump_time = action, run.t
    culprit = first_not_finite(run.y, run.state_count)
    if culprit >= 0:
        fail(run, NOT_A_NUMBER, culprit)


@kernel
def _log_signals(run: Run) -> None:
    for index in range(run.system.signal_count):
        old, new = run.old_signals[index], run.signals[index]
        if (old < new or old > new) and run.t > run.start + 10 * instant(run):
            log_event(run, run.t, run.system.action_count + index)
        run.old_signals[index] = new


@kernel
def _refuse_endless_changes(run: Run) -> None:
    system = run.system
    quick = max(_QUICK * (run.t - run.start), 1e3 * instant(run))
    run.stops += 1
    for index in range(system.condition_count):
        old, new = run.old_modes[index], run.modes[system.switch_count + index]
        if not (old < new or old > new):
            continue
        run.streaks[index] = run.streaks[index] + 1 if run.t - run.last_changes[index] < quick else 0
        run.last_changes[index] = run.t
        name = system.action_count + system.signal_count + index
        if run.streaks[index] > _LONGEST_STREAK:
            if run.t - run.last_jump_time < 2 * quick:
                fail(run, EVENTS_PILE_UP, run.last_jump)
            else:
                fail(run, CHATTERING, name)
        elif run.stops > run.most_events:
            fail(run, TOO_MANY_EVENTS, name)
