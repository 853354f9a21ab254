"""From a study's tables to its observations: `where`, `repeats`, `difference`, the window, then `invalid`."""

import datetime
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from odebias._data.inputs import PreparedInput, input_series, prepare_inputs
from odebias._data.merging import merge
from odebias._data.observations import InputSeries, Observations
from odebias._data.origin import check_start, find_origin
from odebias._data.parsed_table import ParsedTable, all_or_error, parse_table
from odebias._data.prepared_table import PreparedTable, open_table, prepare, region_series
from odebias._data.requests import following, make_request, split_column
from odebias._data.source_columns import choose_table, claimed_twice, claims, wanted_observations
from odebias._data.window import Clock, stated_clock
from odebias._errors import Problem, UserError, suggestion
from odebias._language.graph import Uses
from odebias._study.load import bind
from odebias._study.study import DataTable, Study
from odebias._tables.cells import value_key
from odebias._tables.table import NO_SETTINGS, Notes

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class _Prepared:
    tables: list[PreparedTable]
    inputs: list[PreparedInput]
    clock: Clock  # as far as the study states it
    regions: list[str]  # of the first table that states `split_by`


def ingest(study: Study, frame: "DataFrame | None" = None, region: str | None = None) -> Observations:
    """The observations in the study's files, with `frame` in place of the first. `region` is a value of `split_by`."""
    if region is None and split_column(study) is None:
        return _observe(study, _prepare(study, frame, None), None)
    place = _split_place(study)
    prepared = _prepare(study, frame, region)
    # Without a name, only a single region can be meant.
    names = [name for name in prepared.regions if region is None or value_key(name) == value_key(region)]
    if len(names) != 1:
        message = f"there is no region '{region}'." if region else f"the data hold {len(names)} regions: name one."
        raise UserError(study.problem(place, message, suggestion(region or "", prepared.regions)))
    return _observe(study, prepared, names[0])


def ingest_regions(study: Study, frame: "DataFrame | None" = None) -> dict[str, Observations | UserError]:
    """For each value of `split_by`, its observations or its error. A fault of a whole table is raised."""
    _split_place(study)
    prepared = _prepare(study, frame, None)
    results: dict[str, Observations | UserError] = {}
    for region in prepared.regions:
        try:
            results[region] = _observe(study, prepared, region)
        except UserError as error:
            results[region] = error
    return results


def _split_place(study: Study) -> tuple[str | int, ...]:
    for table in study.tables:
        if table.section.split_by is not None:
            return (*table.place, "split_by")
    remedy = "Name their column with 'split_by'."
    raise UserError(study.problem(("data", "split_by"), "the study has no regions.", remedy))


def _prepare(study: Study, frame: "DataFrame | None", region: str | None) -> _Prepared:
    if not study.model.observations:
        remedy = "Say how a column arises from the model, as in 'observations: {cases: poisson(I)}'."
        raise UserError(study.problem(("observations",), "the study observes nothing.", remedy))
    parsed = _parse(study, frame)
    clock = stated_clock(parsed, study.days_per_unit)
    problems: list[Problem] = []
    tables = list(all_or_error({each: partial(prepare, each, clock, region) for each in parsed}, problems).values())
    _raise(problems)
    stating = (table for table, entry in zip(tables, study.tables, strict=False) if entry.section.split_by is not None)
    regions = next((table.regions for table in stating), None) or {}
    inputs = prepare_inputs(study, parsed, clock, region)
    return _Prepared(tables, inputs, clock, [name for name, _ in regions.values()])


def _parse(study: Study, frame: "DataFrame | None") -> list[ParsedTable]:
    """Every table, with the observations that come from it."""
    entries = study.tables or (DataTable(NO_SETTINGS, None, ("data",)),)
    offers = [wanted_observations(study, entry.section) for entry in entries]
    claimants = {name: [index for index, offer in enumerate(offers) if claims(offer[name])] for name in offers[0]}
    problems = [claimed_twice(study, name, indices) for name, indices in claimants.items() if len(indices) > 1]
    requests, steps = [], {}
    for index, (entry, offer) in enumerate(zip(entries, offers, strict=True)):
        possible = [wanted for name in offer if claimants[name] in ([], [index]) for wanted in offer[name]]
        requests.append(make_request(study, entry.section, entry.place, possible))
        steps[index] = partial(open_table, entry.path, None if index else frame, requests[index])
    opened = all_or_error(dict(steps), problems)
    _raise(problems)
    tables = [table for table, _ in opened.values()]
    unclaimed = [name for name, indices in claimants.items() if not indices]
    homes = {name: indices[0] for name, indices in claimants.items() if indices}
    homes |= all_or_error({name: partial(choose_table, study, tables, offers[0][name]) for name in unclaimed}, problems)
    parsed: list[ParsedTable] = []
    for index, (table, notes) in opened.items():
        families = [family for name, family in offers[index].items() if homes.get(name) == index]
        if not families and (index or all(item.path for item in study.model.table_inputs)):
            notes.warnings.append("No observation comes from this table. To read one from it, name it under 'columns'.")
        request = following(study, requests[index], table, any(each.time.dated for each in parsed))
        parsed += all_or_error({index: partial(parse_table, study, table, request, families, notes)}, problems).values()
    _raise(problems)
    return parsed


def _raise(problems: list[Problem]) -> None:
    if problems:
        raise UserError(*problems)


def _observe(study: Study, prepared: _Prepared, region: str | None) -> Observations:
    notes = {table: table.parsed.notes.copy() for table in prepared.tables}
    problems: list[Problem] = []
    steps = {table: partial(region_series, table, region, study.model, notes[table]) for table in prepared.tables}
    by_table = all_or_error(dict(steps), problems)
    _raise(problems)
    by_name = {each.name: each for own in by_table.values() for each in own}
    series = [by_name[observation.name] for observation in study.model.observations]
    common, input_notes = Notes(), Notes()
    clock = find_origin(series, prepared.clock, common)
    merged = merge(series, clock)
    end = max(float(merged.times[~np.isnan(values)][-1]) for values in merged.values.values())
    inputs = input_series(study, prepared.inputs, region, clock, end, input_notes)
    if (start := _fixed_start(study, merged.origin, inputs)) is not None:
        is_set = "start" in study.equations.model_fields_set
        for table, own_series in by_table.items():
            problems += check_start(own_series, clock, start, is_set, notes[table]) if own_series else []
        _raise(problems)
    files = [table.file for table in prepared.tables]
    told = Notes()
    for number, (file, own) in enumerate(zip(files, notes.values(), strict=True), start=1):
        told.include(own, "" if len(files) == 1 else file if files.count(file) == 1 else f"table {number}")
    told.include(common)
    told.include(input_notes)
    return replace(
        merged,
        source=", ".join(dict.fromkeys(files)),
        understood=told.understood,
        decisions=tuple(dict.fromkeys(told.decisions)),
        warnings=tuple(dict.fromkeys(told.warnings)),
        inputs=inputs,
    )


def _fixed_start(study: Study, origin: datetime.date | None, inputs: dict[str, InputSeries]) -> float | None:
    """A start that is written as a date is known only once the origin is."""
    model = study.model
    if study.fixed_start is not None or model.graph.uses[model.start] & (Uses.ESTIMATED | Uses.FIRST):
        return study.fixed_start
    return bind(study, origin, {name: (series.times, series.values) for name, series in inputs.items()}).fixed_start
