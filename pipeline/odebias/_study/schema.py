"""The shape of a study file. Every scalar arrives as text, and its field decides what it means."""

import math
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from odebias import _limits

FixedMethod = Literal["euler", "backward_euler", "heun", "rk4"]
AdaptiveMethod = Literal["rk23", "rk45", "dop853", "radau", "bdf", "lsoda"]
Optimiser = Literal["bfgs", "cg_fr", "cg_pr"]
FIXED_METHODS: tuple[str, ...] = get_args(FixedMethod)
ADAPTIVE_METHODS: tuple[str, ...] = get_args(AdaptiveMethod)
SCIPY_METHODS = ("radau", "bdf", "lsoda")
REFERENCE = "reference"


def _as_text(value: Any) -> Any:
    return value if value is None or isinstance(value, dict | list) else str(value)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _as_whole(value: Any) -> Any:
    """Let `1e4` stand for a whole number."""
    try:
        return value if isinstance(value, str) and value.isdecimal() else float(value)
    except (TypeError, ValueError):
        return value


def _shape(value: Any) -> str:
    """Tell the forms of a union apart by shape, so that a mistake is reported once. Brackets mark a tag."""
    return "[mapping]" if isinstance(value, dict | BaseModel) else "[plain]"


_SCALAR = {"type": ["string", "number", "boolean"]}
Text = Annotated[str, BeforeValidator(_as_text), WithJsonSchema(_SCALAR)]
Texts = Annotated[
    list[Text], BeforeValidator(_as_list), WithJsonSchema({"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]})
]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_as_whole)]
Seed = Annotated[int, Field(ge=0), BeforeValidator(_as_whole)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Flow(Section):
    """A rate that leaves one state and enters another."""

    source: Text | None = Field(default=None, alias="from")
    to: Text | None = None
    rate: Text


class Switch(Section):
    """A flag with memory, off until `starts` holds."""

    starts: Text
    ends: Text


class Jump(Section):
    """New values for states, taken each time that `when` becomes true."""

    when: Text
    set: dict[str, Text] = Field(min_length=1)


class ModelSection(Section):
    """The differential equations."""

    states: dict[str, Text] = Field(min_length=1, max_length=_limits.STATES)
    flows: dict[str, Flow] = {}
    equations: dict[str, Text] = {}
    define: dict[str, Text] = {}
    switches: dict[str, Switch] = {}
    jumps: dict[str, Jump] = {}
    start: Text = "0"


class Estimated(Section):
    """A parameter to estimate. Bounds truncate the prior; with no prior it is flat between them."""

    prior: Text | None = None
    lower: Text | None = None
    upper: Text | None = None
    start: Text | None = None
    truth: Text | None = None


class TimeRange(Section):
    """Evenly spaced times, both ends included."""

    first: float = Field(alias="from")
    to: float
    every: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.to < self.first:
            raise ValueError("'to' lies before 'from'. Swap them.")
        if (self.to - self.first) / self.every >= _limits.OUTPUT_TIMES:
            raise ValueError(f"this makes more times than the limit of {_limits.OUTPUT_TIMES:,}. Raise 'every'.")
        return self


Times = Annotated[
    Annotated[TimeRange, Tag("[mapping]")]
    | Annotated[list[float], Field(min_length=1, max_length=_limits.OUTPUT_TIMES), Tag("[plain]")],
    Discriminator(_shape),
]


def expand_times(times: TimeRange | list[float]) -> NDArray[np.float64]:
    if isinstance(times, list):
        return np.unique(np.array(times, dtype=float))
    count = math.floor((times.to - times.first) / times.every + 1e-9) + 1
    # Fifteen digits turn 3 * 0.1 back into the 0.3 that was meant.
    return np.array([float(f"{times.first + index * times.every:.15g}") for index in range(count)])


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


class SolverSection(Section):
    """A method with its step or its tolerances. The default tolerances are SciPy's."""

    method: Literal[FixedMethod, AdaptiveMethod]
    step: Positive | None = None
    rtol: Positive = 1e-3
    atol: Annotated[float, Field(ge=0)] = 1e-6
    events: Literal["naive", "handled"] = "handled"

    @field_validator("method", mode="before")
    @classmethod
    def _fold_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.method in FIXED_METHODS:
            if self.step is None:
                raise ValueError(f"{self.method} takes fixed steps. Give their length, as in 'step: 0.1'.")
            if self.model_fields_set & {"rtol", "atol"}:
                raise ValueError(f"{self.method} takes fixed steps and has no tolerance. Remove 'rtol' and 'atol'.")
        elif self.step is not None:
            raise ValueError(f"{self.method} chooses its own steps. Remove 'step', and set 'rtol' and 'atol'.")
        return self


class SimulateSection(Section):
    """The forward simulation."""

    times: Times | None = None
    solvers: Texts | None = None


class EstimateSection(Section):
    """The point estimate."""

    objective: Literal["posterior", "likelihood", "least_squares"] = "posterior"
    scale: Text = "1"
    methods: Annotated[list[Optimiser], BeforeValidator(_as_list)] = Field(
        default=["bfgs", "cg_fr", "cg_pr"], min_length=1
    )
    starts: Count = Field(default=12, le=1000)
    solvers: Texts | None = None


class SampleSection(Section):
    """The MCMC run."""

    ess: Count = 10_000
    max_evaluations: Count | None = None
    max_seconds: Positive | None = None
    start_from: Text | None = None
    solvers: Texts | None = None


Parameter = Annotated[Annotated[Estimated, Tag("[mapping]")] | Annotated[Text, Tag("[plain]")], Discriminator(_shape)]


class StudyFile(Section):
    """An odebias study."""

    title: Text | None = None
    seed: Seed = 0
    model: Annotated[Annotated[ModelSection, Tag("[mapping]")] | Annotated[str, Tag("[plain]")], Discriminator(_shape)]
    parameters: dict[str, Parameter] = {}
    derived: dict[str, Text] = {}
    data: DataSection | None = None
    observations: dict[str, Text] = {}
    solvers: dict[str, SolverSection] = {}
    reference: SolverSection | None = None
    simulate: SimulateSection = SimulateSection()
    estimate: EstimateSection = EstimateSection()
    sample: SampleSection = SampleSection()
