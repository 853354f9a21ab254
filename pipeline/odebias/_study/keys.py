"""The keys of a section, such as S[age] and S['old'], gathered into one group for each name."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from odebias._errors import suggestion
from odebias._language.expressions import LABEL, NAME, RESERVED, AlreadyReportedError, ExpressionError
from odebias._language.indices import Binding, Index, Positions, Shape, combinations, count_combinations
from odebias._language.vocabulary import Bindings, Vocabulary
from odebias._study.document import Place
from odebias._study.model import Family

Value = TypeVar("Value")
_KEY = re.compile(r"([^\[]*)\[(.*)\]", re.DOTALL)
_ITEM = re.compile(rf"\s*({LABEL.pattern})\s*,|([^,]*),")
_NAMED = re.compile(rf"({NAME.pattern})\s+in\s+({NAME.pattern})")


class Site(NamedTuple):
    """Where an expression is written, and for which element it is read."""

    place: Place
    bindings: Bindings = ()
    positions: Positions = ()

    def inside(self, *keys: str | int) -> "Site":
        return Site((*self.place, *keys), self.bindings, self.positions)


@dataclass(frozen=True)
class Entry(Generic[Value]):
    place: Place
    bindings: Bindings
    value: Value


class Element(NamedTuple, Generic[Value]):
    name: str
    site: Site
    value: Value


@dataclass(frozen=True)
class Group(Generic[Value]):
    """The keys of one name, the general one first. A later one replaces the elements that it shares with it."""

    shape: Shape
    entries: tuple[Entry[Value], ...]
    mirrored: tuple[int, ...] = ()  # the two axes of a symmetric name

    @property
    def place(self) -> Place:
        return self.entries[0].place

    @property
    def count(self) -> int:
        """At least the number of its elements, found without listing them."""
        return sum(count_combinations(entry.bindings) for entry in self.entries)

    @cached_property
    def elements(self) -> dict[Positions, Element[Value]]:
        """In order, the last index running fastest. A symmetric pair stands at its place in the upper triangle."""
        chosen: dict[Positions, tuple[Entry[Value], Positions]] = {}
        for entry in self.entries:
            for positions in combinations(entry.bindings):
                upper = self.upper(positions)
                if upper == positions or upper not in chosen or chosen[upper][0] is not entry:
                    chosen[upper] = entry, positions
        return {
            upper: Element(self.shape.element(upper), Site(entry.place, entry.bindings, positions), entry.value)
            for upper, (entry, positions) in sorted(chosen.items())
        }

    def has_namesakes(self) -> bool:
        if sum(any("," in label for label in index.labels) for index in self.shape.indices) < 2:
            return False
        return len(set(map(self.shape.element, self.shape.all_positions()))) < self.shape.size

    def upper(self, positions: Positions) -> Positions:
        if not self.mirrored:
            return positions
        ordered = dict(zip(self.mirrored, sorted(positions[axis] for axis in self.mirrored), strict=True))
        return tuple(ordered.get(axis, position) for axis, position in enumerate(positions))

    def family(self) -> Family:
        found = (self.elements.get(self.upper(positions)) for positions in self.shape.all_positions())
        indices = self.shape.indices
        return Family(
            tuple(index.name for index in indices),
            tuple(index.labels for index in indices),
            tuple(element.name if element else None for element in found),
        )


class KeyMistakeError(Exception):
    def __init__(self, key: str, error: ExpressionError) -> None:
        super().__init__(key)
        self.key, self.error = key, error


def elements_of(groups: Mapping[str, Group[Value]]) -> Iterator[Element[Value]]:
    for group in groups.values():
        yield from group.elements.values()


def name_of(key: str, vocabulary: Vocabulary) -> str:
    """Brackets are indices only in a study that has some."""
    match = _KEY.fullmatch(key) if vocabulary.indices else None
    return match[1].rstrip() if match else key


def canonical(key: str, families: Mapping[str, Family]) -> str:
    """cases[age] as `cases`, and cases['old'] as the results spell it. Any other key stays as it is."""
    match = _KEY.fullmatch(key)
    if match is None or (name := match[1].rstrip()) not in families:
        return key
    items = tuple(_items(key))
    element = f"{name}[{','.join(map(_unquoted, items))}]"
    return name if items == families[name].indices else element if element in families[name].elements else key


def by_name(section: Mapping[str, Value], vocabulary: Vocabulary) -> dict[str, dict[str, Value]]:
    found: dict[str, dict[str, Value]] = defaultdict(dict)
    for key, value in section.items():
        found[name_of(key, vocabulary)][key] = value
    return found


def read_group(
    parent: Place, name: str, keys: Mapping[str, Value], vocabulary: Vocabulary, shape: Shape | None = None
) -> Group[Value]:
    """`shape` is given where the keys refer to a name that exists already. A bare key then means all its elements."""
    bare = [index.name for index in shape.indices] if shape else []
    items = {key: bare if key == name else _items(key) for key in keys}
    entries: list[Entry[Value]] = []
    seen: dict[tuple[int | None, ...], str] = {}
    key = next(iter(keys))
    try:
        shape = shape or Shape(name, _indices(list(items.values()), vocabulary))
        for key, value in keys.items():
            bindings = _bindings(items[key], shape, vocabulary)
            earlier = seen.setdefault(tuple(binding.only for binding in bindings), key)
            if earlier != key:
                raise ExpressionError(f"this gives the same elements as '{earlier}'.", "Remove one of them.")
            entries.append(Entry((*parent, key), bindings, value))
    except ExpressionError as error:
        raise KeyMistakeError(key, error) from None
    entries.sort(key=lambda entry: any(binding.only is not None for binding in entry.bindings))
    return Group(shape, tuple(entries))


def _items(key: str) -> list[str]:
    inside = key[key.index("[") + 1 : -1]
    return [(quoted or plain).strip() for quoted, plain in _ITEM.findall(inside + ",")]


def _indices(keys: Sequence[list[str]], vocabulary: Vocabulary) -> tuple[Index, ...]:
    """Each from a key that names it, else the one index that has all the labels that stand in its place."""
    indices = []
    for axis in range(max(map(len, keys))):
        items = [key[axis] for key in keys if axis < len(key)]
        named = [index for item in items if (index := _running(item, vocabulary))]
        fitting = [index for _, index in named[:1]] or [
            index
            for index in vocabulary.indices.values()
            if index and all(_unquoted(item) in index.positions for item in items)
        ]
        if len(fitting) != 1:
            if None in vocabulary.indices.values():
                raise AlreadyReportedError
            if not fitting and NAME.fullmatch(items[0]):
                vocabulary.index(items[0])
            remedy = "First give all the elements one key, with the name of the index in its brackets."
            raise ExpressionError(f"it is not clear to which index {items[0] or 'the gap'} belongs.", remedy)
        indices.append(fitting[0])
    return tuple(indices)


def _running(item: str, vocabulary: Vocabulary) -> tuple[str, Index] | None:
    """The variable and the index of `age` or `i in age`."""
    if match := _NAMED.fullmatch(item):
        return match[1], vocabulary.index(match[2])
    return (item, vocabulary.index(item)) if item in vocabulary.indices else None


def _bindings(items: list[str], shape: Shape, vocabulary: Vocabulary) -> Bindings:
    mismatch = ExpressionError(f"this key does not fit {shape.written}.", "Give all its keys the same indices.")
    if len(items) != len(shape.indices):
        raise mismatch
    bindings: list[Binding] = []
    for slot, (item, index) in enumerate(zip(items, shape.indices, strict=True)):
        variable, over = _running(item, vocabulary) or (None, index)
        if over is not index:
            raise mismatch
        if variable in RESERVED or (variable != index.name and variable in [each.variable for each in bindings]):
            raise ExpressionError(f"the name '{variable}' is taken.", "Choose another.")
        bindings.append(Binding(variable or index.name, index, slot, only=None if variable else _position(item, index)))
    return tuple(bindings)


def _position(item: str, index: Index) -> int:
    """A number counts as it does in an expression. A label may go without quotation marks, as in the results."""
    if re.fullmatch(r"[-+]?[0-9]{1,18}", item):
        position = index.position_of(int(item))
        if position is None:
            raise ExpressionError(f"there is no element {item}: {index.span}.", "Put a label in quotation marks.")
        return position
    label = _unquoted(item)
    if label not in index.positions:
        raise ExpressionError(f"'{index.name}' has no label '{label}'.", suggestion(label, [*index.labels, index.name]))
    return index.positions[label]


def _unquoted(item: str) -> str:
    return item[1:-1] if LABEL.fullmatch(item) else item
