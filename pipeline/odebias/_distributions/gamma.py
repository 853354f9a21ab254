"""The gamma distribution, with a rate."""

import math

from odebias._distributions.distribution import Distribution
from odebias._distributions.special import digamma, ratio, within, x_log_y
from odebias._distributions.tails import gamma_tail
from odebias._native.kernels import kernel
from odebias._native.kinds import Floats


@kernel
def log_density(x: float, shape: float, rate: float, memo: Floats) -> float:
    if memo[0] != shape:
        memo[0], memo[1] = shape, math.lgamma(shape)
    value = shape * math.log(rate) + x_log_y(shape - 1, x) - rate * x - memo[1]
    return within(x, 0.0, math.inf, value, min(shape, rate) > 0)


@kernel
def slopes(x: float, shape: float, rate: float, memo: Floats) -> tuple[float, float, float]:
    if memo[2] != shape:
        memo[2], memo[3] = shape, digamma(shape)
    return ratio(shape - 1, x) - rate, math.log(rate * x) - memo[3], shape / rate - x


@kernel
def log_tail(x: float, shape: float, rate: float, is_upper: bool) -> float:
    return gamma_tail(shape, rate * x, is_upper)


DISTRIBUTION = Distribution(
    "gamma",
    ("shape", "rate"),
    lambda stats, shape, rate: stats.gamma(shape, scale=1 / rate),
    log_density,
    slopes,
    log_tail,
    positive=("shape", "rate"),
    lowest=0,
    open_ended=True,
)
