"""The length of an adaptive Runge-Kutta step, chosen as SciPy's `solve_ivp` chooses it.

Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.4.
"""

import math

from odebias._native.elementary import spacing
from odebias._native.kernels import inline, kernel
from odebias._native.kinds import Floats
from odebias._solvers.evaluation import evaluate
from odebias._solvers.failures import NOT_A_NUMBER, STEP_VANISHED
from odebias._solvers.runge_kutta import take_stages
from odebias._solvers.state import Run, fail, first_not_finite

SAFETY, LEAST_FACTOR, GREATEST_FACTOR = 0.9, 0.2, 10.0
_TINY = 1e-300  # keeps 0 / 0 out of the error of a state that stays at zero under atol = 0


@kernel
def attempt_explicit_steps(run: Run) -> None:
    """Shorten the step until its error is within the tolerance."""
    count, exponent = run.tableau.stage_count, -1 / (run.tableau.error_order + 1)
    greatest_factor = GREATEST_FACTOR
    while aim(run, segment_end(run)):
        take_stages(run)
        evaluate(run, run.t_new, run.y_new, run.stages[count])
        run.known_stages = count + 1
        error = _error_norm(run)
        factor = SAFETY * math.exp(exponent * math.log(error))
        if error < 1:
            run.h *= min(greatest_factor, factor)
            return
        run.h *= factor if factor > LEAST_FACTOR else LEAST_FACTOR
        greatest_factor = 1.0
        run.met_undefined |= math.isnan(error)
    explain_vanished_step(run, count + 1)


@inline
def segment_end(run: Run) -> float:
    return min(run.next_scheduled, run.end)


@inline
def least_step(run: Run) -> float:
    return 10 * spacing(run.t)


@inline
def limited_step(run: Run) -> float:
    return max(min(run.h, (run.end - run.start) / run.fewest_steps), least_step(run))


@inline
def aim(run: Run, furthest: float) -> bool:
    """Set the end of the next attempt, unless the step has vanished."""
    if not run.h >= least_step(run):
        return False
    run.t_new = min(run.t + run.h, furthest)
    run.h = run.t_new - run.t
    return True


@inline
def error_scale(run: Run, i: int) -> float:
    return _TINY + run.floors[i] + run.h * run.noise[i] + run.rtol * max(abs(run.y[i]), abs(run.y_new[i]))


@inline
def _squared_error(run: Run, weights: Floats) -> float:
    stages, total = run.stages, 0.0
    for i in range(run.controlled):
        error = 0.0
        for j in range(run.tableau.stage_count + 1):
            error += weights[j] * stages[j][i]
        total += (error / error_scale(run, i)) ** 2
    return total


@inline
def _error_norm(run: Run) -> float:
    squared = _squared_error(run, run.tableau.error_weights)
    if run.tableau.is_blended and 0 < squared < math.inf:
        squared *= squared / (squared + 0.01 * _squared_error(run, run.tableau.coarse_error_weights))
    return run.h * math.sqrt(squared / run.controlled)


@kernel
def _initial_norm(run: Run, vector: Floats) -> float:
    total = 0.0
    for i in range(run.state_count):
        scale = run.atol + run.rtol * abs(run.y[i])
        total += (vector[i] / scale) ** 2 if scale > 0 else 0.0
    return math.sqrt(total / run.state_count)


@kernel
def choose_first_step(run: Run) -> None:
    slope, change = run.stages[0], run.stages[1]
    length = segment_end(run) - run.t
    size, speed = _initial_norm(run, run.y), _initial_norm(run, slope)
    probe = min(0.01 * size / speed if size >= 1e-5 and 1e-5 <= speed < math.inf else 1e-6, length)
    for i in range(run.size):
        run.trial[i] = run.y[i] + probe * slope[i]
    evaluate(run, run.t + probe, run.trial, change)
    for i in range(run.size):
        change[i] -= slope[i]
    curvature = _initial_norm(run, change) / probe
    fastest = curvature if curvature > speed else speed
    guess = (0.01 / fastest) ** (1 / (run.tableau.error_order + 1)) if fastest > 1e-15 else max(1e-6, probe * 1e-3)
    run.h = min(100 * probe, guess, length)
    run.is_cold = False


@kernel
def explain_vanished_step(run: Run, stage_count: int) -> None:
    for stage in range(stage_count):
        culprit = first_not_finite(run.stages[stage], run.size)
        if culprit >= 0:
            fail(run, NOT_A_NUMBER, culprit)
            return
    fastest, greatest_speed = 0, 0.0
    for i in range(run.state_count):
        speed = abs(run.stages[0][i]) / error_scale(run, i)
        if speed > greatest_speed:
            fastest, greatest_speed = i, speed
    fail(run, STEP_VANISHED, fastest)
