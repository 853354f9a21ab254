"""Student's t, with a location and a scale."""

import math

from odebias._distributions import normal
from odebias._distributions.distribution import Distribution
from odebias._distributions.special import STIRLING_FROM, digamma_rise, log_rising
from odebias._distributions.tails import LIMITING, beta_tail, log_half
from odebias._native.elementary import LOG_ROOT_TAU
from odebias._native.kernels import kernel
from odebias._native.kinds import Floats


@kernel
def log_density(x: float, df: float, location: float, scale: float, memo: Floats) -> float:
    if not (df > 0 and scale > 0):
        return math.nan
    if memo[0] != df:
        half = df / 2
        exact = math.lgamma(half + 0.5) - math.lgamma(half) - 0.5 * math.log(half)
        memo[0], memo[1] = df, (exact if half < STIRLING_FROM else log_rising(half, 0.5)) - LOG_ROOT_TAU
    return memo[1] - math.log(scale) - (df + 1) / 2 * math.log1p(((x - location) / scale) ** 2 / df)


@kernel
def slopes(x: float, df: float, location: float, scale: float, memo: Floats) -> tuple[float, float, float, float]:
    if memo[2] != df:
        memo[2], memo[3] = df, digamma_rise(df / 2, 0.5)
    z = (x - location) / scale
    pull = (df + 1) * z / (df + z * z)
    by_freedom = (memo[3] - math.log1p(z * z / df) + (pull * z - 1) / df) / 2
    return -pull / scale, by_freedom, pull / scale, (pull * z - 1) / scale


@kernel
def log_tail(x: float, df: float, location: float, scale: float, is_upper: bool) -> float:
    if df > LIMITING:
        return normal.log_tail(x, location, scale, is_upper)
    z = (x - location) / scale
    return log_half(beta_tail(df / 2, 0.5, df / (df + z * z), z * z / (df + z * z), False), (z > 0) == is_upper)


DISTRIBUTION = Distribution(
    "student_t",
    ("df", "location", "scale"),
    lambda stats, df, location, scale: stats.t(df, location, scale),
    log_density,
    slopes,
    log_tail,
    positive=("df", "scale"),
    spread=("df", "scale"),
    quick_centre=lambda df, location, scale: location,
)
