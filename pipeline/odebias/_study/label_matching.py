"""Match the cells of a table with the labels of an index, and read the numbers beside them."""

from collections.abc import Sequence

import numpy as np

from odebias._errors import Problem, UserError
from odebias._language.indices import Index
from odebias._tables.cells import Cell, is_filled, listed, quoted, shown, value_key
from odebias._tables.file_reader import ragged_problems
from odebias._tables.numbers import is_number, read_numbers
from odebias._tables.table import Column, Numbers, Request, Rows, Table


def label_of(cell: Cell) -> str:
    return " ".join(shown(cell).split())


def positions_of(cells: Sequence[Cell], index: Index) -> Rows:
    """Each cell's position in the index, by its exact spelling or else a loose one; -1 where it is no label."""
    loose = {value_key(label): position for label, position in index.positions.items()}
    return np.array(
        [index.positions.get(label_of(cell), loose.get(value_key(cell), -1)) for cell in cells], dtype=np.intp
    )


def is_labelled(cells: Sequence[Cell], index: Index, leads: bool = True) -> float:
    """The share of the labels that `cells` hold. Numbers count only in a leading place, and if they hold them all."""
    positions = positions_of(cells, index)
    share = len(set(positions[positions >= 0])) / len(index.labels)
    is_numeric = all(is_number(cell) for cell in cells if is_filled(cell))
    return 0.0 if is_numeric and (share < 1 or not leads) else share


def match_labels(cells: Sequence[Cell], index: Index, file: str, request: Request) -> Rows:
    """`positions_of`, for cells that must hold every label."""
    positions = positions_of(cells, index)
    found = set(positions.tolist())
    if absent := [quoted(label) for position, label in enumerate(index.labels) if position not in found]:
        message = f"{file} lacks {listed(absent)} of '{index.name}'. It has {listed(list(map(quoted, cells)))}."
        remedy = "Spell the labels alike. A spreadsheet may have turned one such as 10-19 into a date."
        raise request.error("file", message, remedy)
    return positions


def numbers_at(table: Table, column: Column, rows: Rows, request: Request) -> Numbers:
    def describe(row: int) -> Problem:
        message = f"{quoted(column.cell(row))} in the column '{column.name}' is not a finite number."
        return table.problem(row, message, "Every element of a parameter needs a number. Mend the cell.")

    values = read_numbers(table, column, request).values[rows]
    problems = ragged_problems(table, np.isin(np.arange(len(table.lines)), rows))
    if problems := problems or table.problems(rows[np.isnan(values)], describe):
        raise UserError(*problems)
    return values
