"""`lsoda`, `bdf` and `radau` have loops of their own, so that only a study that uses one waits for it to compile."""

from numpy.typing import NDArray

from odebias._compiler.jit import entry
from odebias._likelihood.scoring import Fit, after_solve, before_solve
from odebias._solvers.failures import FINISHED
from odebias._solvers.lsoda import solve_lsoda
from odebias._solvers.multistep import Multistep
from odebias._solvers.newton import Implicit
from odebias._solvers.scipy_steppers import solve_implicit


@entry
def score_all_with_lsoda(
    fit: Fit, memory: Multistep, parameters: NDArray, log_priors: NDArray, log_likelihoods: NDArray
) -> None:
    for index in range(len(parameters)):
        log_priors[index] = before_solve(fit, parameters[index])
        if fit.cause == FINISHED:
            solve_lsoda(fit.run, memory)
        log_likelihoods[index] = after_solve(fit)


@entry
def score_all_implicitly(
    fit: Fit, memory: Implicit, parameters: NDArray, log_priors: NDArray, log_likelihoods: NDArray
) -> None:
    for index in range(len(parameters)):
        log_priors[index] = before_solve(fit, parameters[index])
        if fit.cause == FINISHED:
            solve_implicit(fit.run, memory)
        log_likelihoods[index] = after_solve(fit)
