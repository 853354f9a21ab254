"""Python's expressions as LLVM assembly."""

import ast
import builtins
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from odebias._native import memory
from odebias._native.emitter import Emitter, Value, literal
from odebias._native.kernels import Kernel
from odebias._native.kinds import BOOL, FLOAT, Kind, Number, Procedure, join, signature_of, varies
from odebias._native.operations import AS_KERNELS, FUNCTIONS, negative, operate

_CHEAP_FUNCTIONS = ("abs", "min", "max")


@dataclass(frozen=True, eq=False)
class Translation:
    """A kernel for one list of argument types."""

    symbol: str
    results: tuple[Kind, ...]
    pieces: tuple[str, ...]  # its definition, and all that it uses


Translate = Callable[[Kernel, tuple[Kind, ...], int], Translation]


class Expressions:
    """An expression gives a value, a tuple of them, or an object that is known before the code runs."""

    def __init__(self, code: Emitter, names: dict[str, Any], translate: Translate) -> None:
        self.code, self._names, self._translate = code, names, translate
        self.slots: dict[str, Value] = {}
        self.counters: dict[str, Value] = {}

    def value(self, node: ast.expr) -> Value:
        return self.as_value(self.evaluate(node))

    def as_value(self, thing: Any) -> Value:
        if isinstance(thing, Value):
            return thing
        if isinstance(thing, np.ndarray | tuple | list) and not isinstance(thing[0], Value):
            return memory.constant_array(self.code, thing)
        if isinstance(thing, int | float | np.number):
            return literal(thing.item() if isinstance(thing, np.number) else thing)
        raise TypeError(f"{thing!r} is not a single value")

    def evaluate(self, node: ast.expr) -> Any:
        code = self.code
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in self.counters:
                return self.counters[name]
            case ast.Name(name) if name in self.slots:
                return code.read(self.slots[name])
            case ast.Name(name):
                return self._names[name] if name in self._names else getattr(builtins, name)
            case ast.Tuple(items):
                return tuple(map(self.value, items))
            case ast.Subscript(ast.Attribute(array, "shape"), axis):
                return memory.length(code, self.value(array), ast.literal_eval(axis))
            case ast.Attribute(owner, name):
                found = self.evaluate(owner)
                is_struct = isinstance(found, Value)
                return memory.load(code, memory.field(code, found, name)) if is_struct else getattr(found, name)
            case ast.Subscript():
                return memory.load(code, self.place(node))
            case ast.UnaryOp(ast.Not(), operand):
                return code.negation(self.value(operand))
            case ast.UnaryOp(ast.USub(), operand):
                return negative(code, self.value(operand))
            case ast.BinOp(first, operator, second):
                return operate(code, type(operator), self.value(first), self.value(second))
            case ast.Compare(first, operators, others):
                return self._compare([self.value(each) for each in (first, *others)], operators)
            case ast.BoolOp(operator, [first, *others]):
                rest: ast.expr = ast.BoolOp(operator, others) if len(others) > 1 else others[0]
                rest, is_or = ast.UnaryOp(ast.Not(), ast.UnaryOp(ast.Not(), rest)), isinstance(operator, ast.Or)
                return self._choose(first, (ast.Constant(True), rest) if is_or else (rest, ast.Constant(False)))
            case ast.IfExp(test, chosen, other):
                return self._choose(test, (chosen, other))
            case ast.Call(function, arguments, []):
                return self._call(self.evaluate(function), [self.evaluate(each) for each in arguments])
        raise TypeError(f"{type(node).__name__} is not compiled")

    def place(self, node: ast.expr) -> memory.Place:
        if isinstance(node, ast.Attribute):
            return memory.field(self.code, self.value(node.value), node.attr)
        assert isinstance(node, ast.Subscript)
        indices = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        return memory.element(self.code, self.value(node.value), [self.value(index) for index in indices])

    def _compare(self, values: Sequence[Value], operators: Sequence[ast.cmpop]) -> Value:
        holds = operate(self.code, type(operators[0]), *values[:2])
        return self.code.binary("and", holds, self._compare(values[1:], operators[1:])) if operators[1:] else holds

    def _choose(self, test: ast.expr, arms: tuple[ast.expr, ast.expr]) -> Value:
        """Where lanes differ, each arm is evaluated for its own lanes; a costly one only if there are any."""
        code = self.code
        condition = code.truth(self.value(test))
        is_divergent, translated = varies(condition.kind), []
        outer = code.mask if is_divergent else condition
        for arm in arms:
            with code.aside() as lines:
                translated.append((self.value(arm), lines))
        kind = join(*(value.kind for value, _ in translated))
        slots = [code.slot(kind), code.slot(kind)]
        for arm, (value, lines), slot in zip(arms, translated, slots, strict=True):
            holds, end = condition if arm is arms[0] else code.negation(condition), code.label()
            if is_divergent:
                code.mask = code.binary("and", outer, holds)
            if not is_divergent or _is_costly(arm):
                code.jump_unless(code.any(code.mask) if is_divergent else holds, end)
            code.lines += lines
            code.write(slot, value)
            code.begin(end)
        if is_divergent:
            code.mask = outer
        chosen, other = map(code.read, slots)
        if isinstance(kind, Number):
            return code.select(condition, chosen, other)
        return code.emit(kind, f"select {code.listed([code.convert(condition, Number(BOOL)), chosen, other])}")

    def _call(self, function: Any, arguments: list[Any]) -> Any:
        code, function = self.code, AS_KERNELS.get(function, function)
        if isinstance(function, Kernel):
            results = self.call_kernel(function, [self.as_value(each) for each in arguments])
        elif isinstance(function, Value) and isinstance(function.kind, Procedure):
            parameters, kinds = signature_of(function.kind.prototype, code.lanes)
            pairs = zip(arguments, parameters.values(), strict=True)
            results = code.call(function.text, [code.convert(self.as_value(each), kind) for each, kind in pairs], kinds)
        elif function in FUNCTIONS:
            return FUNCTIONS[function](code, *(literal(x) if isinstance(x, int | float) else x for x in arguments))
        else:
            raise TypeError(f"{function!r} is not compiled")
        return results[0] if len(results) == 1 else results

    def call_kernel(self, kernel: Kernel, arguments: Sequence[Value]) -> tuple[Value, ...]:
        code = self.code
        given = [
            code.convert(value, Number(FLOAT, varies(value.kind))) if kernel.annotations[name] is float else value
            for name, value in zip(kernel.parameters, arguments, strict=True)
        ]
        translation = self._translate(kernel, tuple(value.kind for value in given), code.lanes)
        code.needs.update(dict.fromkeys(translation.pieces))
        return code.call(translation.symbol, given, translation.results)


def _is_costly(arm: ast.expr) -> bool:
    calls = (node.func for node in ast.walk(arm) if isinstance(node, ast.Call))
    return any(getattr(function, "id", None) not in _CHEAP_FUNCTIONS for function in calls)
