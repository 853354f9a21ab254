"""The keys that say how a table is read."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from odebias._schema.fields import REFERENCE, Section, Seed, Text, Texts, lower_case
from odebias._schema.times import Times


class Synthetic(Section):
    """Data drawn from `observations` at each parameter's `truth`."""

    times: Times
    solver: Text = REFERENCE
    seed: Seed | None = None


Names = Annotated[Texts, Field(min_length=1)]


class Column(Section):
    """Where an observation's values come from."""

    source: Names | None = Field(default=None, alias="from")
    by: dict[str, Text] = {}
    where: dict[str, Texts] = {}
    replace: dict[Text, Text] = {}
    difference: bool = False
    count: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count and (self.difference or self.source is not None):
            raise ValueError("'count' counts rows, so it takes neither 'from' nor 'difference'. Remove one.")
        if self.count and self.replace:
            raise ValueError("'count' counts rows and reads no cells, so there is nothing to replace. Remove one.")
        return self


class TableSection(Section):
    """A file with times, how it is written, and which of its rows are meant."""

    file: Text | None = None
    sheet: Text | None = None
    encoding: Text | None = None
    separator: Text | None = None
    decimal: Literal[".", ","] | None = None
    thousands: Text | None = None
    time: Annotated[Names, Field(max_length=3)] | None = None
    date_format: Text | None = None
    weeks: Annotated[Literal["iso", "mmwr"] | None, BeforeValidator(lower_case)] = None
    dated_by: Literal["start", "end"] = "end"
    where: dict[str, Texts] = {}
    totals: Literal["drop", "keep"] | None = None
    first: Text | None = Field(default=None, alias="from")
    to: Text | None = None
    invalid: Literal["error", "drop"] = "error"


class DataSection(TableSection):
    """A table to fit, and how to read it."""

    at: Text | None = None
    origin: Text | None = None
    split_by: Text | None = None
    repeats: Literal["sum", "keep"] | None = None
    columns: dict[str, Column] = {}
    synthetic: Synthetic | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.synthetic is not None and (self.file is not None or self.split_by is not None):
            raise ValueError("'synthetic' stands in place of a file. Remove it, or 'file' and 'split_by'.")
        if self.at is not None and self.time is not None:
            raise ValueError("'at' stands in place of a time column. Remove it, or 'time'.")
        if self.repeats == "keep" and any(column.difference for column in self.columns.values()):
            raise ValueError("'difference' needs one running total at each time. Remove it, or 'repeats: keep'.")
        return self


class InputSection(TableSection):
    """A function of time, read from a column of a table."""

    column: Names | None = None
    between: Literal["step", "line"]
    by: dict[str, Text] = {}
    replace: dict[Text, Text] = {}
    repeats: Literal["sum"] | None = None
