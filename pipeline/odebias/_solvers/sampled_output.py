"""What `lsoda`, `bdf` and `radau` give the shared loop: dense output with the flows' integrals, or a failure."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from odebias._native.kernels import kernel
from odebias._native.kinds import Floats
from odebias._solvers.evaluation import peek
from odebias._solvers.failures import NOT_A_NUMBER, STEP_VANISHED
from odebias._solvers.state import HIGHEST_DEGREE, Run, copy, fail

# A method gives its states at Chebyshev points. Going by way of the Chebyshev series keeps rounding small.
COUNT = HIGHEST_DEGREE
FRACTIONS = (1 + chebyshev.chebpts2(COUNT)) / 2
_TO_SERIES = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(2 * FRACTIONS - 1, COUNT - 1)))
_TO_POWERS = np.zeros((COUNT, COUNT))
for _order in range(COUNT):
    _TO_POWERS[: _order + 1, _order] = Chebyshev.basis(_order, domain=(0, 1)).convert(kind=Polynomial).coef


@kernel
def fit_dense_output(run: Run) -> None:
    """The first rows of `stages` hold the states at `FRACTIONS` of the step."""
    run.degree = COUNT
    values = run.stages  # by sample and by state
    for point in range(COUNT):
        copy(values[point], run.trial, run.state_count)
        if run.size > run.state_count:
            peek(run, run.t + FRACTIONS[point] * (run.t_new - run.t), run.trial, values[point])
        for i in range(run.state_count):
            values[point][i] = run.trial[i] - run.y[i]
    for i in range(run.size):
        for order in range(COUNT):
            run.shifted[order] = 0.0
            for point in range(COUNT):
                run.shifted[order] += _TO_SERIES[order, point] * values[point][i]
        run.dense[0][i] = run.dense[COUNT][i] = 0.0
        for power in range(COUNT):
            total = 0.0
            for order in range(power, COUNT):
                total += _TO_POWERS[power, order] * run.shifted[order]
            if i < run.state_count:
                run.dense[power][i] = total
            else:  # a flow's rate: integrate it
                run.dense[power + 1][i] = (run.t_new - run.t) * total / (power + 1)
        if i >= run.state_count:
            run.y_new[i] = 0.0
            for power in range(1, COUNT + 1):
                run.y_new[i] += run.dense[power][i]


@kernel
def give_up(run: Run, was_finite: bool, y: Floats, slope: Floats) -> None:
    """The last evaluation tells why, and names the state."""
    if not was_finite:
        fail(run, NOT_A_NUMBER, run.culprit)
        return
    fastest, culprit = -1.0, 0
    for i in range(run.state_count):
        speed = abs(slope[i]) / (run.atol + run.rtol * abs(y[i]))
        if speed > fastest:
            fastest, culprit = speed, i
    fail(run, STEP_VANISHED, culprit)
