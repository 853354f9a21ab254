"""LLVM assembly for values that all lanes share, or of which each lane has its own."""

import itertools
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from odebias._native.kinds import BOOL, FLOAT, INT, Array, Kind, Number, join, varies

TRUTHS = Number(BOOL, varies=True)
_SCALARS = ("i1", "i64", "double")
_WHOLE_BITS, _WHOLE = 0x4338 << 48, 1.5 * 2**52  # one number twice. Its last bit counts ones.


class Value(NamedTuple):
    kind: Kind
    text: str


def literal(number: float) -> Value:
    if isinstance(number, bool):
        return Value(Number(BOOL), str(number).lower())
    if isinstance(number, int):
        return Value(Number(INT), str(number))
    return Value(Number(FLOAT), f"0x{struct.pack('>d', number).hex()}")


def type_of(kind: Kind, lanes: int) -> str:
    """Each lane's truth fills its whole word, as processors have it. LLVM would pack and unpack single bits."""
    if isinstance(kind, Number):
        return f"<{lanes} x {_SCALARS[max(kind.base, INT)]}>" if kind.varies else _SCALARS[kind.base]
    return f"{{ptr{', i64' * kind.dimensions}}}" if isinstance(kind, Array) else "ptr"


class Emitter:
    """The body of one function. With several lanes it keeps a mask of those that take part."""

    def __init__(self, lanes: int, is_entry: bool = False) -> None:
        """All lanes take part in an entry. Any other function is given the mask before its arguments."""
        self.lanes = lanes
        self._given_masks = [Value(TRUTHS, "%mask")] if lanes > 1 and not is_entry else []
        self.lines: list[str] = []
        self.needs: dict[str, None] = {}  # declarations and constants, in order
        self._slots: list[str] = []
        self._numbers = itertools.count()
        if lanes > 1:
            self._mask = self.slot(TRUTHS)
            self.write(self._mask, literal(True) if is_entry else self._given_masks[0])

    def definition(self, header: str, parameters: Iterable[Value], attributes: str = "") -> str:
        listed = self.listed([*self._given_masks, *parameters])
        return "\n".join([f"define {header}({listed}) nounwind {attributes} {{", *self._slots, *self.lines, "}"])

    def type_of(self, kind: Kind) -> str:
        return type_of(kind, self.lanes)

    def result_type(self, kinds: Sequence[Kind]) -> str:
        types = ", ".join(map(self.type_of, kinds))
        return f"{{{types}}}" if len(kinds) > 1 else types or "void"

    def listed(self, values: Iterable[Value]) -> str:
        return ", ".join(f"{self.type_of(value.kind)} {value.text}" for value in values)

    def emit(self, kind: Kind, instruction: str) -> Value:
        name = f"%v{next(self._numbers)}"
        self.lines.append(f"{name} = {instruction}")
        return Value(kind, name)

    # Control

    def label(self) -> str:
        return f"b{next(self._numbers)}"

    def jump(self, target: str, then: str | None = None) -> None:
        """End the block, and begin the one labelled `then`."""
        self.lines += [f"br label %{target}", f"{then or self.label()}:"]

    def begin(self, label: str) -> None:
        self.jump(label, label)

    def jump_unless(self, condition: Value, target: str) -> None:
        onward = self.label()
        self.lines += [f"br i1 {condition.text}, label %{onward}, label %{target}", f"{onward}:"]

    @contextmanager
    def aside(self) -> Iterator[list[str]]:
        """Collect lines that are to be placed later."""
        outer, self.lines = self.lines, []
        yield self.lines
        self.lines = outer

    def call(self, callee: str, arguments: Sequence[Value], results: Sequence[Kind]) -> tuple[Value, ...]:
        returned = self.result_type(results)
        text = f"call {returned} {callee}({self.listed(self.with_mask(arguments))})"
        if not results:
            self.lines.append(text)
            return ()
        whole = self.emit(results[0], text)
        if len(results) == 1:
            return (whole,)
        return tuple(self.emit(kind, f"extractvalue {returned} {whole.text}, {k}") for k, kind in enumerate(results))

    def give_back(self, values: Sequence[Value]) -> None:
        returned, text = self.result_type([value.kind for value in values]), values[0].text if values else ""
        if len(values) > 1:
            text = "poison"
            for k, value in enumerate(values):
                text = self.emit(value.kind, f"insertvalue {returned} {text}, {self.listed([value])}, {k}").text
        self.lines.append(f"ret {returned} {text}")

    def external(self, symbol: str, result: Kind, *arguments: Value) -> Value:
        """One of LLVM's own functions, or the C library's."""
        returned = self.type_of(result)
        parameters = ", ".join(self.type_of(argument.kind) for argument in arguments)
        self.needs[f"declare {returned} @{symbol}({parameters}) nounwind"] = None
        return self.emit(result, f"call {returned} @{symbol}({self.listed(arguments)})")

    def intrinsic(self, name: str, *arguments: Value) -> Value:
        """A function of floating-point numbers."""
        kind = join(Number(FLOAT), *(argument.kind for argument in arguments))
        suffix = f"v{self.lanes}f64" if varies(kind) else "f64"
        return self.external(f"llvm.{name}.{suffix}", kind, *(self.convert(each, kind) for each in arguments))

    # Variables

    def slot(self, kind: Kind) -> Value:
        name, type_name = f"%s{next(self._numbers)}", self.type_of(kind)
        self._slots += [f"{name} = alloca {type_name}", f"store {type_name} zeroinitializer, ptr {name}"]
        return Value(kind, name)

    def read(self, slot: Value) -> Value:
        return self.emit(slot.kind, f"load {self.type_of(slot.kind)}, ptr {slot.text}")

    def write(self, slot: Value, value: Value, is_masked: bool = False) -> None:
        value = self.convert(value, slot.kind)
        if is_masked and varies(slot.kind):
            value = self.select(self.mask, value, self.read(slot))
        self.lines.append(f"store {self.listed([value])}, ptr {slot.text}")

    # Lanes

    @property
    def mask(self) -> Value:
        return self.read(self._mask)

    @mask.setter
    def mask(self, value: Value) -> None:
        self.write(self._mask, value)

    def with_mask(self, arguments: Sequence[Value]) -> Sequence[Value]:
        return [self.read(self._mask), *arguments] if self.lanes > 1 else arguments

    def opaque(self, value: Value, base: int) -> Value:
        """The same bits, of which LLVM cannot tell how they were made."""
        return self.cast("bitcast", self.intrinsic("arithmetic.fence", self.cast("bitcast", value, FLOAT)), base)

    def as_condition(self, truths: Value, count: int | None = None) -> str:
        """In the form, and with the type, that LLVM's instructions take."""
        if not varies(truths.kind):
            return self.listed([truths])
        count = count or self.lanes
        signs = self.emit(TRUTHS, f"icmp slt <{count} x i64> {truths.text}, zeroinitializer")
        return f"<{count} x i1> {signs.text}"

    def as_bits(self, truths: Value, count: int | None = None) -> Value:
        packed = self.emit(Number(INT), f"bitcast {self.as_condition(truths, count)} to i{count or self.lanes}")
        return self.emit(Number(INT), f"zext i{count or self.lanes} {packed.text} to i64")

    def any(self, truths: Value) -> Value:
        """The two halves are joined first, since most processors keep them in two registers."""
        half = self.lanes // 2
        low, high = (
            self.emit(TRUTHS, f"shufflevector {self.listed([truths, truths])}, <{half} x i32> <{picked}>").text
            for picked in (", ".join(f"i32 {first + lane}" for lane in range(half)) for first in (0, half))
        )
        return self.truth(self.as_bits(self.emit(TRUTHS, f"or <{half} x i64> {low}, {high}"), half))

    def lane_numbers(self) -> Value:
        return Value(Number(INT, True), f"<{', '.join(f'i64 {lane}' for lane in range(self.lanes))}>")

    # Numbers

    def binary(self, instruction: str, first: Value, second: Value, least_base: int = BOOL) -> Value:
        kind = join(first.kind, second.kind, Number(least_base))
        first, second = self.convert(first, kind), self.convert(second, kind)
        is_test = "cmp" in instruction
        result = self.emit(Number(BOOL) if is_test else kind, f"{instruction} {self.listed([first])}, {second.text}")
        if is_test and varies(kind):
            return self.opaque(
                self.emit(TRUTHS, f"sext <{self.lanes} x i1> {result.text} to {self.type_of(TRUTHS)}"), BOOL
            )
        return result

    def truth(self, value: Value) -> Value:
        return self.convert(value, Number(BOOL, varies(value.kind)))

    def negation(self, value: Value) -> Value:
        return self.binary("xor", self.truth(value), literal(True))

    def select(self, condition: Value, chosen: Value, other: Value) -> Value:
        kind = join(chosen.kind, other.kind, Number(BOOL, varies(condition.kind)))
        options = self.listed([self.convert(chosen, kind), self.convert(other, kind)])
        return self.emit(kind, f"select {self.as_condition(condition)}, {options}")

    def cast(self, instruction: str, value: Value, base: int) -> Value:
        kind = Number(base, varies(value.kind))
        return self.emit(kind, f"{instruction} {self.listed([value])} to {self.type_of(kind)}")

    def convert(self, value: Value, kind: Kind) -> Value:
        if value.kind == kind or (isinstance(kind, type) and isinstance(value.kind, type)):
            return Value(kind, value.text)
        if not (isinstance(value.kind, Number) and isinstance(kind, Number)):
            raise TypeError(f"{value.kind} is given where {kind} is needed")
        if value.kind.varies and not kind.varies:
            raise TypeError("each lane has its own value here, but all lanes share the place that it goes to")
        if value.kind.base != kind.base:
            value = self._rebased(value, value.kind.base, kind.base)
        if value.kind == kind:
            return value
        vector = self.type_of(kind)
        value = self.cast("sext", value, INT) if kind.base == BOOL else value
        first = self.emit(kind, f"insertelement {vector} poison, {self.listed([value])}, i64 0").text
        return self.emit(kind, f"shufflevector {vector} {first}, {vector} poison, <{self.lanes} x i32> zeroinitializer")

    def _rebased(self, value: Value, old: int, new: int) -> Value:
        if new == BOOL:
            return self.binary("fcmp une" if old == FLOAT else "icmp ne", value, literal(0))
        if old == BOOL:
            return self.select(value, *(literal(float(k) if new == FLOAT else k) for k in (1, 0)))
        if new == INT:  # a lane that takes no part may hold anything, which must not poison the others
            short = self.type_of(Number(INT, varies(value.kind))).replace("i64", "i32")  # which vectors can give
            whole = self.emit(value.kind, f"fptosi {self.listed([value])} to {short}")
            whole = self.emit(value.kind, f"freeze {short} {whole.text}")
            kind = Number(INT, varies(value.kind))
            return self.emit(kind, f"sext {short} {whole.text} to {self.type_of(kind)}")
        if not varies(value.kind):
            return self.cast("sitofp", value, FLOAT)
        # Few processors can convert a vector of long integers. This holds for any up to 2 ** 51.
        shifted = self.cast("bitcast", self.binary("add", value, literal(_WHOLE_BITS)), FLOAT)
        return self.binary("fsub", shifted, literal(_WHOLE))
