"""The keys that say how a table is read."""

from typing import Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from odebias._schema.fields import REFERENCE, Section, Seed, Text, Texts
from odebias._schema.times import Times


class Synthetic(Section):
    """Data drawn from `observations` at each parameter's `truth`."""

    times: Times
    solver: Text = REFERENCE
    seed: Seed | None = None


class Column(Section):
    """Where an observation's values come from."""

    source: Text | None = Field(default=None, alias="from")
    difference: bool = False
    count: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count and (self.difference or self.source is not None):
            raise ValueError("'count' counts rows, so it takes neither 'from' nor 'difference'. Remove one.")
        return self


class DataSection(Section):
    """The table to fit, and how to read it."""

    file: Text | None = None
    sheet: Text | None = None
    encoding: Text | None = None
    separator: Text | None = None
    decimal: Literal[".", ","] | None = None
    thousands: Text | None = None
    time: Text | None = None
    date_format: Text | None = None
    origin: Text | None = None
    where: dict[str, Texts] = {}
    split_by: Text | None = None
    repeats: Literal["sum"] | None = None
    columns: dict[str, Column] = {}
    first: Text | None = Field(default=None, alias="from")
    to: Text | None = None
    invalid: Literal["error", "drop"] = "error"
    synthetic: Synthetic | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.synthetic is not None and (self.file is not None or self.split_by is not None):
            raise ValueError("'synthetic' stands in place of a file. Remove it, or 'file' and 'split_by'.")
        return self


class InputSection(Section):
    """A function of time, read from a column of a table."""

    file: Text | None = None
    column: Text | None = None
    between: Literal["step", "line"]
