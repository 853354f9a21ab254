"""The parts of their loops that `bdf` and `radau` share."""

from collections.abc import Callable

from odebias import _limits
from odebias._native.kernels import kernel
from odebias._solvers.driver import needs_dense_output
from odebias._solvers.method import Method
from odebias._solvers.newton import Implicit, allocate_implicit, forget_nudges, slope_at
from odebias._solvers.sampled_output import give_up
from odebias._solvers.state import Run, copy
from odebias._solvers.step_control import choose_first_step


def implicit_method(solve: Callable[..., None], is_radau: bool) -> Method:
    return Method(
        solve,
        _limits.STIFF_METHOD_STEPS,
        memory=lambda run: allocate_implicit(run, is_radau),
        overhead=lambda run: 60 + 20 * run.size + run.state_count**2 * (2 + run.state_count // 32),
    )


@kernel
def start_cold(run: Run, memory: Implicit) -> None:
    slope_at(run, memory, run.t, run.y)
    copy(run.stages[0], memory.slope, memory.count)
    choose_first_step(run)
    forget_nudges(memory)


@kernel
def close_implicit_step(run: Run, memory: Implicit, has_stepped: bool) -> bool:
    """Fail if there was no step. Tells whether its dense output is needed."""
    if not (has_stepped and run.t_new > run.t):
        give_up(run, memory.last_was_finite, run.trial, run.stages[0])
        return False
    run.known_stages = 1
    return run.size > run.state_count or needs_dense_output(run)
