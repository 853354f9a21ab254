"""What a method must give."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from odebias._native.structs import Struct
from odebias._solvers.state import Run, Tableau


@dataclass(frozen=True)
class Method:
    solve: Callable[..., None]  # a kernel, called as `solver_call` is
    most_steps: int
    tableau: Callable[[], Tableau] | None = None  # an explicit method has one, and with it an exact gradient
    memory: Callable[[Run], Struct] | None = None  # a method that needs one runs in a single lane
    needs_jacobian: bool = False
    overhead: Callable[[Run], int] = lambda run: 0  # nominal nanoseconds, for each evaluation of the model
    # What a fixed step h multiplies exp(rate * t) by, given h * rate. The report explains an error by it.
    amplification: Callable[[float], float] = np.exp
