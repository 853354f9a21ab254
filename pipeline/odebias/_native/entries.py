"""The ways into a kernel: a call from Python, or an address that other compiled code calls."""

import ctypes
import functools
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from odebias._native.emitter import Emitter, Value, literal
from odebias._native.expressions import Expressions
from odebias._native.kernels import Function, Kernel
from odebias._native.kinds import FLOAT, INT, LANES, Array, Kind, Number, kind_of, signature_of
from odebias._native.machine_code import address_of, name_address
from odebias._native.statements import translate
from odebias._native.structs import Struct

_ELEMENTS = {np.dtype(np.float64): Number(FLOAT), np.dtype(np.int64): Number(INT)}


class _Entry(Kernel):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._compiled: dict[tuple, Callable[..., None]] = {}

    def __call__(self, *arguments: Any) -> None:
        forms: list[Any] = []
        raw = []
        for argument in arguments:
            if isinstance(argument, np.ndarray):
                if not argument.flags.c_contiguous:
                    raise ValueError(f"{self.name} takes arrays in C order")
                forms.append((argument.dtype, argument.ndim))
                raw += [argument.ctypes.data, *argument.shape]
            else:
                forms.append(getattr(argument, "lanes", None))
                raw.append(getattr(argument, "address", argument))
        key = tuple(forms)
        if key not in self._compiled:
            self._compiled[key] = self._compile(arguments)
        self._compiled[key](*raw)

    def _compile(self, arguments: Sequence[Any]) -> Callable[..., None]:
        code = Emitter(max((each.lanes for each in arguments if isinstance(each, Struct)), default=LANES), True)
        raw: list[Value] = []

        def take(kind: Kind) -> Value:
            raw.append(Value(kind, f"%given{len(raw)}"))
            return raw[-1]

        values = []
        for name, argument in zip(self.parameters, arguments, strict=True):
            if isinstance(argument, np.ndarray):
                value = Value(Array(_ELEMENTS[argument.dtype], argument.ndim), "poison")
                for position, part in enumerate([take(Struct), *(take(Number(INT)) for _ in argument.shape)]):
                    value = code.emit(value.kind, f"insertvalue {code.listed([value, part])}, {position}")
            else:
                kind = kind_of(self.annotations[name], 1)
                value = code.convert(take(Number(max(kind.base, INT)) if isinstance(kind, Number) else kind), kind)
            values.append(value)
        Expressions(code, {}, translate).call_kernel(self, values)
        types = [ctypes.c_double if each.kind == Number(FLOAT) else ctypes.c_int64 for each in raw]
        return ctypes.CFUNCTYPE(None, *types)(_finish(code, raw, ()))


def entry(function: Function) -> Function:
    """A function that Python calls, with structs, arrays and numbers. Other threads run meanwhile.

    It has as many lanes as its structs have, and all of them if it has no struct. Its results go to its arguments.
    """
    return cast(Function, _Entry(function))


@functools.cache
def address(function: Any, prototype: Callable[..., Any], lanes: int) -> int:
    """Of a kernel, to be called as `prototype` is.

    It takes the prototype's parameters by name where it has the name, and else in order. It need not take them all,
    and the results that it does not give are zero.
    """
    kinds, results = signature_of(prototype, lanes)
    code = Emitter(lanes)
    offered = {name: Value(kind, f"%given{position}") for position, (name, kind) in enumerate(kinds.items())}
    unnamed = iter(value for name, value in offered.items() if name not in function.parameters)
    taken = []
    for name in function.parameters:
        value = offered.get(name) or next(unnamed)
        taken.append(Value(function.annotations[name], value.text) if value.kind is Struct else value)
    given = [*Expressions(code, {}, translate).call_kernel(function, taken), *[literal(0)] * len(results)]
    return _finish(code, list(offered.values()), [code.convert(*each) for each in zip(given, results, strict=False)])


def call_apart(code: Emitter, function: Any, prototype: Callable[..., Any], arguments: Sequence[Value]) -> Value:
    """Call a kernel that has one result, without compiling it again into the caller."""
    kinds, [result] = signature_of(prototype, code.lanes)
    symbol = f"odebias.{function.name}.{code.lanes}"
    name_address(symbol, address(function, prototype, code.lanes))
    given = [code.convert(*each) for each in zip(arguments, kinds.values(), strict=True)]
    return code.external(symbol, result, *code.with_mask(given))


def _finish(code: Emitter, parameters: Sequence[Value], results: Sequence[Value]) -> int:
    code.give_back(results)
    definition = code.definition(f"{code.result_type([each.kind for each in results])} @function", parameters)
    return address_of("\n".join([*code.needs, definition]), is_optimised=True)
