"""The Adams and BDF formulas in Nordsieck's form, and what a solver that uses them remembers between steps.

Row j of the history is h^j y^(j) / j!. A step predicts by Taylor's series, and then adds a multiple of one correction
to each row.
"""

import math
import sys

import numpy as np
from numpy.polynomial import polynomial

from odebias._native.kernels import kernel
from odebias._native.kinds import Floats, Integers, Matrix
from odebias._native.structs import Struct
from odebias._solvers.evaluation import evaluate
from odebias._solvers.linear import factorise, substitute
from odebias._solvers.state import Run, copy, first_not_finite

ADAMS, BDF = range(2)
HIGHEST_ORDERS = (12, 5)
ROUNDING = sys.float_info.epsilon
LOWER, SAME, HIGHER = range(3)
_MOST_ITERATIONS = 3
_MOST_DRIFT, _OLDEST_MATRIX = 0.3, 20


def _formulas() -> tuple[np.ndarray, np.ndarray]:
    """By family and order: each row's multiple, and what divides the error estimates at the three nearest orders."""
    size = max(HIGHEST_ORDERS) + 2
    multiples, divisors = np.zeros((2, size, size)), np.zeros((2, size, 3))
    multiples[ADAMS, 1, :2], divisors[ADAMS, 1, SAME], divisors[ADAMS, 2, LOWER] = 1, 2, 1
    inverse_factorials = np.divide.accumulate([1.0, *range(1, size)])
    for order in range(2, HIGHEST_ORDERS[ADAMS] + 1):
        product, powers = polynomial.polyfromroots(-np.arange(1, order)), np.arange(1, order + 1)
        signed, scale = product * (-1.0) ** (powers - 1), inverse_factorials[order - 1]
        multiples[ADAMS, order, : order + 1] = [(signed / powers).cumsum()[-1] * scale, *(scale * product / powers)]
        divisor = 1 / (inverse_factorials[order] * (signed / (powers + 1)).cumsum()[-1])
        divisors[ADAMS, order, SAME] = divisors[ADAMS, order - 1, HIGHER] = divisor
        divisors[ADAMS, order + 1, LOWER] = divisor * inverse_factorials[order] / (order + 1)
    for order in range(1, HIGHEST_ORDERS[BDF] + 1):
        product = polynomial.polyfromroots(-np.arange(1, order + 1))
        multiples[BDF, order, : order + 1] = product / product[1]
        first = multiples[BDF, order, 0]
        divisors[BDF, order] = inverse_factorials[order - 1], (order + 1) / first, (order + 2) / first
    multiples[:, :, 1] = 1
    return multiples, divisors


MULTIPLES, DIVISORS = _formulas()


class Multistep(Struct):
    count: int  # of the states
    t: float
    h: float
    family: int
    order: int
    history: Matrix
    weights: Floats  # the inverse of each state's tolerance
    steps: int

    # The last step
    used_family: int
    used_order: int
    used_h: float
    correction: Floats
    earlier_correction: Floats
    error: float  # in tolerances
    magnitude: float  # of the predicted state, in tolerances
    last_was_finite: bool  # the slope

    # Choosing the next
    steps_to_change: int  # until the step and the order may change
    steps_to_switch: int
    most_growth: float
    is_held_by_stability: bool
    lipschitz: float  # the largest estimate since the last choice
    last_lipschitz: float  # the latest that was not zero

    # The corrector
    leading: float  # the first multiple
    drift: float  # h * leading, over what it was when the matrix was made
    contraction: float
    needs_matrix: bool
    matrix_step: int
    jacobian_norm: float
    matrix: Matrix
    pivots: Integers
    y: Floats
    slope: Floats
    scratch: Floats


def allocate_multistep(run: Run) -> Multistep:
    count, vectors = run.state_count, ("weights", "correction", "earlier_correction", "y", "slope", "scratch", "pivots")
    return Multistep(
        count=count,
        history=np.zeros((max(HIGHEST_ORDERS) + 1, count)),
        matrix=np.zeros((count, count)),
        **{name: np.zeros(run.size) for name in vectors},
    )


@kernel
def norm(memory: Multistep, vector: Floats) -> float:
    largest = 0.0
    for i in range(memory.count):
        size = abs(vector[i]) * memory.weights[i]
        largest = size if size > largest else largest
    return largest


@kernel
def find_slope(run: Run, memory: Multistep, out: Floats) -> None:
    evaluate(run, memory.t, memory.y, out)
    culprit = first_not_finite(out, memory.count)
    memory.last_was_finite = culprit < 0
    if culprit >= 0:
        run.culprit = culprit


@kernel
def extrapolate(memory: Multistep, direction: float) -> None:
    """Move the history one step forward, or with a direction of -1 back again."""
    for lowest in range(memory.order - 1, -1, -1):
        for row in range(lowest, memory.order):
            own, higher = memory.history[row], memory.history[row + 1]
            for i in range(memory.count):
                own[i] += direction * higher[i]


@kernel
def adopt_formula(memory: Multistep) -> None:
    leading = MULTIPLES[memory.family, memory.order, 0]
    memory.drift, memory.leading = memory.drift * leading / memory.leading, leading


@kernel
def correct(run: Run, memory: Multistep) -> bool:
    """Solve the formula at the predicted history, and estimate the error. Tells whether the iteration converged."""
    if abs(memory.drift - 1) > _MOST_DRIFT or memory.steps >= memory.matrix_step + _OLDEST_MATRIX:
        memory.needs_matrix = True
    memory.magnitude = norm(memory, memory.history[0])
    while True:
        copy(memory.history[0], memory.y, memory.count)
        find_slope(run, memory, memory.slope)
        is_fresh = memory.family == BDF and memory.needs_matrix
        if is_fresh and not _make_matrix(run, memory):
            return False
        if _iterate(run, memory):
            return True
        if is_fresh or memory.family == ADAMS:
            return False
        memory.needs_matrix = True


@kernel
def _iterate(run: Run, memory: Multistep) -> bool:
    """Adams's formulas are iterated as they stand, at least twice, which shows how stiff the model is."""
    count, correction, change, history = memory.count, memory.correction, memory.scratch, memory.history
    divisor = DIVISORS[memory.family, memory.order, SAME]
    for i in range(count):
        correction[i] = 0.0
    last_size = worst_ratio = 0.0
    for iteration in range(_MOST_ITERATIONS):
        if iteration > 0:
            find_slope(run, memory, memory.slope)
        if memory.family == ADAMS:
            for i in range(count):
                whole = memory.h * memory.slope[i] - history[1][i]
                change[i], correction[i] = whole - correction[i], whole
        else:
            for i in range(count):
                change[i] = memory.h * memory.slope[i] - (history[1][i] + correction[i])
            substitute(memory.matrix, memory.pivots, count, change)
            for i in range(count):
                correction[i] += change[i]
        for i in range(count):
            memory.y[i] = history[0][i] + memory.leading * correction[i]
        size = norm(memory, change)
        has_converged = size <= 100 * memory.magnitude * ROUNDING
        if not has_converged and (iteration > 0 or memory.family == BDF):
            if iteration > 0:
                ratio = size / last_size if size <= 1024 * last_size else 1024.0
                worst_ratio, memory.contraction = max(worst_ratio, ratio), max(0.2 * memory.contraction, ratio)
            has_converged = size * min(1.0, 1.5 * memory.contraction) / (divisor * (0.5 / (memory.order + 2))) <= 1
            if has_converged:
                memory.lipschitz = max(memory.lipschitz, worst_ratio / abs(memory.h * memory.leading))
                if memory.lipschitz != 0:
                    memory.last_lipschitz = memory.lipschitz
        if has_converged:
            memory.error = norm(memory, correction) / divisor
            return True
        if iteration > 0 and size > 2 * last_size:
            break
        last_size = size
    return False


@kernel
def _make_matrix(run: Run, memory: Multistep) -> bool:
    """Newton's matrix, from a Jacobian by differences. Tells whether it can be solved."""
    count, matrix, weights, reach = memory.count, memory.matrix, memory.weights, memory.h * memory.leading
    least = 1000 * memory.h * ROUNDING * count * norm(memory, memory.slope)
    least = least if least != 0 else 1.0
    for j in range(count):
        value = memory.y[j]
        nudge = max(math.sqrt(ROUNDING) * abs(value), least / weights[j])
        memory.y[j] += nudge
        find_slope(run, memory, memory.scratch)
        memory.y[j] = value
        for i in range(count):
            matrix[i][j] = (memory.scratch[i] - memory.slope[i]) * (-reach / nudge)
    for i in range(count):
        memory.scratch[i] = 0.0
        for j in range(count):
            memory.scratch[i] += abs(matrix[i][j]) / weights[j]
        matrix[i][i] += 1
    memory.jacobian_norm = norm(memory, memory.scratch) / reach
    memory.needs_matrix, memory.drift, memory.matrix_step, memory.contraction = False, 1.0, memory.steps, 0.7
    factorise(matrix, memory.pivots, count)
    zeros = 0
    for i in range(count):
        zeros += matrix[i][i] == 0
    return zeros == 0
