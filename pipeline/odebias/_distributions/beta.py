"""The beta distribution."""

import math

from odebias._distributions.distribution import Distribution
from odebias._distributions.special import digamma_rise, log_beta, ratio, within, x_log_y
from odebias._distributions.tails import beta_tail
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, a: float, b: float) -> float:
    return within(x, 0.0, 1.0, x_log_y(a - 1, x) + x_log_y(b - 1, 1 - x) - log_beta(a, b), min(a, b) > 0)


@kernel
def slopes(x: float, a: float, b: float) -> tuple[float, float, float]:
    by_value = ratio(a - 1, x) - ratio(b - 1, 1 - x)
    return by_value, math.log(x) + digamma_rise(a, b), math.log1p(-x) + digamma_rise(b, a)


@kernel
def log_tail(x: float, a: float, b: float, is_upper: bool) -> float:
    return beta_tail(a, b, x, 1 - x, is_upper)


DISTRIBUTION = Distribution(
    "beta",
    ("a", "b"),
    lambda stats, a, b: stats.beta(a, b),
    log_density,
    slopes,
    log_tail,
    positive=("a", "b"),
    lowest=0,
    highest=1,
    open_ended=True,
)
