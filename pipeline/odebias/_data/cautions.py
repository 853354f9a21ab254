"""Warnings about data that can be fitted, but probably do not mean what the study takes them to."""

from collections.abc import Iterator

import numpy as np

from odebias._data.records import column_settings
from odebias._data.series import Grid, Series
from odebias._study.model import Observation
from odebias._tables.cells import shown
from odebias._tables.dates import part_column
from odebias._tables.numbers import parse_number
from odebias._tables.table import Mask


def series_cautions(grid: Grid, series: Series, observation: Observation) -> Iterator[str]:
    name = observation.name
    settings = column_settings(grid.records.request.data, name)
    slots = np.flatnonzero(~np.isnan(series.values))
    values = series.values[slots]
    if settings.count:
        return
    if settings.difference:
        if (falls := slots[values < 0]).size:
            yield f"The running total behind '{name}' falls at {grid.places(falls)}. It is fitted as it is."
        return
    if (codes := slots[np.isin(values, (-99, -999, -9999))]).size:
        code = shown(float(series.values[codes[0]]))
        yield f"'{name}' is {code} at {grid.places(codes)}. If that means missing, empty the cell."
    if not observation.uses_new:
        return
    rises, drops = np.count_nonzero(np.diff(values) > 0), np.count_nonzero(np.diff(values) < 0)
    if rises >= 3 and drops <= rises // 25:
        habit = "hardly ever falls" if drops else "only ever rises"
        source = grid.records.numbers[name].column.name
        yield (
            f"'{name}' {habit}, as a running total does, but is fitted as "
            f"new(...). If it is a total, put 'columns: {{{name}: {{from: {source}, difference: true}}}}' under 'data'."
        )
    lengths = grid.times[slots] - series.since[slots]
    if (long := slots[lengths > 1.5 * np.median(lengths)]).size:
        yield (
            f"Rows are absent before {grid.places(long)}, so '{name}' there is taken to cover the whole gap. "
            "If those times went unreported, add rows with empty cells."
        )


def row_cautions(grid: Grid, window: Mask) -> Iterator[str]:
    occupied = np.unique(grid.slots[window[grid.slots]])
    if len(occupied) > 3:
        gaps = np.diff(grid.times[occupied])
        widest = int(np.argmax(gaps))
        if gaps[widest] > max(gaps.sum() / 2, 100 * np.median(gaps)):
            ends = f"{grid.place(occupied[widest])} and {grid.place(occupied[widest + 1])}"
            yield f"There is a long gap between {ends}. Check both for a typing mistake."
    records = grid.records
    if not records.time.dated and (year := part_column(records.table, "year")):
        years = [parse_number(year.cell(row), ".") for row in grid.rows[window[grid.slots]]]
        if (np.diff(years) < 0).any():
            yield (
                f"'{records.time.column.name}' starts again with each '{year.name}', so the rows are out of order. "
                "Remove 'time' to join the two, or keep one year with 'where'."
            )
    sizes = np.bincount(grid.slots)
    if not records.numbers or sizes[occupied].max() == 1:
        return
    fewer = occupied[1:][np.diff(sizes[occupied]) < 0]
    if fewer.size and any(column.difference for column in records.request.data.columns.values()):
        yield f"Fewer rows were added up at {grid.places(fewer)} than just before. An absent row lowers the total."
    for name, numbers in records.numbers.items():
        parts = numbers.values[grid.rows]
        largest = np.full(len(sizes), -np.inf)
        np.fmax.at(largest, grid.slots, parts)
        totals = np.bincount(grid.slots, weights=parts)
        telling = window & (totals > 0) & (sizes > 1)
        if telling.sum() >= 2 and np.mean(np.isclose(2 * largest, totals)[telling]) > 0.9:
            yield (
                f"Among the rows added up for '{name}', one equals the sum of the others: a total or a copy is "
                "counted twice. Choose the rows with 'where'."
            )
