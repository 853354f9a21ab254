"""simulation.json."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MetEvent:
    t: float
    name: str


@dataclass(frozen=True, kw_only=True)
class SimulationSummary:
    status: str
    reason: str | None
    solver: str  # in words
    parameters: dict[str, float]
    rhs_evaluations: int
    steps: int
    events: list[MetEvent]
    error: float | None  # None for the reference, and where there is nothing to measure against
    error_by_state: dict[str, float] | None
    reference_confirmed: bool
    reference_difference: float
