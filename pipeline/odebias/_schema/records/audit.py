"""audit.json."""

from dataclasses import dataclass, field
from typing import Annotated

from odebias._schema.records.conversion import Stored


@dataclass(frozen=True)
class MembershipCheck:
    """One test of whether draws are the study's."""

    status: str
    finding: str
    parameters: list[str] = field(default_factory=list)  # that are off, the worst first


@dataclass(frozen=True, kw_only=True)
class Correction:
    sd: Annotated[float, Stored(key="corrected_sd")]
    low: Annotated[float, Stored(key="corrected_q2.5")]
    high: Annotated[float, Stored(key="corrected_q97.5")]
    shift_mcse: float
    width_ratio: float
    width_mcse: float


@dataclass(frozen=True)
class ChainDiagnostics:
    ess_bulk: float
    ess_tail: float
    r_hat: float


@dataclass(frozen=True, kw_only=True)
class AuditedQuantity:
    mean: float
    sd: float
    low: Annotated[float, Stored(key="q2.5")]
    high: Annotated[float, Stored(key="q97.5")]
    # These three are None together, where there is no correction.
    corrected_mean: float | None = None
    shift_sd: float | None = None
    correction: Annotated[Correction | None, Stored(inline=True)] = None
    verdict: Annotated[str | None, Stored(optional=True)] = None
    diagnostics: Annotated[ChainDiagnostics | None, Stored(inline=True)] = None  # only of a parameter


@dataclass(frozen=True, kw_only=True)
class AuditSummary:
    draws_file: Annotated[str | None, Stored(optional=True)] = None
    verdict: str
    reason: str | None
    cautions: list[str] = field(default_factory=list)
    pareto_k: float | None = None  # None, with the other figures of the weights, if the draws were not weighed
    log_weight_sd: float | None = None
    draws: int
    effective_draws: float | None = None
    quantities: dict[str, AuditedQuantity]
    solver: str = ""
    chains: int = 1
    checks: dict[str, MembershipCheck] = field(default_factory=dict)
    mismatched: list[str] = field(default_factory=list)
