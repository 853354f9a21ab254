"""Labels of weeks and months that one cell does not settle, such as Nov-22, rewritten as `date_cells` reads them."""

import re
from collections.abc import Sequence

import numpy as np

from odebias._tables.cells import Cell, plain, unaccented
from odebias._tables.date_cells import MONTHS, full_year, resembles_time

_MONTH_YEAR = re.compile(r"(?P<month>[a-z]+)\.?[-/ ']{0,2}(?P<year>\d\d)")
_YEAR_MONTH = re.compile(r"(?P<year>\d\d)[-/ ]?(?P<month>[a-z]+)\.?")
_WEEK_WORD = r"(?:epi ?week|week|wk|w|ew|cw|mw|kw|woche|se|sem|semaine|semana|settimana|u|uge|uke|v|vecka)\.? ?"
_WEEKS = tuple(
    map(
        re.compile,
        (
            rf"(?P<year>\d{{4}})[-/_, ]*{_WEEK_WORD}(?P<week>\d\d?)",
            rf"{_WEEK_WORD}(?P<week>\d\d?)(?:[-/_, ]+| of | de )(?P<year>\d{{4}})",
            rf"(?P<week>\d\d?)\.? ?{_WEEK_WORD}(?P<year>\d{{4}})",
            r"(?P<year>\d{4}) ?[年년] ?第? ?(?P<week>\d\d?) ?[週周주]",
        ),
    )
)
_EAST_ASIAN_MONTH = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월]份?")


def week_label(year: int, week: int) -> str:
    return f"{year:04}-W{week:02}"


def month_label(year: int, month: int) -> str:
    return f"{year:04}M{month:02}"


def relabelled(cells: Sequence[Cell]) -> list[Cell] | None:
    """The distinct `cells` of a column, in the file's order, with such labels rewritten; None unless most are."""
    timed = [cell for cell in cells if resembles_time(cell) or period_label(cell)]
    if sum(bool(period_label(cell)) for cell in timed) <= len(timed) / 2:
        return None
    months = np.array([12 * found[0] + found[1] for cell in cells if (found := _short_month(cell))])
    if months.size:
        # 'Nov 22' may be a day. Days in their order would step by whole years, and months step by one.
        steps = np.diff(np.unique(months))
        if not steps.size or np.mean(steps == 1) < 0.5 or np.mean(np.diff(months) % 12 == 0) >= 0.5:
            return None
    return [period_label(cell) or cell for cell in cells]


def period_label(cell: Cell) -> str:
    """The week or the month that a cell may name in one of these forms."""
    if not isinstance(cell, str) or len(cell) > 40:
        return ""
    if found := _short_month(cell):
        return month_label(*found)
    text = plain(cell)
    if match := _EAST_ASIAN_MONTH.fullmatch(text):
        return month_label(int(match[1]), int(match[2]))
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _WEEKS)), None)
    return week_label(int(match["year"]), int(match["week"])) if match else ""


def _short_month(cell: Cell) -> tuple[int, int] | None:
    text = unaccented(plain(cell))
    match = _MONTH_YEAR.fullmatch(text) or _YEAR_MONTH.fullmatch(text)
    return (full_year(int(match["year"])), MONTHS[match["month"]]) if match and match["month"] in MONTHS else None
