"""From rows to one series per observation: `repeats`, `count` and `difference`."""

from dataclasses import dataclass

import numpy as np

from odebias import _limits
from odebias._data.observations import previous_times
from odebias._data.records import Records, column_settings
from odebias._errors import Problem, UserError
from odebias._tables.cells import counted, listed, quoted, shown, value_key
from odebias._tables.table import Notes, Numbers, Rows


@dataclass(frozen=True, eq=False)
class Grid:
    """The distinct times, in the table's own units, and the rows that stand at each."""

    records: Records
    times: Numbers
    rows: Rows  # in order of time
    slots: Rows  # the index of each one's time

    def rows_at(self, slot: int) -> Rows:
        return self.rows[np.searchsorted(self.slots, slot) : np.searchsorted(self.slots, slot, "right")]

    def row(self, slot: int) -> int:
        """The first row at a time or, on a day without cases, the next."""
        return int(self.rows[np.searchsorted(self.slots, slot)])

    def when(self, slot: int) -> str:
        """The time as it stands in the file."""
        return shown(self.records.time.column.cell(self.row(slot)))

    def place(self, slot: int) -> str:
        return f"{self.when(slot)} ({self.records.table.place(self.row(slot))})"

    def places(self, slots: Rows) -> str:
        return listed([self.place(slot) for slot in slots[:8]], len(slots))

    def problem(self, slot: int, message: str, remedy: str) -> Problem:
        return self.records.table.problem(self.row(slot), message, remedy)


@dataclass(frozen=True, eq=False)
class Series:
    values: Numbers
    since: Numbers  # where each value's interval begins


def make_grid(records: Records, rows: Rows, notes: Notes) -> Grid:
    rows = rows[np.argsort(records.time.times[rows], kind="stable")]
    times, slots = np.unique(records.time.times[rows], return_inverse=True)
    grid = Grid(records, times, rows, slots)
    if len(times) < len(rows) and records.numbers:
        if records.request.data.repeats is None:
            raise UserError(_repeats_problem(grid))
        notes.decisions.append(f"Added up the rows that share a time: {len(rows):,} rows became {len(times):,}.")
    if any(column.count for column in records.request.data.columns.values()):
        return _with_every_day(grid)
    return grid


def _with_every_day(grid: Grid) -> Grid:
    times = grid.times
    if (fractional := np.flatnonzero(times != np.round(times))).size:
        message = f"'count' makes daily counts, but the time {grid.when(fractional[0])} is not a whole number."
        raise UserError(grid.problem(fractional[0], message, "Round the times to whole days in the file."))
    if times[-1] - times[0] >= _limits.OUTPUT_TIMES:
        extent = f"from {grid.when(0)} to {grid.when(len(times) - 1)}"
        message = f"{extent} are more days than the limit of {_limits.OUTPUT_TIMES:,}."
        raise UserError(grid.problem(len(times) - 1, message, "Check both for a typing mistake."))
    offsets = (times - times[0]).astype(np.intp)
    return Grid(grid.records, times[0] + np.arange(offsets[-1] + 1), grid.rows, offsets[grid.slots])


def _repeats_problem(grid: Grid) -> Problem:
    records = grid.records
    slot = int(np.argmax(np.bincount(grid.slots) > 1))
    rows = grid.rows_at(slot)
    observed = [numbers.column for numbers in records.numbers.values()]
    differing = [
        column for column in records.table.columns if len({value_key(column.cell(row)) for row in rows[:200]}) > 1
    ]
    labels = [column for column in differing if column not in observed and column is not records.time.column]
    labels.sort(key=lambda column: not any(letter.isalpha() for row in rows[:5] for letter in shown(column.cell(row))))
    places = listed([records.table.place(row) for row in rows[:4]], len(rows))
    message = f"{len(rows):,} rows have the time {grid.when(slot)}: {places}."
    remedy = "Remove the extra rows from the file, or add them up with 'repeats: sum' under 'data'."
    if not differing:
        return grid.problem(slot, f"{message} They are the same in every column.", remedy)
    column = (labels or differing)[0]
    values = list(dict.fromkeys(shown(column.cell(row)) for row in rows))
    message += f" They differ in '{column.name}' ({listed(list(map(quoted, values)), most=4)})"
    message += f", and in {listed([quoted(other.name) for other in labels[1:]], most=4)}." if labels[1:] else "."
    if labels:
        remedy = (
            f'Under \'data\', keep one with where: {{"{column.name}": "{max(values[:2], key=bool)}"}}, fit each with '
            f"split_by: \"{column.name}\", or add them up with 'repeats: sum'."
        )
    return grid.problem(slot, message, remedy)


def make_series(grid: Grid, name: str, notes: Notes) -> Series:
    settings = column_settings(grid.records.request.data, name)
    since = previous_times(grid.times)
    sizes = np.bincount(grid.slots)
    if settings.count:
        notes.decisions.append(
            f"'{name}' is the number of rows on each day, zeros included: {len(grid.rows):,} in all."
        )
        return Series(sizes.astype(float), since)
    numbers = grid.records.numbers[name]
    parts = numbers.values[grid.rows]
    # Added in order of size, so that the rows' order in the file cannot change the last digit.
    order = np.lexsort((parts, grid.slots)) if sizes.max() > 1 else slice(None)
    values = np.where(sizes > 0, np.bincount(grid.slots, weights=parts[order]), np.nan)
    if emptied := np.count_nonzero(np.isnan(values) & (np.bincount(grid.slots, weights=~np.isnan(parts)) > 0)):
        notes.decisions.append(f"An empty cell makes the sum of '{name}' missing at {counted(int(emptied), 'time')}.")
    if not settings.difference:
        return Series(values, since)
    present = np.flatnonzero(~np.isnan(values))
    changes = np.full_like(values, np.nan)
    changes[present[1:]] = np.diff(values[present])
    since[present[1:]] = grid.times[present[:-1]]
    notes.decisions.append(
        f"'{name}' is the change in the running total '{numbers.column.name}' since its previous value. "
        "The first total has none before it, and gives an empty cell."
    )
    return Series(changes, since)
