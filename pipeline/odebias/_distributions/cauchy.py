"""The Cauchy distribution."""

import math

from odebias._distributions.distribution import Distribution, first_argument
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, location: float, scale: float) -> float:
    return -math.log(math.pi * scale) - math.log1p(((x - location) / scale) ** 2) if scale > 0 else math.nan


@kernel
def slopes(x: float, location: float, scale: float) -> tuple[float, float, float]:
    z = (x - location) / scale
    pull = 2 * z / (1 + z * z)
    return -pull / scale, pull / scale, (pull * z - 1) / scale


@kernel
def log_tail(x: float, location: float, scale: float, is_upper: bool) -> float:
    beyond = (x - location) / scale * (1 if is_upper else -1)
    return math.log(math.atan2(1.0, beyond) / math.pi)


DISTRIBUTION = Distribution(
    "cauchy",
    ("location", "scale"),
    lambda stats, location, scale: stats.cauchy(location, scale),
    log_density,
    slopes,
    log_tail,
    positive=("scale",),
    spread=("scale",),
    quick_centre=first_argument,
)
