"""Every method, by its name in a study file."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from odebias import _limits
from odebias._native.structs import Struct
from odebias._schema.fields import REFERENCE
from odebias._solvers.adaptive import solve_adaptive
from odebias._solvers.backward_euler import solve_backward_euler
from odebias._solvers.fixed import solve_fixed
from odebias._solvers.implicit import solve_implicit
from odebias._solvers.lsoda import solve_lsoda
from odebias._solvers.multistep import allocate_multistep
from odebias._solvers.newton import allocate_implicit
from odebias._solvers.reference import solve_reference
from odebias._solvers.state import Run, Tableau
from odebias._solvers.tableaus import adaptive_tableau, fixed_tableau


@dataclass(frozen=True)
class Method:
    solve: Callable[..., None]  # a kernel, called as `solver_call` is
    most_steps: int
    tableau: Callable[[], Tableau] | None = None  # an explicit method has one, and with it an exact gradient
    memory: Callable[[Run], Struct] | None = None  # a method that needs one runs in a single lane
    needs_jacobian: bool = False
    overhead: Callable[[Run], int] = lambda run: 0  # nominal nanoseconds, for each evaluation of the model


def _fixed(*rows: list[float]) -> Method:
    """From the rows of its tableau after the first. The last has its weights."""
    return Method(solve_fixed, _limits.FIXED_STEPS, functools.cache(lambda: fixed_tableau(rows)))


def _adaptive(name: str) -> Method:
    return Method(solve_adaptive, _limits.ADAPTIVE_STEPS, lambda: adaptive_tableau(name))


def _implicit(is_radau: bool) -> Method:
    return Method(
        solve_implicit,
        _limits.SCIPY_STEPS,
        memory=lambda run: allocate_implicit(run, is_radau),
        overhead=lambda run: 60 + 20 * run.size + run.state_count**2 * (2 + run.state_count // 32),
    )


METHODS = {
    "euler": _fixed([1]),
    "heun": _fixed([1], [1 / 2, 1 / 2]),
    "rk4": _fixed([1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),
    "backward_euler": Method(
        solve_backward_euler,
        _limits.FIXED_STEPS,
        needs_jacobian=True,
        overhead=lambda run: 0 if run.system.is_diagonal else 2 * run.state_count**2,
    ),
    "rk23": _adaptive("RK23"),
    "rk45": _adaptive("RK45"),
    "dop853": _adaptive("DOP853"),
    "radau": _implicit(is_radau=True),
    "bdf": _implicit(is_radau=False),
    "lsoda": Method(
        solve_lsoda,
        _limits.SCIPY_STEPS,
        memory=allocate_multistep,
        overhead=lambda run: 60 + 20 * run.size + run.state_count**2 // 2,
    ),
    REFERENCE: Method(
        solve_reference,
        _limits.ADAPTIVE_STEPS,
        lambda: adaptive_tableau("DOP853"),
        overhead=lambda run: run.state_count**2 * (2 + run.state_count // 4) if np.any(run.is_stiff) else 0,
    ),
}
