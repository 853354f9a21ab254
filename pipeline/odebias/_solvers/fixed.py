"""Explicit Runge-Kutta steps of a fixed length."""

import functools
from collections.abc import Sequence

from odebias import _limits
from odebias._native.kernels import inline, kernel
from odebias._solvers.driver import begin, close_explicit_step, finish_step
from odebias._solvers.evaluation import evaluate
from odebias._solvers.failures import RUNNING
from odebias._solvers.method import Method
from odebias._solvers.runge_kutta import take_stages
from odebias._solvers.state import Run, instant
from odebias._solvers.tableaus import amplification, fixed_tableau


@kernel
def solve_fixed(run: Run) -> None:
    begin(run)
    while run.status == RUNNING:
        run.t_new = next_grid_time(run)
        evaluate(run, run.t, run.y, run.stages[0])
        take_stages(run)
        close_explicit_step(run)
        finish_step(run)


@inline
def next_grid_time(run: Run) -> float:
    """The next time on the grid start + k * step, or an event that is known to come sooner."""
    tolerance = instant(run)
    if run.start + run.grid_index * run.step <= run.t + tolerance:
        run.grid_index += 1
    on_grid = run.start + run.grid_index * run.step
    return run.next_scheduled if run.next_scheduled <= on_grid + tolerance else on_grid


def fixed_method(rows: Sequence[Sequence[float]]) -> Method:
    tableau = functools.cache(lambda: fixed_tableau(rows))
    return Method(solve_fixed, _limits.FIXED_STEPS, tableau, amplification=functools.partial(amplification, rows))
