"""A table with all the work done that its regions share, and the series of one region in it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from odebias._data.cautions import cautions
from odebias._data.families import by_family
from odebias._data.parsed_table import ParsedTable
from odebias._data.row_selection import Selection, matching_keys, select, split_rows
from odebias._data.series import Series, read_series
from odebias._data.validity import Checked, checked_series, family_problems
from odebias._data.window import Clock, Window, read_window, through_new_year
from odebias._errors import Problem, UserError, counted, suggestion
from odebias._study.model import Model
from odebias._tables.cells import value_key
from odebias._tables.data_frames import read_frame
from odebias._tables.date_columns import date_of_day
from odebias._tables.file_reader import read_table
from odebias._tables.table import Notes, Request, Rows, Table

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class PreparedTable:
    parsed: ParsedTable
    rows: Rows  # that `where` keeps
    selections: list[Selection]
    window: Window
    regions: dict[str, tuple[str, Rows]] | None  # name and rows by `value_key`; None if it serves every region

    @property
    def file(self) -> str:
        return self.parsed.notes.understood.get("file", self.parsed.table.file)


def open_table(path: Path | None, frame: "DataFrame | None", request: Request) -> tuple[Table, Notes]:
    notes = Notes()
    if frame is not None:
        return read_frame(frame, request, notes), notes
    if path is None:
        raise request.error("file", "the study names no data file.", "Set 'file' under 'data', or give --data FILE.")
    notes.understood["file"] = path.name
    return read_table(path, request, notes), notes


def prepare(parsed: ParsedTable, clock: Clock, region: str | None) -> PreparedTable:
    """`region` is the only one that will be asked for, if that is known."""
    rows, selections = select(parsed)
    window = read_window(parsed, clock)
    if parsed.request.data.split_by is None:
        return PreparedTable(parsed, rows, selections, window, None)
    regions = {value_key(name): (name, own) for name, own in split_rows(parsed, rows, region).items()}
    return PreparedTable(parsed, rows, selections, window, regions)


@np.errstate(over="ignore", invalid="ignore")  # a sum that overflows is reported as an invalid value
def region_series(prepared: PreparedTable, region: str | None, model: Model, notes: Notes) -> list[Series]:
    """The table's valid series, missing outside the window."""
    parsed, rows = prepared.parsed, _region_rows(prepared, region, notes)
    window = through_new_year(parsed, rows, prepared.window, notes)
    problems: list[Problem] = []
    checked: dict[Series, Checked] = {}
    stopping: tuple[Problem, ...] = ()
    try:
        for raw in read_series(parsed, prepared.selections, rows, window, notes, problems):
            checked[raw] = checked_series(raw, model, notes)
    except UserError as error:
        stopping = error.problems
    for family in by_family(checked):
        problems += family_problems([checked[raw] for raw in family])
    series = [each.series for each in checked.values()]
    if problems or stopping:
        raise UserError(*dict.fromkeys([*problems, *stopping]))
    notes.warnings.extend(cautions(series))
    if series:
        _describe(series, notes)
    return series


def _region_rows(prepared: PreparedTable, region: str | None, notes: Notes) -> Rows:
    if prepared.regions is None or region is None:
        return prepared.rows
    request = prepared.parsed.request
    keys = matching_keys(region, prepared.regions)
    if len(keys) != 1:
        message = f"no row of {prepared.file} has '{region}' in the column '{request.data.split_by}'."
        raise request.error("split_by", message, suggestion(region, (name for name, _ in prepared.regions.values())))
    name, rows = prepared.regions[keys.pop()]
    notes.decisions.append(f"Took the {len(rows):,} rows where {request.data.split_by} is '{name}'.")
    return rows


def _describe(series: list[Series], notes: Notes) -> None:
    grids = list(dict.fromkeys(each.grid for each in series))
    parsed = grids[0].parsed
    spans: dict[str, list[str]] = {}
    for each in series:
        if each.source.wanted.uses_new and parsed.time.dated:
            first, last = (_days(each, slot) for slot in np.flatnonzero(each.observed)[[0, -1]])
            spans.setdefault(each.source.wanted.family, []).append(f"the first covers {first}, and the last {last}")
    for family, own in spans.items():
        notes.understood[f"counts of {family}"] = own[0]
    read = len(parsed.table.lines)
    kept = np.count_nonzero(np.bincount(np.concatenate([grid.rows[grid.inside[grid.slots]] for grid in grids])))
    times = len(np.unique(np.concatenate([grid.times[grid.inside] for grid in grids])))
    notes.understood["rows"] = f"{read:,} read, {kept:,} kept, {read - kept:,} dropped; {counted(times, 'time')}"


def _days(series: Series, slot: int) -> str:
    first, last = date_of_day(max(series.since[slot] + 1, 1)), date_of_day(series.grid.times[slot])
    return str(last) if first == last else f"{first} to {last}"
