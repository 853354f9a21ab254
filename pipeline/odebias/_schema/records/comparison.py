"""comparison.json and bias.csv, and the refusal.json that stands for them where a region's data cannot be used."""

import math
from dataclasses import dataclass, field
from typing import Annotated

from odebias._schema.records.conversion import Stored, keys_of


@dataclass(frozen=True, kw_only=True)
class BiasRow:
    """A figure that could not be had is None or NaN, and always None once it has been in a file."""

    solver: str
    quantity: str
    mean: float | None = None
    sd: float | None = None
    low: Annotated[float | None, Stored(key="q2.5")] = None
    median: Annotated[float | None, Stored(key="q50")] = None
    high: Annotated[float | None, Stored(key="q97.5")] = None
    ess_bulk: float | None = None
    r_hat: float | None = None
    shift_sd: float | None = None
    shift_mcse: float | None = None
    width_ratio: float | None = None
    width_mcse: float | None = None
    verdict: str
    paired_shift_sd: float | None = math.nan
    paired_shift_mcse: float | None = math.nan
    paired_width_ratio: float | None = math.nan
    paired_width_mcse: float | None = math.nan
    evidence: str | None = None  # which figures decided


BIAS_COLUMNS = keys_of(BiasRow)


@dataclass(frozen=True)
class Reweighting:
    draws: int
    pareto_k: float
    objection: str | None  # why the paired figures do not decide


@dataclass(frozen=True, kw_only=True)
class Comparison:
    region: str | None = None
    title: str
    withheld: str | None  # why there are no verdicts
    verdicts: dict[str, str]  # by solver
    reasons: dict[str, str | None] = field(default_factory=dict)  # for a solver that failed or did not converge
    not_judged: dict[str, str] = field(default_factory=dict)  # why a quantity has no posterior to compare
    reweighting: dict[str, Reweighting] = field(default_factory=dict)
    rows: list[BiasRow]


@dataclass(frozen=True)
class RefusedRow:
    solver: str
    quantity: str
    verdict: str = "failed"


@dataclass(frozen=True)
class Refusal:
    title: str
    region: str | None
    reason: str
    rows: list[RefusedRow]
