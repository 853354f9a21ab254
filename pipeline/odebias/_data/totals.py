"""Under `repeats: sum`, rows that hold the total of the others, and would be counted twice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from odebias._data.cell_values import CellValues
from odebias._data.parsed_table import TOTAL
from odebias._data.time_grid import Grid
from odebias._errors import Problem, UserError
from odebias._tables.cells import plain, quoted, shown, value_key
from odebias._tables.header import kind_of
from odebias._tables.table import Column, Mask, Notes, Numbers, Rows, encode

_NEAR = 0.1  # of a total, by which the sum of its parts may differ
_NEAR_IF_LABELLED = 0.35
_WITHHELD = 4  # what a small cell may hide
_EVERY = 0.95  # of the times, so that one late correction does not hide a total


@dataclass(frozen=True, eq=False)
class _Suspect:
    """Rows that may be totals."""

    rows: Mask  # among the grid's
    others: int  # how many other labels there are
    column: Column | None  # that labels them; else they are the first or the last at each time
    is_labelled: bool = False  # as a total


def without_totals(grid: Grid, values: Sequence[CellValues], notes: Notes) -> Grid:
    """Leave out the rows that are beyond doubt totals, and stop at those that seem to be."""
    data = grid.parsed.request.data
    if data.repeats != "sum" or data.totals == "keep" or not values or grid.sizes.max() < 2:
        return grid
    parts = np.array([np.where(each.censoring[grid.rows], np.nan, each.numbers.values[grid.rows]) for each in values])
    doubts = []
    for suspect in _suspects(grid, parts, [each.column for each in values]):
        is_near = suspect.others > 1 and _nearly_equal(grid, parts, suspect)
        is_sure = suspect.is_labelled and (data.totals == "drop" or _equal(grid, parts, suspect))
        if is_sure or (is_near and data.totals == "drop"):
            notes.decisions.append(
                f"Left {_describe(grid, suspect)} out of the sums: they are the total of the others."
            )
            return without_totals(grid.keeping(~suspect.rows), values, notes)
        if is_near:
            raise UserError(_problem(grid, suspect))
        if suspect.is_labelled:
            doubts.append(
                f"The sums include {_describe(grid, suspect)}. If those are totals, set 'totals: drop' under 'data'; "
                "if not, 'totals: keep'."
            )
    notes.warnings += doubts
    return grid


def _suspects(grid: Grid, parts: Numbers, observed: list[Column]) -> Iterator[_Suspect]:
    """First the rows labelled as totals; then, by each column and by position, the label with the largest sum."""
    rows, weights = grid.rows, np.nansum(parts, axis=0)
    columns = [column for column in grid.parsed.table.columns if column not in (grid.parsed.time.column, *observed)]
    groups: list[tuple[Column | None, Rows]] = []
    for column in columns:
        if any(kind_of(cell) == "text" for cell in column.sample):
            codes, inverse = np.unique(column.codes[rows], return_inverse=True)
            keys, labels = encode(value_key(column.distinct[code]) for code in codes)
            groups.append((column, labels[inverse]))
            totals = np.array([bool(TOTAL.match(plain(key))) for key in keys])
            if totals.any() and not totals.all():
                yield _Suspect(totals[labels[inverse]], int((~totals).sum()), column, is_labelled=True)
    positions = np.arange(len(rows)) - np.searchsorted(grid.slots, grid.slots)
    groups += [(None, positions), (None, grid.sizes[grid.slots] - 1 - positions)]
    for labelling, labels in groups:
        sums = np.bincount(labels, weights)
        if sums.max() > 0.4 * sums.sum():
            yield _Suspect(labels == sums.argmax(), len(sums) - 1, labelling)


def _sums(grid: Grid, parts: Numbers, rows: Mask) -> Numbers:
    """By series and time."""
    return np.array([np.bincount(grid.slots[rows], own[rows], len(grid.times)) for own in parts], dtype=float)


def _equal(grid: Grid, parts: Numbers, suspect: _Suspect) -> bool:
    excess = _sums(grid, parts, suspect.rows) - _sums(grid, parts, ~suspect.rows)
    return not np.isnan(excess).all() and bool(np.nanmax(np.abs(excess)) < 1e-6)


def _nearly_equal(grid: Grid, parts: Numbers, suspect: _Suspect) -> bool:
    totals, others = (_sums(grid, parts, rows) for rows in (suspect.rows, ~suspect.rows))
    own, rest = (np.bincount(grid.slots[rows], minlength=len(grid.times)) for rows in (suspect.rows, ~suspect.rows))
    shared = (own > 0) & (rest > 0)
    telling = shared & ((totals > 0) | (others > 0)) & ~np.isnan(totals - others)
    if not telling.any() or not (suspect.is_labelled or shared.sum() >= np.count_nonzero(rest > 1) / 2):
        return False
    totals, excess = totals[telling], (totals - others)[telling]
    if suspect.is_labelled:
        return bool(np.abs(excess).sum() <= _NEAR_IF_LABELLED * totals.sum())
    if telling.any(axis=0).sum() == 1:  # A near miss at one time is chance.
        return bool(not excess.any() and totals.sum() >= 10)
    # Only counts have small cells. Withheld ones leave the parts short, and rounding may go either way.
    unit = float((totals == np.round(totals)).all())
    above = excess <= np.maximum(_NEAR * totals, unit * _WITHHELD * suspect.others)
    below = -excess <= np.maximum(_NEAR * totals, unit * 2)
    return bool(np.mean(above & below) >= _EVERY and np.abs(excess).sum() <= _NEAR * totals.sum())


def _describe(grid: Grid, suspect: _Suspect) -> str:
    row = grid.rows[suspect.rows][0]
    if suspect.column is None:
        return f"the rows that stand as {grid.parsed.table.place(row)} does among those of their time"
    return f"the rows labelled {quoted(suspect.column.cell(row))}"


def _problem(grid: Grid, suspect: _Suspect) -> Problem:
    row, column = grid.rows[suspect.rows][0], suspect.column
    place = f" in the column '{column.name}'" if column else ""
    message = (
        f"at every time, {_describe(grid, suspect)}{place} nearly equal the sum of the others. "
        "If they are totals, 'repeats: sum' would count everything twice."
    )
    alone = f', or fit them alone with where: {{"{column.name}": "{shown(column.cell(row))}"}}' if column else ""
    remedy = f"Under 'data', leave them out with 'totals: drop'{alone}. If they are no totals, set 'totals: keep'."
    return grid.parsed.table.problem(row, message, remedy)
