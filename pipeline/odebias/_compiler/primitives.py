"""The operations of the compiled path that Numba has no plain form for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8


def _call(typing_context: Any, address: Any, t: Any, y: Any, values: Any, modes: Any, out: Any) -> Any:
    """Call the model's function at an address that comes from an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], ir.PointerType(kind)), arguments[1:])

    return types.void(types.int64, types.float64, y, values, modes, out), generate


def _combine_lanes(
    typing_context: Any, out: Any, y: Any, h: Any, weights: Any, rows: Any, count: Any, first: Any
) -> Any:
    """out = y + h * sum of weights[j] * rows[j], for the LANES entries from `first`, in vector registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, y, h, weights, rows, count, first = arguments
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def at(array: Any) -> Any:
            return builder.bitcast(builder.gep(array, [first]), ir.PointerType(vector))

        def spread(value: Any) -> Any:
            single = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), LANES)(None))

        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, count) as loop:
            weight, row = (builder.load(builder.gep(array, [loop.index])) for array in (weights, rows))
            term = builder.fmul(spread(weight), builder.load(at(row), align=8))
            builder.store(builder.fadd(builder.load(total), term), total)
        change = builder.fmul(spread(h), builder.load(total))
        builder.store(builder.fadd(builder.load(at(y), align=8), change), at(out), align=8)

    return types.void(out, y, types.float64, weights, rows, types.int64, types.int64), generate


def _floor(typing_context: Any, value: Any) -> Any:
    """`math.floor` gives an integer, which cannot hold NaN or 1e300."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.floor", [arguments[0].type]), arguments)

    return types.float64(types.float64), generate


call: Any = intrinsic(_call)
combine_lanes: Any = intrinsic(_combine_lanes)
floor: Any = intrinsic(_floor)
