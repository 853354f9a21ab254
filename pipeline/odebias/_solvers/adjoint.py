"""The discrete adjoint of a solve: how a function of its rows changes with the initial state and the parameters.

It reverses the recorded steps, so it differentiates the solver's own result, error and all. A step's ends move with
the start and with events. The other choices of an adaptive solver count as fixed, which is right to its tolerance.
Sanz-Serna, "Symplectic Runge-Kutta schemes for adjoint equations, automatic differentiation, optimal control, and
more" (2016), section 3.
"""

from odebias._compiler.assembly import ModelFunction
from odebias._native.kernels import inline, kernel
from odebias._native.kinds import Floats, Matrix, PerLane
from odebias._native.primitives import distinct, is_among
from odebias._native.structs import Struct
from odebias._solvers.runge_kutta import combine, stage_time
from odebias._solvers.state import Run, copy, instant
from odebias._solvers.tape import ALL_RECORDS, CUT_BY, ENDED_BY, FIRST_ROW, NO_CONDITION, NO_JUMP, STOPS, restore


class Adjoint(Struct):
    """Each array holds the derivatives with respect to what the run has under the same name."""

    rhs: ModelFunction  # reversed, as are the next two
    guards: ModelFunction
    jumps: ModelFunction
    steps_move: bool  # the start, or an event that ends a step, may depend on estimated parameters
    rows_move: bool  # so may the time of a row

    rows: PerLane[Matrix]  # given
    times: PerLane[Floats]  # with `prepared` and the mirror of `values`, the result
    prepared: PerLane[Floats]

    rows_left: PerLane[int]  # this and the next four are where the sweep stands
    y: PerLane[Floats]  # for a flow: its integral over a stretch just before
    stages: PerLane[Matrix]  # each with room for the results of `rhs`
    t: PerLane[float]
    h: PerLane[float]
    seed: PerLane[Floats]
    weights: PerLane[Floats]  # of the stages in the dense output
    rates: PerLane[Floats]  # their derivatives by the step's fraction
    block: PerLane[Floats]  # for `guards` and `jumps`


@kernel
def sweep_back(run: Run, adjoint: Adjoint) -> None:
    """After a recorded solve that finished. It leaves the run's own state spoilt."""
    for i in range(run.size):
        adjoint.y[i] = 0.0
    for row in range(run.time_count):
        adjoint.times[row] = 0.0
    adjoint.t, adjoint.prepared[0], adjoint.rows_left = 0.0, 0.0, run.time_count
    if run.record_count > run.tape_room:
        run.solve(run, run.memory)  # lanes that have failed since must not shift the records' numbers
    oldest = run.record_count - run.tape_room
    for number in range(run.record_count - 1, -1, -1):
        if number < oldest:
            run.record_limit, oldest = number + 1, number + 1 - run.tape_room
            run.solve(run, run.memory)
        slot = number % run.tape_room
        if is_among(run.tape_lanes[slot]):
            record = run.tape[slot]
            restore(run, record)
            if run.tape_jumps[slot] == NO_JUMP:
                _step_back(run, adjoint, record)
            else:
                _jump_back(run, adjoint, run.tape_jumps[slot], int(record[FIRST_ROW]))
    run.record_limit = ALL_RECORDS
    while adjoint.rows_left > 0:
        _take_row(run, adjoint)
    for i in range(run.state_count):
        adjoint.prepared[1 + i] = adjoint.y[i]
    adjoint.prepared[0] += adjoint.t


@inline
def _step_back(run: Run, adjoint: Adjoint, record: Floats) -> None:
    stop, first_row, cut_by = record[STOPS], int(record[FIRST_ROW]), int(record[CUT_BY])
    count = run.tableau.stage_count
    by_stop, adjoint.t, adjoint.h = adjoint.t, 0.0, 0.0
    for stage in range(run.known_stages):
        for i in range(run.size):
            adjoint.stages[stage][i] = 0.0
    while adjoint.rows_left > first_row and run.times[adjoint.rows_left - 1] >= stop - instant(run):
        _take_row(run, adjoint)
        if adjoint.rows_move:
            for last in distinct(min(run.known_stages - 1, count)):
                adjoint.times[adjoint.rows_left] = _dot(adjoint.seed, run.stages[last], run.size)
    if cut_by == NO_CONDITION:
        _weigh_stages(run, adjoint, run.tableau.a[count], count, adjoint.y, run.size)
    else:
        _back_through_crossing(run, adjoint, cut_by, stop, by_stop)
        by_stop = 0.0
    is_interpolated = adjoint.rows_left > first_row or cut_by != NO_CONDITION
    while adjoint.rows_left > first_row:
        _take_row(run, adjoint)
        by_time = _back_through_dense_output(run, adjoint, run.times[adjoint.rows_left], adjoint.seed)
        if adjoint.rows_move:
            adjoint.times[adjoint.rows_left] = by_time
    for stage in range((run.known_stages if is_interpolated else count) - 1, -1, -1):
        _back_through_stage(run, adjoint, stage)
    if adjoint.steps_move:
        adjoint.t -= adjoint.h
        _move_end(run, adjoint, int(record[ENDED_BY]), by_stop + adjoint.h)


@kernel
def _jump_back(run: Run, adjoint: Adjoint, action: int, first_row: int) -> None:
    system, block = run.system, adjoint.block
    while adjoint.rows_left > first_row:
        _take_row(run, adjoint)
    outputs = system.first_assignment[system.action_count]
    for index in range(outputs):
        block[index] = 0.0
    for index in range(system.first_assignment[action], system.first_assignment[action + 1]):
        state = system.assigned_states[index]
        block[index], adjoint.y[state] = adjoint.y[state], 0.0
    adjoint.jumps(run.t, run.y, run.values, run.modes, block)
    adjoint.t += block[outputs]
    for i in range(run.state_count):
        adjoint.y[i] += block[outputs + 1 + i]


@inline
def _dot(first: Floats, second: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@kernel
def _take_row(run: Run, adjoint: Adjoint) -> None:
    """Pass a row going back, and leave in `seed` what it adds. From here back, a flow counts towards this row."""
    adjoint.rows_left -= 1
    for row in distinct(adjoint.rows_left):
        copy(adjoint.rows[row], adjoint.seed, run.size)
    for i in range(run.state_count):
        adjoint.y[i] += adjoint.seed[i]
    for i in range(run.state_count, run.size):
        adjoint.seed[i], adjoint.y[i] = adjoint.seed[i] - adjoint.y[i], adjoint.seed[i]


@inline
def _weigh_stages(run: Run, adjoint: Adjoint, weights: Floats, count: int, seed: Floats, size: int) -> None:
    """The adjoint of h * sum of weights[j] * stages[j], in its first `size` entries."""
    h = run.t_new - run.t
    for stage in range(count):
        if weights[stage] != 0:
            factor, target = h * weights[stage], adjoint.stages[stage]
            for i in range(size):
                target[i] += factor * seed[i]
            if adjoint.steps_move:
                adjoint.h += weights[stage] * _dot(seed, run.stages[stage], size)


@kernel
def _back_through_stage(run: Run, adjoint: Adjoint, stage: int) -> None:
    block, t = adjoint.stages[stage], stage_time(run, stage)
    combine(run, stage, run.trial, run.state_count)
    adjoint.rhs(t, run.trial, run.values, run.modes, block)
    if adjoint.steps_move:
        adjoint.t += block[run.size]
        adjoint.h += run.tableau.c[stage] * block[run.size]
    for i in range(run.state_count):
        adjoint.seed[i] = block[run.size + 1 + i]
        adjoint.y[i] += adjoint.seed[i]
    _weigh_stages(run, adjoint, run.tableau.a[stage], stage, adjoint.seed, run.state_count)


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
    _weigh_stages(run, adjoint, adjoint.weights, run.tableau.dense_stage_count, seed, run.size)
    by_time = _along_slope(run, adjoint, seed) if adjoint.rows_move or adjoint.steps_move else 0.0
    if adjoint.steps_move:
        adjoint.t -= by_time
        adjoint.h -= fraction * by_time
    return by_time


@kernel
def _reverse_guard(run: Run, adjoint: Adjoint, condition: int, t: float, weight: float) -> float:
    """Add `weight` times a guard's gradient to the parameters'. Gives its part for t, and the states' in `seed`."""
    block, outputs = adjoint.block, run.system.condition_count + run.system.scheduled_count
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
    elif run.step > 0:
        adjoint.prepared[0] += by_end
