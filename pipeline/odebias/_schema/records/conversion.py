"""Between a record and its JSON. The keys are the fields, in their order, unless an annotation says otherwise.

JSON has no NaN, so null in a `float` is read as NaN. A key that an earlier version did not write needs a default.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

from odebias._files import read_json, write_csv, write_json

Record = TypeVar("Record")


@dataclass(frozen=True)
class Stored:
    """How a field is kept, as in `low: Annotated[float, Stored(key="q2.5")]`."""

    key: str | None = None
    optional: bool = False  # None leaves the key out
    inline: bool = False  # a record whose keys stand among its owner's; None leaves them out
    empty_for_none: bool = False  # among the values of a dict


def as_plain(value: Any) -> Any:
    """With dicts in the place of records."""
    if isinstance(value, list):
        return [as_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    if not is_dataclass(value):
        return value
    content: dict[str, Any] = {}
    for name, key, _, stored in _fields(value.__class__):
        item = as_plain(getattr(value, name))
        if stored.inline:
            content |= item or {}
        elif stored.empty_for_none:
            content[key] = {each: entry or {} for each, entry in item.items()}
        elif item is not None or not stored.optional:
            content[key] = item
    return content


def from_plain(kind: type[Record], content: Any) -> Record:
    """Keys that `kind` does not have are passed over."""
    return _built(kind, content)


def keys_of(kind: type) -> tuple[str, ...]:
    return tuple(key for _, key, _, _ in _fields(kind))


def read_record(kind: type[Record], path: Path) -> Record:
    return from_plain(kind, read_json(path))


def write_record(path: Path, record: object) -> None:
    write_json(path, as_plain(record))


def write_rows(path: Path, columns: Sequence[str], records: Iterable[object]) -> None:
    write_csv(path, columns, ([row[column] for column in columns] for row in map(as_plain, records)))


def _built(kind: Any, content: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:  # always one with None
        is_none = content is None or (content == {} and is_dataclass(arguments[0]))
        return None if is_none else _built(arguments[0], content)
    if origin is list:
        return [_built(arguments[0], item) for item in content]
    if origin is dict:
        return {key: _built(arguments[1], item) for key, item in content.items()}
    if not (isinstance(kind, type) and is_dataclass(kind)):
        return math.nan if content is None and kind is float else content
    values = {}
    for name, key, own, stored in _fields(kind):
        if stored.inline:
            values[name] = _built(own, content if keys_of(get_args(own)[0])[0] in content else None)
        elif key in content:
            values[name] = _built(own, content[key])
    return kind(**values)


@functools.cache
def _fields(kind: type) -> list[tuple[str, str, Any, Stored]]:
    """Each with its name, its key, its type and how it is kept."""
    found = []
    for name, hint in get_type_hints(kind, include_extras=True).items():
        own, stored = get_args(hint) if get_origin(hint) is Annotated else (hint, Stored())
        found.append((name, stored.key or name, own, stored))
    return found
