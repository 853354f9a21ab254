"""A pandas DataFrame as a table."""

import datetime
import decimal
import math
import numbers
from functools import partial
from typing import Any

import epiweeks
import numpy as np

from odebias._errors import Problem, UserError
from odebias._tables.cells import Cell, shown
from odebias._tables.header import find_header
from odebias._tables.period_labels import month_label, week_label
from odebias._tables.rows_to_columns import check_width, turn_if_wide
from odebias._tables.table import Column, Notes, Request, Rows, Table, encode

FRAME = "the DataFrame"


def as_cell(value: Any) -> Cell:
    """A value from a workbook or a DataFrame. A date keeps its own zone's day, and a duration is in days."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1)
    if isinstance(value, numbers.Real | decimal.Decimal):
        return "" if math.isnan(value) else float(value)
    if hasattr(value, "start_time"):
        return _period(value.start_time.date(), value.freqstr)
    if isinstance(value, datetime.datetime):
        return value.date()
    return value if isinstance(value, datetime.date) else str(value)


def _period(first: datetime.date, frequency: str) -> Cell:
    """A pandas Period, by its label where it is a month or a week of one of the two calendars."""
    if frequency == "M":
        return month_label(first.year, first.month)
    if system := {"W-SUN": "iso", "W-SAT": "cdc"}.get(frequency):
        week = epiweeks.Week.fromdate(first, system)
        return f"{'ISO' if system == 'iso' else 'MMWR'} {week_label(week.year, week.week)}"
    return first


def read_frame(frame: Any, request: Request, notes: Notes) -> Table:
    """Rows are named by the frame's index where that holds whole numbers, else by position from 0."""
    import pandas as pd

    if frame.empty:
        raise UserError(Problem("there are no rows, or no columns.", "Check the filter that made it.", FRAME))
    check_width(len(frame.columns), FRAME)
    numbered = pd.api.types.is_integer_dtype(frame.index) and not frame.index.hasnans
    lines = frame.index.to_numpy(dtype=np.intp) if numbered else np.arange(len(frame))
    names = [as_cell(" ".join(map(str, name)).strip() if isinstance(name, tuple) else name) for name in frame.columns]
    series = [frame.iloc[:, position] for position in range(len(names))]
    for level, name in enumerate(frame.index.names):
        if (name is not None or not numbered) and name not in frame.columns:
            names.insert(level, "index" if name is None else str(name))
            series.insert(level, frame.index.get_level_values(level).to_series())
    columns = tuple(
        Column(shown(name), partial(_encode, values), _encode(values.iloc[:: len(values) // 500 + 1])[0])
        for name, values in zip(names, series, strict=True)
    )
    table = Table(FRAME, columns, lines, unit="row")
    first = [cells[codes[0]] for cells, codes in (_encode(values.iloc[:1]) for values in series)]
    header = find_header([(0, names), (1, first)], request.names)
    return turn_if_wide(table, header, notes) if header and header.index == 0 else table


def _encode(series: Any) -> tuple[list[Cell], Rows]:
    try:
        codes, values = series.factorize()
    except TypeError:  # cells that are lists or mappings
        codes, values = series.astype(str).factorize()
    # A missing value has the code -1, which picks the empty cell at the end.
    distinct, merged = encode([*map(as_cell, values), ""])
    return distinct, merged[codes]
