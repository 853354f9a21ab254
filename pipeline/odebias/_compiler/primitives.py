"""The two operations of generated code that Numba has no plain form for."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _select(typing_context: Any, test: Any, if_true: Any, if_false: Any) -> Any:
    """`a if test else b` without a branch: branches make the compile time of a large model grow faster than it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("!=", arguments[0], arguments[0].type(0)), *arguments[1:])

    return if_true(types.float64, if_true, if_false), generate


def _floor(typing_context: Any, value: Any) -> Any:
    """`math.floor` gives an integer, which cannot hold NaN or 1e300."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.floor", [arguments[0].type]), arguments)

    return types.float64(types.float64), generate


select: Any = intrinsic(_select)
floor: Any = intrinsic(_floor)
