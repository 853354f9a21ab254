"""The positive half of a normal distribution about zero."""

import math

from odebias._distributions import normal
from odebias._distributions.distribution import Distribution
from odebias._distributions.special import within
from odebias._distributions.tails import gamma_tail
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, sd: float) -> float:
    return within(x, 0.0, math.inf, math.log(2.0) + normal.log_density(x, 0.0, sd), sd > 0)


@kernel
def slopes(x: float, sd: float) -> tuple[float, float]:
    return -x / sd**2, ((x / sd) ** 2 - 1) / sd


@kernel
def log_tail(x: float, sd: float, is_upper: bool) -> float:
    return gamma_tail(0.5, (max(x, 0.0) / sd) ** 2 / 2, is_upper)


DISTRIBUTION = Distribution(
    "half_normal",
    ("sd",),
    lambda stats, sd: stats.halfnorm(scale=sd),
    log_density,
    slopes,
    log_tail,
    positive=("sd",),
    lowest=0,
)
