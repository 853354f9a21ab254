"""`bdf`: the numerical differentiation formulas of orders 1 to 5, with the steps that SciPy's `BDF` chooses.

Shampine and Reichelt, "The MATLAB ODE Suite".
"""

import numpy as np

from odebias._native.kernels import kernel
from odebias._solvers.driver import begin, finish_step
from odebias._solvers.failures import RUNNING
from odebias._solvers.implicit import close_implicit_step, implicit_method, start_cold
from odebias._solvers.linear import substitute
from odebias._solvers.newton import (
    CONVERGED,
    UNDECIDED,
    Implicit,
    estimate_jacobian,
    factorise_newton,
    judge_iteration,
    norm,
    safety,
    slope_at,
)
from odebias._solvers.sampled_output import COUNT, FRACTIONS, fit_dense_output
from odebias._solvers.state import Run, copy
from odebias._solvers.step_control import GREATEST_FACTOR, LEAST_FACTOR, least_step, segment_end

_HIGHEST_ORDER, _MOST_ITERATIONS = 5, 4
_KAPPA = np.array([0, -0.185, -1 / 9, -0.0823, -0.0415, 0])
_GAMMA = np.cumsum([0, *(1 / np.arange(1, 6))])
_LEADING = (1 - _KAPPA) * _GAMMA
_ERROR_CONSTANTS = _KAPPA * _GAMMA + 1 / np.arange(1, 7)


@kernel
def solve_bdf(run: Run, memory: Implicit) -> None:
    begin(run)
    while run.status == RUNNING:
        if run.known_stages == 0:
            start_cold(run, memory)
            _start(run, memory)
        if close_implicit_step(run, memory, _step(run, memory)):
            _sample_step(run, memory)
            fit_dense_output(run)
        finish_step(run)


@kernel
def _start(run: Run, memory: Implicit) -> None:
    for i in range(memory.count):
        memory.differences[0][i], memory.differences[1][i] = run.y[i], run.h * memory.slope[i]
    memory.order, memory.equal_steps = 1, 0
    _renew_jacobian(run, memory, run.t, False)


@kernel
def _step(run: Run, memory: Implicit) -> bool:
    """Try until a step is accepted, and choose the next. False if it gave up."""
    if run.h < least_step(run):
        _rescale(run, memory, least_step(run) / run.h)
        run.h = least_step(run)
    memory.is_fresh = False
    while run.h >= least_step(run):
        run.t_new = run.t + run.h
        if run.t_new > segment_end(run):
            run.t_new, memory.is_factorised = segment_end(run), False
            _rescale(run, memory, (run.t_new - run.t) / run.h)
        run.h = run.t_new - run.t
        _predict(run, memory)
        while True:
            if not memory.is_factorised and not factorise_newton(memory, 1.0, run.h / _LEADING[memory.order]):
                return False
            has_converged = _correct(run, memory)
            if has_converged or memory.is_fresh:
                break
            _renew_jacobian(run, memory, run.t_new, True)
        if not has_converged:
            memory.is_factorised = False
            _rescale(run, memory, 0.5)
            continue
        for i in range(memory.count):
            memory.scale[i] = run.atol + run.rtol * abs(run.y_new[i])
        error = _ERROR_CONSTANTS[memory.order] * norm(memory, memory.correction, memory.count)
        if not error > 1:
            _accept(run, memory, error)
            return True
        _rescale(run, memory, max(LEAST_FACTOR, safety(memory, _MOST_ITERATIONS) * error ** (-1 / (memory.order + 1))))
    return False


@kernel
def _renew_jacobian(run: Run, memory: Implicit, t: float, is_predicted: bool) -> None:
    y = memory.predicted if is_predicted else run.y
    slope_at(run, memory, t, y)
    run.jacobian_evaluations += 1
    copy(run.stages[0], memory.slope, memory.count)
    estimate_jacobian(run, memory, t, y)


@kernel
def _predict(run: Run, memory: Implicit) -> None:
    for i in range(memory.count):
        predicted, known = memory.differences[0][i], 0.0
        for row in range(1, memory.order + 1):
            predicted += memory.differences[row][i]
            known += memory.differences[row][i] * _GAMMA[row]
        memory.predicted[i], memory.known[i] = predicted, known / _LEADING[memory.order]
        memory.scale[i] = run.atol + run.rtol * abs(predicted)


@kernel
def _correct(run: Run, memory: Implicit) -> bool:
    count, change, reach = memory.count, memory.change, run.h / _LEADING[memory.order]
    for i in range(count):
        run.y_new[i], memory.correction[i] = memory.predicted[i], 0.0
    memory.iterations, outcome = 0, UNDECIDED
    while outcome == UNDECIDED and slope_at(run, memory, run.t_new, run.y_new):
        for i in range(count):
            change[i] = reach * run.stages[0][i] - memory.known[i] - memory.correction[i]
        substitute(memory.matrix, memory.pivots, count, change)
        outcome = judge_iteration(memory, norm(memory, change, count), _MOST_ITERATIONS)
        for i in range(count):
            run.y_new[i] += change[i]
            memory.correction[i] += change[i]
    return outcome == CONVERGED


@kernel
def _accept(run: Run, memory: Implicit, error: float) -> None:
    order, differences = memory.order, memory.differences
    for i in range(memory.count):
        differences[order + 2][i] = memory.correction[i] - differences[order + 1][i]
        differences[order + 1][i] = memory.correction[i]
        for row in range(order, -1, -1):
            differences[row][i] += differences[row + 1][i]
    memory.equal_steps += 1
    if memory.equal_steps <= order:
        return
    best = -1.0
    for other in range(max(order - 1, 1), min(order + 1, _HIGHEST_ORDER) + 1):
        own = error if other == order else _ERROR_CONSTANTS[other] * norm(memory, differences[other + 1], memory.count)
        factor = own ** (-1 / (other + 1))
        if factor > best:
            best, memory.order = factor, other
    memory.is_factorised = False
    _rescale(run, memory, min(GREATEST_FACTOR, safety(memory, _MOST_ITERATIONS) * best))


@kernel
def _rescale(run: Run, memory: Implicit, factor: float) -> None:
    """Evaluate the polynomial on the new grid, and take its differences there."""
    order, rescaling = memory.order, memory.rescaling
    for row in range(1, order + 1):
        for column in range(row, 0, -1):
            total = 0.0
            for point in range(1, column + 1):
                total += _basis(row, factor * point) * _basis(point, float(column))
            rescaling[row][column] = total
    for i in range(memory.count):
        for column in range(1, order + 1):
            total = 0.0
            for row in range(column, order + 1):
                total += rescaling[row][column] * memory.differences[row][i]
            memory.differences[column][i] = total
    run.h, memory.equal_steps = run.h * factor, 0


@kernel
def _basis(degree: int, steps_back: float) -> float:
    """The weight of a backward difference in Newton's interpolation."""
    product = 1.0
    for k in range(degree):
        product *= (k - steps_back) / (k + 1)
    return product


@kernel
def _sample_step(run: Run, memory: Implicit) -> None:
    for point in range(COUNT):
        copy(memory.differences[0], run.stages[point], memory.count)
        for row in range(1, memory.order + 1):
            weight = _basis(row, (1 - FRACTIONS[point]) * (run.t_new - run.t) / run.h)
            for i in range(memory.count):
                run.stages[point][i] += weight * memory.differences[row][i]


METHOD = implicit_method(solve_bdf, is_radau=False)
