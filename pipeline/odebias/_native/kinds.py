"""The types of compiled code, and the annotations that name them."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

LANES = 8
BOOL, INT, FLOAT = range(3)  # each converts to those after it


@dataclass(frozen=True)
class Number:
    base: int
    varies: bool = False  # from lane to lane


@dataclass(frozen=True)
class Pointer:
    element: "Kind"


@dataclass(frozen=True)
class Array:
    """A NumPy array in C order. Unlike a pointer it knows its shape."""

    element: Number
    dimensions: int


@dataclass(frozen=True)
class Procedure:
    """The address of compiled code, which is called as its prototype is."""

    prototype: Callable[..., Any]


Kind = Number | Pointer | Array | Procedure | type  # a class stands for a pointer to that struct

_Wrapped = TypeVar("_Wrapped")
_PER_LANE = "per lane"
PerLane = Annotated[_Wrapped, _PER_LANE]
Floats = Annotated[NDArray[np.float64], Pointer(Number(FLOAT))]
Integers = Annotated[NDArray[np.int64], Pointer(Number(INT))]
Matrix = Annotated[NDArray[np.float64], Pointer(Pointer(Number(FLOAT)))]
_PLAIN = {bool: Number(BOOL), int: Number(INT), float: Number(FLOAT)}


def kind_of(annotation: Any, lanes: int) -> Kind:
    if get_origin(annotation) is not Annotated:
        return _PLAIN.get(annotation, annotation)
    plain, *notes = get_args(annotation)
    kind = kind_of(plain, lanes) if notes[0] == _PER_LANE else notes[0]
    return _per_lane(kind) if _PER_LANE in notes and lanes > 1 else kind


def signature_of(prototype: Callable[..., Any], lanes: int) -> tuple[dict[str, Kind], tuple[Kind, ...]]:
    """Its parameters and its results."""
    annotations = inspect.get_annotations(prototype)
    returned = annotations.pop("return")
    results = get_args(returned) if get_origin(returned) is tuple else () if returned is None else (returned,)
    parameters = {name: kind_of(each, lanes) for name, each in annotations.items()}
    return parameters, tuple(kind_of(each, lanes) for each in results)


def varies(kind: Kind) -> bool:
    return isinstance(kind, Number) and kind.varies


def innermost(kind: Kind) -> Kind:
    return innermost(kind.element) if isinstance(kind, Pointer) else kind


def join(*kinds: Kind) -> Kind:
    """The kind that can hold any of these."""
    numbers = [kind for kind in kinds if isinstance(kind, Number)]
    if len(numbers) == len(kinds):
        return Number(max(kind.base for kind in numbers), any(kind.varies for kind in numbers))
    if len(set(kinds)) > 1:
        raise TypeError(f"no type holds each of {kinds}")
    return kinds[0]


def _per_lane(kind: Kind) -> Kind:
    if isinstance(kind, Pointer):
        return Pointer(_per_lane(kind.element))
    assert isinstance(kind, Number)
    return replace(kind, varies=True)
