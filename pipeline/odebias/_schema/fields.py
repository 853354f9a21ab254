"""The kinds of value in a study file. Every scalar arrives as text, and its field decides what it means."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, WithJsonSchema

REFERENCE = "reference"


def _as_text(value: Any) -> Any:
    return value if value is None or isinstance(value, dict | list) else str(value)


def _as_texts(value: Any) -> Any:
    """Nested lists of text. From Python they may be tuples or arrays."""
    value = value.tolist() if getattr(value, "shape", None) else value
    return [_as_texts(item) for item in value] if isinstance(value, list | tuple) else _as_text(value)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _as_whole(value: Any) -> Any:
    """Let `1e4` stand for a whole number."""
    try:
        return value if isinstance(value, str) and value.isdecimal() else float(value)
    except (TypeError, ValueError):
        return value


TAGS = ("[mapping]", "[plain]", "[list]", "[table]", "[date]")


def shape(value: Any) -> str:
    """Tell the forms of a union apart by shape, so that a mistake is reported once. Brackets mark a tag."""
    return "[mapping]" if isinstance(value, dict | BaseModel) else "[plain]"


def listed_shape(value: Any) -> str:
    return "[list]" if isinstance(value, list | tuple) or getattr(value, "shape", None) else "[plain]"


_SCALAR = {"type": ["string", "number", "boolean"]}
Text = Annotated[str, BeforeValidator(_as_text), WithJsonSchema(_SCALAR)]
Texts = Annotated[
    list[Text], BeforeValidator(as_list), WithJsonSchema({"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]})
]
# The nesting of a list is checked against the indices of its key.
NestedList = Annotated[
    list[Any],
    BeforeValidator(_as_texts),
    WithJsonSchema({"type": "array", "items": {"type": [*_SCALAR["type"], "array"]}}),
    Tag("[list]"),
]
Values = Annotated[Annotated[Text, Tag("[plain]")] | NestedList, Discriminator(listed_shape)]
Whole = Annotated[int, BeforeValidator(_as_whole)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_as_whole)]
Seed = Annotated[int, Field(ge=0), BeforeValidator(_as_whole)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
