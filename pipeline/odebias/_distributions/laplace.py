"""The Laplace, or double exponential, distribution."""

import math

from odebias._distributions.distribution import Distribution, first_argument
from odebias._distributions.tails import log_half
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, location: float, scale: float) -> float:
    return -math.log(2 * scale) - abs(x - location) / scale if scale > 0 else math.nan


@kernel
def slopes(x: float, location: float, scale: float) -> tuple[float, float, float]:
    z = (x - location) / scale
    pull = math.copysign(1.0, z)
    return -pull / scale, pull / scale, (pull * z - 1) / scale


@kernel
def log_tail(x: float, location: float, scale: float, is_upper: bool) -> float:
    z = (x - location) / scale
    return log_half(-abs(z), (z > 0) == is_upper)


DISTRIBUTION = Distribution(
    "laplace",
    ("location", "scale"),
    lambda stats, location, scale: stats.laplace(location, scale),
    log_density,
    slopes,
    log_tail,
    positive=("scale",),
    spread=("scale",),
    quick_centre=first_argument,
)
