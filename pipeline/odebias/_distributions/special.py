"""What the densities and their derivatives share."""

import math

from odebias._native.kernels import inline, kernel

STIRLING_FROM = 1e3  # above this, a difference of two log-gammas loses more digits than Stirling's series
_SERIES_FROM = 10.0


@inline
def within(x: float, low: float, high: float, value: float, is_valid: bool) -> float:
    return (value if low <= x <= high else -math.inf) if is_valid else math.nan


@inline
def x_log_y(x: float, y: float) -> float:
    return 0.0 if x == 0 else x * math.log(y)


@inline
def ratio(top: float, bottom: float) -> float:
    return top / bottom if top != 0 else 0.0


@inline
def log_rising(base: float, count: float) -> float:
    """log(Gamma(base + count) / Gamma(base) / base ** count), for a large base."""
    return (base + count - 0.5) * math.log1p(count / base) - count + (1 / (base + count) - 1 / base) / 12


@kernel
def log_gamma_ratio(base: float, count: float) -> float:
    """log(Gamma(base + count) / Gamma(base))."""
    if base < STIRLING_FROM:
        return math.lgamma(base + count) - math.lgamma(base)
    return log_rising(base, count) + count * math.log(base)


@kernel
def log_beta(a: float, b: float) -> float:
    return math.lgamma(min(a, b)) - log_gamma_ratio(max(a, b), min(a, b))


@inline
def _digamma_series(x: float) -> float:
    """digamma(x) - log(x), for a large x."""
    inverse = 1 / x
    u = inverse * inverse
    return -0.5 * inverse - u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u * (1 / 132)))))


@kernel
def digamma(x: float) -> float:
    total = 0.0
    while x < _SERIES_FROM:
        total, x = total - 1 / x, x + 1
    return total + math.log(x) + _digamma_series(x)


@kernel
def digamma_rise(base: float, count: float) -> float:
    """digamma(base + count) - digamma(base), which keeps its digits for a large base."""
    total = 0.0
    while base < _SERIES_FROM and count != 0:
        total, base = total + count / (base * (base + count)), base + 1
    return total + math.log1p(count / base) + (_digamma_series(base + count) - _digamma_series(base))
