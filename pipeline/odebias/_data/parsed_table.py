"""A whole table as times and numbers. It is parsed once, whichever of its rows a study then takes."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from odebias._data.cell_values import CellValues, read_values
from odebias._data.source_columns import Source, Wanted, locate
from odebias._errors import Problem, UserError
from odebias._study.study import Study
from odebias._tables.cells import Cell, is_missing, name_key, plain, quoted
from odebias._tables.date_cells import resembles_time
from odebias._tables.file_reader import ragged_problems
from odebias._tables.header import kind_of
from odebias._tables.numbers import NumberColumn, read_numbers
from odebias._tables.stated_times import stated_time
from odebias._tables.table import Column, Mask, Notes, Request, Rows, Table
from odebias._tables.time_column import TimeColumn, read_time_column

TOTAL = re.compile(
    r"\W*((grand|sub)[ -]?)?(total\w*|sum|summe|somme|gesamt|insgesamt|totaal|all|mean|average|合计|合計)\b"
)
Key = TypeVar("Key")
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class ParsedTable:
    table: Table
    request: Request
    time: TimeColumn
    sources: tuple[Source, ...]
    values: dict[str, CellValues]  # by series; one that counts rows has none
    arguments: dict[Column, NumberColumn]  # the columns that observations use in their expressions
    labels: dict[str, Column]  # by name in `where` or `split_by`
    remarks: Mask  # rows without a time that hold no data: notes, units, totals
    faulty: Mask  # rows without a time that should have one
    notes: Notes

    @property
    def uses_new(self) -> bool:
        return any(source.wanted.uses_new for source in self.sources)


def all_or_error(steps: dict[Key, Callable[[], Result]], problems: list[Problem]) -> dict[Key, Result]:
    """The results of the steps that succeed. The others add to `problems`, so that all come at once."""
    results = {}
    for name, step in steps.items():
        try:
            results[name] = step()
        except UserError as error:
            problems.extend(problem for problem in error.problems if problem not in problems)
    return results


def parse_table(
    study: Study,
    table: Table,
    request: Request,
    families: Sequence[Sequence[Wanted]],
    notes: Notes,
    time: TimeColumn | None = None,
) -> ParsedTable:
    """The table as `families` read it. `time` is its time column, where that has been read already."""
    data = request.data
    problems: list[Problem] = []
    steps = {index: partial(locate, study, table, request, family) for index, family in enumerate(families)}
    sources = [source for family in all_or_error(dict(steps), problems).values() for source in family]
    keys: dict[str, tuple[str, ...]] = {name: ("data", "where", name) for name in data.where}
    keys |= {} if data.split_by is None else {data.split_by: ("data", "split_by")}
    labels = all_or_error({name: partial(table.require, name, keys[name], request.blame) for name in keys}, problems)
    values = _read_values(table, request, sources, problems)
    used = dict.fromkeys(column for source in sources for column in source.arguments.values())
    sizes = {
        column
        for source in sources
        for column in source.arguments.values()
        if (item := source.wanted.observation) and "n" in item.distribution.arguments
        if not any(re.search(r"^0[.,]|[.,](\d\d?|\d{4,})$", plain(cell)) for cell in column.sample)
    }
    arguments = _read_by_name(
        (
            (name, column, partial(read_numbers, table, column, request, counts=column in sizes))
            for source in sources
            for name, column in source.arguments.items()
        ),
        problems,
    )
    taken = [*(column for source in sources for column in source.columns), *labels.values()]
    if time is None and data.at is None:
        time = all_or_error({0: partial(_time, table, request, taken, list(used), notes)}, problems).get(0)
    if problems:
        raise UserError(*problems)
    distinct = list(dict.fromkeys(values.values()))
    if distinct:
        notes.understood["number format"] = "; ".join(dict.fromkeys(each.numbers.form for each in distinct))
    if time is None:
        time = _time_at(table, request, distinct, notes)
        remarks, faulty = np.isnan(time.times), np.zeros(len(table.lines), dtype=bool)
    else:
        footer = _last_total(table, time)
        time = replace(time, times=np.where(footer, np.nan, time.times))
        remarks, faulty = _sort_undated(table, time, distinct)
        remarks, faulty = remarks | footer, faulty & ~footer
    return ParsedTable(table, request, time, tuple(sources), values, arguments, labels, remarks, faulty, notes)


def _read_values(
    table: Table, request: Request, sources: list[Source], problems: list[Problem]
) -> dict[str, CellValues]:
    """The elements of a long table share one column, which is read once."""
    keys, steps = {}, []
    for source in sources:
        if source.column is not None:
            keys[source.wanted.name] = key = (source.column, source.wanted.place)
            steps.append(
                (source.wanted.family, key, partial(read_values, table, source.column, request, source.wanted))
            )
    found = _read_by_name(steps, problems)
    return {name: found[key] for name, key in keys.items() if key in found}


def _read_by_name(steps: Iterable[tuple[str, Key, Callable[[], Result]]], problems: list[Problem]) -> dict[Key, Result]:
    """The columns of one name are written alike, so the first that cannot be read speaks for the rest."""
    found: dict[Key, Result] = {}
    failed = set()
    for name, key, step in steps:
        if name not in failed and key not in found:
            found |= all_or_error({key: step}, problems)
            if key not in found:
                failed.add(name)
    return found


def _time(table: Table, request: Request, taken: list[Column], used: list[Column], notes: Notes) -> TimeColumn:
    """A column that an expression uses is the time only if no other can be."""
    try:
        return read_time_column(table, request, taken + used, notes)
    except UserError:
        if not used:
            raise
        return read_time_column(table, request, taken, notes)


def _time_at(table: Table, request: Request, values: list[CellValues], notes: Notes) -> TimeColumn:
    """The time `at` for every row but the notes."""
    text, rows = request.data.at or "", np.arange(len(table.lines))
    time, dated = stated_time(request, "at", text)
    holds = _has_second_cell(table, rows) | (_holds_value(values, rows) if values else len(table.columns) == 1)
    if problems := ragged_problems(table, holds):
        raise UserError(*problems)
    notes.understood["time column"] = f"none: every row is at {text}"
    return TimeColumn(Column.of("at", [text] * len(rows)), np.where(holds, time, np.nan), dated)


def _is_total(cell: Cell) -> bool:
    return bool(TOTAL.match(plain(cell)))


def _last_total(table: Table, time: TimeColumn) -> Mask:
    """A row of totals at the end, in which a spreadsheet has added up the numbers of the weeks or days as well."""
    footer = np.zeros(len(table.lines), dtype=bool)
    labels, last = table.columns[0], time.times[-1]
    is_sum = not time.dated and len(footer) > 3 and last == np.nansum(time.times[:-1])
    if (is_sum or np.isnan(last)) and _is_total(labels.cell(-1)):
        footer[-1] = np.count_nonzero(labels.codes == labels.codes[-1]) == 1
    return footer


def _sort_undated(table: Table, time: TimeColumn, values: list[CellValues]) -> tuple[Mask, Mask]:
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
        table, time, values, rows[inside[rows]]
    )
    if problems:
        raise UserError(*problems)
    damaged, blank, total = (time.column.test(test, rows) for test in (resembles_time, is_missing, _is_total))
    if rows.size:
        total |= blank & table.columns[0].test(_is_total, rows) & ~inside[rows]
    if values:
        holds = _holds_value(values, rows)
        # Numbers below the last time may be a total without a label.
        broken = holds & before_last[rows]
    else:
        holds = inside[rows] | damaged | (blank & _has_second_cell(table, rows))
        broken = np.zeros_like(holds)
    remarks, faulty = np.zeros_like(dated), np.zeros_like(dated)
    faulty[rows] = ~total & (broken | (damaged & (holds | inside[rows] | table.turned)))
    remarks[rows] = (total | ~holds) & ~faulty[rows]
    return remarks, faulty


def _holds_value(values: list[CellValues], rows: Rows) -> Mask:
    """`replace` may fill the empty cells of a note, which stays a note."""
    holds: Mask = np.any([~np.isnan(each.numbers.values[rows]) & ~each.replaced[rows] for each in values], axis=0)
    return holds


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


def _second_table(table: Table, time: TimeColumn, values: list[CellValues], rows: Rows) -> list[Problem]:
    """A header among the rows is harmless only if it repeats the first."""
    keys = set(map(name_key, table.names))
    used = [time.column, *(column.column for column in values)]
    heading = np.any([column.test(lambda cell: name_key(cell) in keys, rows) for column in used], axis=0)
    for row in rows[heading]:
        cells = [(name_key(column.cell(row)), name_key(column.name)) for column in used]
        if all(cell for cell, _ in cells) and any(cell != name for cell, name in cells):
            return [table.problem(row, "a second table with other columns begins here.", "Keep one table in a file.")]
    return []
