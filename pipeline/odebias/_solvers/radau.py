"""`radau`: Radau IIA of order 5, with the steps that SciPy's `Radau` chooses. The reference has its own, plainer one.

Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8.
"""

import math

from odebias._native.kernels import kernel
from odebias._native.kinds import Floats, Matrix
from odebias._solvers.driver import begin, finish_step
from odebias._solvers.failures import RUNNING
from odebias._solvers.implicit import close_implicit_step, implicit_method, start_cold
from odebias._solvers.linear import factorise, substitute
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
from odebias._solvers.reference_radau import DENSE_WEIGHTS, ERROR_WEIGHTS, NODES, REAL_EIGENVALUE
from odebias._solvers.sampled_output import COUNT, FRACTIONS, fit_dense_output
from odebias._solvers.state import Run, copy
from odebias._solvers.step_control import GREATEST_FACTOR, LEAST_FACTOR, aim, least_step, segment_end

_MOST_ITERATIONS = 6
# The parts of the complex eigenvalue
_REAL, _IMAGINARY = 3 + (3 ** (1 / 3) - 3 ** (2 / 3)) / 2, -(3 ** (5 / 6) + 3 ** (7 / 6)) / 2


@kernel
def solve_radau(run: Run, memory: Implicit) -> None:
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
    memory.last_length = memory.last_aim = 0.0
    estimate_jacobian(run, memory, run.t, run.y)


@kernel
def _step(run: Run, memory: Implicit) -> bool:
    """Try until a step is accepted, and choose the next. False if it gave up."""
    first_aim, was_rejected = run.h, False
    if run.h < least_step(run):
        run.h, memory.last_aim = least_step(run), 0.0
    while aim(run, segment_end(run)):
        while True:
            if not memory.is_factorised and not _factorise(run, memory):
                return False
            has_converged = _collocate(run, memory)
            if has_converged or memory.is_fresh:
                break
            estimate_jacobian(run, memory, run.t, run.y)
        if not has_converged:
            run.h, memory.is_factorised = run.h / 2, False
            continue
        error = _error(run, memory, was_rejected)
        if math.isnan(error):
            return False
        factor = error**-0.25
        if memory.last_aim > 0 and error > 0:  # Gustafsson's predictive control
            factor *= min(1.0, run.h / memory.last_aim * (memory.last_error / error) ** 0.25)
        factor *= safety(memory, _MOST_ITERATIONS)
        if error <= 1:
            memory.last_aim, memory.last_error = first_aim, error
            _accept(run, memory, min(GREATEST_FACTOR, factor))
            return True
        run.h, memory.is_factorised, was_rejected = run.h * max(LEAST_FACTOR, factor), False, True
    return False


@kernel
def _factorise(run: Run, memory: Implicit) -> bool:
    count, pair = memory.count, memory.pair_matrix
    for i in range(count):
        for j in range(count):
            pair[i][j] = pair[count + i][count + j] = _REAL / run.h * (i == j) - memory.jacobian[i][j]
            pair[count + i][j] = _IMAGINARY / run.h * (i == j)
            pair[i][count + j] = -pair[count + i][j]
    factorise(pair, memory.pair_pivots, 2 * count)
    return factorise_newton(memory, REAL_EIGENVALUE / run.h, 1.0)


@kernel
def _combine(weights: Floats, rows: Matrix, i: int) -> float:
    return weights[0] * rows[0][i] + weights[1] * rows[1][i] + weights[2] * rows[2][i]


@kernel
def _last_polynomial(memory: Implicit, fraction: float, i: int) -> float:
    powers = memory.polynomial
    return powers[0][i] + fraction * (powers[1][i] + fraction * (powers[2][i] + fraction * powers[3][i]))


@kernel
def _collocate(run: Run, memory: Implicit) -> bool:
    """Newton's iteration, from the last step's polynomial, in coordinates that part the real from the complex."""
    count, h, change = memory.count, run.h, memory.change
    increments, transformed, slopes = memory.increments, memory.transformed, memory.stage_slopes
    for i in range(count):
        memory.scale[i] = run.atol + run.rtol * abs(run.y[i])
        for stage in range(3):
            fraction = (run.t + h * NODES[stage] - memory.last_t) / memory.last_length
            increments[stage][i] = _last_polynomial(memory, fraction, i) - run.y[i] if memory.last_length else 0.0
        for stage in range(3):
            transformed[stage][i] = _combine(memory.from_stages[stage], increments, i)
    memory.iterations, outcome = 0, UNDECIDED
    while outcome == UNDECIDED:
        is_finite = True
        for stage in range(3):
            for i in range(count):
                run.y_new[i] = run.y[i] + increments[stage][i]
            is_finite &= slope_at(run, memory, run.t + h * NODES[stage], run.y_new)
            copy(run.stages[0], slopes[stage], count)
        if not is_finite:
            return False
        single, pair = memory.correction, memory.change
        for i in range(count):
            real, imaginary = transformed[1][i], transformed[2][i]
            single[i] = _combine(memory.from_stages[0], slopes, i) - REAL_EIGENVALUE / h * transformed[0][i]
            pair[i] = _combine(memory.from_stages[1], slopes, i) - (_REAL * real - _IMAGINARY * imaginary) / h
            pair[count + i] = _combine(memory.from_stages[2], slopes, i) - (_REAL * imaginary + _IMAGINARY * real) / h
        substitute(memory.matrix, memory.pivots, count, single)
        substitute(memory.pair_matrix, memory.pair_pivots, 2 * count, pair)
        for i in range(count):
            change[2 * count + i] = single[i]
            transformed[0][i] += single[i]
            transformed[1][i] += pair[i]
            transformed[2][i] += pair[count + i]
            for stage in range(3):
                increments[stage][i] = _combine(memory.to_stages[stage], transformed, i)
        outcome = judge_iteration(memory, norm(memory, change, 3 * count), _MOST_ITERATIONS)
    return outcome == CONVERGED


@kernel
def _error(run: Run, memory: Implicit, was_rejected: bool) -> float:
    """Set the new state, and estimate its error. After a rejection a large estimate is refined once."""
    count, error = memory.count, memory.correction
    for i in range(count):
        run.y_new[i], memory.known[i] = run.y[i] + memory.increments[2][i], 0.0
        memory.scale[i] = run.atol + run.rtol * max(abs(run.y[i]), abs(run.y_new[i]))
        for stage in range(3):
            memory.known[i] += ERROR_WEIGHTS[stage] * memory.increments[stage][i]
        error[i] = memory.slope[i] + memory.known[i] / run.h
    substitute(memory.matrix, memory.pivots, count, error)
    if was_rejected and norm(memory, error, count) > 1:
        for i in range(count):
            error[i] += run.y[i]
        slope_at(run, memory, run.t, error)
        for i in range(count):
            error[i] = run.stages[0][i] + memory.known[i] / run.h
        substitute(memory.matrix, memory.pivots, count, error)
    return norm(memory, error, count)


@kernel
def _accept(run: Run, memory: Implicit, factor: float) -> None:
    memory.last_t, memory.last_length, memory.is_fresh = run.t, run.h, False
    for i in range(memory.count):
        memory.polynomial[0][i] = run.y[i]
        for power in range(3):
            memory.polynomial[power + 1][i] = 0.0
            for stage in range(3):
                memory.polynomial[power + 1][i] += DENSE_WEIGHTS[power, stage] * memory.increments[stage][i]
    slope_at(run, memory, run.t_new, run.y_new)
    copy(run.stages[0], memory.slope, memory.count)
    was_slow = memory.iterations > 2 and memory.rate > 1e-3
    if was_slow:
        estimate_jacobian(run, memory, run.t_new, run.y_new)
    if was_slow or factor >= 1.2:  # a small gain is not worth new matrices
        run.h, memory.is_factorised = run.h * factor, False


@kernel
def _sample_step(run: Run, memory: Implicit) -> None:
    for point in range(COUNT):
        for i in range(memory.count):
            run.stages[point][i] = _last_polynomial(memory, FRACTIONS[point], i)


METHOD = implicit_method(solve_radau, is_radau=True)
