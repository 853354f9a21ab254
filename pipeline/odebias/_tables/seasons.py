"""Seasons that straddle the new year, within which the numbers of weeks and months start again."""

import re
from dataclasses import dataclass

import numpy as np

from odebias._tables.cells import Cell, plain, unaccented
from odebias._tables.date_cells import resembles_time
from odebias._tables.header import kind_of
from odebias._tables.table import Column, Mask, Numbers, Rows, Table
from odebias._tables.time_names import time_name

PER_YEAR = {"week": 52, "month": 12}
_SEASON = re.compile(r"(?:[a-z]+ )?(\d{4}) ?[-/_] ?(\d\d|\d{4})(?: [a-z]+|シーズン)?")
_SEASON_NAME = re.compile("season|saison|temporada|stagione|seizoen|sasong|sezon|winter|シーズン")


@dataclass(frozen=True)
class Restart:
    """Numbers below `first` belong to the following year."""

    first: float
    per_year: int
    row: int  # the first that has such a number

    def continued(self, numbers: Numbers) -> Numbers:
        return numbers + self.per_year * (numbers < self.first)


def first_year(cell: Cell) -> int | None:
    """Of a season such as 2014/15 or 2014-2015."""
    match = _SEASON.fullmatch(plain(cell)) if isinstance(cell, str) and len(cell) < 30 else None
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


def holds_seasons(column: Column) -> bool:
    """One 2011-12 may be a month. With 2012-13 after it, or under such a name, it is a season."""
    if not any(map(first_year, column.sample)):
        return False
    years = {first_year(cell) for cell in column.distinct if resembles_time(cell) or first_year(cell)}
    is_named = bool(_SEASON_NAME.search(unaccented(plain(column.name))))
    return None not in years and (len(years) > 1 or is_named or time_name(column.name).unit == "year")


def find_restart(table: Table, rows: Rows, numbers: Numbers, unit: str, is_one_season: bool) -> Restart | None:
    """Where the `numbers` of weeks or months in `rows`, which are in the file's order, go back to the year's start."""
    per_year = PER_YEAR[unit] + (unit == "week" and bool((numbers == 53).any()))
    distinct = np.unique(numbers)
    if len(distinct) < 3 or distinct[0] < 0 or distinct[-1] > per_year or (distinct % 1).any():
        return None
    steps = np.diff(numbers)
    if (steps < 0).sum() > (steps > 0).sum() or (steps[steps != 0][0] < 0 and np.abs(steps).max() == steps.max()):
        rows, numbers, steps = rows[::-1], numbers[::-1], -steps[::-1]  # newest first
    turn, gaps = int(np.argmax(steps < 0)), np.diff(distinct)
    after_summer = distinct[np.argmax(gaps) + 1]
    if -steps[turn] >= 0.75 * per_year and numbers[turn + 1] < numbers[0]:
        # A later region may begin before the first one does.
        for first in (numbers[0], min(numbers[0], after_summer)):
            restart = Restart(first, per_year, int(rows[turn + 1]))
            # Each region goes through the season in turn. The step from one region to the next is no new year.
            back = np.diff(restart.continued(numbers)) < 0
            if not back.any() or ((changes := _label_changes(table, rows))[back].all() and not changes[turn]):
                return restart
    # In any other order, a season shows by the hole that it leaves in the summer.
    if is_one_season and _has_summer(distinct, per_year):
        return Restart(after_summer, per_year, int(rows[np.argmin(numbers)]))
    return None


def _has_summer(distinct: Numbers, per_year: int) -> bool:
    return bool(np.diff(distinct).max(initial=0) > max(per_year / 6, distinct[0] + per_year - distinct[-1]))


def may_restart(table: Table, rows: Rows, numbers: Numbers, unit: str) -> bool:
    """Whether numbers in which no single restart was found still look like those of more than one year."""
    per_year = PER_YEAR[unit]
    if not (numbers.min() <= 2 and per_year - 1 <= numbers.max() <= per_year + 1):
        return False
    falls = np.diff(numbers) <= 2 - per_year
    return _has_summer(np.unique(numbers), per_year) or bool((falls & ~_label_changes(table, rows)).any())


def _label_changes(table: Table, rows: Rows) -> Mask:
    """From each row to the next, whether a name such as the region's changes."""
    changes = np.zeros(len(rows) - 1, dtype=bool)
    for column in table.columns:
        is_text = any(kind_of(cell) == "text" for cell in column.sample)
        if not time_name(column.name).unit and (is_text or len(column.sample) < len(rows) / 3):
            own = np.diff(column.codes[rows]) != 0
            changes |= own & (own.mean() <= 1 / 3)  # what changes more often is a value, or a note
    return changes
