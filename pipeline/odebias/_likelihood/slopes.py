"""The derivatives of the log densities, by their arguments and by the value."""

import math

from odebias._compiler.jit import inline, kernel
from odebias._compiler.structs import Floats
from odebias._likelihood import densities
from odebias._likelihood.tails import log_tail

Slopes = tuple[float, float, float, float]  # by the three arguments, and by the value
_SERIES_FROM = 10.0
_NUDGE = 1e-6


@kernel
def density_slopes(kind: int, x: float, a: float, b: float, c: float) -> Slopes:
    if kind == densities.NORMAL:
        z = (x - a) / b
        return z / b, (z * z - 1) / b, 0.0, -z / b
    if kind == densities.LOGNORMAL:
        z = (math.log(x) - a) / b
        return z / b, (z * z - 1) / b, 0.0, -(z / b + 1) / x
    if kind == densities.STUDENT_T:
        z = (x - b) / c
        pull = (a + 1) * z / (a + z * z)
        by_freedom = (_digamma_rise(a / 2, 0.5) - math.log1p(z * z / a) + (pull * z - 1) / a) / 2
        return by_freedom, pull / c, (pull * z - 1) / c, -pull / c
    if kind == densities.POISSON:
        return _ratio(x, a) - 1, 0.0, 0.0, 0.0
    if kind == densities.NEGATIVE_BINOMIAL:
        b = min(b, 1e100)
        return _ratio(x, a) - (b + x) / (b + a), _digamma_rise(b, x) - math.log1p(a / b) + (a - x) / (b + a), 0.0, 0.0
    if kind == densities.BINOMIAL:
        by_size = _digamma_rise(a - x + 1, x) + (math.log1p(-b) if b < 1 else 0.0)
        return by_size, _ratio(x, b) - _ratio(a - x, 1 - b), 0.0, 0.0
    if kind == densities.BETA_BINOMIAL:
        both = _digamma_rise(b + c, a)
        by_size = _digamma_rise(a - x + 1, x) - _digamma_rise(c + a - x, b + x)
        return by_size, _digamma_rise(b, x) - both, _digamma_rise(c, a - x) - both, 0.0
    if kind == densities.UNIFORM:
        return 1 / (b - a), -1 / (b - a), 0.0, 0.0
    if kind == densities.LOG_UNIFORM:
        return 1 / (a * math.log(b / a)), -1 / (b * math.log(b / a)), 0.0, -1 / x
    if kind == densities.EXPONENTIAL:
        return 1 / a - x, 0.0, 0.0, -a
    if kind == densities.GAMMA:
        return math.log(b * x) - _digamma(a), a / b - x, 0.0, _ratio(a - 1, x) - b
    if kind == densities.INVERSE_GAMMA:
        return math.log(b / x) - _digamma(a), a / b - 1 / x, 0.0, (b / x - a - 1) / x
    if kind == densities.BETA:
        by_value = _ratio(a - 1, x) - _ratio(b - 1, 1 - x)
        return math.log(x) + _digamma_rise(a, b), math.log1p(-x) + _digamma_rise(b, a), 0.0, by_value
    if kind == densities.HALF_NORMAL:
        return ((x / a) ** 2 - 1) / a, 0.0, 0.0, -x / a**2
    if kind == densities.HALF_CAUCHY:
        return (x * x - a * a) / (a * (x * x + a * a)), 0.0, 0.0, -2 * x / (x * x + a * a)
    z = (x - a) / b
    pull = 2 * z / (1 + z * z) if kind == densities.CAUCHY else math.copysign(1.0, z)  # or Laplace
    return pull / b, (pull * z - 1) / b, 0.0, -pull / b


@kernel
def tail_slope(
    kind: int, limit: float, censoring: float, arguments: Floats, first: int, which: int, memo: Floats
) -> float:
    """By one argument. A tail has no closed derivative by a shape, so this one number is a difference."""
    given = arguments[first + which]
    nudge = _NUDGE * (abs(given) if given != 0 else 1.0)
    rise, sides, here = 0.0, 0, log_tail(kind, limit, censoring, arguments, first, memo)
    for sign in (-1, 1):
        arguments[first + which] = given + sign * nudge
        value = log_tail(kind, limit, censoring, arguments, first, memo)
        if math.isfinite(value):
            rise, sides = rise + sign * (value - here), sides + 1
    arguments[first + which] = given
    return rise / (nudge * max(sides, 1))


@inline
def _ratio(top: float, bottom: float) -> float:
    return top / bottom if top != 0 else 0.0


@inline
def _digamma_series(x: float) -> float:
    """digamma(x) - log(x), for a large x."""
    u = 1 / (x * x)
    return -0.5 / x - u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))


@kernel
def _digamma(x: float) -> float:
    total = 0.0
    while x < _SERIES_FROM:
        total, x = total - 1 / x, x + 1
    return total + math.log(x) + _digamma_series(x)


@kernel
def _digamma_rise(base: float, count: float) -> float:
    """digamma(base + count) - digamma(base), which keeps its digits for a large base."""
    total = 0.0
    while base < _SERIES_FROM and count != 0:
        total, base = total + count / (base * (base + count)), base + 1
    return total + math.log1p(count / base) + (_digamma_series(base + count) - _digamma_series(base))
