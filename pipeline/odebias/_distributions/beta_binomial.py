"""A binomial whose probability has a beta distribution."""

import math

import numpy as np

from odebias._distributions.distribution import Distribution
from odebias._distributions.special import digamma_rise, log_gamma_ratio
from odebias._distributions.tails import log_share
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, n: float, a: float, b: float) -> float:
    if not (n >= 0 and a > 0 and b > 0):
        return math.nan
    if x > n:
        return -math.inf
    shares = log_gamma_ratio(a, x) + log_gamma_ratio(b, n - x) - log_gamma_ratio(a + b, n)
    return log_gamma_ratio(n - x + 1, x) + shares


@kernel
def slopes(x: float, n: float, a: float, b: float) -> tuple[float, float, float, float]:
    both = digamma_rise(a + b, n)
    by_n = digamma_rise(n - x + 1, x) - digamma_rise(b + n - x, a + x)
    return 0.0, by_n, digamma_rise(a, x) - both, digamma_rise(b, n - x) - both


@kernel
def log_tail(x: float, n: float, a: float, b: float, is_upper: bool) -> float:
    if not 0 <= x < n:
        return log_share(1.0 * (x >= 0), is_upper)
    total, count = -math.inf, x + 1 if is_upper else 0.0
    while count <= (n if is_upper else x):
        term = log_density(count, n, a, b) - math.lgamma(count + 1)
        total, count = max(total, term) + math.log1p(math.exp(-abs(total - term))), count + 1
    return total


DISTRIBUTION = Distribution(
    "beta_binomial",
    ("n", "a", "b"),
    lambda stats, n, a, b: stats.betabinom(np.floor(n).astype(int), a, b),
    log_density,
    slopes,
    log_tail,
    positive=("a", "b"),
    quick_centre=lambda n, a, b: n * a / (a + b),
    lowest=0,
    counts=True,
)
