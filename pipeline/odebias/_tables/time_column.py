"""Finding the time column, and reading it as dates or as numbers."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from odebias._errors import UserError
from odebias._tables.cells import Cell, is_missing, listed, name_key, plain, quoted, shown, unaccented
from odebias._tables.date_text import SERIAL, UNIX, YEAR_FIRST, formatted_day, number_readings, readings, resembles_time
from odebias._tables.dates import date_parts, joined_parts, part_column, read_dates
from odebias._tables.numbers import is_number, parse_number, read_numbers
from odebias._tables.periods import Period
from odebias._tables.table import Column, Notes, Numbers, Request, Table

_DATE_WORDS = frozenset({"date", "dates", "datum", "data", "fecha", "datetime", "timestamp", "дата", "日期", "日付"})
_DATE_NAME = re.compile(r"(?<!up)(?<!vali)(?<!candi)date|datum|fecha|timestamp|year.?week|epi.?week|year.?month")
_TIME_WORDS = frozenset(
    {"t", "time", "times", "day", "days", "week", "weeks", "month", "months", "year", "years", "hour", "hours"}
    | {"zeit", "tag", "woche", "jahr", "temps", "jour", "semaine", "annee", "tiempo", "dia", "semana", "ano"}
    | {"tempo", "giorno", "settimana", "anno", "tijd", "dag", "jaar"}
)
_NUMBERED = re.compile(rf"({'|'.join(sorted(_TIME_WORDS))}|d|w|wk|kw) ?(\d+)")


@dataclass(frozen=True, eq=False)
class TimeColumn:
    column: Column
    times: Numbers  # by row; days as date.toordinal() counts if `dated`; NaN where there is none
    dated: bool
    kinds: tuple[str, ...] = ()  # the forms of its dates
    period: Period | None = None  # where each cell names a whole week or month, whose first day `times` holds


def read_time_column(table: Table, request: Request, taken: Sequence[Column], notes: Notes) -> TimeColumn:
    """`taken` are the columns that the study uses for something else."""
    if table.turned:
        column = table.columns[0]
    elif request.data.time is not None:
        column = table.require(request.data.time[0], ("data", "time"), request.blame)
    else:
        column = _find(table, request, [column for column in table.columns if column not in taken], notes)
    notes.understood["time column"] = "the header" if table.turned else column.name or "the one without a name"
    if not _holds_dates(column, request, column.distinct, is_time=True):
        return TimeColumn(column, read_numbers(table, _without_unit(column), request).values, dated=False)
    dates = read_dates(table, column, request)
    notes.understood["date format"] = "; ".join(dates.kinds)
    for kind in {SERIAL, UNIX} & set(dates.kinds):
        notes.decisions.append(f"The numbers in '{column.name}' were read as dates: {kind}.")
    if any(re.search(r"\d:(?!00\b)\d\d|(?<![:+\d-])(?!0?0:)\d\d?:\d\d", shown(cell)) for cell in column.sample):
        notes.decisions.append(
            f"Times of day and zones in '{column.name}' were ignored: a row has the date as written."
        )
    return TimeColumn(column, dates.days[column.codes], dated=True, kinds=dates.kinds)


def _share(cells: Sequence[Cell], holds: Callable[[Cell], object]) -> float:
    """Of the cells with a digit. The others are notes, units or gaps."""
    tried = [cell for cell in cells[:: len(cells) // 100 + 1] if resembles_time(cell) or readings(cell)]
    return sum(bool(holds(cell)) for cell in tried) / max(len(tried), 1)


def _date_name(column: Column) -> bool:
    return name_key(column.name) in _DATE_WORDS or bool(_DATE_NAME.search(plain(column.name)))


def _time_word(column: Column) -> bool:
    """'day', 'Time (days)' or 'day_number', but not 'cases per day' or '7-day mean'."""
    words = re.findall(r"[^\W_]+", unaccented(plain(column.name)))
    extras = {"number", "no", "nr", "index", "in", "of", "d", "h", "study", "epidemic", "outbreak", "model", "onset"}
    if len(words) > 1 and words[0] in _TIME_WORDS and words[1] in ("since", "after", "from", "post"):
        return True
    return bool(_TIME_WORDS & set(words)) and set(words) <= _TIME_WORDS | extras


def _holds_dates(column: Column, request: Request, cells: Sequence[Cell], is_time: bool) -> bool:
    """Bare numbers count as dates only under a name that says so, or in the column known to hold the time."""
    if _share(cells, readings) > 0.5 or _share(cells, lambda cell: YEAR_FIRST in number_readings(cell)) > 0.9:
        return True
    date_format = request.data.date_format
    if date_format and _share(cells, lambda cell: formatted_day(cell, date_format)) > 0.5:
        return True
    if not (_date_name(column) or (is_time and (plain(column.name) != "t" or request.data.origin))):
        return False
    if _share(cells, readings) > _share(cells, is_number):
        return True
    # Days 1 to 30,000 are no serial numbers, though many of them could be.
    lowest = 3000 if _date_name(column) else 10_000
    return _share(cells, number_readings) > 0.5 and not any(parse_number(cell, ".") < lowest for cell in cells)


def _without_unit(column: Column) -> Column:
    """'Day 3' as 3, where the cells are numbered in one unit."""
    units = {match[1] for cell in column.sample if (match := _NUMBERED.fullmatch(plain(cell)))}
    if len(units) != 1 or not _time_word(column):
        return column
    bare = [
        match[2] if (match := _NUMBERED.fullmatch(plain(cell))) and match[1] in units else cell
        for cell in column.distinct
    ]
    return Column.of(column.name, [bare[code] for code in column.codes])


def _varies(column: Column) -> bool:
    return len(list(itertools.islice(filter(resembles_time, column.distinct), 2))) > 1


def _year_and_period(table: Table, free: list[Column]) -> list[Column]:
    """Weeks or months that start again with each year need that year."""
    year, period = part_column(table, "year"), part_column(table, "week") or part_column(table, "month")
    if year not in free or period not in free or year is None or period is None or not _varies(year):
        return []
    return [year, period] if all(parse_number(cell, ".") <= 53 for cell in filter(is_number, period.distinct)) else []


def _may_be_time(column: Column) -> bool:
    """Numbers in order, under a name that does not say they are row numbers or totals."""
    steps = np.diff([parse_number(cell, ".") for cell in column.distinct])
    other = re.search(r"^(|#|n|id|no|nr|row|index|unnamed.*)$|total|cum|case|death", name_key(column.name))
    return not other and not ((steps < 0).any() and (steps > 0).any())


def _find(table: Table, request: Request, free: list[Column], notes: Notes) -> Column:
    def cells(column: Column) -> list[Cell]:
        # The sample of a sparse column may miss every entry.
        return column.sample if not all(map(is_missing, column.sample)) else column.distinct

    dated = [column for column in free if _holds_dates(column, request, cells(column), is_time=False)]
    # A column with a single date says when the file was made.
    varying = [column for column in dated if _varies(column)]
    numeric = [
        column for column in free if column not in dated and _share(cells(_without_unit(column)), is_number) > 0.5
    ]
    timed = [column for column in numeric if _time_word(column) or _date_name(column)]
    if varying or (dated and not timed):
        column = _only(varying or dated, _DATE_WORDS, table, request, notes)
        if request.data.origin is None and any(other.name == "t" for other in numeric):
            notes.warnings.append(f"Time comes from '{column.name}', not from 't'. To use that, set 'time: t'.")
        return column
    if parts := date_parts(table) or _year_and_period(table, free):
        name = ", ".join(part.name for part in parts)
        return Column.of(name, [joined_parts(parts, row) for row in range(len(table.lines))])
    # Dates in an unknown form must be reported, not passed over for a column of row numbers.
    unknown = [column for column in free if column not in numeric and _share(cells(column), resembles_time)]
    unknown = [column for column in unknown if _date_name(column) or _time_word(column)]
    if unknown or timed:
        return _only(unknown or list(filter(_varies, timed)) or timed, frozenset({"t", "time"}), table, request, notes)
    if len(numeric) == len(free) == 1 and _may_be_time(numeric[0]):
        notes.warnings.append(f"'{numeric[0].name}' was taken as the time, being the only column left. Set 'time'.")
        return numeric[0]
    message = f"no time column was found in {table.file}. It has {listed(list(map(quoted, table.names)), most=20)}."
    raise request.error("time", message, "Name it under 'data', as in 'time: day'. Unusual dates need 'date_format'.")


def _only(columns: list[Column], preferred: frozenset[str], table: Table, request: Request, notes: Notes) -> Column:
    named = [column for column in columns if name_key(column.name) in preferred]
    best = named or columns
    if all(best[0].equals(other) for other in best[1:]) or _same_dates(best, table, request):
        if passed := [quoted(column.name) for column in columns if column not in best]:
            notes.decisions.append(f"Time comes from '{best[0].name}', not {listed(passed)}. 'time' chooses another.")
        return best[0]
    message = f"{table.file} has several columns that may be the time: {listed([quoted(c.name) for c in best])}."
    raise request.error("time", message, f"Name one under 'data', as in time: \"{best[0].name}\".")


def _same_dates(columns: list[Column], table: Table, request: Request) -> bool:
    try:
        days = [read_dates(table, column, request).days[column.codes] for column in columns]
    except UserError:
        return False
    return not np.isnan(days[0]).all() and all(np.array_equal(days[0], other, equal_nan=True) for other in days[1:])
