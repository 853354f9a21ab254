"""Counts with the variance mean + mean ** 2 / size."""

import math
from typing import Any

import numpy as np

from odebias._distributions import poisson
from odebias._distributions.distribution import Distribution, first_argument
from odebias._distributions.special import STIRLING_FROM, digamma_rise, log_rising, ratio, x_log_y
from odebias._distributions.tails import LIMITING, beta_tail
from odebias._native.kernels import kernel
from odebias._native.kinds import Floats

_LARGEST_SIZE = 1e100


def _scipy_form(stats: Any, mean: Any, size: Any) -> Any:
    # Past this size it is a Poisson, and SciPy's probability would round to one.
    size = np.minimum(size, LIMITING * (1 + mean))
    return stats.nbinom(size, size / (size + mean))


@kernel
def log_density(x: float, mean: float, size: float, memo: Floats) -> float:
    if not (mean >= 0 and size > 0):
        return math.nan
    size = min(size, _LARGEST_SIZE)
    spread = (size + x) * math.log1p(mean / size)
    if size >= STIRLING_FROM:
        return log_rising(size, x) + x_log_y(x, mean) - spread
    if memo[0] != size:
        memo[0], memo[1] = size, math.lgamma(size)
    return math.lgamma(size + x) - memo[1] + x_log_y(x, mean / size) - spread


@kernel
def slopes(x: float, mean: float, size: float) -> tuple[float, float, float]:
    size = min(size, _LARGEST_SIZE)
    by_size = digamma_rise(size, x) - math.log1p(mean / size) + (mean - x) / (size + mean)
    return 0.0, ratio(x, mean) - (size + x) / (size + mean), by_size


@kernel
def log_tail(x: float, mean: float, size: float, is_upper: bool) -> float:
    if size > LIMITING or x < 0:
        return poisson.log_tail(x, mean, is_upper)
    return beta_tail(size, x + 1, size / (mean + size), mean / (mean + size), is_upper)


DISTRIBUTION = Distribution(
    "negative_binomial",
    ("mean", "size"),
    _scipy_form,
    log_density,
    slopes,
    log_tail,
    positive=("size",),
    spread=("size",),
    quick_centre=first_argument,
    lowest=0,
    counts=True,
)
