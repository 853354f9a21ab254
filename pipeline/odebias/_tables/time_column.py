"""Reading a table's time column as dates or as numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odebias._errors import UserError
from odebias._tables.cells import quoted, shown
from odebias._tables.date_cells import SERIAL, UNIX, readings
from odebias._tables.date_columns import read_dates
from odebias._tables.numbers import read_numbers
from odebias._tables.period_labels import period_label, relabelled
from odebias._tables.periods import Period
from odebias._tables.seasons import first_year, holds_seasons
from odebias._tables.table import Column, Notes, Numbers, Request, Table
from odebias._tables.time_names import time_name
from odebias._tables.time_parts import Parts, find_parts, join, stated_parts
from odebias._tables.time_search import find_time, holds_dates, without_unit

_YEAR = r"(?:19|20)\d\d"


@dataclass(frozen=True, eq=False)
class TimeColumn:
    column: Column
    times: Numbers  # by row; days as date.toordinal() counts if `dated`; NaN where there is none
    dated: bool
    kinds: tuple[str, ...] = ()  # the forms of its dates
    period: Period | None = None  # where each cell names a whole week or month, whose first day `times` holds
    calendar: str = ""  # of its weeks, as a kind of reading
    is_calendar_assumed: bool = False
    unit: str = ""  # "week" or "month", for numbers under such a name


def read_time_column(table: Table, request: Request, taken: Sequence[Column], notes: Notes) -> TimeColumn:
    """`taken` are the columns that the study uses for something else."""
    found = _choose(table, request, [column for column in table.columns if column not in taken], notes)
    column = join(table, found, request) if isinstance(found, Parts) else found
    notes.understood["time column"] = "the header" if table.turned else column.name or "the one without a name"
    labels = column
    if not request.data.date_format:
        if holds_seasons(column):
            return _read_seasons(table, column, request, notes)
        may_be_labels = any(map(period_label, column.sample)) and not any(map(readings, column.sample))
        if may_be_labels and (cells := relabelled(column.distinct)):
            labels = column.rewritten(cells)
    if not holds_dates(labels, request, labels.distinct, is_time=True):
        return _read_numbers(table, column, request, notes)
    dates = read_dates(table, labels, request)
    notes.understood["date format"] = "; ".join(dates.kinds)
    if dates.calendar:
        notes.understood["calendar"] = f"{dates.calendar}, {dates.reason or 'since nothing says otherwise'}"
    for kind in {SERIAL, UNIX} & set(dates.kinds):
        notes.decisions.append(f"The numbers in '{column.name}' were read as dates: {kind}.")
    if any(re.search(r"\d:(?!00\b)\d\d|(?<![:+\d-])(?!0?0:)\d\d?:\d\d", shown(cell)) for cell in column.sample):
        notes.decisions.append(
            f"Times of day and zones in '{column.name}' were ignored: a row has the date as written."
        )
    is_assumed = bool(dates.calendar) and not dates.reason
    return TimeColumn(column, dates.days[labels.codes], True, dates.kinds, dates.period, dates.calendar, is_assumed)


def _choose(table: Table, request: Request, free: list[Column], notes: Notes) -> Column | Parts:
    if table.turned:
        return table.columns[0]
    if request.data.time is None:
        return find_time(table, request, free, notes)
    columns = [table.require(name, ("data", "time"), request.blame) for name in request.data.time]
    if len(columns) > 1:
        return stated_parts(columns, request)
    pairs = [parts for parts in find_parts(table, columns) if not parts.day] if request.time_unit else []
    return pairs[0] if pairs else columns[0]


def _read_numbers(table: Table, column: Column, request: Request, notes: Notes) -> TimeColumn:
    times = read_numbers(table, without_unit(column), request).values
    unit = time_name(column.name).unit
    if unit not in ("week", "month"):
        return TimeColumn(column, times, dated=False)
    _refuse_pointed_years(table, column, unit, times)
    pairs = [parts for parts in find_parts(table, [column]) if not parts.day]
    if request.time_unit is None and pairs:
        notes.warnings.append(
            f"t is the number in '{column.name}', so it is in {unit}s, and so are the model's rates. With several "
            f"years in '{pairs[0].year.name}' it would be in days. Set 'time_unit' to read the two as dates either way."
        )
    elif request.time_unit not in (None, unit):
        notes.warnings.append(
            f"The numbers in '{column.name}' are taken as t, in {request.time_unit}s. Only dates are converted."
        )
    return TimeColumn(column, times, dated=False, unit=unit)


def _refuse_pointed_years(table: Table, column: Column, unit: str, times: Numbers) -> None:
    """Under the name of a week or a month, 52.2020 and 2020.11 are no decimals."""
    rows = np.flatnonzero(~np.isnan(times)).tolist()
    year, period = ("%G", "%V") if unit == "week" else ("%Y", "%m")
    for pattern, date_format in ((rf"\d\d?\.{_YEAR}", f"{period}.{year}"), (rf"{_YEAR}\.\d\d?", f"{year}.{period}")):
        if (times[rows] % 1).any() and all(re.fullmatch(pattern, shown(column.cell(row))) for row in rows):
            message = f"{quoted(column.cell(rows[0]))} in the column '{column.name}' looks like a {unit} with its year."
            remedy = f"Under 'data', set date_format: \"{date_format}\". If it is a plain number, rename the column t."
            raise UserError(table.problem(rows[0], message, remedy))


def _read_seasons(table: Table, column: Column, request: Request, notes: Notes) -> TimeColumn:
    years = np.array(list(map(first_year, column.distinct)), dtype=float)[column.codes]
    row = int(np.argmax(~np.isnan(years)))
    if request.time_unit != "year":
        message = f"{quoted(column.cell(row))} in the column '{column.name}' is a season, which does not give its days."
        remedy = "Set 'time_unit: year' to count each season as its first year, or add a column of dates."
        raise UserError(table.problem(row, message, remedy))
    notes.decisions.append(f"The seasons in '{column.name}' count as their first years, from {years[row]:.0f}.")
    return TimeColumn(column, years, dated=False)
