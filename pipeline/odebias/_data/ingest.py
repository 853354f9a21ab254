"""From a study's table to its observations: `where`, `repeats`, `difference`, the window, then `invalid`."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from odebias import _limits
from odebias._data.cautions import row_cautions, series_cautions
from odebias._data.observations import Observations
from odebias._data.records import Records, column_settings, label_keys, read_records, source_names
from odebias._data.selection import apply_where, split_rows, timed_rows, without_totals
from odebias._data.series import Grid, Series, make_grid, make_series
from odebias._data.timeline import Limits, check_start, find_origin, find_window, read_limits
from odebias._data.validity import valid_values
from odebias._errors import Problem, UserError, suggestion
from odebias._study.study import Study
from odebias._tables.cells import value_key
from odebias._tables.dates import as_date
from odebias._tables.frames import read_frame
from odebias._tables.reading import read_table
from odebias._tables.table import NO_SETTINGS, Mask, Notes, Request, Rows

if TYPE_CHECKING:
    from pandas import DataFrame


def ingest(study: Study, frame: "DataFrame | None" = None, region: str | None = None) -> Observations:
    """The observations in the study's file, or in `frame`. `region` is one value of `split_by`."""
    records, rows, limits = _prepare(study, frame)
    if region is None and records.request.data.split_by is None:
        return _observe(study, records, rows, limits, None)
    regions = split_rows(records, rows, records.notes)
    # Without a name, only a single region can be meant.
    names = [name for name in regions if region is None or value_key(name) == value_key(region)]
    if len(names) != 1:
        message = f"there is no region '{region}'." if region else f"the data hold {len(names)} regions: name one."
        raise records.request.error("split_by", message, suggestion(region or "", regions))
    return _observe(study, records, regions[names[0]], limits, names[0])


def ingest_regions(study: Study, frame: "DataFrame | None" = None) -> dict[str, Observations | UserError]:
    """For each value of `split_by`, its observations or its error. A fault of the whole table is raised."""
    records, rows, limits = _prepare(study, frame)
    results: dict[str, Observations | UserError] = {}
    for region, own in split_rows(records, rows, records.notes).items():
        try:
            results[region] = _observe(study, records, own, limits, region)
        except UserError as error:
            results[region] = error
    return results


def _prepare(study: Study, frame: "DataFrame | None") -> tuple[Records, Rows, Limits]:
    if not study.model.observations:
        remedy = "Say how a column arises from the model, as in 'observations: {cases: poisson(I)}'."
        raise UserError(study.problem(("observations",), "the study observes nothing.", remedy))
    data = study.data or NO_SETTINGS
    names = (*source_names(study, data).values(), *label_keys(data), *(data.time or ()))
    request = Request(names, data, tuple(study.model.states), study.problem)
    notes = Notes()
    if frame is not None:
        table = read_frame(frame, request, notes)
    elif study.data_path is not None:
        table = read_table(study.data_path, request, notes)
        notes.understood = {"file": study.data_path.name} | notes.understood
    else:
        raise request.error("file", "the study names no data file.", "Set 'file' under 'data', or give --data FILE.")
    records = read_records(table, study, request, notes)
    return records, apply_where(records, notes), read_limits(records, notes)


@np.errstate(over="ignore", invalid="ignore")  # a sum that overflows is reported as an invalid value
def _observe(study: Study, records: Records, rows: Rows, limits: Limits, region: str | None) -> Observations:
    notes = records.notes.copy()
    if region is not None:
        notes.decisions.append(f"Took the {len(rows):,} rows where {records.request.data.split_by} is '{region}'.")
    rows, problems = timed_rows(records, rows, notes)
    try:
        if not rows.size:
            remedy = "Check 'where' and 'time' under 'data'."
            raise UserError(Problem("none of the rows kept has a time.", remedy, records.table.file))
        grid = make_grid(records, without_totals(records, rows, notes), notes)
        window = find_window(grid, limits, notes)
        series = _valid_series(study, grid, window, notes, problems)
        if not any(np.isnan(column.values).all() for column in series.values()):
            origin = find_origin(grid, series, window, limits, study, notes)
            check_start(grid, series, origin, study, notes)
    except UserError as error:
        problems += error.problems
    if problems:
        raise UserError(*problems)
    notes.warnings.extend(row_cautions(grid, window))
    for observation in study.model.observations:
        notes.warnings.extend(series_cautions(grid, series[observation.name], observation))
    read, kept = len(records.table.lines), int(np.count_nonzero(window[grid.slots]))
    notes.understood["rows"] = f"{read:,} read, {kept:,} kept, {read - kept:,} dropped; {int(window.sum()):,} times"
    return Observations(
        times=grid.times[window] - origin,
        values={name: column.values[window] for name, column in series.items()},
        since={name: column.since[window] - origin for name, column in series.items()},
        origin=as_date(origin) if records.time.dated else None,
        source=notes.understood.get("file", records.table.file),
        understood=notes.understood,
        decisions=tuple(dict.fromkeys(notes.decisions)),
        warnings=tuple(dict.fromkeys(notes.warnings)),
    )


def _valid_series(study: Study, grid: Grid, window: Mask, notes: Notes, problems: list[Problem]) -> dict[str, Series]:
    """Each observation's series, missing outside the window. Invalid values and empty series add to `problems`."""
    records = grid.records
    if window.sum() > _limits.OUTPUT_TIMES:
        message = f"the data have {window.sum():,} times, more than the limit of {_limits.OUTPUT_TIMES:,}."
        raise UserError(Problem(message, "Narrow the window with 'from' and 'to'.", records.table.file))
    if not np.isfinite(2 * (grid.times[-1] - grid.times[0]) + np.abs(grid.times).max()):
        raise UserError(Problem("the times are too large to work with.", "Check the time column.", records.table.file))
    result = {}
    for observation in study.model.observations:
        name = observation.name
        series = make_series(grid, name, notes)
        values, found = valid_values(grid, series, observation, window, notes)
        problems += [problem for problem in found if problem not in problems]
        result[name] = replace(series, values=np.where(window, values, np.nan))
        if np.isnan(result[name].values).all() and not found:
            problems.append(_empty_problem(records, name))
    return result


def _empty_problem(records: Records, name: str) -> Problem:
    data = records.request.data
    remedy = "Check 'where', 'from' and 'to', or remove this observation."
    if column_settings(data, name).difference:
        remedy += " A difference needs two totals."
    if data.repeats:
        remedy += " One empty cell makes a sum missing."
    return Problem(f"'{name}' has no value in the rows kept.", remedy, records.table.file)
