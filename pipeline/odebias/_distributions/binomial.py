"""The binomial distribution, whose n need not be whole."""

import math

import numpy as np

from odebias._distributions.distribution import Distribution
from odebias._distributions.special import STIRLING_FROM, digamma_rise, log_rising, ratio, x_log_y
from odebias._distributions.tails import beta_tail, log_share
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, n: float, p: float) -> float:
    if not (n >= 0 and 0 <= p <= 1):
        return math.nan
    if x > n:
        return -math.inf
    misses = 0.0 if x == n else (n - x) * math.log1p(-p)
    if n - x >= STIRLING_FROM:
        return log_rising(n - x + 1, x) + x_log_y(x, (n - x + 1) * p) + misses
    return math.lgamma(n + 1) - math.lgamma(n - x + 1) + x_log_y(x, p) + misses


@kernel
def slopes(x: float, n: float, p: float) -> tuple[float, float, float]:
    by_n = digamma_rise(n - x + 1, x) + (math.log1p(-p) if p < 1 else 0.0)
    return 0.0, by_n, ratio(x, p) - ratio(n - x, 1 - p)


@kernel
def log_tail(x: float, n: float, p: float, is_upper: bool) -> float:
    return beta_tail(n - x, x + 1, 1 - p, p, is_upper) if 0 <= x < n else log_share(1.0 * (x >= 0), is_upper)


DISTRIBUTION = Distribution(
    "binomial",
    ("n", "p"),
    lambda stats, n, p: stats.binom(np.floor(n).astype(int), p),
    log_density,
    slopes,
    log_tail,
    quick_centre=np.multiply,
    lowest=0,
    counts=True,
)
