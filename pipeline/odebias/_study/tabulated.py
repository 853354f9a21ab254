"""Labels and fixed parameters that a study takes from tables."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from odebias._errors import UserError, counted
from odebias._files import digest
from odebias._language.indices import Binding
from odebias._schema.data import DataSection
from odebias._schema.study import Tabulated
from odebias._study.document import Place, relative_path
from odebias._study.expression_reader import Reader
from odebias._study.keys import Site
from odebias._study.label_matching import is_labelled, label_of, match_labels, numbers_at
from odebias._study.matrix_files import read_columns, read_matrix
from odebias._study.model import TabulatedFile
from odebias._tables.cells import is_filled
from odebias._tables.header import holds_data
from odebias._tables.table import Column, Numbers, Request, Rows, Table

Result = TypeVar("Result", list[str], Numbers)


@dataclass
class Tables:
    reader: Reader
    folder: Path
    sources: list[TabulatedFile] = field(default_factory=list)
    _numbers: dict[Place, Numbers | None] = field(default_factory=dict)

    def labels(self, place: Place, entry: Tabulated, name: str) -> list[str] | None:
        """The distinct cells of a column, in the table's order."""

        def read(path: Path, request: Request) -> list[str]:
            table = read_columns(path, request)
            column = table.require(request.names[0], ("column",), request.blame)
            codes = dict.fromkeys(column.codes[_without_footer(table)].tolist())
            labels = list(dict.fromkeys(filter(None, (label_of(column.distinct[code]) for code in codes))))
            if not labels:
                raise request.error("column", f"the column '{column.name}' of {table.file} is empty.", "Name another.")
            return labels

        return self._read(place, entry, (entry.column or name,), read)

    def number(self, site: Site, entry: Tabulated, name: str) -> float | None:
        """One element of a parameter. Its table is read once."""
        free = [binding for binding in site.bindings if binding.only is None]
        if site.place not in self._numbers:

            def read(path: Path, request: Request) -> Numbers:
                if entry.column is None and len(free) == 2:
                    return read_matrix(path, request, free[0].over, free[1].over)
                return _read_column(read_columns(path, request), request, free)

            names = (entry.column or name, *(binding.variable for binding in free))
            self._numbers[site.place] = self._read(site.place, entry, names, read)
        numbers = self._numbers[site.place]
        return None if numbers is None else float(numbers[tuple(site.positions[binding.slot] for binding in free)])

    def _read(
        self, place: Place, entry: Tabulated, names: tuple[str, ...], read: Callable[[Path, Request], Result]
    ) -> Result | None:
        path = relative_path(self.folder, entry.file)
        if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
            remedy = "Check the path. In a study file it is relative to that file's folder."
            self.reader.complain((*place, "file"), f"there is no file {path}.", remedy, 0)
            return None
        settings = DataSection.model_validate(entry.model_dump(exclude={"column"}))
        request = Request(
            names,
            settings,
            blame=lambda key, message, remedy: self.reader.locate((*place, *key[-1:]), message, remedy, None),
        )
        try:
            result = read(path, request)
        except UserError as error:
            # The readers' remedies speak of the keys under `data`, which here stand beside `file`.
            self.reader.problems += [
                replace(problem, remedy=problem.remedy.replace("under 'data'", f"under '{place[-1]}'"))
                for problem in error.problems
            ]
            return None
        self.sources.append(TabulatedFile(path, digest(result if isinstance(result, list) else result.tolist())))
        return result


def _without_footer(table: Table) -> Rows:
    """All rows but the last few, if those are notes with only their first cell filled."""
    rows = np.arange(len(table.lines))
    filled = [column.test(is_filled, rows) for column in table.columns[1:]]
    full = np.flatnonzero(np.any(filled, axis=0)) if filled else rows[:0]
    end = len(rows)
    # A label has few words, and a row with a label alone is one whose numbers are missing.
    while len(full) and end > full[-1] + 1 and _is_note(label_of(table.columns[0].cell(end - 1))):
        end -= 1
    return rows[:end]


def _is_note(text: str) -> bool:
    return not holds_data([text]) and (":" in text or len(text.split()) > 4)


def _read_column(table: Table, request: Request, free: Sequence[Binding]) -> Numbers:
    column = table.require(request.names[0], ("column",), request.blame)
    rows = _without_footer(table)
    shape = [len(binding.over.labels) for binding in free]
    others = [other for other in table.columns if other is not column]
    positions = []
    for binding in free:
        labels = _label_column(table, others, binding)
        if labels is None:
            if len(free) > 1:
                message = f"{table.file} has no column with the labels of '{binding.variable}'."
                remedy = "Name a column after each index, or after i and j in a key such as K[i in age, j in age]."
                raise request.error("file", message, remedy)
            break
        others.remove(labels)
        positions.append(match_labels(labels.distinct, binding.over, table.file, request)[labels.codes[rows]])
    if not positions:
        if len(rows) != np.prod(shape):
            wanted = f"'{free[0].over.name}' has {counted(shape[0], 'label')}" if free else "the key has no index"
            remedy = "Give it a row for each element, or a column of labels that is named after the index."
            raise request.error("file", f"{table.file} has {counted(len(rows), 'row')}, but {wanted}.", remedy)
        return numbers_at(table, column, rows, request).reshape(shape)
    kept = np.all([each >= 0 for each in positions], axis=0)
    flat = np.ravel_multi_index(tuple(each[kept] for each in positions), shape)
    counts = np.bincount(flat, minlength=np.prod(shape))
    if (wrong := np.flatnonzero(counts != 1)).size:
        element = np.unravel_index(wrong[0], shape)
        named = ", ".join(binding.over.labels[at] for binding, at in zip(free, element, strict=True))
        message = f"{table.file} has {counted(int(counts[wrong[0]]), 'row')} for {named}."
        raise request.error("file", message, "Give each element exactly one row.")
    return numbers_at(table, column, rows[kept][np.argsort(flat)], request).reshape(shape)


def _label_column(table: Table, columns: list[Column], binding: Binding) -> Column | None:
    """The one that is named after the index, else the first that has its labels."""
    named = [column for name in (binding.variable, binding.over.name) for column in table.find(name)]
    found = [column for column in named if column in columns]
    if not found and binding.variable == binding.over.name:
        ranked = [(is_labelled(each.distinct, binding.over, each is table.columns[0]), each) for each in columns]
        found = [column for share, column in sorted(ranked, key=lambda pair: -pair[0]) if share]
    return found[0] if found else None
