"""A value whose inverse has a gamma distribution."""

import math

from odebias._distributions.distribution import Distribution
from odebias._distributions.special import digamma
from odebias._distributions.tails import gamma_tail
from odebias._native.kernels import kernel


@kernel
def log_density(x: float, shape: float, scale: float) -> float:
    value = shape * math.log(scale / x) - math.log(x) - scale / x - math.lgamma(shape) if x > 0 else -math.inf
    return value if shape > 0 and scale > 0 else math.nan


@kernel
def slopes(x: float, shape: float, scale: float) -> tuple[float, float, float]:
    return (scale / x - shape - 1) / x, math.log(scale / x) - digamma(shape), shape / scale - 1 / x


@kernel
def log_tail(x: float, shape: float, scale: float, is_upper: bool) -> float:
    return gamma_tail(shape, scale / max(x, 0.0), not is_upper)


DISTRIBUTION = Distribution(
    "inverse_gamma",
    ("shape", "scale"),
    lambda stats, shape, scale: stats.invgamma(shape, scale=scale),
    log_density,
    slopes,
    log_tail,
    positive=("shape", "scale"),
    lowest=0,
    open_ended=True,
)
