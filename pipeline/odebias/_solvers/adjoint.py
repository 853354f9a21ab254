"""The discrete adjoint of a solve: how a function of its rows changes with the initial state and the parameters.

It reverses the recorded steps, so it differentiates the solver's own result, error and all. A step's ends move with
the start and with events. The other choices of an adaptive solver count as fixed, which is right to its tolerance.
Sanz-Serna, "Symplectic Runge-Kutta schemes for adjoint equations, automatic differentiation, optimal control, and
more" (2016), section 3.
"""

from odebias._compiler.jit import inline, kernel
from odebias._compiler.structs import Floats, Matrix, ModelFunction, Struct
from odebias._solvers.runge_kutta import combine, stage_time
from odebias._solvers.state import FIXED, Run, copy, instant
from odebias._solvers.tape import CUT_BY, ENDED_BY, FIELDS, FIRST_ROW, NO_CONDITION, STOPS, restore_step


class Adjoint(Struct):
    """Each array holds the derivatives with respect to what the run has under the same name."""

    rhs: ModelFunction  # reversed, as is the next
    guards: ModelFunction
    times_move: bool

    rows: Matrix  # given
    times: Floats  # with `prepared` and the mirror of `values`, the result
    prepared: Floats

    y: Floats  # where the sweep stands. For a flow: its integral over a stretch just before.
    stages: Matrix  # each with room for the results of `rhs`
    t: float
    h: float
    seed: Floats
    weights: Floats  # of the stages in the dense output
    rates: Floats  # their derivatives by the step's fraction
    guard_block: Floats


@kernel
def sweep_back(run: Run, adjoint: Adjoint) -> None:
    """After a recorded solve that finished. It leaves the run's own state spoilt."""
    for i in range(run.size):
        adjoint.y[i] = 0.0
    adjoint.t = adjoint.prepared[0] = 0.0
    end, last_row = run.tape_length, run.time_count
    while end > 0:
        fields, end = end - FIELDS, restore_step(run, end)
        first_row = int(run.tape[fields + FIRST_ROW])
        _step_back(run, adjoint, fields, first_row, last_row)
        last_row = first_row
    for i in range(run.state_count):
        adjoint.prepared[1 + i] = adjoint.y[i]
        for row in range(last_row):
            adjoint.prepared[1 + i] += adjoint.rows[row][i]
    for row in range(last_row):
        adjoint.times[row] = 0.0
    adjoint.prepared[0] += adjoint.t


@kernel
def _step_back(run: Run, adjoint: Adjoint, fields: int, first_row: int, last_row: int) -> None:
    stop, cut_by, ended_by = run.tape[fields + STOPS], int(run.tape[fields + CUT_BY]), int(run.tape[fields + ENDED_BY])
    count = run.tableau.stage_count
    by_stop, adjoint.t, adjoint.h = adjoint.t, 0.0, 0.0
    for stage in range(run.known_stages):
        for i in range(run.size):
            adjoint.stages[stage][i] = 0.0
    while last_row > first_row and run.times[last_row - 1] >= stop - instant(run):
        last_row -= 1
        _take_row(run, adjoint, last_row)
        adjoint.times[last_row] = _dot(adjoint.seed, run.stages[min(run.known_stages - 1, count)], run.size)
    if cut_by == NO_CONDITION:
        _weigh_stages(run, adjoint, run.tableau.a[count], count, adjoint.y)
    else:
        _back_through_crossing(run, adjoint, cut_by, stop, by_stop)
        by_stop = 0.0
    for row in range(last_row - 1, first_row - 1, -1):
        _take_row(run, adjoint, row)
        adjoint.times[row] = _back_through_dense_output(run, adjoint, run.times[row], adjoint.seed)
    is_interpolated = last_row > first_row or cut_by != NO_CONDITION
    for stage in range((run.known_stages if is_interpolated else count) - 1, -1, -1):
        _back_through_stage(run, adjoint, stage)
    if adjoint.times_move:
        adjoint.t -= adjoint.h
        _move_end(run, adjoint, ended_by, by_stop + adjoint.h)


@inline
def _dot(first: Floats, second: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@inline
def _take_row(run: Run, adjoint: Adjoint, row: int) -> None:
    """Pass a row going back, and leave in `seed` what it adds. From here back, a flow counts towards this row."""
    own = adjoint.rows[row]
    for i in range(run.state_count):
        adjoint.seed[i] = own[i]
        adjoint.y[i] += own[i]
    for i in range(run.state_count, run.size):
        adjoint.seed[i], adjoint.y[i] = own[i] - adjoint.y[i], own[i]


@kernel
def _weigh_stages(run: Run, adjoint: Adjoint, weights: Floats, count: int, seed: Floats) -> None:
    """The adjoint of h * sum of weights[j] * stages[j]."""
    h = run.t_new - run.t
    for stage in range(count):
        if weights[stage] != 0:
            factor, target = h * weights[stage], adjoint.stages[stage]
            for i in range(run.size):
                target[i] += factor * seed[i]
            if adjoint.times_move:
                adjoint.h += weights[stage] * _dot(seed, run.stages[stage], run.size)


@kernel
def _back_through_stage(run: Run, adjoint: Adjoint, stage: int) -> None:
    system, block, t = run.system, adjoint.stages[stage], stage_time(run, stage)
    combine(run, stage, run.trial)
    if not run.handled and system.condition_count > 0:
        system.classify(t, run.trial, run.values, run.modes, run.classified)
    adjoint.rhs(t, run.trial, run.values, run.modes, block)
    adjoint.t += block[run.size]
    adjoint.h += run.tableau.c[stage] * block[run.size]
    for i in range(run.size):
        adjoint.seed[i] = block[run.size + 1 + i] if i < run.state_count else 0.0
        adjoint.y[i] += adjoint.seed[i]
    _weigh_stages(run, adjoint, run.tableau.a[stage], stage, adjoint.seed)


@kernel
def _dense_weights(run: Run, adjoint: Adjoint, t: float) -> float:
    """Set the stages' weights at t, and their rates. Gives the fraction of the step."""
    tableau, fraction = run.tableau, (t - run.t) / (run.t_new - run.t)
    adjoint.weights[0], adjoint.rates[0] = fraction, 1.0
    for stage in range(1, tableau.dense_stage_count):
        weight = rate = 0.0
        for power in range(tableau.degree - 1, -1, -1):
            weight = (weight + tableau.dense_weights[power][stage]) * fraction
            rate = rate * fraction + (power + 1) * tableau.dense_weights[power][stage]
        adjoint.weights[stage], adjoint.rates[stage] = weight, rate
        adjoint.weights[0] -= weight
        adjoint.rates[0] -= rate
    return fraction


@inline
def _along_slope(run: Run, adjoint: Adjoint, seed: Floats) -> float:
    total = 0.0
    for stage in range(run.tableau.dense_stage_count):
        total += adjoint.rates[stage] * _dot(seed, run.stages[stage], run.size)
    return total


@kernel
def _back_through_dense_output(run: Run, adjoint: Adjoint, t: float, seed: Floats) -> float:
    """Gives the derivative by t itself."""
    fraction = _dense_weights(run, adjoint, t)
    _weigh_stages(run, adjoint, adjoint.weights, run.tableau.dense_stage_count, seed)
    by_time = _along_slope(run, adjoint, seed) if adjoint.times_move else 0.0
    adjoint.t -= by_time
    adjoint.h -= fraction * by_time
    return by_time


@kernel
def _reverse_guard(run: Run, adjoint: Adjoint, condition: int, t: float, weight: float) -> float:
    """Add `weight` times a guard's gradient to the parameters'. Gives its part for t, and the states' in `seed`."""
    block, outputs = adjoint.guard_block, run.system.condition_count + run.system.scheduled_count
    for index in range(outputs):
        block[index] = weight if index == condition else 0.0
    adjoint.guards(t, run.trial, run.values, run.modes, block)
    for i in range(run.size):
        adjoint.seed[i] = block[outputs + 1 + i] if i < run.state_count else 0.0
    return block[outputs]


@kernel
def _back_through_crossing(run: Run, adjoint: Adjoint, condition: int, stop: float, by_stop: float) -> None:
    """The step stopped where a guard crossed its level, so the time moves as the implicit function theorem says."""
    _dense_weights(run, adjoint, stop)
    copy(run.y, run.trial, run.state_count)
    for stage in range(run.tableau.dense_stage_count):
        for i in range(run.state_count):
            run.trial[i] += (run.t_new - run.t) * adjoint.weights[stage] * run.stages[stage][i]
    speed = _reverse_guard(run, adjoint, condition, stop, 1.0) + _along_slope(run, adjoint, adjoint.seed)
    multiplier = -(by_stop + _along_slope(run, adjoint, adjoint.y)) / speed
    for i in range(run.state_count):
        adjoint.y[i] += multiplier * adjoint.seed[i]
    _reverse_guard(run, adjoint, condition, stop, multiplier - 1.0)
    _back_through_dense_output(run, adjoint, stop, adjoint.y)


@inline
def _move_end(run: Run, adjoint: Adjoint, condition: int, by_end: float) -> None:
    """A step ends at a scheduled event, or on a grid that moves with the start."""
    if condition != NO_CONDITION:
        run.system.guards(run.t_new, run.trial, run.values, run.modes, run.work)
        _reverse_guard(run, adjoint, condition, run.t_new, -by_end / run.work[run.system.condition_count + condition])
    elif run.family == FIXED:
        adjoint.prepared[0] += by_end
