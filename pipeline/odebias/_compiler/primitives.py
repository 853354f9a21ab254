"""The two operations of the compiled path that Numba has no plain form for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _call(typing_context: Any, address: Any, t: Any, y: Any, values: Any, modes: Any, out: Any) -> Any:
    """Call the model's function at an address that comes from an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], ir.PointerType(kind)), arguments[1:])

    return types.void(types.int64, types.float64, y, values, modes, out), generate


def _floor(typing_context: Any, value: Any) -> Any:
    """`math.floor` gives an integer, which cannot hold NaN or 1e300."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.floor", [arguments[0].type]), arguments)

    return types.float64(types.float64), generate


call: Any = intrinsic(_call)
floor: Any = intrinsic(_floor)
