"""C structs that Python and compiled code share.

Compiled code sees an array as a bare pointer: `x[i]` and `m[i][j]` work, and lengths travel separately. Where a
struct has several lanes, Python sees each `PerLane` field with the lanes as a last axis.
"""

import functools
import inspect
import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from odebias._native.kinds import FLOAT, Kind, Number, Pointer, innermost, kind_of, varies

_CACHE_LINE = 8  # in words; a vector that straddles two lines is slow to load


class Field(NamedTuple):
    word: int
    kind: Kind


@functools.cache
def layout(struct: type, lanes: int) -> dict[str, Field]:
    kinds = {name: kind_of(annotation, lanes) for name, annotation in inspect.get_annotations(struct).items()}
    fields, word = {}, 0
    for name in sorted(kinds, key=lambda name: not varies(kinds[name])):
        fields[name] = Field(word, kinds[name])
        word += lanes if varies(kinds[name]) else 1
    return fields


class Struct:
    """A subclass lists its fields as annotations. Each starts at zero."""

    lanes: int
    address: int

    def __init__(self, lanes: int = 1, /, **values: Any) -> None:
        fields = layout(cast(type, type(self)), lanes)
        words = _aligned_zeros((lanes * len(fields),), np.int64)
        self.__dict__.update(
            lanes=lanes, address=words.ctypes.data, _fields=fields, _words=words, _floats=words.view(np.float64)
        )
        for name, value in values.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        if name not in self.__dict__.get("_fields", ()):
            raise AttributeError(name)
        word, kind = self._fields[name]
        return self._cells(kind)[word : word + self.lanes] if varies(kind) else self._cells(kind).item(word)

    def __setattr__(self, name: str, value: Any) -> None:
        word, kind = self._fields[name]
        if isinstance(kind, Pointer):
            value = self._point_at(name, value, kind)
        elif isinstance(value, Struct):
            self.__dict__[name], value = value, value.address
        self._cells(kind)[word : word + (self.lanes if varies(kind) else 1)] = value

    def _cells(self, kind: Kind) -> NDArray:
        return self._floats if isinstance(kind, Number) and kind.base == FLOAT else self._words

    def _point_at(self, name: str, value: Any, kind: Pointer) -> int:
        """Keep the array alive as an attribute, and return the address that compiled code needs."""
        is_matrix = isinstance(kind.element, Pointer)
        array = np.ascontiguousarray(value, dtype=self._cells(innermost(kind)).dtype)
        if varies(innermost(kind)) and array.ndim == 1 + is_matrix:
            given, array = array, _aligned_zeros((*array.shape, self.lanes), array.dtype)
            if given.any():  # memory that is never written takes no room
                array[:] = given[..., None]
        self.__dict__[name] = array
        if not is_matrix:
            return array.ctypes.data
        rows = array.ctypes.data + array.itemsize * math.prod(array.shape[1:]) * np.arange(len(array), dtype=np.int64)
        self.__dict__[f"_rows_of_{name}"] = rows
        return rows.ctypes.data


def _aligned_zeros(shape: tuple[int, ...], dtype: Any) -> NDArray:
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE, dtype)
    first = -(spare.ctypes.data // spare.itemsize) % _CACHE_LINE
    return spare[first : first + size].reshape(shape)
