"""Whether a table's week numbers are ISO weeks or the CDC's MMWR weeks.

Both call the first week with four days in the new year week 1. ISO weeks begin on Monday and MMWR weeks on Sunday,
so a number means nearly the same days in most years, and is six days apart where 1 January is a Thursday.
"""

import datetime
import re
from collections.abc import Iterator, Mapping

from odebias._errors import UserError
from odebias._tables.cells import Cell, plain, quoted, unaccented
from odebias._tables.date_cells import MMWR_WEEK, WEEK, Readings, week_readings
from odebias._tables.table import Column, Numbers, Request, Table

CALENDARS = {"iso": WEEK, "mmwr": MMWR_WEEK}
_SIGNS = {
    WEEK: re.compile(r"(?<![a-z])iso[\W_]*(8601|week|wk|year|yw|woche|kw|semaine|semana)|(week|year)[\W_]*iso\b"),
    MMWR_WEEK: re.compile(r"mmwr|(?<![a-z])cdc[\W_]*(epi[\W_]*)?(week|year)|fluview|ilinet|ilitotal|nndss|nrevss"),
}
_GERMAN = re.compile(r"\b(kw|mw)\b|woche")
_EPIDEMIOLOGICAL = re.compile(r"(?<![a-z])(epi|se\b|sem[\W_]|ew\b)")


def choose_calendar(table: Table, column: Column, weeks: Mapping[Cell, Readings], request: Request) -> tuple[str, str]:
    """The kind of reading for the cells `weeks`, and the reason for it. Without one, they are taken as ISO weeks."""
    if request.data.weeks:
        return CALENDARS[request.data.weeks], "as the study says"
    only = {kind: cell for cell, found in weeks.items() if len(own := found.keys() & _SIGNS) == 1 for kind in own}
    named = next(_named(table, column), None)
    if named and only and named[0] not in only:
        ((kind, cell),) = only.items()
        message = f"{quoted(cell)} exists only among {_short(kind)}, but {named[1]} speaks of {_short(named[0])}."
        remedy = "Say which are meant under 'data': 'weeks: iso' or 'weeks: mmwr'."
        raise UserError(table.problem(column.first_row(cell), message, remedy))
    if named:
        return named[0], f"as {named[1]} says"
    if len(only) == 1:
        ((kind, cell),) = only.items()
        return kind, f"since only they have {quoted(cell)}"
    return WEEK, "as is usual under that name" if _GERMAN.search(plain(column.name)) else ""


def _short(kind: str) -> str:
    return kind.partition(",")[0]


def _named(table: Table, column: Column) -> Iterator[tuple[str, str]]:
    """The calendars that are named, the time column's own name first."""
    for where, text in (("the header", column.name), ("the title", table.title), ("the header", " ".join(table.names))):
        kinds = [kind for kind, sign in _SIGNS.items() if sign.search(plain(text))]
        if len(kinds) == 1:
            yield kinds[0], where


def calendar_doubt(name: str, mondays: Numbers) -> str:
    """A warning if weeks that were taken as ISO weeks for want of evidence would cover other days as MMWR weeks."""
    remedy = "Say which under 'data': 'weeks: iso' or 'weeks: mmwr'."
    for monday in mondays:
        year, week, _ = datetime.date.fromordinal(int(monday)).isocalendar()
        if week_readings(str(year), str(week)).get(MMWR_WEEK) != monday - 1:
            return (
                f"The weeks in '{name}' were taken as ISO weeks. If they are the CDC's MMWR weeks, week {week} of "
                f"{year} is a week off. {remedy}"
            )
    if _EPIDEMIOLOGICAL.search(unaccented(plain(name))):
        return (
            f"The weeks in '{name}' were taken as ISO weeks. In the Americas, epidemiological weeks are MMWR weeks, "
            f"which begin a day earlier. {remedy}"
        )
    return ""
