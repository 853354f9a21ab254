"""LSODA, BDF and Radau: SciPy takes the steps, and the compiled path does the rest."""

import warnings
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from numpy.typing import NDArray

from odebias._compiler.jit import entry, kernel
from odebias._solvers.driver import begin, finish_step, needs_dense_output
from odebias._solvers.evaluation import evaluate_trial, peek
from odebias._solvers.failures import NOT_A_NUMBER, RUNNING, STEP_VANISHED
from odebias._solvers.state import HIGHEST_DEGREE, Run

_CLASSES = {"lsoda": "LSODA", "bdf": "BDF", "radau": "Radau"}

# SciPy's dense output is sampled at Chebyshev points. Going by way of the Chebyshev series keeps rounding small.
_COUNT = HIGHEST_DEGREE
_FRACTIONS = (1 + chebyshev.chebpts2(_COUNT)) / 2
_TO_SERIES = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(2 * _FRACTIONS - 1, _COUNT - 1)))
_TO_POWERS = np.zeros((_COUNT, _COUNT))
for _order in range(_COUNT):
    _TO_POWERS[: _order + 1, _order] = Chebyshev.basis(_order, domain=(0, 1)).convert(kind=Polynomial).coef


def solve_with_scipy(run: Run, method: str) -> None:
    """Solve a prepared run."""
    import scipy.integrate

    trial, slope = run.trial[: run.state_count], run.stages[0, : run.state_count]
    last_finite = True

    def rhs(t: float, y: NDArray) -> NDArray:
        nonlocal last_finite
        trial[:] = y
        last_finite = evaluate_trial(run, t)
        return slope.copy()

    begin(run)
    counted = 0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a failure is reported in our own words
        while run.status == RUNNING:
            end = min(run.next_scheduled, run.end)
            stepper = getattr(scipy.integrate, _CLASSES[method])(
                rhs, run.t, run.y[: run.state_count].copy(), end, rtol=run.rtol, atol=run.atol
            )
            if not _run_segment(run, stepper):
                run.status = STEP_VANISHED if last_finite else NOT_A_NUMBER
                if last_finite:
                    run.culprit = int(np.argmax(np.abs(slope) / (run.atol + run.rtol * np.abs(trial))))
            counted += stepper.nfev
    run.jacobian_evaluations = run.evaluations - counted


def _run_segment(run: Run, stepper: Any) -> bool:
    """Step until the solve ends or must start cold. False if the stepper gave up."""
    y_new = run.y_new[: run.state_count]
    unused = np.zeros((0, _COUNT))
    while True:
        t = stepper.t
        try:
            stepper.step()
        except (ValueError, np.linalg.LinAlgError):  # its linear algebra refuses what is not finite
            return False
        if stepper.status == "failed" or not stepper.t > t:
            return False
        y_new[:] = stepper.y
        samples = unused
        if _open_step(run, stepper.t):
            samples = np.ascontiguousarray(stepper.dense_output()(t + _FRACTIONS * (stepper.t - t)))
        if not _close_step(run, samples):
            return True


@entry
def _open_step(run: Run, t_new: float) -> bool:
    run.t_new, run.known_stages = t_new, 1
    return run.size > run.state_count or needs_dense_output(run)


@entry
def _close_step(run: Run, samples: NDArray) -> bool:
    """Tells whether the stepper can go on: an event, or a naive jump, makes its stages unknown."""
    if len(samples) > 0:
        _fit_dense_output(run, samples)
    finish_step(run)
    return run.status == RUNNING and run.known_stages > 0


@kernel
def _fit_dense_output(run: Run, samples: NDArray) -> None:
    run.degree = _COUNT
    values = run.stages  # by sample and by state
    for point in range(_COUNT):
        for i in range(run.state_count):
            run.trial[i] = samples[i, point]
        if run.size > run.state_count:
            peek(run, run.t + _FRACTIONS[point] * (run.t_new - run.t), run.trial, values[point])
        for i in range(run.state_count):
            values[point][i] = samples[i, point] - run.y[i]
    for i in range(run.size):
        for order in range(_COUNT):
            run.shifted[order] = 0.0
            for point in range(_COUNT):
                run.shifted[order] += _TO_SERIES[order, point] * values[point][i]
        run.dense[0][i] = run.dense[_COUNT][i] = 0.0
        for power in range(_COUNT):
            total = 0.0
            for order in range(power, _COUNT):
                total += _TO_POWERS[power, order] * run.shifted[order]
            if i < run.state_count:
                run.dense[power][i] = total
            else:  # a flow's rate: integrate it
                run.dense[power + 1][i] = (run.t_new - run.t) * total / (power + 1)
        if i >= run.state_count:
            run.y_new[i] = 0.0
            for power in range(1, _COUNT + 1):
                run.y_new[i] += run.dense[power][i]
