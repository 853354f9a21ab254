"""The normal distribution."""

import math

from odebias._distributions.distribution import Distribution, first_argument
from odebias._distributions.tails import gamma_tail, log_half
from odebias._native.elementary import LOG_ROOT_TAU
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, mean: float, sd: float) -> float:
    return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd) - LOG_ROOT_TAU if sd > 0 else math.nan


@kernel
def slopes(x: float, mean: float, sd: float) -> tuple[float, float, float]:
    z = (x - mean) / sd
    return -z / sd, z / sd, (z * z - 1) / sd


@kernel
def log_tail(x: float, mean: float, sd: float, is_upper: bool) -> float:
    z = (x - mean) / sd
    return log_half(gamma_tail(0.5, z * z / 2, True), (z > 0) == is_upper)


DISTRIBUTION = Distribution(
    "normal",
    ("mean", "sd"),
    lambda stats, mean, sd: stats.norm(mean, sd),
    log_density,
    slopes,
    log_tail,
    positive=("sd",),
    spread=("sd",),
    quick_centre=first_argument,
)
