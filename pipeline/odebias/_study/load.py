"""Load a study from a file or a dict, and report all its mistakes at once."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from odebias._errors import Problem, UserError
from odebias._files import folder_name
from odebias._schema.data import DataSection
from odebias._schema.study import ModelSection, StudyFile
from odebias._study.building import build_model
from odebias._study.consistency import inconsistencies
from odebias._study.document import Document, Place, read_document
from odebias._study.study import DataTable, Documents, Study
from odebias._study.validation import validate


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any], data: Path | None = None, *, has_frame: bool = False
) -> Study:
    """`data` replaces the study's file or synthetic data; `has_frame` says that a DataFrame will."""
    path = None if isinstance(source, Mapping) else Path(source)
    document = Document(dict(source), "study") if isinstance(source, Mapping) else read_document(Path(source))
    folder = path.parent if path else Path()
    file, problems, removed = validate(document, StudyFile)
    problems = document.problems + problems
    if file is None:
        raise UserError(*_in_file_order(problems))

    documents, equations = _model_section(file, document, folder, problems, removed)
    if equations is None:
        raise UserError(*_in_file_order(problems))
    keys = list(documents.model.content if documents.model else document.content["model"])
    jumps_first = "jumps" in keys and "switches" in keys and keys.index("jumps") < keys.index("switches")
    model, model_problems = build_model(file, equations, documents.problem, removed, jumps_first)

    tables = _tables(file, folder, data, has_frame)
    study = Study(folder_name(path.stem) if path else "study", path, file, equations, model, tables, documents)

    # A place that the schema refused would be reported a second time, as missing.
    refused = {place[0] for place in removed}
    problems += model_problems
    problems += [
        study.problem(place, message, remedy)
        for place, message, remedy, needs in inconsistencies(study, has_frame)
        if not refused & {place[0], *needs}
    ]
    if problems:
        raise UserError(*_in_file_order(problems))
    return study


def relative_path(folder: Path, text: str) -> Path:
    """A path as it was typed in a file in `folder`, on this system or on Windows."""
    return folder / os.path.expanduser(text.replace("\\", "/").replace("\0", ""))  # noqa: PTH111 (it never raises)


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
