"""From rows to one series for each observation or input: `repeats`, `count` and `difference`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from odebias._data.parsed_table import ParsedTable
from odebias._data.row_selection import Selection, timed_rows
from odebias._data.source_columns import Source
from odebias._data.time_grid import Grid, make_grid
from odebias._data.totals import without_totals
from odebias._data.window import Window
from odebias._errors import Problem, UserError, counted
from odebias._tables.cells import listed, quoted, shown, value_key
from odebias._tables.table import Mask, Notes, Numbers, Rows


@dataclass(frozen=True, eq=False)
class Series:
    """Each array is by slot of the grid."""

    source: Source
    grid: Grid
    values: Numbers
    since: Numbers  # where each value's interval begins
    censoring: NDArray[np.int8]
    columns: dict[str, Numbers]

    @property
    def name(self) -> str:
        return self.source.wanted.name

    @property
    def observed(self) -> Mask:
        return ~np.isnan(self.values)


def read_series(
    parsed: ParsedTable,
    selections: Sequence[Selection],
    rows: Rows,
    window: Window,
    notes: Notes,
    problems: list[Problem],
) -> Iterator[Series]:
    """The series in `rows`, not yet checked. Rows with a damaged time add to `problems`."""
    for selection in selections:
        timed, faults = timed_rows(parsed, rows[selection.kept[rows]], notes)
        problems += [problem for problem in faults if problem not in problems]
        counts_rows = any(source.column is None for stratum in selection.strata for source in stratum.sources)
        whole = make_grid(parsed, timed, window, counts_rows, notes)
        for stratum in selection.strata:
            values = [parsed.values[each.wanted.name] for each in stratum.sources if each.column is not None]
            grid = without_totals(whole.keeping(stratum.holds(whole.rows)), values, notes)
            yield from (_series(grid, source, notes) for source in stratum.sources)


def _series(grid: Grid, source: Source, notes: Notes) -> Series:
    parsed, name = grid.parsed, source.wanted.name
    if source.column is None:
        total = f"{len(grid.rows):,} in all"
        each = "on each day" if grid.step == "day" else f"in each {grid.step}"
        notes.decisions.append(f"'{name}' is the number of rows {each}, zeros included: {total}.")
        values, censoring = grid.sizes.astype(float), np.zeros(len(grid.times), dtype=np.int8)
    else:
        grid = _settle_repeats(grid, source, notes)
        cells = parsed.values[name]
        values = _sum(grid, cells.numbers.values, source.wanted.family, notes)
        censoring = np.zeros(len(values), dtype=np.int8)
        censored = np.flatnonzero(cells.censoring[grid.rows])
        censoring[grid.slots[censored]] = cells.censoring[grid.rows[censored]]
    columns = {key: _sum(grid, parsed.arguments[column].values, key, notes) for key, column in source.arguments.items()}
    if not source.wanted.settings.difference:
        return Series(source, grid, values, grid.since, censoring, columns)
    present = np.flatnonzero(~np.isnan(values))
    changes, since = np.full_like(values, np.nan), grid.since.copy()
    changes[present[1:]] = np.diff(values[present])
    since[present[1:]] = grid.times[present[:-1]]
    notes.decisions.append(
        f"'{source.wanted.family}' is the change in the running total '{parsed.values[name].column.name}' since its "
        "previous value. The first total has none before it, and gives an empty cell."
    )
    return Series(source, grid, changes, since, censoring, columns)


def _settle_repeats(grid: Grid, source: Source, notes: Notes) -> Grid:
    repeats, sizes, wanted = grid.parsed.request.data.repeats, grid.sizes, source.wanted
    if sizes.max() < 2:
        return grid
    slot = int(np.argmax(sizes > 1))
    if wanted.may_repeat:
        # An input may be written again on each row of its time, or on only one of them.
        numbers = grid.parsed.values[wanted.name].numbers
        filled = grid.keeping(~np.isnan(numbers.values[grid.rows]) | numbers.unreadable[grid.rows])
        parts = np.nan_to_num(numbers.values[filled.rows], nan=np.inf)
        again = np.diff(filled.slots, prepend=-1) == 0
        if not (differing := again & (parts != np.roll(parts, 1))).any():
            notes.decisions.append("The rows that share a time have one value, which was taken once.")
            return filled.keeping(~again)
        slot = filled.slots[differing][0]
    rows, times = len(grid.rows), np.count_nonzero(sizes)
    if repeats == "sum":
        notes.decisions.append(f"Added up the rows that share a time: {rows:,} rows became {times:,}.")
        return grid
    if repeats == "keep":
        notes.decisions.append(f"Each row is scored by itself: {rows:,} rows at {counted(int(times), 'time')}.")
        return grid.replicated()
    raise UserError(_repeats_problem(grid, slot, is_input=wanted.observation is None))


def _sum(grid: Grid, by_row: Numbers, name: str, notes: Notes) -> Numbers:
    parts, sizes = by_row[grid.rows], grid.sizes
    # Added in order of size, so that the rows' order in the file cannot change the last digit.
    order = np.lexsort((parts, grid.slots)) if sizes.max() > 1 else slice(None)
    sums = np.where(sizes > 0, np.bincount(grid.slots, parts[order], len(sizes)), np.nan)
    if emptied := np.count_nonzero(np.isnan(sums) & (np.bincount(grid.slots, ~np.isnan(parts), len(sizes)) > 0)):
        notes.decisions.append(f"An empty cell makes the sum of '{name}' missing at {counted(int(emptied), 'time')}.")
    return sums


def _repeats_problem(grid: Grid, slot: int, is_input: bool) -> Problem:
    parsed = grid.parsed
    rows = grid.rows_at(slot)
    observed = [values.column for values in parsed.values.values()]
    differing = [
        column for column in parsed.table.columns if len({value_key(column.cell(row)) for row in rows[:200]}) > 1
    ]
    labels = [column for column in differing if column not in observed and column is not parsed.time.column]
    labels.sort(key=lambda column: not any(letter.isalpha() for row in rows[:5] for letter in shown(column.cell(row))))
    places = listed([parsed.table.place(row) for row in rows[:4]], len(rows))
    message = f"{len(rows):,} rows have the time {grid.when(slot)}: {places}."
    ways = "add them up with 'repeats: sum'" + ("" if is_input else ", or score each with 'repeats: keep'")
    remedy = f"Remove the extra rows from the file. Or, under 'data', {ways}."
    if parsed.time.unit and not labels:
        remedy = f"If the {parsed.time.unit}s start again with a new year, add a column with the year. {remedy}"
    if not differing:
        return grid.problem(slot, f"{message} They are the same in every column.", remedy)
    column = (labels or differing)[0]
    values = list(dict.fromkeys(shown(column.cell(row)) for row in rows))
    message += f" They differ in '{column.name}' ({listed(list(map(quoted, values)), most=4)})"
    message += f", and in {listed([quoted(other.name) for other in labels[1:]], most=4)}." if labels[1:] else "."
    if labels:
        split = "" if is_input else f'fit each with split_by: "{column.name}", '
        remedy = (
            f'Under \'data\', keep one with where: {{"{column.name}": "{max(values[:2], key=bool)}"}}, {split}{ways}.'
        )
    return grid.problem(slot, message, remedy)
