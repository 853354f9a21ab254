"""Mistakes that lie between the sections of a study file."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from odebias import _limits
from odebias._errors import suggestion
from odebias._schema.fields import REFERENCE
from odebias._schema.times import dates_in, expand_times
from odebias._study.document import Place
from odebias._study.keys import canonical
from odebias._study.study import DataTable, Study, without_origin

_SOLVER_NAME = re.compile(r"\w([\w .+-]{0,58}[\w+-])?")
# A solver's folder lies beside these in the results.
_TAKEN = re.compile(rf"{REFERENCE}|figures|logs|calibration|.*\.(csv|json|html)", re.IGNORECASE)


class Inconsistency(NamedTuple):
    place: Place
    message: str
    remedy: str
    needs: tuple[str, ...] = ()  # the other sections that the judgement rests on
    offset: int | None = None


def inconsistencies(study: Study, has_frame: bool) -> Iterator[Inconsistency]:
    yield from _solvers(study)
    yield from _data(study, has_frame)
    yield from _times(study)


def _solvers(study: Study) -> Iterator[Inconsistency]:
    file = study.file
    seen = set()
    for name in file.solvers:
        if _TAKEN.fullmatch(name) or name.casefold() in seen:
            remedy = "Choose another. The reference is set by the top-level key 'reference'."
            yield Inconsistency(("solvers", name), f"the name '{name}' is taken.", remedy)
        elif not _SOLVER_NAME.fullmatch(name):
            remedy = "Use up to 60 letters, digits, _, - and points, and start with a letter."
            yield Inconsistency(("solvers", name), f"'{name}' cannot be a solver's name, which names a folder.", remedy)
        seen.add(name.casefold())
    used: list[tuple[Place, str | None]] = [
        ((stage, "solvers"), name)
        for stage in ("simulate", "estimate", "sample")
        for name in getattr(file, stage).solvers or []
    ]
    used.append((("sample", "start_from"), file.sample.start_from))
    for table in study.tables:
        if table.section.synthetic:
            used.append(((*table.place, "synthetic", "solver"), table.section.synthetic.solver))
    for place, used_name in used:
        if used_name is not None and used_name not in study.solver_names():
            remedy = suggestion(used_name, study.solver_names())
            yield Inconsistency(place, f"unknown solver '{used_name}'.", remedy, ("solvers",))


def _data(study: Study, has_frame: bool) -> Iterator[Inconsistency]:
    model = study.model
    is_real = any(not table.section.synthetic for table in study.tables)
    if model.firsts and not is_real:
        remedy = "Give the value as a number or a parameter."
        yield Inconsistency(("model",), f"first({model.firsts[0]}) needs a data file.", remedy, ("data",))
    if not is_real and study.origin is None and (date := study.first_date):
        yield Inconsistency(date.place, *without_origin(date), ("data",), date.offset)
    if study.tables and not study.file.observations:
        remedy = "Add 'observations', which maps a column to its distribution, as in 'cases: poisson(new(infection))'."
        yield Inconsistency(("data",), "there are data, but nothing is observed.", remedy, ("observations",))
    for table in study.tables:
        yield from _table(study, table, has_frame and table is study.tables[0])
    for table_input in model.table_inputs:
        if table_input.path is not None:
            yield from _absent(table_input.place, table_input.path, "file")
        elif study.data is None or study.data.synthetic:
            message = f"the input '{table_input.family}' needs a real column, and there is no data file."
            yield Inconsistency(table_input.place, message, "Give the input its own 'file'.", ("data",))
    yield from _columns(study)


def _table(study: Study, table: DataTable, is_frame: bool) -> Iterator[Inconsistency]:
    if table.section.synthetic and len(study.tables) > 1:
        remedy = "Keep this entry alone: it draws every observation."
        yield Inconsistency((*table.place, "synthetic"), "synthetic data cannot be one of several tables.", remedy)
    elif table.section.synthetic:
        for parameter in study.model.estimated:
            if getattr(study.file.parameters[str(parameter.place[-1])], "truth", None) is None:
                remedy = "Add 'truth', the value at which the data are drawn."
                yield Inconsistency(parameter.place, "synthetic data need its truth.", remedy)
    elif table.path is not None:
        yield from _absent(table.place, table.path, "data file")
    elif not is_frame:
        remedy = "Add 'file' or 'synthetic', or pass --data FILE." if table is study.tables[0] else "Add 'file'."
        yield Inconsistency(table.place, "no table is named.", remedy)


def _absent(place: Place, path: Path, noun: str) -> Iterator[Inconsistency]:
    if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        remedy = "Check the path. In a study file it is relative to that file's folder."
        yield Inconsistency((*place, "file"), f"there is no {noun} {path}.", remedy)


def _columns(study: Study) -> Iterator[Inconsistency]:
    """A key under `columns` is an observation, or one element of it as the results name it."""
    observations = study.model.observations
    known = dict.fromkeys([*(each.family for each in observations), *(each.name for each in observations)])
    # An observation with a mistake of its own is not among those.
    written = {key.partition("[")[0].strip() for key in study.file.observations}
    broken = written - {name.partition("[")[0].strip() for name in known}
    for table in study.tables if written else ():
        for name in table.section.columns:
            if name not in known and name.partition("[")[0].strip() not in broken:
                message, remedy = f"unknown observation '{name}'.", suggestion(name, known)
                if canonical(name, study.model.families["observations"]) in known:
                    message, remedy = "another key here means the same observation.", "Remove one of them."
                yield Inconsistency((*table.place, "columns", name), message, remedy, ("observations",))


def _times(study: Study) -> Iterator[Inconsistency]:
    start = study.fixed_start
    for place, given in study.written_times.items():
        if study.origin is None and dates_in(given):
            continue
        try:
            times = expand_times(given, study.calendar)
        except ValueError as error:
            message, _, remedy = str(error).partition(". ")
            yield Inconsistency(place, f"{message}.", remedy)
            continue
        if start is not None and times[0] < start:
            message = f"t = {times[0]:g} lies before the model's start, {start:g}."
            yield Inconsistency(place, message, "Begin later, or lower 'model.start'.", ("model", "parameters"))
        for name, solver in {REFERENCE: study.file.reference, **study.file.solvers}.items():
            if solver and solver.step and times[-1] - (start or 0) > _limits.FIXED_STEPS * solver.step:
                message = f"reaching t = {times[-1]:g} takes more steps than the limit of {_limits.FIXED_STEPS:,}."
                yield Inconsistency(
                    (name, "step") if name == REFERENCE else ("solvers", name, "step"), message, "Lengthen it."
                )
        if len(times) * len(study.model.states) > _limits.OUTPUT_VALUES:
            message = f"these times by the states are past the limit of {_limits.OUTPUT_VALUES:,} values."
            yield Inconsistency(place, message, "Ask for fewer times.")
