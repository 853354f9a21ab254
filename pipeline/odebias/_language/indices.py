"""Indices, the names that carry them, and the variables that run over them."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

Positions = tuple[int, ...]  # of one element, each from 0


@dataclass(frozen=True, eq=False)
class Index:
    name: str
    labels: tuple[str, ...]
    first: int = 1  # the number that the first label stands for in an expression
    is_range: bool = False

    @cached_property
    def positions(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self.labels)}

    @property
    def span(self) -> str:
        return f"'{self.name}' runs from {self.first} to {self.first + len(self.labels) - 1}"

    def position_of(self, number: float) -> int | None:
        position = number - self.first
        return int(position) if 0 <= position < len(self.labels) and position % 1 == 0 else None


@dataclass(frozen=True)
class Shape:
    """A name with its indices, of which it may have none."""

    name: str
    indices: tuple[Index, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(len(index.labels) for index in self.indices)

    @property
    def written(self) -> str:
        return f"{self.name}[{', '.join(index.name for index in self.indices)}]" if self.indices else self.name

    def all_positions(self) -> Iterator[Positions]:
        return itertools.product(*(range(len(index.labels)) for index in self.indices))

    def element(self, positions: Positions) -> str:
        """Its name in the results, such as K[child,old]."""
        labels = [index.labels[position] for index, position in zip(self.indices, positions, strict=True)]
        return f"{self.name}[{','.join(labels)}]" if labels else self.name

    def labels(self, positions: Positions) -> dict[str, str]:
        return {index.name: index.labels[position] for index, position in zip(self.indices, positions, strict=True)}


class Binding(NamedTuple):
    """A variable that runs over an index, in a key or in a sum."""

    variable: str
    over: Index
    slot: int  # where its position is kept
    level: int = 0  # 0 in the key, and one more in each sum
    serves_bare: bool = True  # a name without subscripts takes this index from it
    only: int | None = None  # the one position that a key for an element gives it

    @property
    def choices(self) -> range:
        return range(len(self.over.labels)) if self.only is None else range(self.only, self.only + 1)


def combinations(bindings: Iterable[Binding]) -> Iterator[Positions]:
    return itertools.product(*(binding.choices for binding in bindings))


def count_combinations(bindings: Iterable[Binding]) -> int:
    return math.prod(len(binding.choices) for binding in bindings)
