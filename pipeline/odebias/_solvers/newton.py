"""What `bdf` and `radau` share: their memory, a Jacobian by differences, and the test of Newton's iteration."""

import math
import sys

import numpy as np

from odebias._native.kernels import kernel
from odebias._native.kinds import Floats, Integers, Matrix
from odebias._native.structs import Struct
from odebias._solvers.evaluation import evaluate_trial
from odebias._solvers.linear import factorise
from odebias._solvers.state import Run, Tableau, copy, first_not_finite

CONVERGED, DIVERGED, UNDECIDED = range(3)
_ROUNDING = sys.float_info.epsilon


class Implicit(Struct):
    count: int  # of the states
    last_was_finite: bool  # the slope
    slope: Floats  # where the Jacobian is taken
    scale: Floats  # each state's tolerance

    jacobian: Matrix
    is_fresh: bool  # the Jacobian
    nudges: Floats  # relative, by state
    sensitivities: Floats  # by state: the largest change of a slope that its nudge makes, relative to that slope
    is_factorised: bool
    matrix: Matrix
    pivots: Integers

    tolerance: float  # of Newton's iteration
    iterations: int
    rate: float
    last_change: float
    change: Floats

    # BDF
    order: int
    equal_steps: int
    differences: Matrix  # backward, by order
    rescaling: Matrix
    predicted: Floats
    known: Floats  # the formula's terms from earlier steps
    correction: Floats

    # Radau
    to_stages: Matrix
    from_stages: Matrix
    increments: Matrix  # by stage
    transformed: Matrix
    stage_slopes: Matrix
    pair_matrix: Matrix  # the complex system, as a real one of twice the size
    pair_pivots: Integers
    polynomial: Matrix  # of the last step, by power of its fraction
    last_t: float
    last_length: float  # zero before the first step
    last_aim: float  # the length that the last step first tried; zero if it says nothing of the next
    last_error: float


def allocate_implicit(run: Run, is_radau: bool) -> Implicit:
    from scipy.integrate._ivp import radau

    count = run.state_count
    run.tableau = Tableau(error_order=3 if is_radau else 1)  # for the first step's length
    vectors = ("slope", "scale", "nudges", "sensitivities", "pivots", "predicted", "known", "correction")
    return Implicit(
        count=count,
        tolerance=max(10 * _ROUNDING / run.rtol, min(0.03, math.sqrt(run.rtol))),
        to_stages=radau.T,
        from_stages=radau.TI,
        change=np.zeros(3 * count),
        differences=np.zeros((8, count)),
        rescaling=np.zeros((6, 6)),
        pair_matrix=np.zeros((2 * count * is_radau,) * 2),
        pair_pivots=np.zeros(2 * count),
        **{name: np.zeros(count) for name in vectors},
        **{name: np.zeros((count, count)) for name in ("jacobian", "matrix")},
        **{name: np.zeros((4, count)) for name in ("increments", "transformed", "stage_slopes", "polynomial")},
    )


@kernel
def slope_at(run: Run, memory: Implicit, t: float, y: Floats) -> bool:
    """It goes to the first of the run's stages. Tells whether it is finite."""
    copy(y, run.trial, memory.count)
    memory.last_was_finite = evaluate_trial(run, t)
    return memory.last_was_finite


@kernel
def norm(memory: Implicit, vector: Floats, length: int) -> float:
    """The root mean square in tolerances, of a vector that has the states once or several times over."""
    total = 0.0
    for i in range(length):
        total += (vector[i] / memory.scale[i % memory.count]) ** 2
    return math.sqrt(total / length)


@kernel
def judge_iteration(memory: Implicit, size: float, most: int) -> int:
    """`size` is that of the change which the present iteration makes."""
    memory.iterations += 1
    rate = memory.rate = size / memory.last_change if memory.iterations > 1 else math.nan
    memory.last_change = size
    if rate >= 1 or rate ** float(most + 1 - memory.iterations) / (1 - rate) * size > memory.tolerance:
        return DIVERGED
    if size == 0 or rate / (1 - rate) * size < memory.tolerance:
        return CONVERGED
    return UNDECIDED if memory.iterations < most else DIVERGED


@kernel
def safety(memory: Implicit, most: int) -> float:
    """A step that took many iterations is lengthened with more caution."""
    return 0.9 * (2 * most + 1) / (2 * most + memory.iterations)


@kernel
def factorise_newton(memory: Implicit, diagonal: float, multiple: float) -> bool:
    """The matrix is diagonal * I - multiple * Jacobian. Tells whether that is finite."""
    for i in range(memory.count):
        for j in range(memory.count):
            memory.matrix[i][j] = diagonal * (i == j) - multiple * memory.jacobian[i][j]
        if first_not_finite(memory.matrix[i], memory.count) >= 0:
            return False
    factorise(memory.matrix, memory.pivots, memory.count)
    memory.is_factorised = True
    return True


@kernel
def forget_nudges(memory: Implicit) -> None:
    for j in range(memory.count):
        memory.nudges[j] = math.sqrt(_ROUNDING)


@kernel
def estimate_jacobian(run: Run, memory: Implicit, t: float, y: Floats) -> None:
    """`slope` is that at `y`. Each state's nudge is tuned from one estimate to the next, as Salane's are."""
    before = run.evaluations
    for j in range(memory.count):
        while _nudge(run, memory, y, j, memory.nudges[j]) == 0:
            memory.nudges[j] *= 10
        memory.sensitivities[j] = -1.0
        _try_nudge(run, memory, t, y, j, memory.nudges[j])
    for j in range(memory.count):
        if 0 <= memory.sensitivities[j] < _ROUNDING**0.875:  # the change was only rounding
            _try_nudge(run, memory, t, y, j, 10 * memory.nudges[j])
        if 0 <= memory.sensitivities[j] < _ROUNDING**0.75:
            memory.nudges[j] *= 10
        elif memory.sensitivities[j] > _ROUNDING**0.25:
            memory.nudges[j] = max(0.1 * memory.nudges[j], 1e3 * _ROUNDING)
    run.jacobian_evaluations += run.evaluations - before
    memory.is_fresh, memory.is_factorised = True, False


@kernel
def _nudge(run: Run, memory: Implicit, y: Floats, j: int, relative: float) -> float:
    """It goes the way that the state is going."""
    return (y[j] + relative * (max(run.atol, abs(y[j])) * (1 if memory.slope[j] >= 0 else -1))) - y[j]


@kernel
def _try_nudge(run: Run, memory: Implicit, t: float, y: Floats, j: int, relative: float) -> None:
    """Fill column `j` from this nudge, unless an earlier one stood out from rounding as well."""
    step, nudged, slope = _nudge(run, memory, y, j, relative), run.stages[0], memory.slope
    copy(y, run.trial, memory.count)
    run.trial[j] += step
    memory.last_was_finite = evaluate_trial(run, t)
    largest = 0
    for i in range(memory.count):
        if abs(nudged[i] - slope[i]) > abs(nudged[largest] - slope[largest]):
            largest = i
    sensitivity = abs(nudged[largest] - slope[largest]) / max(abs(slope[largest]), abs(nudged[largest]))
    if memory.sensitivities[j] < 0 or sensitivity > memory.sensitivities[j]:
        memory.sensitivities[j], memory.nudges[j] = sensitivity, relative
        for i in range(memory.count):
            memory.jacobian[i][j] = (nudged[i] - slope[i]) / step
