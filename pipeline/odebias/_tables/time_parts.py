"""A date that stands in several columns: a year or a season, a week or a month, and perhaps a day."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odebias._errors import UserError
from odebias._tables.cells import Cell, is_filled, is_missing, plain, quoted, shown, unaccented
from odebias._tables.date_cells import MONTHS, full_year
from odebias._tables.numbers import parse_number
from odebias._tables.period_labels import month_label, week_label
from odebias._tables.seasons import PER_YEAR, find_restart, first_year, holds_seasons
from odebias._tables.table import Column, Mask, Numbers, Request, Table
from odebias._tables.time_names import is_plainly, period_by_name, time_name

_NUMBER = re.compile(r"[^\d]{0,10}?(\d{1,4})(?:\.0?)? ?[^\d]{0,3}")  # 10, W10, KW 10 or 第10週
_FISCAL = re.compile(r"fiscal|financial|^fy\b")  # such a year need not begin in summer
_YEARS = (1000, 2200)
_HIGHEST = {"month": 12, "week": 53, "day": 31}
_UNKNOWN = (0, 99)  # codes for a week, a month or a day that is not known


@dataclass(frozen=True)
class Parts:
    year: Column  # or season
    period: Column
    unit: str  # of the period: "week" or "month"
    day: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [self.year, self.period, *filter(None, [self.day])]

    @property
    def is_plain(self) -> bool:
        """Whether their names leave no doubt that they make a date."""
        return all(map(is_plainly, (column.name for column in self.columns), ("year", self.unit, "day")))


def part_number(cell: Cell, unit: str) -> float:
    text = unaccented(plain(cell))
    if unit == "month" and text.rstrip(".") in MONTHS:
        return MONTHS[text.rstrip(".")]
    if (number := parse_number(cell, ".")).is_integer():
        return number if 0 <= number < 10_000 else np.nan
    return int(match[1]) if (match := _NUMBER.fullmatch(text)) else np.nan


def _numbers(column: Column, unit: str) -> Numbers:
    return np.array([part_number(cell, unit) for cell in column.distinct], dtype=float)


def _year_rows(column: Column) -> Mask | None:
    """The rows with a year or a season, if the column is one of those. The others are notes."""
    if holds_seasons(column):
        return np.array([first_year(cell) is not None for cell in column.distinct])[column.codes]
    if time_name(column.name).unit != "year":
        return None
    numbers = _numbers(column, "year")[column.codes]
    valid = (numbers >= _YEARS[0]) & (numbers <= _YEARS[1])
    return valid if valid.sum() > np.count_nonzero(~np.isnan(numbers)) / 2 else None


def _holds(column: Column, unit: str, rows: Mask) -> bool:
    if time_name(column.name).unit != unit:
        return False
    numbers = _numbers(column, unit)[column.codes[rows]]
    known = numbers[~np.isnan(numbers) & ~np.isin(numbers, _UNKNOWN)]
    return bool(len(known) >= len(numbers) / 2 and known.max() <= _HIGHEST[unit])


def find_parts(table: Table, free: Sequence[Column]) -> list[Parts]:
    """The sets of columns that best make a date. Only its smallest unit must be among the `free` ones."""
    years = {column: rows for column in table.columns if (rows := _year_rows(column)) is not None}
    if not years:
        return []
    # A year may be written only where it changes.
    dated = np.any(list(years.values()), axis=0)
    dated |= np.logical_or.accumulate(dated) & np.logical_or.accumulate(dated[::-1])[::-1]
    months, weeks, days = ([each for each in table.columns if _holds(each, unit, dated)] for unit in _HIGHEST)
    dates = [
        Parts(year, month, "month", day)
        for year, month, day in itertools.product(years, months, days)
        if time_name(day.name).qualifiers == time_name(month.name).qualifiers
    ]
    weekly, monthly = (
        [Parts(year, period, unit) for year in years for period in periods if period in free]
        for unit, periods in (("week", weeks), ("month", months))
    )
    found = [parts for parts in (*dates, *weekly, *monthly) if parts.day or _is_calendar(parts)]
    ranks = [_rank(parts) for parts in found]
    return [parts for parts, rank in zip(found, ranks, strict=True) if rank == max(ranks)]


def _rank(parts: Parts) -> tuple[bool, bool, bool, int, bool]:
    """The finest unit, under names that belong together, such as MMWR_YEAR and MMWR_WEEK."""
    year, period = (time_name(column.name).qualifiers for column in (parts.year, parts.period))
    kinship = 2 * len(year & period) - len(year ^ period)
    return (
        parts.is_plain and bool(parts.day),
        bool(parts.day),
        parts.unit == "week",
        kinship + 9 * parts.is_plain,
        not holds_seasons(parts.year),
    )


def _is_calendar(parts: Parts) -> bool:
    """Not the week of each year's peak, nor the weeks of a study, which count on through the new year."""
    pairs = np.unique([parts.year.codes, parts.period.codes], axis=1)
    if not parts.is_plain and 2 < pairs.shape[1] == len(np.unique(pairs[0])):
        return False
    years, periods = (
        _numbers(each, unit)[each.codes] for each, unit in ((parts.year, "year"), (parts.period, parts.unit))
    )
    steps, turns = np.diff(periods), np.diff(years) == 1
    return not (turns.any() and (steps[turns] == 1).all() and not (steps < 0).any() and (steps[~turns] > 0).any())


def stated_parts(columns: Sequence[Column], request: Request) -> Parts:
    """The columns that `time` lists."""
    year, period, *day = columns
    numbers = _numbers(year, "year")
    if not holds_seasons(year) and not (numbers > 53).any() and time_name(year.name).unit != "year":
        message = f"the first of the columns, '{year.name}', holds no years."
        raise request.error("time", message, "List the largest unit first, as in 'time: [year, week]'.")
    unit = period_by_name(period.name)
    if not unit and (day or np.isnan(_numbers(period, "week")).all() or request.data.date_format):
        unit = "month"
    elif not unit and (request.data.weeks or (_numbers(period, "week") > 12).any()):
        unit = "week"
    elif not unit and (np.abs(np.diff(_numbers(period, "month")[period.codes])) == 11).any():
        unit = "month"
    if not unit:
        message = f"the numbers in '{period.name}' may be weeks or months."
        raise request.error("time", message, "Say which under 'data': 'weeks: iso', or date_format: \"%Y-%m\".")
    return Parts(year, period, unit, *day)


def joined_text(columns: Sequence[Column], row: int) -> str:
    return "-".join(shown(column.cell(row)).removesuffix(".0") for column in columns).strip("-")


def join(table: Table, parts: Parts, request: Request) -> Column:
    """The parts as one column of labels such as 2020-W10. Under a `date_format` they are joined by hyphens."""
    periods = _numbers(parts.period, parts.unit)[parts.period.codes]
    years = _years(table, parts, periods)
    days = _numbers(parts.day, "day")[parts.day.codes] if parts.day else np.ones(len(periods))
    keys = [np.nan_to_num(years), *(column.codes for column in parts.columns)]
    _, rows, codes = np.unique(keys, axis=1, return_index=True, return_inverse=True)

    def label(row: int) -> str:
        if not np.isnan(years[row]) and (is_missing(parts.period.cell(row)) or periods[row] == _UNKNOWN[-1]):
            return ""
        if request.data.date_format or np.isnan(years[row] + periods[row] + days[row]):
            return joined_text(parts.columns, row)
        year, period, day = full_year(int(years[row])), int(periods[row]), int(days[row])
        if parts.unit == "week":
            return week_label(year, period) + (f"-{day}" if parts.day else "")
        return f"{year:04}-{period:02}-{day:02}" if parts.day else month_label(year, period)

    labels = [label(row) for row in rows]
    return Column.of(", ".join(column.name for column in parts.columns), [labels[code] for code in codes.ravel()])


def _years(table: Table, parts: Parts, periods: Numbers) -> Numbers:
    """By row, the calendar year."""
    is_season = holds_seasons(parts.year)
    column = parts.year
    distinct = np.array(list(map(first_year, column.distinct)), dtype=float) if is_season else _numbers(column, "year")
    years = distinct[column.codes]
    blank = np.array([not is_filled(cell) for cell in column.distinct])[column.codes] & ~np.isnan(periods)
    if blank.sum() > (~np.isnan(years)).sum():  # A year is written once, beside its first week or month.
        years = years[np.maximum.accumulate(np.where(blank, 0, np.arange(len(years))))]
    known = ~np.isnan(years + periods)
    groups = [np.flatnonzero(known & (years == year)) for year in np.unique(years[known])]
    restarts = [found for rows in groups if (found := find_restart(table, rows, periods[rows], parts.unit, is_season))]
    if not is_season:
        if restarts and not parts.day:
            row = restarts[0].row
            message = (
                f"'{parts.period.name}' starts again here, but '{column.name}' is still {quoted(column.cell(row))}."
            )
            remedy = f"Give each {parts.unit} its own year in the file, or write the season, as in 2018/19."
            raise UserError(table.problem(row, message, remedy))
        return years
    half = PER_YEAR[parts.unit] / 2
    is_across_summer = periods[known].min(initial=half) <= half < periods[known].max(initial=half)
    if not restarts and (is_across_summer or _FISCAL.search(plain(column.name))):
        message = f"nothing shows in which {parts.unit} the seasons of '{column.name}' begin."
        remedy = "Put the rows in order of time, or add a column with the calendar year."
        raise UserError(table.problem(int(np.argmax(known)), message, remedy))
    first = min((found.first for found in restarts), default=half + 1)
    if restarts:
        # The table may begin in the middle of a season, and end before the last one has reached its new year.
        is_last = years == years[known].max()
        last_before = periods[known & ~is_last & (periods < first)].max(initial=-np.inf)
        if last_before < (opening := periods[known & is_last].min()) and not is_last[restarts[-1].row]:
            first = min(first, opening)
    later: Numbers = years + (periods < first)
    return later
