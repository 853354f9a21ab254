"""sample.json."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from odebias._schema.records.conversion import Stored


@dataclass(frozen=True, kw_only=True)
class QuantitySummary:
    mean: float
    sd: float
    low: Annotated[float, Stored(key="q2.5")]
    median: Annotated[float, Stored(key="q50")]
    high: Annotated[float, Stored(key="q97.5")]
    ess_bulk: float
    ess_tail: float
    r_hat: float
    mean_mcse: float
    sd_mcse: float
    interval_mcse: float


@dataclass(frozen=True, kw_only=True)
class SamplerRun:
    sampling_time: float
    resumed_from: int
    ensembles: int
    walkers: int  # in each ensemble
    warm_up_steps: int
    steps: int
    thinning: int
    evaluations: int
    rhs_evaluations_per_solve: float
    independence_acceptance: float
    moves: str = "ensemble"
    paths: int = 0
    divergences: int = 0
    optima: int
    stuck_walkers: int
    proposals: int
    rejections: dict[str, int]  # by cause
    warm_up_rejections: dict[str, int]
    solver_failure_share: float


@dataclass(frozen=True)
class AccuracyCheck:
    confirmed: bool
    difference: float  # from the run that it was held against; NaN if only one of the two could be solved


@dataclass(frozen=True, kw_only=True)
class SampleSummary:
    status: str
    reason: str | None = None  # why it failed or did not converge
    doubt: str | None = None  # why nothing can be measured against this reference
    # None for a quantity that is not a number in some draws.
    quantities: Annotated[dict[str, QuantitySummary | None], Stored(empty_for_none=True)] = field(default_factory=dict)
    solver: Annotated[dict[str, Any] | None, Stored(optional=True)] = None  # the fields of the `Solver` that it used
    run: Annotated[SamplerRun | None, Stored(inline=True)] = None  # None if it failed
    # Only the reference has these.
    check: Annotated[AccuracyCheck | None, Stored(optional=True)] = None
    resolutions: Annotated[dict[str, float] | None, Stored(optional=True)] = None  # by derived value
