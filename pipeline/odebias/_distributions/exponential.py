"""The exponential distribution."""

import math

from odebias._distributions.distribution import Distribution
from odebias._distributions.special import within
from odebias._distributions.tails import gamma_tail
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, rate: float) -> float:
    return within(x, 0.0, math.inf, math.log(rate) - rate * x, rate > 0)


@kernel
def slopes(x: float, rate: float) -> tuple[float, float]:
    return -rate, 1 / rate - x


@kernel
def log_tail(x: float, rate: float, is_upper: bool) -> float:
    return gamma_tail(1.0, rate * x, is_upper)


DISTRIBUTION = Distribution(
    "exponential",
    ("rate",),
    lambda stats, rate: stats.expon(scale=1 / rate),
    log_density,
    slopes,
    log_tail,
    positive=("rate",),
    lowest=0,
)
