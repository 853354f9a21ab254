"""The keys `origin`, `from` and `to` in a table's own units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odebias._data.parsed_table import ParsedTable, all_or_error
from odebias._errors import Problem, UserError, counted
from odebias._tables.cells import shown
from odebias._tables.date_columns import date_of_day
from odebias._tables.seasons import Restart, find_restart, holds_seasons, may_restart
from odebias._tables.stated_times import stated_time
from odebias._tables.table import Mask, Notes, Numbers, Rows
from odebias._tables.time_names import time_name


@dataclass(frozen=True)
class Clock:
    """What turns a table's times into t."""

    days_per_unit: float
    day: float | None = None  # t = 0 for tables of dates
    number: float | None = None  # t = 0 for tables of numbers

    def t(self, times: Numbers, dated: bool) -> Numbers:
        if not dated:
            return times - (self.number or 0.0)
        assert self.day is not None
        return (times - self.day) / self.days_per_unit


@dataclass(frozen=True)
class End:
    """One end of the window."""

    time: float
    is_written: bool = True  # as the table writes its times, and not as t, which may be a period's last day


@dataclass(frozen=True)
class Window:
    first: End
    last: End
    restart: Restart | None = None  # where the numbers of weeks or months start again

    def continued(self, times: Numbers) -> Numbers:
        return self.restart.continued(times) if self.restart else times


def stated_clock(tables: Sequence[ParsedTable], days_per_unit: float) -> Clock:
    """The origin that the tables state. They share it."""
    origins: dict[bool, float] = {}
    for parsed in tables:
        request, text = parsed.request, parsed.request.data.origin
        if text is None:
            continue
        origin, is_day = stated_time(request, "origin", text, parsed.time)
        if parsed.time.dated and not is_day:
            raise request.error("origin", f"'{text}' is not a date.", "Write it as in 2020-03-01.")
        if origins.setdefault(is_day, origin) != origin:
            message = "an earlier table has another origin, but all tables share one."
            raise request.error("origin", message, "State it once.")
    for parsed in tables:
        if True in origins and False not in origins and not parsed.time.dated:
            message = "The table has no dates, so its times were taken as they stand, whatever 'origin' is."
            parsed.notes.decisions.append(message)
    return Clock(days_per_unit, origins.get(True), origins.get(False))


def read_window(parsed: ParsedTable, clock: Clock) -> Window:
    data = parsed.request.data
    problems: list[Problem] = []
    ends = all_or_error(
        {
            "from": lambda: End(-np.inf) if data.first is None else _end(parsed, "from", data.first, clock),
            "to": lambda: End(np.inf) if data.to is None else _end(parsed, "to", data.to, clock),
        },
        problems,
    )
    if problems:
        raise UserError(*problems)
    return Window(ends["from"], ends["to"])


def _end(parsed: ParsedTable, key: str, text: str, clock: Clock) -> End:
    time, is_day = stated_time(parsed.request, key, text, parsed.time)
    if is_day == parsed.time.dated:
        return End(time)
    if clock.day is None:
        has = "dates" if parsed.time.dated else "numbers"
        message = f"the times in {parsed.table.file} are {has}, and '{text}' is not."
        raise parsed.request.error(key, message, f"Write it as the table's {has} are, or set 'origin' to a date.")
    if is_day:
        return End((time - clock.day) / clock.days_per_unit + (clock.number or 0.0), is_written=False)
    return End(clock.day + round(time * clock.days_per_unit, 6), is_written=False)


def through_new_year(parsed: ParsedTable, rows: Rows, window: Window, notes: Notes) -> Window:
    """The window with the restart among `rows`, if the table numbers its weeks or months within the year."""
    time, table = parsed.time, parsed.table
    rows = rows[~np.isnan(time.times[rows])]
    if not time.unit or not rows.size:
        return window
    seasons = [column for column in table.columns if holds_seasons(column)]
    is_one_season = any(len(np.unique(column.codes[rows])) == 1 for column in seasons)
    restart = find_restart(table, rows, time.times[rows], time.unit, is_one_season)
    has_years = seasons or any(time_name(column.name).unit == "year" for column in table.columns)
    if restart is None and not has_years and may_restart(table, rows, time.times[rows], time.unit):
        notes.warnings.append(
            f"The numbers in '{time.column.name}' were put in order, as if all were of one year. If they start again "
            "with a new year, add a column with the year."
        )
    if restart is None or -np.inf < window.first.time <= window.last.time < restart.first:
        return window
    number = time.times[restart.row]
    notes.warnings.append(
        f"'{time.column.name}' starts again at {table.place(restart.row)}, so the count goes on through the new year: "
        f"{time.unit} {number:g} is taken as {number + restart.per_year:g}."
    )
    first, last = (
        End(float(restart.continued(np.array(end.time)))) if end.is_written else end
        for end in (window.first, window.last)
    )
    return Window(first, last, restart)


def time_text(parsed: ParsedTable, time: float) -> str:
    return str(date_of_day(time)) if parsed.time.dated else shown(float(time))


def within(parsed: ParsedTable, window: Window, written: Numbers, times: Numbers, notes: Notes) -> Mask:
    """Which times lie in the window. They are given both as the table writes them and as they are fitted."""
    first, last = window.first, window.last
    early_enough = (written if last.is_written else times) <= last.time
    inside = ((written if first.is_written else times) >= first.time) & early_enough
    if not inside.any():
        extent = f"from {time_text(parsed, written[0])} to {time_text(parsed, times[-1])}"
        message = f"no row lies between 'from' and 'to': the rows of {parsed.table.file} run {extent}."
        key = "from" if early_enough.any() and np.isfinite(first.time) else "to"
        raise parsed.request.error(key, message, "Move or remove 'from' and 'to'.")
    if not inside.all():
        notes.decisions.append(
            f"The window keeps {time_text(parsed, written[inside][0])} to {time_text(parsed, times[inside][-1])}, "
            f"and leaves out {counted(int((~inside).sum()), 'time')}."
        )
    return inside
