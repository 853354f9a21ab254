"""LSODA, which turns between Adams's formulas and BDF as the model's stiffness changes.

The method is Petzold's. Its rules and constants are those of ODEPACK, which SciPy and deSolve wrap, so that it takes
their steps. SciPy's own can only be called through Python, which costs a hundred times the arithmetic.
"""

import math

import numpy as np

from odebias import _limits
from odebias._native.kernels import kernel
from odebias._solvers.driver import begin, finish_step, needs_dense_output
from odebias._solvers.failures import RUNNING
from odebias._solvers.method import Method
from odebias._solvers.multistep import (
    ADAMS,
    BDF,
    DIVISORS,
    HIGHER,
    HIGHEST_ORDERS,
    LOWER,
    MULTIPLES,
    ROUNDING,
    SAME,
    Multistep,
    adopt_formula,
    allocate_multistep,
    correct,
    extrapolate,
    find_slope,
    norm,
)
from odebias._solvers.sampled_output import COUNT, FRACTIONS, fit_dense_output, give_up
from odebias._solvers.state import Run, copy

# By order: the largest product of step and Lipschitz constant at which Adams's formula is stable.
_STABLE = np.array([0, 0.5, 0.575, 0.55, 0.45, 0.35, 0.25, 0.2, 0.15, 0.1, 0.075, 0.05, 0.025])
_MOST_FAILURES = 10
_STEPS_TO_SWITCH = 20
_WORTHWHILE = 1.1  # the least growth for which the step is changed


@kernel
def solve_lsoda(run: Run, memory: Multistep) -> None:
    begin(run)
    end = run.end
    while run.status == RUNNING:
        if run.known_stages == 0:
            end = min(run.next_scheduled, run.end)
            is_ready = _start(run, memory, end)
        else:
            is_ready = _resume(run, memory, end)
        if not (is_ready and _step(run, memory) and memory.t > run.t):
            give_up(run, memory.last_was_finite, memory.y, memory.slope)
            return
        has_arrived = abs(memory.t - end) <= 100 * ROUNDING * (abs(memory.t) + memory.h)
        run.t_new, run.known_stages = end if has_arrived else memory.t, 1
        copy(memory.history[0], run.y_new, memory.count)
        if run.size > run.state_count or needs_dense_output(run):
            _sample_step(run, memory)
            fit_dense_output(run)
        finish_step(run)


@kernel
def _weigh_states(run: Run, memory: Multistep) -> bool:
    for i in range(memory.count):
        tolerance = run.rtol * abs(memory.history[0][i]) + run.atol
        if tolerance <= 0:
            return False
        memory.weights[i] = 1 / tolerance
    return True


@kernel
def _start(run: Run, memory: Multistep, end: float) -> bool:
    memory.t, farthest = run.t, max(abs(run.t), abs(end))
    copy(run.y, memory.y, memory.count)
    copy(run.y, memory.history[0], memory.count)
    find_slope(run, memory, memory.slope)
    if not _weigh_states(run, memory) or end - run.t < 2 * ROUNDING * farthest:
        return False
    tolerance, speed = min(run.rtol, 0.001), norm(memory, memory.slope)
    memory.h = min(1 / math.sqrt(1 / (tolerance * farthest * farthest) + tolerance * speed**2), end - run.t)
    for i in range(memory.count):
        memory.history[1][i] = memory.h * memory.slope[i]
    memory.family = memory.used_family = ADAMS
    memory.order, memory.steps, memory.matrix_step, memory.is_held_by_stability = 1, 0, 0, False
    memory.steps_to_change, memory.steps_to_switch, memory.most_growth = 2, _STEPS_TO_SWITCH, 1e4
    memory.leading, memory.contraction = 1.0, 0.7
    memory.drift = memory.lipschitz = memory.last_lipschitz = 0.0
    return True


@kernel
def _resume(run: Run, memory: Multistep, end: float) -> bool:
    if memory.family != memory.used_family:
        memory.needs_matrix = True
        adopt_formula(memory)
    if memory.t + memory.h * (1 + 4 * ROUNDING) > end:
        shortened = (end - memory.t) * (1 - 4 * ROUNDING)
        if shortened != memory.h:
            _rescale(memory, shortened / memory.h)
    return _weigh_states(run, memory)


@kernel
def _step(run: Run, memory: Multistep) -> bool:
    """Try until a step is accepted, and choose the next. False if it gave up."""
    began, divergences, rejections = memory.t, 0, 0
    while max(divergences, rejections) < _MOST_FAILURES and memory.h > 0:
        memory.t = began + memory.h
        extrapolate(memory, 1.0)
        has_converged = correct(run, memory)
        if has_converged and memory.error <= 1:
            _accept(memory)
            return True
        memory.t, memory.most_growth = began, 2.0
        extrapolate(memory, -1.0)
        if not has_converged:
            divergences, memory.needs_matrix = divergences + 1, True
            _rescale(memory, 0.25)
            continue
        rejections += 1
        if rejections < 3:
            _choose_order(memory, 0.0, rejections)
        elif rejections < _MOST_FAILURES:
            _forget_history(run, memory)
    return False


@kernel
def _accept(memory: Multistep) -> None:
    order, can_rise = memory.order, memory.order < HIGHEST_ORDERS[memory.family]
    memory.used_family, memory.used_order, memory.used_h = memory.family, order, memory.h
    memory.steps += 1
    for row in range(order + 1):
        for i in range(memory.count):
            memory.history[row][i] += MULTIPLES[memory.family, order, row] * memory.correction[i]
    memory.steps_to_switch -= 1
    growth = _growth_on_switching(memory) if memory.steps_to_switch < 0 else 0.0
    if growth > 0:
        memory.family, memory.steps_to_switch, memory.last_lipschitz = 1 - memory.family, _STEPS_TO_SWITCH, 0.0
        _rescale(memory, growth)
        memory.most_growth = 10.0
        return
    memory.steps_to_change -= 1
    if memory.steps_to_change == 1:
        copy(memory.correction, memory.earlier_correction, memory.count)
    elif memory.steps_to_change == 0:
        if can_rise:
            for i in range(memory.count):
                memory.scratch[i] = memory.correction[i] - memory.earlier_correction[i]
            growth = _growth(norm(memory, memory.scratch) / DIVISORS[memory.family, order, HIGHER], order + 1, 1.4)
        _choose_order(memory, growth, 0)


@kernel
def _growth(error: float, order: int, caution: float) -> float:
    """By how much a step with this error could grow."""
    return 1 / (caution * error ** (1 / (order + 1)) + caution / 1e6)


@kernel
def _growth_on_switching(memory: Multistep) -> float:
    """Zero unless the other family is better: BDF must promise five times the step, and Adams as long a one."""
    order, family, error, noise = memory.order, memory.family, memory.error, memory.magnitude * ROUNDING
    if order > HIGHEST_ORDERS[BDF]:
        return 0.0
    if family == ADAMS and (error <= 100 * noise or memory.lipschitz == 0):
        return 2.0 if memory.is_held_by_stability else 0.0
    own = DIVISORS[family, order, SAME] * MULTIPLES[family, order, order]
    other_error = error * (own / (DIVISORS[1 - family, order, SAME] * MULTIPLES[1 - family, order, order]))
    adams = _growth(error if family == ADAMS else other_error, order, 1.2)
    bdf = _growth(other_error if family == ADAMS else error, order, 1.2)
    stiffness = (memory.last_lipschitz if family == ADAMS else memory.jacobian_norm) * memory.h
    if stiffness * adams > 1e-5:
        adams = min(adams, _STABLE[order] / stiffness)
    if family == ADAMS:
        return bdf if bdf >= 5 * adams else 0.0
    return adams if adams >= bdf and max(0.001, adams) ** (1 / (order + 1)) * other_error > 1000 * noise else 0.0


@kernel
def _choose_order(memory: Multistep, higher: float, rejections: int) -> None:
    """Take the order that allows the longest step. `higher` is the growth that the next order would allow."""
    order, family = memory.order, memory.family
    same, lower = _growth(memory.error, order, 1.2), 0.0
    if order > 1:
        lower = _growth(norm(memory, memory.history[order]) / DIVISORS[family, order, LOWER], order - 1, 1.3)
    stiffness = max(memory.h * memory.last_lipschitz, 1e-6)
    if family == ADAMS:
        if higher > 0:
            higher = min(higher, _STABLE[order + 1] / stiffness)
        same, lower = min(same, _STABLE[order] / stiffness), min(lower, _STABLE[order - 1] / stiffness)
        memory.lipschitz = 0.0
    chosen, growth = order, same
    if higher > max(same, lower):
        chosen, growth = order + 1, higher
    elif lower > same:
        chosen, growth = order - 1, min(lower, 1.0) if rejections else lower
    is_at_limit = family == ADAMS and chosen <= order and growth * stiffness * 1.00001 >= _STABLE[chosen]
    if not rejections and growth < _WORTHWHILE and not is_at_limit:
        memory.steps_to_change = 3
        return
    if chosen > order:
        for i in range(memory.count):
            memory.history[chosen][i] = memory.correction[i] * (MULTIPLES[family, order, order] / chosen)
    if chosen != order:
        memory.order = chosen
        adopt_formula(memory)
    _rescale(memory, min(growth, 0.2) if rejections > 1 else growth)
    if not rejections:
        memory.most_growth = 10.0


@kernel
def _rescale(memory: Multistep, growth: float) -> None:
    growth, power = min(growth, memory.most_growth), 1.0
    if memory.family == ADAMS:
        stiffness = max(memory.h * memory.last_lipschitz, 1e-6)
        memory.is_held_by_stability = growth * stiffness * 1.00001 >= _STABLE[memory.order]
        if memory.is_held_by_stability:
            growth = _STABLE[memory.order] / stiffness
    for row in range(1, memory.order + 1):
        power *= growth
        for i in range(memory.count):
            memory.history[row][i] *= power
    memory.h, memory.drift, memory.steps_to_change = memory.h * growth, memory.drift * growth, memory.order + 1


@kernel
def _forget_history(run: Run, memory: Multistep) -> None:
    """After three rejections the higher derivatives are taken to be wrong."""
    memory.h *= 0.1
    copy(memory.history[0], memory.y, memory.count)
    find_slope(run, memory, memory.slope)
    for i in range(memory.count):
        memory.history[1][i] = memory.h * memory.slope[i]
    memory.needs_matrix, memory.steps_to_change, memory.order = True, 5, 1
    adopt_formula(memory)


@kernel
def _sample_step(run: Run, memory: Multistep) -> None:
    """The history is scaled for the next step already, but for a last row that the next step will not use."""
    order = memory.used_order
    last_scale = (memory.h / memory.used_h) ** order if memory.order < order else 1.0
    for point in range(COUNT):
        offset = (run.t + FRACTIONS[point] * (run.t_new - run.t) - run.t_new) / memory.h
        for i in range(memory.count):
            total = memory.history[order][i] * last_scale
            for row in range(order - 1, -1, -1):
                total = total * offset + memory.history[row][i]
            run.stages[point][i] = total


METHOD = Method(
    solve_lsoda,
    _limits.STIFF_METHOD_STEPS,
    memory=allocate_multistep,
    overhead=lambda run: 60 + 20 * run.size + run.state_count**2 // 2,
)
