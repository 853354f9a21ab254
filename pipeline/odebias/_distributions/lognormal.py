"""A value whose logarithm is normal."""

import math

import numpy as np

from odebias._distributions import normal
from odebias._distributions.distribution import Distribution
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, log_median: float, log_sd: float) -> float:
    log_x = math.log(x)
    return normal.log_density(log_x, log_median, log_sd) - log_x if x > 0 else -math.inf


@kernel
def slopes(x: float, log_median: float, log_sd: float) -> tuple[float, float, float]:
    by_log, by_median, by_sd = normal.slopes(math.log(x), log_median, log_sd)
    return (by_log - 1) / x, by_median, by_sd


@kernel
def log_tail(x: float, log_median: float, log_sd: float, is_upper: bool) -> float:
    return normal.log_tail(math.log(max(x, 0.0)), log_median, log_sd, is_upper)


DISTRIBUTION = Distribution(
    "lognormal",
    ("log_median", "log_sd"),
    lambda stats, log_median, log_sd: stats.lognorm(log_sd, scale=np.exp(log_median)),
    log_density,
    slopes,
    log_tail,
    positive=("log_sd",),
    spread=("log_sd",),
    quick_centre=lambda log_median, log_sd: np.exp(log_median),
    lowest=0,
    open_ended=True,
)
