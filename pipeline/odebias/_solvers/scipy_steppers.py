"""BDF and Radau: SciPy takes the steps, and the compiled path does the rest."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odebias._compiler.jit import entry
from odebias._solvers.driver import begin, finish_step, needs_dense_output
from odebias._solvers.evaluation import evaluate_trial
from odebias._solvers.failures import NOT_A_NUMBER, RUNNING, STEP_VANISHED
from odebias._solvers.sampled_output import COUNT, FRACTIONS, fit_dense_output
from odebias._solvers.settings import PYTHON_METHODS
from odebias._solvers.state import Run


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
            stepper = getattr(scipy.integrate, PYTHON_METHODS[method])(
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
    while True:
        t = stepper.t
        try:
            stepper.step()
        except (ValueError, np.linalg.LinAlgError):  # its linear algebra refuses what is not finite
            return False
        if stepper.status == "failed" or not stepper.t > t:
            return False
        y_new[:] = stepper.y
        if is_sampled := _open_step(run, stepper.t):
            run.stages[:COUNT, : run.state_count] = stepper.dense_output()(t + FRACTIONS * (stepper.t - t)).T
        if not _close_step(run, is_sampled):
            return True


@entry
def _open_step(run: Run, t_new: float) -> bool:
    run.t_new, run.known_stages = t_new, 1
    return run.size > run.state_count or needs_dense_output(run)


@entry
def _close_step(run: Run, is_sampled: bool) -> bool:
    """Tells whether the stepper can go on: an event, or a naive jump, makes its stages unknown."""
    if is_sampled:
        fit_dense_output(run)
    finish_step(run)
    return run.status == RUNNING and run.known_stages > 0
