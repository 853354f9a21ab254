"""The Poisson distribution."""

import math

from odebias._distributions.distribution import Distribution, first_argument
from odebias._distributions.special import ratio, x_log_y
from odebias._distributions.tails import gamma_tail, log_share
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, mean: float) -> float:
    return x_log_y(x, mean) - mean if mean >= 0 else math.nan


@kernel
def slopes(x: float, mean: float) -> tuple[float, float]:
    return 0.0, ratio(x, mean) - 1


@kernel
def log_tail(x: float, mean: float, is_upper: bool) -> float:
    return gamma_tail(x + 1, mean, not is_upper) if x >= 0 else log_share(0.0, is_upper)


DISTRIBUTION = Distribution(
    "poisson",
    ("mean",),
    lambda stats, mean: stats.poisson(mean),
    log_density,
    slopes,
    log_tail,
    quick_centre=first_argument,
    lowest=0,
    counts=True,
)
