"""The sections of a study file."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from odebias import _limits
from odebias._schema.data import DataSection, InputSection
from odebias._schema.fields import (
    Count,
    NestedList,
    Positive,
    Section,
    Seed,
    Text,
    Texts,
    Values,
    Whole,
    as_list,
    listed_shape,
    lower_case,
    shape,
)
from odebias._schema.methods import LISTED
from odebias._schema.times import Times

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[*LISTED]
Optimiser = Literal["bfgs", "cg_fr", "cg_pr"]
FIXED_METHODS = tuple(name for name, listed in LISTED.items() if listed.is_fixed)
ADAPTIVE_METHODS = tuple(name for name, listed in LISTED.items() if not listed.is_fixed)
DAYS_PER_UNIT = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


class IndexRange(Section):
    """Whole numbers, both ends included."""

    first: Whole = Field(alias="from", ge=-(10**15))
    to: Whole = Field(le=10**15)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.to < self.first:
            raise ValueError("'to' lies before 'from'. Swap them.")
        if self.to - self.first >= _limits.INDEX_LABELS:
            raise ValueError(f"this makes more labels than the limit of {_limits.INDEX_LABELS:,}. Use fewer.")
        return self


class Tabulated(Section):
    """Labels or numbers from a table: one of its columns, or without `column` a whole matrix."""

    file: Text
    column: Text | None = None
    sheet: Text | None = None
    encoding: Text | None = None
    separator: Text | None = None
    decimal: Literal[".", ","] | None = None
    thousands: Text | None = None


class Flow(Section):
    """A rate that leaves one state and enters another."""

    source: Text | None = Field(default=None, alias="from")
    to: Text | None = None
    rate: Text
    where: Text | None = None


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

    states: dict[str, Values] = Field(min_length=1, max_length=_limits.STATES)
    flows: dict[str, Flow] = {}
    equations: dict[str, Text] = {}
    define: dict[str, Values] = {}
    switches: dict[str, Switch] = {}
    jumps: dict[str, Jump] = {}
    start: Text = "0"


class Estimated(Section):
    """A parameter to estimate. Bounds truncate the prior; with no prior it is flat between them."""

    prior: Values | None = None
    lower: Values | None = None
    upper: Values | None = None
    start: Values | None = None
    truth: Values | None = None
    symmetric: bool = False


class SolverSection(Section):
    """A method with its step or its tolerances. The default tolerances are SciPy's."""

    method: Annotated[MethodName, BeforeValidator(lower_case)]
    step: Positive | None = None
    rtol: Positive = 1e-3
    atol: Annotated[float, Field(ge=0)] = 1e-6
    events: Literal["naive", "handled"] = "handled"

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
    methods: Annotated[
        list[Optimiser], BeforeValidator(as_list, json_schema_input_type=Optimiser | list[Optimiser])
    ] = Field(default=["bfgs", "cg_fr", "cg_pr"], min_length=1)
    starts: Count = Field(default=12, le=1000)
    solvers: Texts | None = None


class SampleSection(Section):
    """The MCMC run."""

    ess: Count = 10_000
    moves: Literal["auto", "ensemble", "gradient"] = "auto"
    max_evaluations: Count | None = None
    max_seconds: Positive | None = None
    start_from: Text | None = None
    solvers: Texts | None = None


def _form(value: Any) -> str:
    if isinstance(value, Tabulated) or (isinstance(value, dict) and value.keys() & {"file", "column"}):
        return "[table]"
    return "[mapping]" if shape(value) == "[mapping]" else listed_shape(value)


def _index_form(value: Any) -> str:
    return "[list]" if _form(value) == "[plain]" else _form(value)


_Table = Annotated[Tabulated, Tag("[table]")]
Parameter = Annotated[
    Annotated[Estimated, Tag("[mapping]")] | _Table | Annotated[Text, Tag("[plain]")] | NestedList, Discriminator(_form)
]
IndexSection = Annotated[
    Annotated[IndexRange, Tag("[mapping]")] | _Table | Annotated[list[Text], Field(min_length=1), Tag("[list]")],
    Discriminator(_index_form),
]


class StudyFile(Section):
    """An odebias study."""

    title: Text | None = None
    seed: Seed = 0
    time_unit: Literal["day", "week", "month", "year"] | None = None
    indices: dict[str, IndexSection] = {}
    model: Annotated[Annotated[ModelSection, Tag("[mapping]")] | Annotated[str, Tag("[plain]")], Discriminator(shape)]
    parameters: dict[str, Parameter] = {}
    derived: dict[str, Text] = {}
    curves: dict[str, Text] = {}
    scenarios: dict[str, Annotated[dict[str, Values], Field(min_length=1)]] = {}
    inputs: dict[str, InputSection] = {}
    data: (
        Annotated[
            Annotated[DataSection, Tag("[mapping]")]
            | Annotated[list[DataSection], Field(min_length=1, max_length=_limits.TABLES), Tag("[plain]")],
            Discriminator(shape),
        ]
        | None
    ) = None
    observations: dict[str, Text] = {}
    solvers: dict[str, SolverSection] = {}
    reference: SolverSection | None = None
    simulate: SimulateSection = SimulateSection()
    estimate: EstimateSection = EstimateSection()
    sample: SampleSection = SampleSection()
