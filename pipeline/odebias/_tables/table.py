"""A table of cells that remembers where each row stands in its file."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odebias._errors import Problem, UserError, suggestion
from odebias._schema.data import DataSection
from odebias._tables.cells import Cell, listed, name_key, plain, quoted

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
Numbers = NDArray[np.float64]
Blame = Callable[[tuple[str, ...], str, str], Problem]
NO_SETTINGS = DataSection.model_validate({})
MOST_PROBLEMS = 10  # of one kind
_SPELLINGS: tuple[Callable[[str], str], ...] = (str.strip, plain, name_key)


@dataclass(frozen=True)
class Request:
    """What is sought in a file. The names help to find its header, sheet, separator and encoding."""

    names: tuple[str, ...] = ()
    data: DataSection = NO_SETTINGS
    states: tuple[str, ...] = ()
    blame: Blame = field(default=lambda key, message, remedy: Problem(message, remedy))
    time_unit: str | None = None  # once there is one, a year with a week or a month is always a date

    def error(self, key: str, message: str, remedy: str) -> UserError:
        """A mistake in one key of `data`."""
        return UserError(self.blame(("data", key), message, remedy))


@dataclass
class Notes:
    """What people are told about a reading, gathered as it goes."""

    understood: dict[str, str] = field(default_factory=dict)
    decisions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def copy(self) -> "Notes":
        return Notes(dict(self.understood), list(self.decisions), list(self.warnings))

    def include(self, other: "Notes", about: str = "") -> None:
        """Add the notes on another table, saying which one they are `about`."""
        for key, text in other.understood.items():
            if (key, text) != ("file", about):
                self.understood[f"{about}, {key}" if about else key] = text
        prefix = f"{about}: " if about else ""
        self.decisions += [prefix + text for text in other.decisions]
        self.warnings += [prefix + text for text in other.warnings]


class Column:
    """Distinct cells and a code for each row, so that a cell is read once however often it stands there.

    They are worked out on first use: most columns of an agency's file are never needed.
    """

    def __init__(self, name: str, encode: Callable[[], tuple[list[Cell], Rows]], sample: Iterable[Cell]) -> None:
        self.name = name
        self.sample = list(dict.fromkeys(sample))  # some of the distinct cells, at no cost
        self._encode = encode

    @classmethod
    def of(cls, name: str, cells: Sequence[Cell]) -> "Column":
        return cls(name, lambda: encode(cells), thinned(cells, 200))

    def rewritten(self, cells: Sequence[Cell]) -> "Column":
        """This column with `cells` in place of its distinct ones."""
        distinct, codes = encode(cells)
        return Column(self.name, lambda: (distinct, codes[self.codes]), thinned(distinct, 200))

    @cached_property
    def _encoded(self) -> tuple[list[Cell], Rows]:
        return self._encode()

    @property
    def distinct(self) -> list[Cell]:
        return self._encoded[0]

    @property
    def codes(self) -> Rows:
        return self._encoded[1]

    def cell(self, row: int) -> Cell:
        return self.distinct[self.codes[row]]

    def first_row(self, cell: Cell) -> int:
        return int(np.argmax(self.codes == self.distinct.index(cell)))

    def test(self, holds: Callable[[Cell], Any], rows: Rows) -> Mask:
        """Whether `holds` is true of the cell in each of `rows`."""
        codes, inverse = np.unique(self.codes[rows], return_inverse=True)
        return np.array([bool(holds(self.distinct[code])) for code in codes], dtype=bool)[inverse]

    def equals(self, other: "Column") -> bool:
        return self.distinct == other.distinct and np.array_equal(self.codes, other.codes)


def encode(cells: Iterable[Cell]) -> tuple[list[Cell], Rows]:
    index: dict[Cell, int] = defaultdict(itertools.count().__next__)
    codes = np.fromiter(map(index.__getitem__, cells), dtype=np.intp)
    return list(index), codes


def thinned(cells: Sequence[Cell], about: int) -> Sequence[Cell]:
    return cells[:: len(cells) // about + 1]


@dataclass(frozen=True, eq=False)
class Table:
    file: str
    columns: tuple[Column, ...]
    lines: Rows  # each row's number in the file
    unit: str = "line"  # or "row", where there are no lines of text
    separator: str = ""
    ragged: dict[int, int] = field(default_factory=dict)  # line: cells, where these do not fit the header
    turned: bool = False  # it had dates across its header
    title: str = ""  # the text above the header

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns if column.name]

    def find(self, name: str) -> list[Column]:
        """The columns of that name: by the exact spelling if any has it, else by ever looser ones."""
        return next((found for key in _SPELLINGS if (found := self._by_name.get((key, key(name))))), [])

    @cached_property
    def _by_name(self) -> dict[tuple[Callable[[str], str], str], list[Column]]:
        index = defaultdict(list)
        for column in self.columns:
            for key in _SPELLINGS if column.name else ():
                index[key, key(column.name)].append(column)
        return index

    def require(self, name: str, key: tuple[str, ...], blame: Blame, hint: str = "") -> Column:
        """The one column that the study names at `key`."""
        found = self.find(name)
        if not found:
            message = f"{self.file} has no column '{name}'. It has {listed(list(map(quoted, self.names)), most=20)}."
            nearest = suggestion(name, self.names)
            raise UserError(blame(key, message, f"{nearest if nearest.endswith('?') else ''} {hint}".strip()))
        if not all(found[0].equals(other) for other in found[1:]):
            message = f"{self.file} has {len(found)} columns called '{name}', and they differ."
            raise UserError(blame(key, message, "Give each its own name in the file."))
        return found[0]

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def problem(self, row: int, message: str, remedy: str) -> Problem:
        if self.unit == "line":
            return Problem(message, remedy, self.file, int(self.lines[row]))
        return Problem(message, remedy, f"{self.file}, {self.place(row)}")

    def problems(self, items: NDArray[np.intp], describe: Callable[[int], Problem]) -> list[Problem]:
        """A problem for each of the first few `items`, and the number of the rest."""
        problems = [describe(int(item)) for item in items[:MOST_PROBLEMS]]
        if len(items) > MOST_PROBLEMS:
            problems.append(Problem(f"the same holds in {len(items) - MOST_PROBLEMS:,} more places.", file=self.file))
        return problems
