"""The replicates under calibration/, and coverage.json and coverage.csv."""

from dataclasses import dataclass, field
from typing import Annotated

from odebias._schema.records.conversion import Stored, keys_of


@dataclass(frozen=True)
class ReplicateFit:
    status: str
    reason: str | None = None
    # By quantity, whether each nominal interval holds the truth; None where the truth or a draw is not a number.
    holds: Annotated[dict[str, list[bool] | None] | None, Stored(optional=True)] = None


@dataclass(frozen=True)
class Replicate:
    replicate: int
    truth: dict[str, float]
    fits: dict[str, ReplicateFit]  # by solver
    noise: Annotated[list[str] | None, Stored(optional=True)] = None  # derived values that vary only by error


@dataclass(frozen=True)
class CoverageRow:
    solver: str
    quantity: str
    nominal: float
    coverage: float | None
    mcse: float | None
    failed: int


COVERAGE_COLUMNS = keys_of(CoverageRow)


@dataclass(frozen=True, kw_only=True)
class Coverage:
    replicates: int
    failures: dict[str, dict[str, int]]  # by solver and status
    withheld: dict[str, str] = field(default_factory=dict)  # why a derived value has no coverage
    rows: list[CoverageRow]
