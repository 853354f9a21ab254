"""Backward Euler: solve z = y + h f(t + h, z) by Newton's method, with the Jacobian that the compiler derives."""

import math

from odebias import _limits
from odebias._native.kernels import kernel
from odebias._solvers.driver import begin, finish_step
from odebias._solvers.evaluation import evaluate
from odebias._solvers.failures import NEWTON_FAILED, NOT_A_NUMBER, RUNNING
from odebias._solvers.fixed import next_grid_time
from odebias._solvers.linear import factorise, substitute
from odebias._solvers.method import Method
from odebias._solvers.state import Run, copy, fail, first_not_finite

_MOST_ITERATIONS = 50
_TOLERANCE = 1e-10  # on the last correction; the error that is left is about its square


@kernel
def solve_backward_euler(run: Run) -> None:
    begin(run)
    while run.status == RUNNING:
        _step(run)
        finish_step(run)


@kernel
def _step(run: Run) -> None:
    run.t_new = next_grid_time(run)
    h, z, slope, correction = run.t_new - run.t, run.y_new, run.stages[0], run.trial
    copy(run.y, z, run.size)
    converged = False
    for iteration in range(_MOST_ITERATIONS):
        evaluate(run, run.t_new, z, slope)
        culprit = first_not_finite(slope, run.size)
        if culprit >= 0:
            fail(run, NOT_A_NUMBER if iteration == 0 else NEWTON_FAILED, culprit)
            return
        if converged:
            break
        for i in range(run.state_count):
            correction[i] = run.y[i] + h * slope[i] - z[i]
        _solve_newton_system(run, h)
        converged = _apply_correction(run)
    # Across an unhandled threshold the equation may have no solution. A user's script goes on with its last try.
    if not converged and (run.handled or run.system.condition_count == run.system.scheduled_count):
        fail(run, NEWTON_FAILED, 0)
    for i in range(run.state_count, run.size):
        z[i] = h * slope[i]
    run.degree = 1
    for i in range(run.size):
        run.dense[1][i] = z[i] - run.y[i]


@kernel
def _solve_newton_system(run: Run, h: float) -> None:
    """Overwrite `trial` with the solution of (I - h J) x = trial."""
    system, entries, size = run.system, run.work, run.state_count
    if not run.handled and system.condition_count > 0:
        system.classify(run.t_new, run.y_new, run.values, run.modes, run.classified)
    system.jacobian(run.t_new, run.y_new, run.values, run.modes, entries)
    for entry in range(system.jacobian_count):
        if not math.isfinite(entries[entry]):
            entries[entry] = 0.0  # sqrt(x) has no slope at zero; the next iterate will have one
    if system.is_diagonal:
        for entry in range(system.jacobian_count):
            run.trial[system.jacobian_rows[entry]] /= 1 - h * entries[entry]
        return
    for i in range(size):
        for j in range(size):
            run.matrix[i][j] = 1.0 if i == j else 0.0
    for entry in range(system.jacobian_count):
        run.matrix[system.jacobian_rows[entry]][system.jacobian_columns[entry]] -= h * entries[entry]
    factorise(run.matrix, run.pivots, size)
    substitute(run.matrix, run.pivots, size, run.trial)


@kernel
def _apply_correction(run: Run) -> bool:
    z, correction = run.y_new, run.trial
    largest = 0.0
    for i in range(run.state_count):
        z[i] += correction[i]
        largest = max(largest, abs(z[i]))
    converged = True
    for i in range(run.state_count):
        converged &= abs(correction[i]) <= _TOLERANCE * abs(z[i]) + 1e-15 * largest
    return converged


METHOD = Method(
    solve_backward_euler,
    _limits.FIXED_STEPS,
    needs_jacobian=True,
    overhead=lambda run: 0 if run.system.is_diagonal else 2 * run.state_count**2,
    amplification=lambda z: 1 / (1 - z) if z != 1 else math.inf,
)
