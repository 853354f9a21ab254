"""Hold a document against the schema, and say in plain words where it departs."""

import copy
from collections.abc import Iterator
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from odebias._errors import Problem, suggestion
from odebias._schema.fields import TAGS
from odebias._study.document import Document, Place

SectionType = TypeVar("SectionType", bound=BaseModel)

_EXPECTED = {
    "float_parsing": "a number, with a point for decimals, such as 0.5 or 1e-6",
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_type": "one number, name or expression",
    "list_type": "a list, such as [0, 1, 2]",
    "dict_type": "'name: value' pairs",
    "model_type": "'key: value' pairs",
}


def validate(document: Document, schema: type[SectionType]) -> tuple[SectionType | None, list[Problem], list[Place]]:
    """The valid part of the document, its problems, and the places that were left out to get that part.

    Checking goes on with what is valid, so that the user hears of all the mistakes at once.
    """
    content = _without_empty_sections(copy.deepcopy(document.content), schema)
    problems: list[Problem] = []
    removed: list[Place] = []
    while True:
        try:
            return schema.model_validate(content), problems, removed
        except ValidationError as failure:
            errors = failure.errors(include_url=False)
        if not removed:
            problems = [_problem(document, schema, error) for error in errors]
        places = {_place(error)[: -1 if error["type"] == "missing" else None] for error in errors}
        places = {place[: _first_index(place)] for place in places}
        if () in places or not any([_remove(content, place) for place in places]):  # noqa: C419 (remove them all)
            return None, problems, removed
        removed += places


def _without_empty_sections(content: dict[str, Any], schema: type[BaseModel]) -> dict[str, Any]:
    """A heading whose entries are all commented out is as good as absent."""
    if isinstance(content.get("model"), dict):
        content["model"] = {key: value for key, value in content["model"].items() if value is not None}
    return {key: value for key, value in content.items() if value is not None or key not in schema.model_fields}


def _place(error: Any) -> Place:
    return tuple(part for part in error["loc"] if part not in (*TAGS, "[key]"))


def _first_index(place: Place) -> int:
    return next((position for position, part in enumerate(place) if isinstance(part, int)), len(place))


def _remove(content: Any, place: Place) -> bool:
    for part in place[:-1]:
        content = content.get(part) if isinstance(content, dict) else None
    if not isinstance(content, dict) or place[-1] not in content:
        return False
    del content[place[-1]]
    return True


def _problem(document: Document, schema: type[BaseModel], error: Any) -> Problem:
    place, kind, given = _place(error), error["type"], error["input"]
    if kind == "extra_forbidden":
        keys = _keys(schema, place[:-1])
        key = str(place[-1])
        remedy = "Put a space after the colon." if key.partition(":")[0] in keys else suggestion(key, keys)
        return document.problem(place, f"unknown key '{key}'.", remedy)
    if kind == "missing":
        return document.problem(place[:-1], f"the key '{place[-1]}' is missing.", f"Add '{place[-1]}: ...' here.")
    if kind == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").strip("'").split("', '")
        return document.problem(place, f"'{given}' is not one of the choices.", suggestion(str(given), choices), 0)
    if kind == "value_error":
        message, _, remedy = str(error["ctx"]["error"]).partition(". ")
        return document.problem(place, f"{message}.", remedy)
    if kind == "too_long":
        message = f"has more entries than the limit of {error['ctx']['max_length']:,}."
        return document.problem(place, message, "Use fewer.")
    if kind == "too_short":
        return document.problem(place, "is empty.", "Give it at least one entry.")
    if kind in _EXPECTED:
        found = "nothing" if given is None else f"'{given}'" if isinstance(given, str) else "something else"
        return document.problem(place, f"expected {_EXPECTED[kind]}, but found {found}.", "Rewrite the value.", 0)
    return document.problem(place, f"{error['msg'].replace('Input should', 'the value must')}.", "Change the value.", 0)


def _keys(schema: type[BaseModel], place: Place) -> list[str]:
    """The keys that the section at `place` may have."""
    annotation: Any = schema
    for part in (*(part for part in place if not isinstance(part, int)), None):
        if get_origin(annotation) is dict:
            annotation = get_args(annotation)[1]
            continue
        sections = _sections(annotation)
        fields = {field.alias or name: field for each in sections for name, field in each.model_fields.items()}
        if part is not None:
            annotation = fields[str(part)].annotation
    return list(fields)


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)
