"""The uniform distribution."""

import math

from odebias._distributions.distribution import Distribution
from odebias._distributions.special import within
from odebias._distributions.tails import log_share
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, low: float, high: float) -> float:
    return within(x, low, high, -math.log(high - low), low < high)


@kernel
def slopes(x: float, low: float, high: float) -> tuple[float, float, float]:
    return 0.0, 1 / (high - low), -1 / (high - low)


@kernel
def log_tail(x: float, low: float, high: float, is_upper: bool) -> float:
    return log_share((x - low) / (high - low), is_upper)


DISTRIBUTION = Distribution(
    "uniform",
    ("low", "high"),
    lambda stats, low, high: stats.uniform(low, high - low),
    log_density,
    slopes,
    log_tail,
)
