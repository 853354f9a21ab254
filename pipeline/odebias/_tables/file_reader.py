"""Any readable file as a table, and as plain columns of numbers."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from odebias._errors import Problem, UserError
from odebias._tables.cells import quoted
from odebias._tables.decoding import decode, is_workbook, read_bytes
from odebias._tables.delimited import read_delimited
from odebias._tables.header import holds_data
from odebias._tables.numbers import NumberColumn, read_numbers
from odebias._tables.table import Mask, Notes, Numbers, Request, Table


def read_table(path: Path, request: Request, notes: Notes) -> Table:
    """The table in a file, whose kind is told by its content and not by its name."""
    content = read_bytes(path)
    if is_workbook(content):
        from odebias._tables.workbook import read_workbook

        return read_workbook(content, path.name, request, notes)
    content = decode(content, path.name, request, notes).encode()
    return read_delimited(content, path.name, request, notes)


def read_header(path: Path, names: Sequence[str] = ()) -> list[str]:
    """The names of a file's columns. `names` are some that it is likely to have."""
    return read_table(path, Request(tuple(names)), Notes()).names


def read_number_columns(path: Path, names: Sequence[str]) -> dict[str, Numbers]:
    """Those of `names` that the file has, with NaN for missing cells. Comments and rows of text are skipped."""
    request = Request(tuple(names))
    table = read_table(path, request, Notes())
    # A loose spelling must not take the column that another name has exactly.
    exact = set(names) & set(table.names)
    present = [name for name in names if any(name in exact or found.name not in exact for found in table.find(name))]
    columns = {name: read_numbers(table, table.require(name, (), request.blame), request) for name in present}
    if not columns:
        return {}
    numeric = np.any([~np.isnan(column.values) for column in columns.values()], axis=0)
    # A row of text throughout is a note, or the header of the next chain.
    text = np.any([column.unreadable for column in columns.values()], axis=0)
    for row in np.flatnonzero(text & ~numeric):
        text[row] = numeric.any() and not holds_data([column.cell(int(row)) for column in table.columns[:50]])
    text &= ~numeric
    problems = ragged_problems(table, numeric)
    for column in columns.values():
        rows = np.flatnonzero(column.unreadable & ~text)
        problems += table.problems(rows, partial(_not_a_number, table, column))
    if problems:
        raise UserError(*problems)
    return {name: column.values[~text] for name, column in columns.items()}


def _not_a_number(table: Table, numbers: NumberColumn, row: int) -> Problem:
    message = f"{quoted(numbers.column.cell(row))} in the column '{numbers.column.name}' is not a finite number."
    return table.problem(row, message, "Mend the cell, or remove the row.")


def ragged_problems(table: Table, data: Mask) -> list[Problem]:
    """The rows among `data` whose cells cannot be matched with the header's names."""
    if not table.ragged:
        return []
    rows = np.flatnonzero(data & np.isin(table.lines, list(table.ragged)))
    rows = rows[np.unique(table.lines[rows], return_index=True)[1]]
    remedy = 'Put quotation marks around a cell that holds the separator, as in "1,234" or "Korea, South".'
    if table.separator == " ":
        remedy = "Between spaces, write NA for an empty cell, and put quotation marks around text with a space."

    def describe(row: int) -> Problem:
        cells = table.ragged[table.lines[row]]
        return table.problem(row, f"this row has {cells} cells, which do not match the header's.", remedy)

    return table.problems(rows, describe)
