"""advice.json and advice.csv."""

from dataclasses import dataclass, field

ADVICE_COLUMNS = ("method", "step", "rtol", "events", "rhs_evaluations", "worst_shift_sd", "verdict")


@dataclass(frozen=True, kw_only=True)
class Rung:
    """One setting that was tried."""

    method: str
    step: float | None
    rtol: float | None
    atol: float | None
    events: str
    setting: str  # as in a study file
    rhs_evaluations: int
    draws: int = 0
    pareto_k: float
    worst_quantity: str | None = None  # None if the weights cannot be trusted
    worst_shift_sd: float | None = None
    verdict: str


@dataclass(frozen=True)
class Method:
    method: str
    events: str


@dataclass(frozen=True)
class OwnMethod(Method):
    best: Rung | None


@dataclass(frozen=True, kw_only=True)
class Advice:
    reason: str | None = None  # why none is given
    rungs: list[Rung] = field(default_factory=list)  # the cheapest first
    best: Rung | None = None
    own_methods: list[OwnMethod] = field(default_factory=list)
    cut_short: list[Method] = field(default_factory=list)  # searches that met their limit of work
