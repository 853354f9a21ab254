"""estimate.json."""

from dataclasses import dataclass, field
from typing import Annotated

from odebias._schema.records.conversion import Stored


@dataclass(frozen=True)
class Optimum:
    objective: float
    parameters: dict[str, float]


@dataclass(frozen=True)
class TracePoint:
    evaluations: int
    objective: float


@dataclass(frozen=True, kw_only=True)
class OptimiserRun:
    method: str
    start: int  # which of the starts
    starting_point: Annotated[dict[str, float], Stored(key="from")]
    parameters: dict[str, float]
    objective: float
    converged: bool
    met_limit: bool = False  # on iterations or on work
    iterations: int
    evaluations: int
    trace: list[TracePoint]


@dataclass(frozen=True, kw_only=True)
class Search:
    """What all the runs found together."""

    objective_name: str
    log_likelihood: float
    converged: bool
    at_bound: list[str]
    optima: list[Optimum]  # the best first
    peaks: int = 1  # how many of them may hold a share of the posterior
    further_starts: int = 0
    search_dried_up: bool = True
    unusable_starts: int


@dataclass(frozen=True, kw_only=True)
class Estimate:
    status: str
    reason: str | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    derived: dict[str, float] = field(default_factory=dict)
    objective: float | None = None
    search: Annotated[Search | None, Stored(inline=True)] = None  # None if it failed
    runs: list[OptimiserRun] = field(default_factory=list)
