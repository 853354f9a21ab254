"""The times of a table's rows, and the stretch of time that each covers."""

from dataclasses import dataclass, replace

import numpy as np

from odebias import _limits
from odebias._data.count_intervals import counting_period, coverage
from odebias._data.parsed_table import ParsedTable
from odebias._data.window import Window, time_text, within
from odebias._errors import Problem, UserError
from odebias._tables.cells import listed, shown
from odebias._tables.periods import Period
from odebias._tables.table import Mask, Notes, Numbers, Rows


@dataclass(frozen=True, eq=False)
class Grid:
    """A slot for each time, in the table's own units, and the rows that stand at each."""

    parsed: ParsedTable
    times: Numbers
    since: Numbers  # where each slot's interval begins
    inside: Mask  # the window
    anchors: Rows  # the row that names each slot in messages: its first or, on a day without cases, the next
    rows: Rows  # in order of time
    slots: Rows  # of each of `rows`
    period: Period | None  # that each slot covers, where it does not reach back to the one before
    step: str  # between slots, where rows are counted

    @property
    def sizes(self) -> Rows:
        return np.bincount(self.slots, minlength=len(self.times))

    def rows_at(self, slot: int) -> Rows:
        return self.rows[np.searchsorted(self.slots, slot) : np.searchsorted(self.slots, slot, "right")]

    def when(self, slot: int) -> str:
        """The time as it stands in the file."""
        return shown(self.parsed.time.column.cell(self.anchors[slot]))

    def place(self, slot: int) -> str:
        return f"{self.when(slot)} ({self.parsed.table.place(self.anchors[slot])})"

    def places(self, slots: Rows) -> str:
        return listed([self.place(slot) for slot in slots[:8]], len(slots))

    def problem(self, slot: int, message: str, remedy: str) -> Problem:
        return self.parsed.table.problem(self.anchors[slot], message, remedy)

    def keeping(self, kept: Mask) -> "Grid":
        """The same times with some of the rows."""
        if kept.all():
            return self
        rows, slots, anchors = self.rows[kept], self.slots[kept], self.anchors.copy()
        occupied, first = np.unique(slots, return_index=True)
        anchors[occupied] = rows[first]
        return replace(self, anchors=anchors, rows=rows, slots=slots)

    def replicated(self) -> "Grid":
        """With a slot for each row, so that a time may have several."""
        sizes = self.sizes
        old = np.repeat(np.arange(len(sizes)), np.maximum(sizes, 1))
        slots, anchors = np.flatnonzero(sizes[old]), self.anchors[old]
        anchors[slots] = self.rows
        times, since, inside = self.times[old], self.since[old], self.inside[old]
        return replace(self, times=times, since=since, inside=inside, anchors=anchors, slots=slots)


def make_grid(parsed: ParsedTable, rows: Rows, window: Window, counts_rows: bool, notes: Notes) -> Grid:
    table = parsed.table
    if not rows.size:
        raise UserError(
            Problem("none of the rows kept has a time.", "Check 'where' and 'time' under 'data'.", table.file)
        )
    row_times = window.continued(parsed.time.times[rows])
    order = np.argsort(row_times, kind="stable")
    rows, row_times = rows[order], row_times[order]
    written = np.unique(row_times)
    if not np.isfinite(2 * (written[-1] - written[0]) + np.abs(written).max()):
        raise UserError(Problem("the times are too large to work with.", "Check the time column.", table.file))
    step = counting_period(parsed, written, notes) if counts_rows else None
    if step is not None:
        _check_countable(parsed, rows, row_times)
        written = np.union1d(written, step.between(written[0], written[-1]))
    slots = np.searchsorted(written, row_times)
    times, since, period = coverage(parsed, written, notes)
    inside = within(parsed, window, written, times, notes)
    if inside.sum() > _limits.OUTPUT_TIMES:
        message = f"the data have {inside.sum():,} times, more than the limit of {_limits.OUTPUT_TIMES:,}."
        raise UserError(Problem(message, "Narrow the window with 'from' and 'to'.", table.file))
    anchors = rows[np.searchsorted(slots, np.arange(len(written)))]
    return Grid(parsed, times, since, inside, anchors, rows, slots, period, step.name if step else "")


def _check_countable(parsed: ParsedTable, rows: Rows, times: Numbers) -> None:
    if (fractional := np.flatnonzero(times != np.round(times))).size:
        message = (
            f"'count' makes daily counts, but the time {shown(float(times[fractional[0]]))} is not a whole number."
        )
        raise UserError(
            parsed.table.problem(rows[fractional[0]], message, "Round the times to whole days in the file.")
        )
    if times[-1] - times[0] >= _limits.OUTPUT_TIMES:
        extent = f"from {time_text(parsed, times[0])} to {time_text(parsed, times[-1])}"
        message = f"{extent} are more days than the limit of {_limits.OUTPUT_TIMES:,}."
        raise UserError(parsed.table.problem(rows[-1], message, "Check both for a typing mistake."))
