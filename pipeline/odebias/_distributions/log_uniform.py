"""A value whose logarithm is uniform."""

import math

from odebias._distributions.distribution import Distribution
from odebias._distributions.special import within
from odebias._distributions.tails import log_share
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, low: float, high: float) -> float:
    return within(x, low, high, -math.log(x * math.log(high / low)), 0 < low < high)


@kernel
def slopes(x: float, low: float, high: float) -> tuple[float, float, float]:
    width = math.log(high / low)
    return -1 / x, 1 / (low * width), -1 / (high * width)


@kernel
def log_tail(x: float, low: float, high: float, is_upper: bool) -> float:
    return log_share(math.log(max(x, 0.0) / low) / math.log(high / low), is_upper)


DISTRIBUTION = Distribution(
    "log_uniform",
    ("low", "high"),
    lambda stats, low, high: stats.loguniform(low, high),
    log_density,
    slopes,
    log_tail,
    positive=("low",),
    lowest=0,
    open_ended=True,
)
