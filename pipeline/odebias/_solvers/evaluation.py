"""Evaluate the right-hand side, with its conditions frozen (`handled`) or tested on the spot (`naive`)."""

from odebias._native.kernels import inline, kernel
from odebias._native.kinds import Floats
from odebias._native.primitives import lane_count
from odebias._solvers.state import Run, copy, first_not_finite, is_finite, log_event


@inline
def evaluate(run: Run, t: float, y: Floats, out: Floats) -> None:
    """One of the solver's own evaluations: it is counted and, under `naive`, it flips switches."""
    system = run.system
    if lane_count() == 1 and run.evaluations < run.log_capacity:
        run.evaluation_times[run.evaluations] = run.clock_origin + t
    run.evaluations += 1
    if not run.handled and system.switch_count > 0:
        _flip_switches(run, t, y)
    peek(run, t, y, out)


@inline
def peek(run: Run, t: float, y: Floats, out: Floats) -> None:
    """An evaluation that leaves no trace, for what the user's own script would not compute."""
    system, t = run.system, run.clock_origin + t
    system.rhs(t, y, run.values, run.modes, out)
    if run.handled and system.condition_count > 0 and not is_finite(out, run.size):
        _thaw(run, t, y, out)


@kernel
def _flip_switches(run: Run, t: float, y: Floats) -> None:
    system = run.system
    system.classify(t, y, run.values, run.modes, run.classified)
    for action in range(system.action_count):
        switch = system.switch_of_action[action]
        if switch >= 0 and run.triggers[action]:
            run.modes[switch] = 1 - run.modes[switch]
            log_event(run, t, action)
            system.classify(t, y, run.values, run.modes, run.classified)


@kernel
def _thaw(run: Run, t: float, y: Floats, out: Floats) -> None:
    """A frozen branch may have no value past its event, as in sqrt(max(x, 0)). There, take the other."""
    system = run.system
    copy(run.modes, run.spare_modes, system.switch_count)
    system.classify(t, y, run.values, run.spare_modes, run.spare_classified)
    system.rhs(t, y, run.values, run.spare_modes, out)


@kernel
def evaluate_trial(run: Run, t: float) -> bool:
    """For `bdf` and `radau`: the slope at `trial`, in the first stage. Tells whether it is finite."""
    evaluate(run, t, run.trial, run.stages[0])
    culprit = first_not_finite(run.stages[0], run.state_count)
    if culprit >= 0:
        run.culprit = culprit
    return culprit < 0
