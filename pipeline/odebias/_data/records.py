"""The whole table as times and numbers. It is read once, whichever of its rows a study then takes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from odebias._errors import Problem, UserError
from odebias._schema.data import Column as ColumnSection
from odebias._schema.data import DataSection
from odebias._study.study import Study
from odebias._tables.cells import Cell, is_missing, name_key, plain, quoted
from odebias._tables.date_text import resembles_time
from odebias._tables.header import VALUE, kind_of
from odebias._tables.numbers import NumberColumn, read_numbers
from odebias._tables.reading import ragged_problems
from odebias._tables.table import Column, Mask, Notes, Request, Rows, Table
from odebias._tables.time_column import TimeColumn, read_time_column

TOTAL = re.compile(
    r"\W*((grand|sub)[ -]?)?(total\w*|sum|summe|somme|gesamt|insgesamt|totaal|all|mean|average|合计|合計)\b"
)
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Records:
    table: Table
    request: Request
    time: TimeColumn
    numbers: dict[str, NumberColumn]  # by observation; one that counts rows has none
    labels: dict[str, Column]  # by name in `where` or `split_by`
    remarks: Mask  # rows without a time that hold no data: notes, units, totals
    faulty: Mask  # rows without a time that should have one
    notes: Notes


def column_settings(data: DataSection, name: str) -> ColumnSection:
    return data.columns.get(name) or ColumnSection.model_validate({})


def source_names(study: Study, data: DataSection) -> dict[str, str]:
    """The column that each observation reads."""
    settings = {item.name: column_settings(data, item.name) for item in study.model.observations}
    return {name: (setting.source or [name])[0] for name, setting in settings.items() if not setting.count}


def label_keys(data: DataSection) -> dict[str, tuple[str, ...]]:
    """The columns that select rows, each with its place in the study."""
    keys: dict[str, tuple[str, ...]] = {name: ("data", "where", name) for name in data.where}
    return keys | ({data.split_by: ("data", "split_by")} if data.split_by is not None else {})


def all_or_error(steps: dict[str, Callable[[], Result]], problems: list[Problem]) -> dict[str, Result]:
    """The results of the steps that succeed. The others add to `problems`, so that all come at once."""
    results = {}
    for name, step in steps.items():
        try:
            results[name] = step()
        except UserError as error:
            problems.extend(problem for problem in error.problems if problem not in problems)
    return results


def read_records(table: Table, study: Study, request: Request, notes: Notes) -> Records:
    data = request.data
    problems: list[Problem] = []
    wanted = source_names(study, data)
    sources = all_or_error({name: partial(_source, table, request, name, wanted[name]) for name in wanted}, problems)
    keys = label_keys(data)
    labels = all_or_error({name: partial(table.require, name, keys[name], request.blame) for name in keys}, problems)
    taken = [*sources.values(), *labels.values()]
    found = all_or_error({"time": partial(read_time_column, table, request, taken, notes)}, problems)
    counts = {item.name: item.distribution.counts for item in study.model.observations}
    read = partial(read_numbers, table, request=request)
    numbers = all_or_error(
        {
            name: partial(read, column, counts=counts[name], running_total=column_settings(data, name).difference)
            for name, column in sources.items()
        },
        problems,
    )
    if problems:
        raise UserError(*problems)
    if numbers:
        notes.understood["number format"] = "; ".join(dict.fromkeys(column.form for column in numbers.values()))
    remarks, faulty = _sort_undated(table, found["time"], list(numbers.values()))
    return Records(table, request, found["time"], numbers, labels, remarks, faulty, notes)


def _source(table: Table, request: Request, name: str, source: str) -> Column:
    key = ("data", "columns", name, "from") if name in request.data.columns else ("observations", name)
    example = VALUE if table.turned else "COLUMN"
    hint = f"To read it from another column, put 'columns: {{{name}: {{from: {example}}}}}' under 'data'."
    return table.require(source, key, request.blame, hint)


def _is_total(cell: Cell) -> bool:
    return bool(TOTAL.match(plain(cell)))


def _sort_undated(table: Table, time: TimeColumn, numbers: list[NumberColumn]) -> tuple[Mask, Mask]:
    """Tell notes and totals from rows whose time is damaged. The undated rows in neither get a warning."""
    dated = ~np.isnan(time.times)
    if not dated.any():
        row = int(np.argmax(time.column.test(resembles_time, np.arange(len(dated)))))
        example = quoted(time.column.cell(row))
        message = (
            f"nothing in the time column '{time.column.name}', such as {example}, is a number or a date with a year."
        )
        remedy = "Under 'data', name another column with 'time', or describe the dates with 'date_format'."
        raise UserError(table.problem(row, message, remedy))
    before_last = np.logical_or.accumulate(dated[::-1])[::-1]
    inside = np.logical_or.accumulate(dated) & before_last
    rows = np.flatnonzero(~dated)
    problems = ragged_problems(table, inside | _shifted(table, time)) or _second_table(
        table, time, numbers, rows[inside[rows]]
    )
    if problems:
        raise UserError(*problems)
    damaged, blank, total = (time.column.test(test, rows) for test in (resembles_time, is_missing, _is_total))
    if rows.size:
        total |= blank & table.columns[0].test(_is_total, rows) & ~inside[rows]
    if numbers:
        holds = np.any([~np.isnan(column.values[rows]) for column in numbers], axis=0)
        # Numbers below the last time may be a total without a label.
        broken = holds & before_last[rows]
    else:
        holds = inside[rows] | damaged | (blank & _has_second_cell(table, rows))
        broken = np.zeros_like(holds)
    remarks, faulty = np.zeros_like(dated), np.zeros_like(dated)
    faulty[rows] = ~total & (broken | (damaged & (holds | inside[rows] | table.turned)))
    remarks[rows] = (total | ~holds) & ~faulty[rows]
    return remarks, faulty


def _shifted(table: Table, time: TimeColumn) -> Mask:
    """Rows whose time a separator in an earlier cell has pushed into the next column."""
    if not table.ragged or time.column not in table.columns[1:-1]:
        return np.zeros(len(table.lines), dtype=bool)
    following = table.columns[table.columns.index(time.column) + 1]
    kind = "date" if time.dated else "number"
    return following.test(lambda cell: kind_of(cell) == kind, np.arange(len(table.lines)))


def _has_second_cell(table: Table, rows: Rows) -> Mask:
    """A case without a date has other details. A note has one cell."""
    filled = [~column.test(is_missing, rows) for column in table.columns[: 6 if rows.size else 1]]
    return np.sum(filled, axis=0) > 1


def _second_table(table: Table, time: TimeColumn, numbers: list[NumberColumn], rows: Rows) -> list[Problem]:
    """A header among the rows is harmless only if it repeats the first."""
    keys = set(map(name_key, table.names))
    used = [time.column, *(column.column for column in numbers)]
    heading = np.any([column.test(lambda cell: name_key(cell) in keys, rows) for column in used], axis=0)
    for row in rows[heading]:
        cells = [(name_key(column.cell(row)), name_key(column.name)) for column in used]
        if all(cell for cell, _ in cells) and any(cell != name for cell, name in cells):
            return [table.problem(row, "a second table with other columns begins here.", "Keep one table in a file.")]
    return []
