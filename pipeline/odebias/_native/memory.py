"""Places in structs and arrays. A write leaves alone the lanes that take no part."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from odebias._files import digest
from odebias._native.emitter import Emitter, Value, literal
from odebias._native.kinds import BOOL, FLOAT, INT, Array, Kind, Number, Pointer, varies
from odebias._native.structs import layout


class Place(NamedTuple):
    kind: Kind
    base: str
    word: Value  # where each lane has its own, the place is gathered and scattered
    region: str  # places in different regions never overlap, so a loop need not load its fields again


def field(code: Emitter, struct: Value, name: str) -> Place:
    assert isinstance(struct.kind, type)
    word, kind = layout(struct.kind, code.lanes)[name]
    return Place(kind, struct.text, literal(word), f"{struct.kind.__name__}.{name}")


def element(code: Emitter, array: Value, indices: Sequence[Value]) -> Place:
    if not isinstance(array.kind, Pointer | Array) or len(indices) != getattr(array.kind, "dimensions", 1):
        raise TypeError(f"{array.kind} cannot take {len(indices)} indices")
    kind, word = array.kind.element, indices[0]
    for axis, index in enumerate(indices[1:], start=1):
        word = code.binary("add", code.binary("mul", word, length(code, array, axis)), index)
    if varies(word.kind) and not isinstance(kind, Number):
        raise TypeError("each lane would choose its own row here: loop over distinct(...)")
    if varies(kind):
        word = (
            literal(int(word.text) * code.lanes)
            if word.text.isdigit()
            else code.binary("mul", word, literal(code.lanes))
        )
        word = code.binary("add", word, code.lane_numbers()) if varies(word.kind) else word
    base = array if isinstance(array.kind, Pointer) else code.emit(kind, f"extractvalue {code.listed([array])}, 0")
    return Place(kind, base.text, word, f"elements {kind.base if isinstance(kind, Number) else 'of pointers'}")


def length(code: Emitter, array: Value, axis: int) -> Value:
    return code.emit(Number(INT), f"extractvalue {code.listed([array])}, {1 + axis}")


def constant_array(code: Emitter, values: ArrayLike) -> Value:
    array = np.asarray(values)
    kind = Array(Number(FLOAT if array.dtype.kind == "f" else INT), array.ndim)
    entries = code.listed(literal(entry) for entry in array.ravel().tolist())
    name = f"@table.{digest(entries)[:12]}"
    code.needs[f"{name} = internal constant [{array.size} x {code.type_of(kind.element)}] [{entries}]"] = None
    return Value(kind, f"{{ptr {name}, {code.listed(map(literal, array.shape))}}}")


def load(code: Emitter, place: Place) -> Value:
    stored, address = _stored_kind(place), _address(code, place)
    if varies(place.word.kind):
        loaded = _call_masked(code, "gather", stored, address, Value(stored, "zeroinitializer"))
    else:
        loaded = code.emit(stored, f"load {code.type_of(stored)}, ptr {address}, {_notes(place)}")
    return code.truth(loaded) if isinstance(place.kind, Number) and place.kind.base == BOOL else loaded


def store(code: Emitter, place: Place, value: Value, is_masked: bool = True) -> None:
    stored, address = _stored_kind(place), _address(code, place)
    is_truth = isinstance(place.kind, Number) and place.kind.base == BOOL
    value = code.convert(code.truth(value) if is_truth else value, stored)
    if varies(place.word.kind):
        _call_masked(code, "scatter", stored, address, value)
        return
    if isinstance(stored, Number) and stored.varies and is_masked:
        # Left to itself LLVM would use a masked store, which takes AMD's processors ten times as long.
        old = code.emit(stored, f"load {code.type_of(stored)}, ptr {address}, {_notes(place)}")
        value = code.opaque(code.select(code.mask, value, old), stored.base)
    code.lines.append(f"store {code.listed([value])}, ptr {address}, {_notes(place)}")


def _stored_kind(place: Place) -> Kind:
    if not isinstance(place.kind, Number):
        return place.kind
    return Number(max(place.kind.base, INT), place.kind.varies or varies(place.word.kind))


def _address(code: Emitter, place: Place) -> str:
    return code.emit(place.kind, f"getelementptr i64, ptr {place.base}, {code.listed([place.word])}").text


def _notes(place: Place) -> str:
    region = f'!{{!"{place.region}", !{{!"memory"}}}}'
    return f"align 8, !tbaa !{{{region}, {region}, i64 0}}"


def _call_masked(code: Emitter, name: str, kind: Kind, addresses: str, value: Value) -> Value:
    assert isinstance(kind, Number)
    lanes, vector = code.lanes, code.type_of(kind)
    symbol = f"@llvm.masked.{name}.v{lanes}{'f64' if kind.base == FLOAT else 'i64'}.v{lanes}p0"
    operands = [(f"<{lanes} x ptr>", addresses), ("i32", "8"), tuple(code.as_condition(code.mask).rsplit(" ", 1))]
    operands.insert(len(operands) if name == "gather" else 0, (vector, value.text))
    returned = vector if name == "gather" else "void"
    code.needs[f"declare {returned} {symbol}({', '.join(type_name for type_name, _ in operands)})"] = None
    text = f"call {returned} {symbol}({', '.join(map(' '.join, operands))})"
    if name == "gather":
        return code.emit(kind, text)
    code.lines.append(text)
    return value
