"""The positive half of a Cauchy distribution about zero."""

import math

from odebias._distributions.distribution import Distribution
from odebias._distributions.special import within
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, scale: float) -> float:
    return within(x, 0.0, math.inf, math.log(2 / (math.pi * scale)) - math.log1p((x / scale) ** 2), scale > 0)


@kernel
def slopes(x: float, scale: float) -> tuple[float, float]:
    squares = x * x + scale * scale
    return -2 * x / squares, (x * x - scale * scale) / (scale * squares)


@kernel
def log_tail(x: float, scale: float, is_upper: bool) -> float:
    x = max(x, 0.0)
    return math.log(2 / math.pi * (math.atan2(scale, x) if is_upper else math.atan2(x, scale)))


DISTRIBUTION = Distribution(
    "half_cauchy",
    ("scale",),
    lambda stats, scale: stats.halfcauchy(scale=scale),
    log_density,
    slopes,
    log_tail,
    positive=("scale",),
    lowest=0,
)
