"""The cells of one series as numbers: `replace`, then censored cells such as <5."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from odebias._data.observations import EXACT, SIGNS
from odebias._data.source_columns import Wanted
from odebias._tables.cells import Cell, plain, value_key
from odebias._tables.numbers import NumberColumn, is_number, read_numbers
from odebias._tables.table import Column, Mask, Request, Table

_CENSORED = re.compile(r"(<=|>=|<|>) ?(.+)")
_CODES = {sign: code for code, sign in SIGNS.items()}
_TYPOGRAPHY = str.maketrans({"≤": "<=", "⩽": "<=", "≦": "<=", "≥": ">=", "⩾": ">=", "≧": ">="})


@dataclass(frozen=True, eq=False)
class CellValues:
    column: Column  # as it stands in the file
    numbers: NumberColumn  # after `replace`; a censored cell holds its limit
    censoring: NDArray[np.int8]  # by row
    replaced: Mask  # by row


def read_values(table: Table, column: Column, request: Request, wanted: Wanted) -> CellValues:
    settings, observation = wanted.settings, wanted.observation
    cells = list(column.distinct)
    replaced, signs = np.zeros(len(cells), dtype=bool), np.zeros(len(cells), dtype=np.int8)
    rules = {value_key(old): new for old, new in settings.replace.items()}
    for index, cell in enumerate(cells if rules else ()):
        if (new := rules.get(value_key(cell))) is not None:
            cells[index], replaced[index] = _as_typed(new), True
    if observation is not None and request.data.invalid != "drop":
        for index, cell in enumerate(cells):
            if isinstance(cell, str) and not cell[:1].isdigit():
                signs[index], limit = _censored(cell)
                cells[index] = _as_typed(limit) if replaced[index] else limit
    numbers = read_numbers(
        table,
        column.rewritten(cells) if replaced.any() or signs.any() else column,
        request,
        counts=observation is not None and observation.distribution.counts,
        running_total=settings.difference,
    )
    censoring = np.where(numbers.unreadable, np.int8(EXACT), signs[column.codes])
    return CellValues(column, numbers, censoring, replaced[column.codes])


def _censored(cell: str) -> tuple[int, str]:
    """What a cell says of the true value, and the cell without its sign."""
    match = _CENSORED.fullmatch(plain(cell).translate(_TYPOGRAPHY))
    return (_CODES[match[1]], match[2]) if match and is_number(match[2]) else (EXACT, cell)


def _as_typed(text: str) -> Cell:
    """A number in a study has a decimal point, whatever mark the table has."""
    return float(text) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text, re.ASCII) else text
