"""Functions of time from a table's column."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from odebias._data.observations import InputSeries
from odebias._data.parsed_table import ParsedTable, parse_table
from odebias._data.prepared_table import PreparedTable, open_table, prepare, region_series
from odebias._data.requests import following, make_request
from odebias._data.series import Series
from odebias._data.source_columns import Wanted
from odebias._data.window import Clock
from odebias._errors import UserError, counted
from odebias._schema.data import Column as ColumnSection
from odebias._schema.data import DataSection, TableSection
from odebias._study.model import TableInput
from odebias._study.study import Study
from odebias._tables.periods import common_period
from odebias._tables.table import NO_SETTINGS, Notes

_FILE_KEYS = {"sheet", "encoding", "separator"}
_TIME_KEYS = {"time", "date_format", "weeks"}


@dataclass(frozen=True, eq=False)
class PreparedInput:
    family: str
    table: PreparedTable


def read_inputs(study: Study, origin: datetime.date | None) -> tuple[dict[str, InputSeries], tuple[str, ...]]:
    """The inputs of a study that has no data table, or synthetic data, and the warnings about their tables."""
    clock, notes = Clock(study.days_per_unit, None if origin is None else origin.toordinal()), Notes()
    inputs = input_series(study, prepare_inputs(study, [], clock, None), None, clock, -np.inf, notes)
    return inputs, tuple(dict.fromkeys(notes.warnings))


def prepare_inputs(
    study: Study, tables: Sequence[ParsedTable], clock: Clock, region: str | None
) -> list[PreparedInput]:
    families: dict[tuple[str | int, ...], list[TableInput]] = {}
    for item in study.model.table_inputs:
        families.setdefault(item.place, []).append(item)
    prepared = []
    for items in families.values():
        with _under(items[0].family):
            prepared.append(PreparedInput(items[0].family, prepare(_parse(study, items, tables), clock, region)))
    return prepared


def _parse(study: Study, items: list[TableInput], tables: Sequence[ParsedTable]) -> ParsedTable:
    first, section = items[0], items[0].section
    shared = tables[0] if tables and first.path is None else None
    if first.path is None and shared is None:
        remedy = "Name its table with 'file'."
        raise UserError(study.problem(first.place, "there is no data table to read this input from.", remedy))
    settings = ColumnSection.model_validate({"from": section.column, "by": section.by, "replace": section.replace})
    place = tuple(map(str, first.place))
    family = [
        Wanted(item.name, item.family, item.labels, settings, place, may_repeat=section.repeats is None)
        for item in items
    ]
    stated = section.model_fields_set
    request = make_request(study, _keys(first, shared.request.data if shared else NO_SETTINGS), first.place, family)
    if shared is None or stated & _FILE_KEYS:
        table, notes = open_table(first.path or study.data_path, None, request)
        time = None
    else:
        table, notes = shared.table, Notes()
        time = None if stated & _TIME_KEYS or shared.request.data.at is not None else shared.time
    request = following(study, request, table, any(parsed.time.dated for parsed in tables))
    return parse_table(study, table, request, [family], notes, time)


def _keys(item: TableInput, inherited: DataSection) -> DataSection:
    """An input of the first table reads it as the data do, but beyond their window, since the model runs there too."""
    section = item.section
    own = {key: getattr(section, key) for key in section.model_fields_set & {*TableSection.model_fields, "repeats"}}
    reset = {"first": None, "to": None, "at": None, "repeats": "sum" if inherited.repeats == "sum" else None}
    return inherited.model_copy(update=reset | own | {"where": inherited.where | section.where})


def _for_input(text: str, family: str) -> str:
    """A remedy names a key under 'data'. An input has the same keys under its own name."""
    return text.replace("nder 'data'", f"nder 'inputs.{family}'")


@contextmanager
def _under(family: str) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        problems = (replace(problem, remedy=_for_input(problem.remedy, family)) for problem in error.problems)
        raise UserError(*problems) from None


def input_series(
    study: Study, prepared: Sequence[PreparedInput], region: str | None, clock: Clock, data_end: float, notes: Notes
) -> dict[str, InputSeries]:
    """By element. `data_end` is the t of the last observed value."""
    inputs: dict[str, InputSeries] = {}
    for item in prepared:
        own = item.table.parsed.notes.copy()
        inputs |= _elements(study, item, region, clock, data_end, own)
        own.warnings = [_for_input(warning, item.family) for warning in own.warnings]
        notes.include(own, f"input {item.family}")
    return inputs


def _elements(
    study: Study, prepared: PreparedInput, region: str | None, clock: Clock, data_end: float, notes: Notes
) -> dict[str, InputSeries]:
    parsed = prepared.table.parsed
    if parsed.time.dated and clock.day is None:
        message = f"{prepared.table.file} has dates, but nothing says which date t = 0 is."
        raise UserError(parsed.request.blame(("data",), message, "Set 'origin' under 'data' to that date."))
    with _under(prepared.family):
        series = region_series(prepared.table, region, study.model, notes)
    result = {}
    for each in series:
        times = clock.t(each.grid.times[each.observed], parsed.time.dated)
        result[each.name] = InputSeries(times, each.values[each.observed])
        notes.understood.setdefault("values", f"{counted(len(times), 'row')} from t = {times[0]:g} to {times[-1]:g}")
    if (end := min(_end(each, clock) for each in series)) < data_end:
        notes.warnings.append(
            f"'{prepared.family}' ends at t = {end:g}, before the data do at t = {data_end:g}. "
            "Its last value holds from there on."
        )
    return result


def _end(series: Series, clock: Clock) -> float:
    """The t up to which the table speaks. A week's or a month's value does so for all of it."""
    time, times = series.grid.parsed.time, series.grid.times
    by_start = time.dated and series.grid.parsed.request.data.dated_by == "start"
    period = time.period or (common_period(times) if by_start else None)
    last = times[series.observed][-1:]
    return float(clock.t(period.after(last) - 1 if period else last, time.dated)[0])
