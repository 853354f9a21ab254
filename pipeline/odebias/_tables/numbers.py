"""Reading a column of numbers, with its decimal mark chosen from all the evidence."""

import contextlib
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from odebias._errors import UserError
from odebias._tables.cells import Cell, is_missing, plain, quoted, shown
from odebias._tables.table import Column, Mask, Numbers, Request, Table

_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_SIMPLE = re.compile(r"\s*[+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?\s*", re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# Groups of three, or the Indian 12,34,567.
_GRAMMARS = {
    decimal: re.compile(
        rf"(?P<whole>[+-]?(?:\d*|[1-9]\d{{0,2}}(?P<group>[{other} '])(?:(?:\d{{3}}(?P=group))*|(?:\d\d,)+)\d{{3}}))"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:[ed](?P<exponent>[+-]?\d+))?"
    )
    for decimal, other in _OTHER_MARK.items()
}
_ENOUGH_VOTES = 500


@dataclass(frozen=True, eq=False)
class NumberColumn:
    column: Column
    values: Numbers  # by row; NaN where missing or unreadable
    unreadable: Mask
    form: str  # in words


def parse_number(cell: Cell, decimal: str) -> float:
    """The cell's value, or NaN if it is no number with that decimal mark."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) else math.nan
    if _SIMPLE.fullmatch(cell) and (decimal == "." or "." not in cell):
        return float(cell)
    match = _GRAMMARS[decimal].fullmatch(plain(cell)) if len(cell) < 400 else None
    if not match or not (match["whole"].lstrip("+-") or match["fraction"]):
        return math.nan
    whole = re.sub("[., ']", "", match["whole"])
    return float(f"{whole}.{match['fraction'] or 0}e{match['exponent'] or 0}")


def is_number(cell: Cell) -> bool:
    return any(not math.isnan(parse_number(cell, decimal)) for decimal in ".,")


def read_numbers(
    table: Table, column: Column, request: Request, *, counts: bool = False, running_total: bool = False
) -> NumberColumn:
    decimal = _stated_decimal(request) or _vote(column.distinct) or _settle(table, column, counts, running_total)
    values = _parse_all(column.distinct, decimal) + 0.0  # no minus zero
    unreadable = np.isinf(values)
    for index in np.flatnonzero(np.isnan(values)):
        unreadable[index] = not is_missing(column.distinct[index])
    read = [cell for cell in itertools.compress(column.distinct, np.isfinite(values)) if isinstance(cell, str)]
    values[unreadable] = np.nan
    return NumberColumn(column, values[column.codes], unreadable[column.codes], _describe("\n".join(read), decimal))


def _parse_all(cells: list[Any], decimal: str) -> Numbers:
    # A column as programs write it needs no grammar, and is read five times as fast.
    with contextlib.suppress(TypeError, ValueError):
        if decimal == "." and not re.search(r"[^0-9.eE+-]", "".join(cells)):
            return np.array([float(cell or "nan") for cell in cells])
    return np.array([parse_number(cell, decimal) for cell in cells], dtype=float)


def _describe(text: str, decimal: str) -> str:
    groups = {_OTHER_MARK[decimal]: f"{_MARK_NAMES[_OTHER_MARK[decimal]]}s", "'": "apostrophes", "’": "apostrophes"}
    forms = [f"decimal {_MARK_NAMES[decimal]}"] if decimal in text else []
    forms += [f"{name} between thousands" for mark, name in groups.items() if mark in text]
    if re.search(r"[ \xa0\u202f\u2009](?<=\d.)\d", text):
        forms.append("spaces between thousands")
    return ", ".join(forms) or "plain numbers"


def _stated_decimal(request: Request) -> str:
    decimal, thousands = request.data.decimal, request.data.thousands
    if thousands is not None and plain(thousands) not in (".", ",", "'", "", "space", "none"):
        remedy = 'Use ".", ",", " " or "\'".'
        raise request.error("thousands", f"'{thousands}' is no mark between thousands.", remedy)
    if decimal and decimal == thousands:
        raise request.error("thousands", "'decimal' and 'thousands' are the same mark.", "Change or remove one.")
    return decimal or _OTHER_MARK.get(thousands or "", "")


def _vote(cells: Iterable[Cell]) -> str:
    """The decimal mark shown by cells that can be read in one way only, such as 0.25 or 1.234,5."""
    marked = (cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    possible = ([mark for mark in ".," if not math.isnan(parse_number(cell, mark))] for cell in marked)
    votes = Counter(itertools.islice((marks[0] for marks in possible if len(marks) == 1), _ENOUGH_VOTES))
    return max(".,", key=votes.__getitem__) if votes else ""


def _settle(table: Table, column: Column, counts: bool, running_total: bool) -> str:
    """The decimal mark of a column in which every mark is followed by three digits, as in 1.234."""
    texts = {cell: plain(cell) for cell in column.distinct if isinstance(cell, str) and not cell.isdigit()}
    doubtful = {cell: match for cell, text in texts.items() if (match := _AMBIGUOUS.fullmatch(text))}
    if not doubtful:
        return "."
    example, first = next(iter(doubtful.items()))
    mark, other = first[1], _OTHER_MARK[first[1]]
    grouped = [abs(parse_number(cell, other)) for cell in doubtful]
    bare = [abs(parse_number(cell, ".")) for cell in column.distinct if cell not in doubtful and is_number(cell)]
    # 950 and then 1.082: the marks begin just where the thousands do.
    continues = bool(bare) and 100 <= max(bare) < min(grouped) < 10 * max(bare)
    if continues and (counts or running_total):
        return other
    elsewhere = {_vote(neighbour.sample) for neighbour in table.columns} - {""}
    if len(elsewhere) == 1:
        return elsewhere.pop()
    native = mark == "." and table.separator in (",", " ")
    if counts and all(value % 1000 == 0 for value in grouped):
        # 12.000 is whole either way. A format that pads 12 so would not leave 7 bare.
        if bare and max(bare) < min(grouped):
            return other
        if native and not bare:
            return mark
    else:
        # Thousands are marked everywhere or nowhere, and 12.143 among 3, 8 and 26 is a mean that slipped in.
        unmarked = bool(bare) and max(bare) >= min(grouped) >= 1e4
        spike = counts and len(bare) >= 3 and min(grouped) > 100 * max(bare)
        if (native and not continues) or unmarked or spike:
            return mark
        if counts or (continues and mark == table.separator):
            return other
    meanings = " or ".join(shown(parse_number(example, decimal)) for decimal in (mark, other))
    message = f"{quoted(example)} in the column '{column.name}' is ambiguous: it may be {meanings}."
    remedy = f'Say which under \'data\': decimal: "{mark}" or thousands: "{mark}".'
    raise UserError(table.problem(column.first_row(example), message, remedy))
