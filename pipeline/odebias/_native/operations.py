"""Python's operators and built-in functions on compiled values."""

import ast
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from odebias._native import elementary, memory, primitives
from odebias._native.emitter import Emitter, Value, literal
from odebias._native.kinds import BOOL, FLOAT, INT, Number, join, varies

_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
_BITWISE = {ast.BitAnd: "and", ast.BitOr: "or", ast.LShift: "shl", ast.RShift: "ashr"}
_COMPARISONS = {
    ast.Lt: ("slt", "olt"),
    ast.LtE: ("sle", "ole"),
    ast.Gt: ("sgt", "ogt"),
    ast.GtE: ("sge", "oge"),
    ast.Eq: ("eq", "oeq"),
    ast.NotEq: ("ne", "une"),
}
AS_KERNELS = {
    getattr(math, name): getattr(elementary, name)
    for name in ("exp", "expm1", "tanh", "log", "log1p", "lgamma", "sin", "cos")
}


def _is_float(*values: Value) -> bool:
    return any(isinstance(value.kind, Number) and value.kind.base == FLOAT for value in values)


def operate(code: Emitter, operator: type, first: Value, second: Value) -> Value:
    if operator in _ARITHMETIC:
        return code.binary("f" * _is_float(first, second) + _ARITHMETIC[operator], first, second, INT)
    if operator in _BITWISE:
        return code.binary(_BITWISE[operator], first, second)
    if operator in _COMPARISONS:
        whole, fractional = _COMPARISONS[operator]
        return code.binary(f"fcmp {fractional}" if _is_float(first, second) else f"icmp {whole}", first, second, INT)
    if operator is ast.Div:
        return code.binary("fdiv", first, second, FLOAT)
    if operator is ast.Pow:
        return operate(code, ast.Mult, first, first) if second == literal(2) else code.intrinsic("pow", first, second)
    if operator in (ast.FloorDiv, ast.Mod) and second.kind == Number(INT) and not _is_float(first):
        remainder = code.binary("srem", code.binary("add", code.binary("srem", first, second), second), second)
        return remainder if operator is ast.Mod else code.binary("sdiv", code.binary("sub", first, remainder), second)
    raise TypeError(f"{operator.__name__} is not compiled for {first.kind} and {second.kind}")


def negative(code: Emitter, value: Value) -> Value:
    if _is_float(value):
        return code.emit(value.kind, f"fneg {code.listed([value])}")
    return operate(code, ast.Sub, literal(0), value)


def _extreme(code: Emitter, *values: Value, operator: type) -> Value:
    """As in Python, the first value stays unless another beats it, which NaN never does."""
    return functools.reduce(lambda best, new: code.select(operate(code, operator, new, best), new, best), values)


def _absolute(code: Emitter, value: Value) -> Value:
    if _is_float(value):
        return code.intrinsic("fabs", value)
    return _extreme(code, value, negative(code, value), operator=ast.Gt)


def _polynomial(code: Emitter, x: Value, coefficients: Sequence[float]) -> Value:
    """Estrin's scheme, whose pairs need not wait for each other."""
    terms = [literal(float(coefficient)) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [code.intrinsic("fmuladd", high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], code.binary("fmul", x, x)
    return terms[0]


def _from_library(code: Emitter, name: str, *arguments: Value) -> Value:
    kind = join(Number(FLOAT), *(argument.kind for argument in arguments))
    floats = [code.convert(argument, kind) for argument in arguments]
    if not varies(kind):
        return code.external(name, kind, *floats)
    result = Value(kind, "poison")
    for lane in range(code.lanes):
        own = [code.emit(Number(FLOAT), f"extractelement {code.listed([each])}, i64 {lane}") for each in floats]
        result = code.emit(kind, f"insertelement {code.listed([result, _from_library(code, name, *own)])}, i64 {lane}")
    return result


def _is_among(code: Emitter, lanes: Value) -> Value:
    own = code.binary("shl", literal(1), code.lane_numbers()) if code.lanes > 1 else literal(1)
    return code.truth(code.binary("and", lanes, own))


def _as(base: int) -> Callable[[Emitter, Value], Value]:
    return lambda code, value: code.convert(value, Number(base, varies(value.kind)))


def _intrinsic(name: str) -> Callable[..., Value]:
    return lambda code, *arguments: code.intrinsic(name, *arguments)


FUNCTIONS: dict[Any, Callable[..., Value]] = {
    abs: _absolute,
    min: functools.partial(_extreme, operator=ast.Lt),
    max: functools.partial(_extreme, operator=ast.Gt),
    bool: _as(BOOL),
    int: _as(INT),
    float: _as(FLOAT),
    len: lambda code, array: memory.length(code, array, 0),
    math.sqrt: _intrinsic("sqrt"),
    math.floor: _intrinsic("floor"),  # a float, which unlike Python's integer can hold NaN
    math.copysign: _intrinsic("copysign"),
    math.isnan: lambda code, value: operate(code, ast.NotEq, value, value),
    math.isfinite: lambda code, value: operate(code, ast.Lt, _absolute(code, value), literal(math.inf)),
    math.atan2: lambda code, *arguments: _from_library(code, "atan2", *arguments),
    primitives.lane_count: lambda code: literal(code.lanes),
    primitives.active_lanes: lambda code: code.as_bits(code.mask) if code.lanes > 1 else literal(1),
    primitives.is_among: _is_among,
    primitives.bits: lambda code, value: code.cast("bitcast", value, INT),
    primitives.from_bits: lambda code, value: code.cast("bitcast", value, FLOAT),
    primitives.polynomial: _polynomial,
    primitives.from_library: _from_library,
}
