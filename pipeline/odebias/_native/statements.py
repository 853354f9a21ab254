"""A kernel's statements as LLVM assembly.

A kernel is written for one walker. Where the lanes may disagree on a branch or a loop, all of it runs under a mask of
the lanes that take part, and is skipped only if none does: Pharr and Mark, "ispc: a SPMD compiler for
high-performance CPU programming" (2012). With a single lane nothing varies, and the result is ordinary scalar code.
"""

import ast
import functools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from odebias._files import digest
from odebias._native import memory, primitives
from odebias._native.emitter import TRUTHS, Emitter, Value, literal
from odebias._native.expressions import Expressions, Translation
from odebias._native.kernels import Kernel
from odebias._native.kinds import INT, Kind, Number, join, varies
from odebias._native.operations import operate


class TranslationError(Exception):
    """A kernel has Python that cannot be compiled."""


@dataclass
class _Findings:
    """What a pass learns, and the next assumes. Each only ever widens, so the passes end."""

    kinds: dict[str | int, Kind] = field(default_factory=dict)  # of variables by name, and of results by position
    divergent_loops: set[ast.stmt] = field(default_factory=set)


class _Region(NamedTuple):
    """A branch or a loop in which some lanes may take no part."""

    node: ast.stmt
    end: str  # where to go once none does


class _Loop(NamedTuple):
    node: ast.stmt
    depth: int  # the number of regions around it
    targets: dict[type, str]  # for `break` and for `continue`
    waiting: dict[type, Value]  # the lanes that have taken each, if they may differ


@functools.cache
def translate(kernel: Kernel, kinds: tuple[Kind, ...], lanes: int) -> Translation:
    findings = _Findings()
    while True:
        attempt = _Pass(kernel, lanes, findings)
        translation = attempt.run(kinds)
        if not attempt.is_outdated:
            return translation


@functools.cache
def _mentions(node: ast.stmt) -> Counter[str]:
    names = (each for each in ast.walk(node) if isinstance(each, ast.Name | ast.arg))
    return Counter(each.id if isinstance(each, ast.Name) else each.arg for each in names)


@functools.cache
def _has_exit(node: ast.stmt) -> bool:
    return any(isinstance(each, ast.Return | ast.Break | ast.Continue) for each in ast.walk(node))


class _Pass:
    def __init__(self, kernel: Kernel, lanes: int, findings: _Findings) -> None:
        self.code, self.is_outdated = Emitter(lanes), False
        self._kernel, self._findings = kernel, findings
        self._expressions = Expressions(self.code, kernel.function.__globals__, translate)
        self._results: dict[int, Value] = {}
        self._regions: list[_Region] = []
        self._loops: list[_Loop] = []
        self._end = self.code.label()

    def run(self, kinds: tuple[Kind, ...]) -> Translation:
        code, kernel = self.code, self._kernel
        parameters = [Value(kind, f"%{name}.") for name, kind in zip(kernel.parameters, kinds, strict=True)]
        for name, value in zip(kernel.parameters, parameters, strict=True):
            self._assign(ast.Name(name), value)
        self._block(kernel.tree.body)
        code.begin(self._end)
        results = [code.read(slot) for slot in self._results.values()]
        code.give_back(results)
        returned = tuple(result.kind for result in results)
        symbol = f"@{kernel.name}.{digest(kernel.function.__module__, repr(kinds))[:6]}"
        header = f"internal {code.result_type(returned)} {symbol}"
        definition = code.definition(header, parameters, "alwaysinline" * kernel.is_inlined)
        return Translation(symbol, returned, (*code.needs, definition))

    def _block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            try:
                self._statement(statement)
            except (TypeError, AttributeError, KeyError, ValueError) as error:
                path = self._kernel.function.__code__.co_filename
                raise TranslationError(f"{path}, line {statement.lineno}: {error}") from error

    def _statement(self, node: ast.stmt) -> None:
        expressions = self._expressions
        match node:
            case ast.Expr(value):
                expressions.evaluate(value)
            case ast.Assign(targets, value):
                found = expressions.evaluate(value)
                for target in targets:
                    self._assign(target, found)
            case ast.AugAssign(target, operator, value):
                self._assign(target, expressions.evaluate(ast.BinOp(target, operator, value)))
            case ast.If(test, body, other):
                self._branch(node, expressions.value(test), body, other)
            case ast.While(test, body, []):
                self._repeat(node, lambda: expressions.value(test), lambda: self._block(body))
            case ast.For(ast.Name(name), ast.Call(function, arguments), _, []):
                self._count(node, name, expressions.evaluate(function), arguments)
            case ast.Return(value):
                self._return(expressions.evaluate(value) if value else ())
            case ast.Break() | ast.Continue():
                self._leave_loop(type(node))
            case _:
                raise TypeError(f"{type(node).__name__} is not compiled")

    def _assign(self, target: ast.expr, found: Any) -> None:
        expressions = self._expressions
        if isinstance(target, ast.Tuple):
            for each, value in zip(target.elts, found, strict=True):
                self._assign(each, value)
        elif isinstance(target, ast.Name):
            # A variable that lives only inside a region need not keep anything for the lanes outside it.
            name, mentions = target.id, _mentions(self._kernel.tree)
            is_partial = any(_mentions(region.node)[name] < mentions[name] for region in self._regions)
            self._write(expressions.slots, name, expressions.as_value(found), is_partial, is_partial)
        else:
            memory.store(self.code, expressions.place(target), expressions.as_value(found))

    def _write(self, slots: dict[Any, Value], key: str | int, value: Value, is_partial: bool, is_masked: bool) -> None:
        kinds = self._findings.kinds
        kinds[key] = join(kinds.get(key, value.kind), value.kind, *[TRUTHS] * is_partial)
        if key not in slots or slots[key].kind != kinds[key]:
            self.is_outdated |= key in slots
            slots[key] = self.code.slot(kinds[key])
        self.code.write(slots[key], value, is_masked)

    @contextmanager
    def _region(self, node: ast.stmt, end: str) -> Iterator[None]:
        self._regions.append(_Region(node, end))
        yield
        self._regions.pop()

    def _way_out(self) -> str:
        return self._regions[-1].end if self._regions else self._end

    def _branch(self, node: ast.stmt, test: Value, body: Sequence[ast.stmt], other: Sequence[ast.stmt]) -> None:
        code = self.code
        condition = code.truth(test)
        if not varies(condition.kind):
            second, end = code.label(), code.label()
            code.jump_unless(condition, second)
            self._block(body)
            code.jump(end, second)
            self._block(other)
            code.begin(end)
            return
        outer, remaining = code.mask, literal(False)
        for holds, statements in ((condition, body), (code.negation(condition), other)):
            code.mask = code.binary("and", outer, holds)
            if statements:
                end = code.label()
                code.jump_unless(code.any(code.mask), end)
                with self._region(node, end):
                    self._block(statements)
                code.begin(end)
            remaining = code.binary("or", remaining, code.mask)
        code.mask = remaining if _has_exit(node) else outer
        if _has_exit(node):
            code.jump_unless(code.any(remaining), self._way_out())

    def _repeat(self, node: ast.stmt, test: Callable[[], Value], body: Callable[[], None]) -> None:
        code = self.code
        head, latch, end = code.label(), code.label(), code.label()
        is_divergent = node in self._findings.divergent_loops
        waiting: dict[type, Value] = {each: code.slot(TRUTHS) for each in (ast.Break, ast.Continue) if is_divergent}
        self._loops.append(_Loop(node, len(self._regions), {ast.Break: end, ast.Continue: latch}, waiting))
        for lanes in waiting.values():
            code.write(lanes, literal(False))
        code.begin(head)
        condition = code.truth(test())
        if varies(condition.kind):
            self._set_aside(ast.Break, code.negation(condition))
            condition = code.any(code.mask)
        code.jump_unless(condition, end)
        if is_divergent:
            with self._region(node, latch):
                body()
            code.begin(latch)
            code.mask = code.binary("or", code.mask, code.read(waiting[ast.Continue]))
            code.write(waiting[ast.Continue], literal(False))
            code.jump_unless(code.any(code.mask), end)
            code.jump(head, end)
            code.mask = code.binary("or", code.mask, code.read(waiting[ast.Break]))
            code.jump_unless(code.any(code.mask), self._way_out())
        else:
            body()
            code.begin(latch)
            code.jump(head, end)
        self._loops.pop()

    def _set_aside(self, exit: type, which: Value) -> None:
        """These lanes wait for the end of the loop, or of this turn of it."""
        code, loop = self.code, self._loops[-1]
        if loop.waiting:
            leaving = code.binary("and", code.mask, which)
            code.write(loop.waiting[exit], code.binary("or", code.read(loop.waiting[exit]), leaving))
            code.mask = code.binary("xor", code.mask, leaving)
        else:
            self._findings.divergent_loops.add(loop.node)
            self.is_outdated = True

    def _leave_loop(self, exit: type) -> None:
        if len(self._regions) == self._loops[-1].depth:
            self.code.jump(self._loops[-1].targets[exit])
        else:
            self._set_aside(exit, literal(True))
            self.code.jump(self._way_out())

    def _return(self, found: Any) -> None:
        for position, each in enumerate(found if type(found) is tuple else (found,)):
            self._write(self._results, position, self._expressions.as_value(each), bool(self._regions), is_masked=True)
        if self._regions:
            self.code.mask = literal(False)
        self.code.jump(self._way_out())

    def _count(self, node: ast.For, name: str, function: Any, arguments: Sequence[ast.expr]) -> None:
        """All lanes share the counter of a `range`. Where their bounds differ, it covers them all."""
        code, counters = self.code, self._expressions.counters
        bounds = [self._expressions.value(argument) for argument in arguments]
        if function is primitives.distinct:
            self._take_in_turn(node, name, bounds[0])
            return
        if function not in (range, primitives.each):
            raise TypeError(f"a loop over {function!r} is not compiled")
        is_spread = function is primitives.each and code.lanes > 1
        start, stop = bounds[:2] if len(bounds) > 1 else (literal(0), bounds[0])
        step = bounds[2] if len(bounds) > 2 else literal(code.lanes if is_spread else 1)
        is_falling = len(bounds) > 2 and isinstance(arguments[2], ast.UnaryOp)
        before, reached = (ast.Gt, ast.LtE) if is_falling else (ast.Lt, ast.GtE)
        counter, last = code.slot(Number(INT)), self._outermost(stop, not is_falling)
        code.write(counter, self._outermost(start, is_falling))

        def test() -> Value:
            counters[name] = code.read(counter)
            code.write(counter, code.binary("add", counters[name], step))
            return operate(code, before, counters[name], last)

        def body() -> None:
            if is_spread:
                counters[name] = code.binary("add", counters[name], code.lane_numbers())
            tests = [
                operate(code, *each) for each in ((reached, counters[name], start), (before, counters[name], stop))
            ]
            inside = [each for each in tests if varies(each.kind)]
            self._branch(
                node, functools.reduce(functools.partial(code.binary, "and"), inside, literal(True)), node.body, ()
            )

        self._repeat(node, test, body)
        del counters[name]

    def _outermost(self, bound: Value, is_greatest: bool) -> Value:
        """Among the lanes that take part."""
        code = self.code
        if not varies(bound.kind):
            return bound
        own = code.select(code.mask, bound, literal(-(2**62) if is_greatest else 2**62))
        return code.external(
            f"llvm.vector.reduce.s{'max' if is_greatest else 'min'}.v{code.lanes}i64", Number(INT), own
        )

    def _take_in_turn(self, node: ast.For, name: str, numbers: Value) -> None:
        code, counters = self.code, self._expressions.counters
        if _has_exit(node):
            raise TypeError("a loop over distinct(...) must run to its end")
        if not varies(numbers.kind):
            counters[name] = numbers
            self._block(node.body)
        else:
            outer, left, head, end = code.mask, code.slot(TRUTHS), code.label(), code.label()
            code.write(left, outer)
            code.begin(head)
            code.jump_unless(code.any(code.read(left)), end)
            first = code.external("llvm.cttz.i64", Number(INT), code.as_bits(code.read(left)), literal(True))
            counters[name] = code.emit(Number(INT), f"extractelement {code.listed([numbers, first])}")
            code.mask = code.binary("and", code.read(left), operate(code, ast.Eq, numbers, counters[name]))
            code.write(left, code.binary("xor", code.read(left), code.mask))
            with self._region(node, head):
                self._block(node.body)
            code.jump(head, end)
            code.mask = outer
        del counters[name]
