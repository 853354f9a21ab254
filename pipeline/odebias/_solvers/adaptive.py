"""Explicit Runge-Kutta steps under error control."""

from odebias import _limits
from odebias._native.kernels import kernel
from odebias._solvers.driver import begin, close_explicit_step, finish_step
from odebias._solvers.failures import RUNNING
from odebias._solvers.method import Method
from odebias._solvers.runge_kutta import know_first_stage
from odebias._solvers.state import Run
from odebias._solvers.step_control import attempt_explicit_steps, choose_first_step, limited_step
from odebias._solvers.tableaus import adaptive_tableau


@kernel
def solve_adaptive(run: Run) -> None:
    begin(run)
    while run.status == RUNNING:
        know_first_stage(run)
        if run.is_cold:
            choose_first_step(run)
        run.h = limited_step(run)
        attempt_explicit_steps(run)
        close_explicit_step(run)
        finish_step(run)


def adaptive_method(scipy_name: str) -> Method:
    return Method(solve_adaptive, _limits.ADAPTIVE_STEPS, lambda: adaptive_tableau(scipy_name))
