"""Warnings about data that can be fitted, but probably do not mean what the study takes them to."""

from collections.abc import Iterator, Sequence

import numpy as np

from odebias._data.families import by_family, said_once
from odebias._data.series import Series
from odebias._data.time_grid import Grid
from odebias._tables.cells import listed, quoted, shown
from odebias._tables.date_columns import part_column
from odebias._tables.numbers import parse_number
from odebias._tables.table import Column, Numbers
from odebias._tables.week_calendars import calendar_doubt

Caution = tuple[str, str]  # its kind and its text


def cautions(series: Sequence[Series]) -> Iterator[str]:
    """About the series of one table."""
    of_rows = {grid: list(_row_cautions(grid)) for grid in dict.fromkeys(each.grid for each in series)}
    for family in by_family(series):
        kinds: dict[str, dict[Series, str]] = {}
        for each in family:
            column = each.source.column
            own = [*_sum_cautions(each), *_value_cautions(each, column)] if column else []
            for kind, text in [*of_rows[each.grid], *own]:
                kinds.setdefault(kind, {})[each] = text
        yield from (said_once(texts, family) for texts in kinds.values())
    # Columns that are named by labels alone do not say what they count.
    readers: dict[Column, list[str]] = {}
    for source in (each.source for each in series):
        if (
            source.column
            and len(source.wanted.labels) > len(source.strata)
            and source.wanted.place[0] == "observations"
        ):
            readers.setdefault(source.column, []).append(quoted(source.wanted.family))
    for families in readers.values():
        if len(set(families)) > 1:
            yield f"{listed(list(dict.fromkeys(families)))} read the same columns. Name each one's own under 'columns'."


def _value_cautions(series: Series, column: Column) -> Iterator[Caution]:
    grid, wanted, name = series.grid, series.source.wanted, series.name
    slots = np.flatnonzero(series.observed)
    values = series.values[slots]
    if wanted.settings.difference:
        if (falls := slots[values < 0]).size:
            yield "falls", f"The running total behind '{name}' falls at {grid.places(falls)}. It is fitted as it is."
        for key in series.columns:
            yield (
                f"differenced {key}",
                f"'{wanted.family}' is differenced, but the column '{key}' that it uses is taken as it stands.",
            )
        return
    if (codes := slots[np.isin(values, (-99, -999, -9999))]).size:
        code = shown(float(series.values[codes[0]]))
        yield "code", f"'{name}' is {code} at {grid.places(codes)}. If that means missing, empty the cell."
    if not wanted.uses_new:
        return
    rises, drops = np.count_nonzero(np.diff(values) > 0), np.count_nonzero(np.diff(values) < 0)
    if rises >= 3 and drops <= rises // 25:
        habit = "hardly ever falls" if drops else "only ever rises"
        source = "" if wanted.labels else f"from: {column.name}, "
        text = (
            f"'{name}' {habit}, as a running total does, but is fitted as new(...). "
            f"If it is a total, put 'columns: {{{wanted.family}: {{{source}difference: true}}}}' under 'data'."
        )
        yield "running total", text
    if grid.period is not None:
        return
    if grid.parsed.request.data.at is not None:
        unit = "day" if grid.parsed.time.dated else "unit of time"
        yield (
            "single row",
            f"'{wanted.family}' has no row before it, so new(...) covers one {unit}. total(...) covers all.",
        )
    lengths = grid.times[slots] - series.since[slots]
    if (long := slots[lengths > 1.5 * np.median(lengths)]).size:
        side = "after" if grid.parsed.request.data.dated_by == "start" else "before"
        text = (
            f"Rows are absent {side} {grid.places(long)}, so '{name}' there is taken to cover the whole gap. "
            "If those times went unreported, add rows with empty cells."
        )
        yield "absent rows", text


def _row_cautions(grid: Grid) -> Iterator[Caution]:
    occupied = np.unique(grid.slots[grid.inside[grid.slots]])
    gaps = np.diff(grid.times[occupied])
    if np.count_nonzero(gaps) > 2:
        widest = int(np.argmax(gaps))
        if gaps[widest] > max(gaps.sum() / 2, 100 * np.median(gaps[gaps > 0])):
            ends = f"{grid.place(occupied[widest])} and {grid.place(occupied[widest + 1])}"
            yield "gap", f"There is a long gap between {ends}. Check both for a typing mistake."
    parsed = grid.parsed
    if parsed.time.is_calendar_assumed:
        mondays = np.unique(parsed.time.times[grid.rows[grid.inside[grid.slots]]])
        if doubt := calendar_doubt(parsed.time.column.name, mondays):
            yield "calendar", doubt
    if not parsed.time.dated and (year := part_column(parsed.table, "year")):
        years = [parse_number(year.cell(row), ".") for row in grid.rows[grid.inside[grid.slots]]]
        if (np.diff(years) < 0).any():
            text = (
                f"'{parsed.time.column.name}' starts again with each '{year.name}', so the rows are out of order. "
                "Remove 'time' to join the two, or keep one year with 'where'."
            )
            yield "years", text


def _sum_cautions(series: Series) -> Iterator[Caution]:
    grid, wanted, sizes = series.grid, series.source.wanted, series.grid.sizes
    occupied = np.flatnonzero(grid.inside & (sizes > 0))
    if sizes[occupied].max() == 1:
        return
    fewer = occupied[1:][np.diff(sizes[occupied]) < 0]
    if fewer.size and wanted.settings.difference:
        yield (
            "fewer rows",
            f"Fewer rows were added up at {grid.places(fewer)} than just before. An absent row lowers the total.",
        )
    values = grid.parsed.values[series.name].numbers.values
    # A denominator adds up, but a temperature or a weekday's number that each row repeats does not.
    for name, column in series.source.arguments.items():
        by_row = grid.parsed.arguments[column].values
        if np.array_equal(_largest(grid, by_row)[occupied], -_largest(grid, -by_row)[occupied]):
            yield (
                f"repeated {name}",
                f"'{name}' is the same in all rows of a time, but was added up. Check that each is a part.",
            )
    totals = np.bincount(grid.slots, values[grid.rows], len(sizes))
    telling = grid.inside & (totals > 0) & (sizes > 1)
    is_half = np.isclose(2 * _largest(grid, values), totals)[telling]
    if grid.parsed.request.data.totals != "keep" and telling.sum() >= 2 and np.mean(is_half) > 0.9:
        text = (
            f"Among the rows added up for '{series.name}', one equals the sum of the others: a total or a copy is "
            "counted twice. Choose the rows with 'where'."
        )
        yield "counted twice", text


def _largest(grid: Grid, by_row: Numbers) -> Numbers:
    largest = np.full(len(grid.times), -np.inf)
    np.fmax.at(largest, grid.slots, by_row[grid.rows])
    return largest
