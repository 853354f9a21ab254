"""Load a study from a file or a dict, and report all its mistakes at once."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from odebias._errors import Problem, UserError
from odebias._files import folder_name
from odebias._language.piecewise import input_vectors
from odebias._schema.data import Column, DataSection
from odebias._schema.study import DAYS_PER_UNIT, ModelSection, StudyFile
from odebias._schema.times import Calendar, as_date
from odebias._study.building import Draft, build_model
from odebias._study.consistency import inconsistencies
from odebias._study.document import Document, Place, read_document, relative_path
from odebias._study.keys import canonical
from odebias._study.model import Family
from odebias._study.study import DataTable, Documents, Study
from odebias._study.validation import validate


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any], data: Path | None = None, *, has_frame: bool = False
) -> Study:
    """`data` replaces the study's file or synthetic data; `has_frame` says that a DataFrame will.

    A study with dates or inputs cannot be solved until `bind` has given it what the data say.
    """
    path = None if isinstance(source, Mapping) else Path(source)
    document = Document(dict(source), "study") if isinstance(source, Mapping) else read_document(Path(source))
    folder = path.parent if path else Path()
    file, problems, removed = validate(document, StudyFile)
    problems = document.problems + problems
    if file is None or ("indices",) in removed:
        raise UserError(*_in_file_order(problems))

    documents, equations = _model_section(file, document, folder, problems, removed)
    if equations is None:
        raise UserError(*_in_file_order(problems))
    tables = _tables(file, folder, data, has_frame)
    origin = next(filter(None, (as_date((table.section.origin or "").strip()) for table in tables)), None)
    only_origin = isinstance(file.data, DataSection) and file.data.model_fields_set == {"origin"}
    if only_origin and origin and not (file.observations or data or has_frame):
        tables = ()  # `data` only gives a simulation its calendar
    return _assemble(
        path, Draft(file, equations, documents, tables, folder, tuple(removed)), origin, has_frame, problems
    )


def bind(study: Study, origin: datetime.date | None, inputs: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> Study:
    """The study with the data's origin, and with the times and values of each of its inputs."""
    if study.first_date is not None:
        if origin is not None and origin != study.origin:
            folder = study.path.parent if study.path else Path()
            draft = Draft(study.file, study.equations, study.documents, study.tables, folder)
            study = _assemble(study.path, draft, origin, has_frame=True, problems=[])
        study.require_origin()
    model = study.model
    if not model.table_inputs:
        return study
    numbers = [
        vector
        for table_input in model.table_inputs
        for vector in input_vectors(*(np.array(each, dtype=float) for each in inputs[table_input.name]))
    ]
    return replace(study, model=replace(model, graph=model.graph.with_numbers(numbers)), origin=origin or study.origin)


def _assemble(
    path: Path | None, draft: Draft, origin: datetime.date | None, has_frame: bool, problems: list[Problem]
) -> Study:
    try:
        model, model_problems = build_model(draft, Calendar(origin, DAYS_PER_UNIT[draft.file.time_unit or "day"]))
    except UserError as error:
        raise UserError(*_in_file_order([*problems, *error.problems])) from None
    name = folder_name(path.stem) if path else "study"
    tables = tuple(_with_canonical_columns(table, model.families["observations"]) for table in draft.tables)
    study = Study(name, path, draft.file, draft.equations, model, tables, draft.documents, origin)

    # A place that the schema refused would be reported a second time, as missing.
    refused = {place[0] for place in draft.removed}
    problems = problems + model_problems
    problems += [
        study.documents.problem(place, message, remedy, offset)
        for place, message, remedy, needs, offset in inconsistencies(study, has_frame)
        if not refused & {place[0], *needs}
    ]
    if problems:
        raise UserError(*_in_file_order(problems))
    return study


def _tables(file: StudyFile, folder: Path, data: Path | None, has_frame: bool) -> tuple[DataTable, ...]:
    entries: dict[Place, DataSection] = {}
    if isinstance(file.data, list):
        entries = {("data", index): section for index, section in enumerate(file.data)}
    elif file.data is not None or data is not None or has_frame:
        entries = {("data",): file.data or DataSection()}
    tables = [
        DataTable(section, None if section.file is None else relative_path(folder, section.file), place)
        for place, section in entries.items()
    ]
    if data is not None or has_frame:
        tables[0] = DataTable(
            tables[0].section.model_copy(update={"synthetic": None, "file": None}), data, tables[0].place
        )
    return tuple(tables)


def _with_canonical_columns(table: DataTable, families: Mapping[str, Family]) -> DataTable:
    """A second key for one observation keeps its spelling, and so is reported."""
    columns: dict[str, Column] = {}
    for key, column in table.section.columns.items():
        name = canonical(key, families)
        columns[key if name in columns or name in table.section.columns else name] = column
    return replace(table, section=table.section.model_copy(update={"columns": columns}))


def _model_section(
    file: StudyFile, document: Document, folder: Path, problems: list[Problem], removed: list[Place]
) -> tuple[Documents, ModelSection | None]:
    if isinstance(file.model, ModelSection):
        return Documents(document), file.model
    path = relative_path(folder, file.model)
    if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        remedy = "Give its path relative to this file, or write the model here."
        problems.append(document.problem(("model",), f"there is no model file {path}.", remedy, 0))
        return Documents(document), None
    model_document = read_document(path)
    section, model_problems, model_removed = validate(model_document, ModelSection)
    problems += model_document.problems + model_problems
    removed += [("model", *place) for place in model_removed]
    return Documents(document, model_document), section


def _in_file_order(problems: list[Problem]) -> list[Problem]:
    return sorted(dict.fromkeys(problems), key=lambda problem: (problem.file, problem.line or 0, problem.column or 0))
