"""Finding the column, or the columns, that hold a table's time."""

import itertools
import re
from collections.abc import Callable, Sequence

import numpy as np

from odebias._errors import UserError
from odebias._tables.cells import Cell, is_missing, listed, name_key, plain, quoted, unaccented
from odebias._tables.date_cells import (
    YEAR_FIRST,
    formatted_day,
    formatted_week,
    number_readings,
    readings,
    resembles_time,
)
from odebias._tables.date_columns import numbers_weeks, read_dates
from odebias._tables.numbers import is_number, parse_number
from odebias._tables.period_labels import period_label, relabelled
from odebias._tables.seasons import holds_seasons
from odebias._tables.table import Column, Notes, Request, Table
from odebias._tables.time_names import period_by_name, time_name
from odebias._tables.time_parts import Parts, find_parts

_DATE_WORDS = frozenset({"date", "dates", "datum", "data", "fecha", "datetime", "timestamp", "дата", "日期", "日付"})
_DATE_NAME = re.compile(r"(?<!up)(?<!vali)(?<!candi)date|datum|fecha|timestamp|year.?week|epi.?week|year.?month")
_TIME_WORDS = frozenset(
    {"t", "time", "times", "day", "days", "week", "weeks", "month", "months", "year", "years", "hour", "hours"}
    | {"zeit", "tag", "woche", "jahr", "temps", "jour", "semaine", "annee", "tiempo", "dia", "semana", "ano"}
    | {"tempo", "giorno", "settimana", "anno", "tijd", "dag", "jaar"}
)
_NUMBERED = re.compile(rf"({'|'.join(sorted(_TIME_WORDS))}|d|w|wk|kw) ?(\d+)")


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


def holds_dates(column: Column, request: Request, cells: Sequence[Cell], is_time: bool) -> bool:
    """Bare numbers count as dates only under a name that says so, or in the column known to hold the time."""
    if _share(cells, readings) > 0.5 or _share(cells, lambda cell: YEAR_FIRST in number_readings(cell)) > 0.9:
        return True
    date_format = request.data.date_format
    formatted = formatted_week if numbers_weeks(request) else formatted_day
    if date_format and _share(cells, lambda cell: formatted(cell, date_format)) > 0.5:
        return True
    if not (_date_name(column) or (is_time and (plain(column.name) != "t" or request.data.origin))):
        return False
    if _share(cells, readings) > _share(cells, is_number):
        return True
    # Days 1 to 30,000 are no serial numbers, though many of them could be.
    lowest = 3000 if _date_name(column) else 10_000
    return _share(cells, number_readings) > 0.5 and not any(parse_number(cell, ".") < lowest for cell in cells)


def without_unit(column: Column) -> Column:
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


def _may_be_time(column: Column) -> bool:
    """Numbers in order, under a name that does not say they are row numbers or totals."""
    steps = np.diff([parse_number(cell, ".") for cell in column.distinct])
    other = re.search(r"^(|#|n|id|no|nr|row|index|unnamed.*)$|total|cum|case|death", name_key(column.name))
    return not other and not ((steps < 0).any() and (steps > 0).any())


def find_time(table: Table, request: Request, free: list[Column], notes: Notes) -> Column | Parts:
    """Among the `free` columns, which the study uses for nothing else."""

    def cells(column: Column) -> list[Cell]:
        # The sample of a sparse column may miss every entry.
        return column.sample if not all(map(is_missing, column.sample)) else column.distinct

    seasons = [] if request.data.date_format else list(filter(holds_seasons, free))
    plausible = [column for column in free if column not in seasons]
    dated = [column for column in plausible if holds_dates(column, request, cells(column), is_time=False)]
    # A column with a single date says when the file was made.
    varying = [column for column in dated if _varies(column)]
    numeric = [
        column for column in plausible if column not in dated and _share(cells(without_unit(column)), is_number) > 0.5
    ]
    timed = [column for column in numeric if _time_word(column) or _date_name(column)]
    parts = [] if varying else find_parts(table, free)
    if varying or (dated and not timed and not parts):
        column = _only(varying or dated, _DATE_WORDS, table, request, notes)
        if request.data.origin is None and any(other.name == "t" for other in numeric):
            notes.warnings.append(f"Time comes from '{column.name}', not from 't'. To use that, set 'time: t'.")
        return column
    # Dates in an unknown form must be reported, not passed over for a column of row numbers.
    unknown = [column for column in plausible if column not in numeric and _share(cells(column), resembles_time)]
    unknown = [column for column in unknown if _date_name(column) or _time_word(column)]
    lone = numeric if len(numeric) == len(free) == 1 and not timed and _may_be_time(numeric[0]) else []
    named = unknown or list(filter(_varies, timed)) or timed
    if parts and _make_dates(parts[0], named or lone, free, request):
        return _only_parts(parts, table, request)
    if named:
        return _only(named, frozenset({"t", "time"}), table, request, notes)
    if lone:
        notes.warnings.append(f"'{lone[0].name}' was taken as the time, being the only column left. Set 'time'.")
        return lone[0]
    labelled = [column for column in plausible if any(map(period_label, cells(column))) and relabelled(column.distinct)]
    weekly = [column for column in numeric if period_by_name(column.name)]
    if last_resort := labelled or weekly or seasons:
        return _only(last_resort, frozenset(), table, request, notes)
    message = f"no time column was found in {table.file}. It has {listed(list(map(quoted, table.names)), most=20)}."
    raise request.error("time", message, "Name it under 'data', as in 'time: day'. Unusual dates need 'date_format'.")


def _make_dates(parts: Parts, rivals: list[Column], free: list[Column], request: Request) -> bool:
    """Whether `parts` are the time, and not one of the `rivals`, which would be without them."""
    spans_years = parts.year in free and _varies(parts.year)
    if request.time_unit or (parts.is_plain and (parts.day or spans_years)):
        return True
    if rivals == [parts.period] and not parts.day:
        # Within one year, such weeks have always been plain numbers. Weeks written as W10 have not.
        return spans_years or _share(without_unit(parts.period).distinct, is_number) <= 0.5
    return all(rival in parts.columns or time_name(rival.name).unit not in ("", "day") for rival in rivals)


def _only_parts(found: list[Parts], table: Table, request: Request) -> Parts:
    if len(found) == 1:
        return found[0]
    choices = [f"[{', '.join(column.name for column in parts.columns)}]" for parts in found]
    message = f"{table.file} has several sets of columns that may be the time: {listed(choices)}."
    raise request.error("time", message, f"Name one under 'data', as in 'time: {choices[0]}'.")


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
