"""Radau IIA of order 5, to which the reference turns on a stiff model.

SciPy's version takes too long for the tens of thousands of tight solves that a posterior needs. This one follows
Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8, in its plainest form.
"""

import math

import numpy as np

from odebias._native.kernels import inline, kernel
from odebias._solvers.evaluation import evaluate, peek
from odebias._solvers.linear import factorise, substitute
from odebias._solvers.state import Run, copy, first_not_finite
from odebias._solvers.step_control import (
    GREATEST_FACTOR,
    LEAST_FACTOR,
    SAFETY,
    aim,
    error_scale,
    explain_vanished_step,
    segment_end,
)

_ROOT = math.sqrt(6)
NODES = np.array([(4 - _ROOT) / 10, (4 + _ROOT) / 10, 1.0])
_POWERS = NODES[:, None] ** np.arange(1, 4)
_A = np.ascontiguousarray((_POWERS / np.arange(1, 4)) @ np.linalg.inv(_POWERS / NODES[:, None]))
DENSE_WEIGHTS = np.ascontiguousarray(np.linalg.inv(_POWERS))
ERROR_WEIGHTS = np.array([-13 - 7 * _ROOT, -13 + 7 * _ROOT, -1]) / 3
REAL_EIGENVALUE = 3 + 3 ** (2 / 3) - 3 ** (1 / 3)  # of the inverse of _A
_MOST_ITERATIONS = 12
_STIFF_STEPS = 30
_AFFORDABLE_STEPS = 300


@kernel
def watch_for_stiffness(run: Run) -> None:
    """After a DOP853 step: turn stiff once stability, not accuracy, keeps its steps short.

    Its last stage and its result lie at one time, so their slopes give the largest eigenvalue (section IV.2).
    """
    last = run.tableau.stage_count
    slope_change = state_change = 0.0
    for i in range(run.state_count):
        slope_change += ((run.stages[last][i] - run.stages[last - 1][i]) / error_scale(run, i)) ** 2
        state_change += ((run.y_new[i] - run.trial[i]) / error_scale(run, i)) ** 2
    h = run.t_new - run.t
    if h * h * slope_change > 2 * state_change and run.end - run.t > _AFFORDABLE_STEPS * h:
        run.stiff_steps += 1
        run.is_stiff = run.stiff_steps > _STIFF_STEPS


@kernel
def attempt_implicit_steps(run: Run) -> None:
    """Shorten the step until its error is within the tolerance. The slope at t is in the first stage."""
    _difference_jacobian(run)
    for i in range(run.state_count):
        run.noise[i] /= 1 + run.h * abs(run.slopes[i][i])  # a fast decay forgets rounding errors
    # The error estimate has a lower order than the method, so it may be this much above the tolerance.
    allowance = 0.1 * run.rtol ** (-1 / 3)
    wanted, run.known_stages = run.h, 0
    # Steps end on the output times, since the error between the ends of a stiff step is not controlled.
    furthest = min(segment_end(run), run.next_time - run.clock_origin)
    while aim(run, furthest):
        error = _error_norm(run) / allowance if _solve_stages(run) else math.inf
        factor = SAFETY * error**-0.25
        if error < 1:
            run.h *= min(GREATEST_FACTOR, factor)
            if run.t_new == furthest and factor > 1:
                run.h = max(run.h, wanted)
            _build_dense_output(run)
            return
        wanted = run.h = run.h * (factor if factor > LEAST_FACTOR else LEAST_FACTOR)
        run.met_undefined |= first_not_finite(run.y_new, run.size) >= 0
    explain_vanished_step(run, 4)


@kernel
def _difference_jacobian(run: Run) -> None:
    """Newton's method needs only a rough Jacobian, and differences need no compilation."""
    copy(run.y, run.trial, run.size)
    for j in range(run.state_count):
        nudge = 1e-8 * _unit(run, j)
        run.trial[j] = run.y[j] + nudge
        peek(run, run.t, run.trial, run.stages[1])
        run.trial[j] = run.y[j]
        for i in range(run.size):
            slope = (run.stages[1][i] - run.stages[0][i]) / nudge
            run.slopes[i][j] = slope if math.isfinite(slope) else 0.0


@inline
def _unit(run: Run, i: int) -> float:
    return abs(run.y[i]) + run.floors[i] / run.rtol


@inline
def _row_scale(run: Run, i: int) -> float:
    """Each equation is divided by its state's size, or pivoting would leak a large state's rounding into a tiny one."""
    return 1 / (_unit(run, i) + run.h * abs(run.stages[0][i]))


@kernel
def _solve_stages(run: Run) -> bool:
    """Solve Z = h A f(y + Z) for the three increments Z, by Newton's method with a constant Jacobian."""
    n, h, increments, correction = run.state_count, run.h, run.increments, run.work
    for a in range(3):
        for i in range(n):
            increments[a][i], scale = 0.0, _row_scale(run, i)
            for b in range(3):
                for j in range(n):
                    run.matrix[a * n + i][b * n + j] = -h * _A[a, b] * run.slopes[i][j] * scale
            run.matrix[a * n + i][a * n + i] += scale
    factorise(run.matrix, run.pivots, 3 * n)
    previous = math.inf
    for iteration in range(_MOST_ITERATIONS):
        _evaluate_stages(run)
        substitute(run.matrix, run.pivots, 3 * n, correction)
        for a in range(3):
            for i in range(n):
                increments[a][i] += correction[a * n + i]
        for i in range(run.size):
            run.y_new[i] = run.y[i] + increments[2][i]
        size = 0.0
        for k in range(3 * n):
            size += (correction[k] / error_scale(run, k % n)) ** 2 / (3 * n)
        if size < 0.01:
            return True
        if iteration > 1 and not size < previous:
            break
        previous = size
    return False


@kernel
def _evaluate_stages(run: Run) -> None:
    """Put the states' residuals in `work`. The flows' integrals follow from the stages at once."""
    n, increments = run.state_count, run.increments
    for a in range(3):
        for i in range(n):
            run.trial[i] = run.y[i] + increments[a][i]
        evaluate(run, run.t + NODES[a] * run.h, run.trial, run.stages[1 + a])
    for a in range(3):
        for i in range(run.size):
            implied = 0.0
            for b in range(3):
                implied += run.h * _A[a, b] * run.stages[1 + b][i]
            if i < n:
                run.work[a * n + i] = (implied - increments[a][i]) * _row_scale(run, i)
            else:
                increments[a][i] = implied


@kernel
def _error_norm(run: Run) -> float:
    n, error, diagonal = run.state_count, run.work, REAL_EIGENVALUE / run.h
    for i in range(run.size):
        error[i] = run.stages[0][i]
        for a in range(3):
            error[i] += ERROR_WEIGHTS[a] * run.increments[a][i] / run.h
    for i in range(n):
        scale = _row_scale(run, i)
        for j in range(n):
            run.matrix[i][j] = -run.slopes[i][j] * scale
        run.matrix[i][i] += diagonal * scale
        error[i] *= scale
    factorise(run.matrix, run.pivots, n)
    substitute(run.matrix, run.pivots, n, error)
    for i in range(n, run.size):
        for j in range(n):
            error[i] += run.slopes[i][j] * error[j]
        error[i] /= diagonal
    total = 0.0
    for i in range(run.size):
        total += (error[i] / error_scale(run, i)) ** 2
    return math.sqrt(total / run.size)


@kernel
def _build_dense_output(run: Run) -> None:
    run.degree = 3
    for power in range(3):
        for i in range(run.size):
            total = 0.0
            for a in range(3):
                total += DENSE_WEIGHTS[power, a] * run.increments[a][i]
            run.dense[power + 1][i] = total
