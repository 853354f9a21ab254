"""Reading a column of dates in one format, chosen from all the evidence."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odebias._errors import UserError
from odebias._tables.cells import Cell, plain, quoted, shown
from odebias._tables.date_cells import (
    DAY_FIRST,
    MMWR_WEEK,
    MONTH,
    MONTH_FIRST,
    SERIAL,
    SHORT_YEAR_FIRST,
    TYPED,
    WEEK,
    YEAR_FIRST,
    Readings,
    formatted_day,
    formatted_week,
    number_readings,
    readings,
)
from odebias._tables.periods import ONE_MONTH, ONE_WEEK, ONE_YEAR, Period
from odebias._tables.table import Column, Numbers, Request, Table
from odebias._tables.time_names import is_plainly, period_by_name
from odebias._tables.time_parts import find_parts, joined_text
from odebias._tables.week_calendars import choose_calendar

_ORDERS = {DAY_FIRST: "%d/%m/%Y", MONTH_FIRST: "%m/%d/%Y", SHORT_YEAR_FIRST: "%y/%m/%d"}
_PERIODS = {WEEK: "%G/%V", MONTH: "%Y/%m"}
_WEEK_FORMAT = re.compile(r"[^%]*(%[GY][^%]*%[VUW]|%[VUW][^%]*%[GY])[^%]*")


@dataclass(frozen=True, eq=False)
class Dates:
    days: Numbers  # for each distinct cell, as date.toordinal() counts; NaN where it is no date
    kinds: tuple[str, ...]  # the forms that were found
    period: Period | None = None  # where each cell names a whole week or month, whose first day `days` holds
    calendar: str = ""  # of weeks, as a kind of reading
    reason: str = ""  # for that calendar, if there is any


def date_of_day(day: float) -> datetime.date:
    return datetime.date.fromordinal(int(day))


def part_column(table: Table, part: str) -> Column | None:
    """The column that holds the year, month, week or day alone."""
    return next((column for column in table.columns if is_plainly(column.name, part)), None)


def numbers_weeks(request: Request) -> bool:
    """Whether `date_format` gives a year and the number of an ISO or MMWR week."""
    date_format = request.data.date_format or ""
    return bool(_WEEK_FORMAT.fullmatch(date_format)) and ("%V" in date_format or request.data.weeks is not None)


def read_dates(table: Table, column: Column, request: Request) -> Dates:
    date_format = request.data.date_format
    if not date_format:
        options = [readings(cell) or number_readings(cell) for cell in column.distinct]
    elif not numbers_weeks(request) or not any(
        options := [formatted_week(cell, date_format) for cell in column.distinct]
    ):
        return _read_formatted(column, date_format, request)
    # Until the calendar is chosen, a week of either counts as a week.
    either = [{WEEK: found[MMWR_WEEK]} | found if MMWR_WEEK in found else found for found in options]
    chosen = [_choose(table, column, either, rivals, request) for rivals in (_ORDERS, _PERIODS)]
    calendar = reason = ""
    if WEEK in chosen:
        calendar, reason = choose_calendar(table, column, dict(zip(column.distinct, options, strict=True)), request)
        chosen = [chosen[0], calendar]
    rejected = {*_ORDERS, *_PERIODS, MMWR_WEEK} - set(chosen)
    kept = [next((pair for pair in found.items() if pair[0] not in rejected), ("", np.nan)) for found in options]
    if written := [day for kind, day in kept if kind not in ("", SERIAL)]:
        # A number among written dates is one that lost its format, if it lies near them. Else it is a stray total.
        first, last = min(written) - 366, max(written) + 366
        kept = [(kind, day) if first <= day <= last else ("", np.nan) for kind, day in kept]
    _check_swapped(table, column, kept)
    kinds = tuple(kind for kind, _ in Counter(kind for kind, _ in kept if kind).most_common())
    period = ONE_WEEK if kinds == (calendar,) else None
    # A spreadsheet turns some of the months into their first days.
    if MONTH in kinds and all(date_of_day(day).day == 1 for kind, day in kept if kind):
        period = ONE_MONTH
    return Dates(np.array([day for _, day in kept], dtype=float), kinds, period, calendar, reason)


def _read_formatted(column: Column, date_format: str, request: Request) -> Dates:
    if not re.search("%[YyGcx]", date_format):
        remedy = 'Write it as in date_format: "%d/%m/%Y". Dates without a year need one added in the file.'
        raise request.error("date_format", f"the format '{date_format}' has no year.", remedy)
    stated = [formatted_day(cell, date_format) for cell in column.distinct]
    days = stated
    if not date_format.startswith("%Y-%d"):
        # An ISO date means one thing, so a study that sets a format still takes such a file through --data.
        days = [day or formatted_day(cell, "%Y-%m-%d") for day, cell in zip(stated, column.distinct, strict=True)]
    if not any(days):
        example = quoted(next((cell for cell in column.distinct if re.search(r"\d", shown(cell))), ""))
        message = f"no date in the column '{column.name}', such as {example}, has the format '{date_format}'."
        raise request.error("date_format", message, "Mend 'date_format', or remove it.")
    kinds = [f"{date_format}, as the study says"] * any(stated) + [YEAR_FIRST] * (days != stated)
    period = None
    if days == stated and not re.search("%[djuwaAcx]", date_format):
        period = (
            ONE_WEEK
            if re.search("%[VUW]", date_format)
            else ONE_MONTH
            if re.search("%[mbB]", date_format)
            else ONE_YEAR
        )
    return Dates(np.array(days, dtype=float), tuple(kinds), period)


def _choose(table: Table, column: Column, options: list[Readings], rivals: dict[str, str], request: Request) -> str:
    """The one of the `rivals` that the column is written in."""
    cells = {cell: found for cell, found in zip(column.distinct, options, strict=True) if found.keys() & rivals}
    if not cells:
        return ""
    fitting = _fitting(list(cells.values()), rivals)
    if not fitting:
        raise _mixed_error(table, column, cells, rivals)
    differing = [cell for cell, found in cells.items() if len({found[kind] for kind in fitting}) > 1]
    if not differing:
        return fitting[0]
    spans = {kind: _span([found[kind] for found in cells.values()]) for kind in fitting}
    tightest = min(fitting, key=spans.__getitem__)
    if rivals is _PERIODS:
        unit = "week" if request.data.weeks else period_by_name(column.name)
        settled = {"week": WEEK, "month": MONTH}.get(unit) or _period_by_wrapping(list(cells.values()))
    else:
        # Nobody puts the month first between points, but the dates must bear that out.
        by_custom = tightest == DAY_FIRST and all(shown(cell).count(".") >= 2 for cell in cells)
        settled = _order_by_other_columns(table, column, cells, fitting) or (DAY_FIRST if by_custom else "")
    if settled in fitting:
        return settled
    cell = differing[0]
    meanings = " or ".join(
        f"{date_of_day(cells[cell][kind])} ({kind.removesuffix(', Monday to Sunday')})" for kind in fitting
    )
    formats = " or ".join(f'date_format: "{_format_like(cell, rivals[kind])}"' for kind in fitting)
    message = f"{quoted(cell)} in the column '{column.name}' is ambiguous: it may be {meanings}."
    raise UserError(table.problem(column.first_row(cell), message, f"Say which under 'data': {formats}."))


def _span(days: Sequence[float]) -> float:
    return max(days) - min(days)


def _fitting(options: list[Readings], rivals: dict[str, str]) -> list[str]:
    """The rivals under which every cell is a date."""
    fitting = [kind for kind in rivals if all(kind in found for found in options)]
    if SHORT_YEAR_FIRST in fitting:
        # 22/01/20 also reads as 20 January 2022. That is rare, and stays in play only if it gives a shorter series.
        spans = {kind: _span([found[kind] for found in options if kind in found] or [0]) for kind in rivals}
        if any(spans[kind] <= spans[SHORT_YEAR_FIRST] for kind in fitting[:-1]):
            fitting.pop()
        elif len(fitting) == 1 and spans[SHORT_YEAR_FIRST] > 3650:
            return []
    return fitting


def _period_by_wrapping(options: list[Readings]) -> str:
    """Months, if a 12 is followed by the next year's 1."""
    days = {found[MONTH] for found in options}
    return MONTH if any(date_of_day(day).month == 12 and day + 31 in days for day in days) else ""


def _order_by_other_columns(table: Table, column: Column, cells: dict[Cell, Readings], fitting: list[str]) -> str:
    """The order that agrees with the same rows' dates in other columns, or that those columns are written in."""
    codes, rows = np.unique(column.codes, return_index=True)
    probes = [
        (int(row), cells[cell])
        for code, row in zip(codes, rows, strict=True)
        if (cell := column.distinct[code]) in cells
    ]
    others = [other for other in table.columns if other is not column and any(map(readings, other.sample))]
    witnesses = [[other] for other in others] + [parts.columns for parts in find_parts(table, ()) if parts.day]
    for witness in witnesses:
        seen = [(found, list(readings(joined_text(witness, row)).values())) for row, found in probes[:200]]
        agreeing = [kind for kind in fitting if all(days == [found[kind]] for found, days in seen)]
        if len(agreeing) == 1:
            return agreeing[0]
    orders: set[str] = set()
    for other in others:
        options = [found for found in map(readings, other.distinct) if found.keys() & _ORDERS]
        if options and len(fits := _fitting(options, _ORDERS)) == 1:
            orders.update(fits)
    return orders.pop() if len(orders) == 1 else ""


def _format_like(cell: Cell, pattern: str) -> str:
    """`pattern` with the separator and the kind of year that `cell` has."""
    text = plain(cell)
    separator = re.search(r"\d([-/._ ]+)\d", text)
    if not re.search(r"\d{4}", text):
        pattern = pattern.replace("%Y", "%y")
    elif pattern in _PERIODS.values() and not text[:4].isdigit():
        pattern = "/".join(pattern.split("/")[::-1])
    return pattern.replace("/", separator[1] if separator else "")


def _mixed_error(table: Table, column: Column, cells: dict[Cell, Readings], rivals: dict[str, str]) -> UserError:
    usual = max(list(rivals)[:2], key=lambda kind: sum(kind in found for found in cells.values()))
    cell = next(cell for cell, found in cells.items() if usual not in found)
    message = f"{quoted(cell)} in the column '{column.name}' does not fit the form of the other dates ({usual})."
    remedy = "Write all dates in one form, or set 'date_format' under 'data'."
    return UserError(table.problem(column.first_row(cell), message, remedy))


def _check_swapped(table: Table, column: Column, kept: list[tuple[str, float]]) -> None:
    """A spreadsheet in another locale turns 01/03 into 3 January, and leaves 13/03 as text."""
    stored = [date_of_day(day) for kind, day in kept if kind == TYPED]
    written = [day for kind, day in kept if kind in _ORDERS]
    if not stored or not written or any(date.day > 12 for date in stored):
        return
    swapped = [date.replace(month=date.day, day=date.month).toordinal() for date in stored]
    if _span(swapped + written) < _span([date.toordinal() for date in stored] + written):
        message = f"the column '{column.name}' mixes text with stored dates whose day and month seem to be swapped."
        remedy = "A spreadsheet does this to dates from another country. Give the file as it was downloaded."
        raise UserError(table.problem(column.first_row(stored[0]), message, remedy))
