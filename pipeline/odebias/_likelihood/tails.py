"""The log probability of a censored cell's range.

SciPy's incomplete gamma and beta functions underflow far out in a tail, which would leave an optimiser no slope to
follow. These work in logarithms, from the continued fractions in Abramowitz and Stegun, 6.5.31 and 26.5.8.
"""

import math

from odebias._compiler.jit import inline, kernel
from odebias._compiler.structs import Floats
from odebias._data.observations import AT_LEAST, BELOW
from odebias._likelihood import densities
from odebias._likelihood.densities import log_beta, log_density

_MOST_TERMS = 100_000
_PRECISION, _TINY = 1e-15, 1e-300
_LIMITING = 1e9  # a size or a number of degrees of freedom, beyond which the limiting distribution is more accurate


@kernel
def log_tail(kind: int, limit: float, censoring: float, arguments: Floats, first: int, memo: Floats) -> float:
    """NaN for invalid arguments."""
    is_upper, a, b, c = censoring > 0, arguments[first], arguments[first + 1], arguments[first + 2]
    if math.isnan(log_density(kind, 0.5 if kind == densities.BETA else 1.0, 0.0, arguments, first, memo)):
        return math.nan
    # For counts, the two tails are "at most k" and "above k".
    k = math.ceil(limit) - 1.0 if censoring in (BELOW, AT_LEAST) else 1.0 * math.floor(limit)
    x = max(limit, 0.0)
    if kind == densities.NORMAL:
        return _normal((limit - a) / b, is_upper)
    if kind == densities.LOGNORMAL:
        return _normal((math.log(x) - a) / b, is_upper)
    if kind == densities.STUDENT_T:
        return _student_t((limit - b) / c, a, is_upper)
    if kind == densities.POISSON or (kind == densities.NEGATIVE_BINOMIAL and b > _LIMITING):
        return _gamma(k + 1, a, not is_upper) if k >= 0 else _share(0.0, is_upper)
    if kind == densities.NEGATIVE_BINOMIAL:
        return _beta(b, k + 1, b / (a + b), a / (a + b), is_upper) if k >= 0 else _share(0.0, is_upper)
    if kind in (densities.BINOMIAL, densities.BETA_BINOMIAL) and not 0 <= k < a:
        return _share(1.0 * (k >= 0), is_upper)
    if kind == densities.BINOMIAL:
        return _beta(a - k, k + 1, 1 - b, b, is_upper)
    if kind == densities.BETA_BINOMIAL:
        return _summed(kind, k + 1 if is_upper else 0.0, a if is_upper else k, arguments, first, memo)
    if kind == densities.UNIFORM:
        return _share((limit - a) / (b - a), is_upper)
    if kind == densities.LOG_UNIFORM:
        return _share(math.log(x / a) / math.log(b / a), is_upper)
    if kind == densities.EXPONENTIAL:
        return _gamma(1.0, a * x, is_upper)
    if kind == densities.GAMMA:
        return _gamma(a, b * x, is_upper)
    if kind == densities.INVERSE_GAMMA:
        return _gamma(a, b / x, not is_upper)
    if kind == densities.BETA:
        return _beta(a, b, x, 1 - x, is_upper)
    if kind == densities.HALF_NORMAL:
        return _gamma(0.5, (x / a) ** 2 / 2, is_upper)
    if kind == densities.HALF_CAUCHY:
        return math.log(2 / math.pi * (math.atan2(a, x) if is_upper else math.atan2(x, a)))
    beyond = (limit - a) / b * (1 if is_upper else -1)
    if kind == densities.CAUCHY:
        return math.log(math.atan2(1.0, beyond) / math.pi)
    return math.log(0.5) - beyond if beyond > 0 else math.log1p(-0.5 * math.exp(beyond))  # Laplace


@inline
def _share(below: float, is_upper: bool) -> float:
    below = min(max(below, 0.0), 1.0)
    return math.log1p(-below) if is_upper else math.log(below)


@inline
def _complement(log_probability: float) -> float:
    return math.log(-math.expm1(min(log_probability, 0.0)))


@inline
def _half(log_both_tails: float, is_outer: bool) -> float:
    """One tail of a symmetric distribution, or all the rest."""
    return math.log(0.5) + log_both_tails if is_outer else math.log1p(-0.5 * math.exp(log_both_tails))


@kernel
def _normal(z: float, is_upper: bool) -> float:
    return _half(_gamma(0.5, z * z / 2, True), (z > 0) == is_upper)


@kernel
def _student_t(z: float, df: float, is_upper: bool) -> float:
    if df > _LIMITING:
        return _normal(z, is_upper)
    return _half(_beta(df / 2, 0.5, df / (df + z * z), z * z / (df + z * z), False), (z > 0) == is_upper)


@kernel
def _summed(kind: int, low: float, high: float, arguments: Floats, first: int, memo: Floats) -> float:
    total, count = -math.inf, low
    while count <= high:
        term = log_density(kind, count, math.lgamma(count + 1), arguments, first, memo)
        total, count = max(total, term) + math.log1p(math.exp(-abs(total - term))), count + 1
    return total


@inline
def _lentz(numerator: float, denominator: float, upper: float, lower: float) -> tuple[float, float]:
    """One more term of a continued fraction. The product of the two results updates its value."""
    upper, lower = denominator + numerator / upper, denominator + numerator * lower
    return upper if upper != 0 else _TINY, 1 / (lower if lower != 0 else _TINY)


@kernel
def _gamma(shape: float, x: float, is_upper: bool) -> float:
    """The log of the regularised incomplete gamma function, below or above x."""
    if not 0 < x < math.inf:
        return _share(1.0 * (x > 0), is_upper)
    front = shape * math.log(x) - x - math.lgamma(shape)
    if x < shape + 1:
        term = total = 1 / shape
        for index in range(1, _MOST_TERMS):
            term *= x / (shape + index)
            total += term
            if term < _PRECISION * total:
                break
        return _complement(front + math.log(total)) if is_upper else front + math.log(total)
    fraction = upper = x + 1 - shape
    lower = 0.0
    for index in range(1, _MOST_TERMS):
        upper, lower = _lentz(index * (shape - index), x + 1 - shape + 2 * index, upper, lower)
        fraction *= upper * lower
        if abs(upper * lower - 1) < _PRECISION:
            break
    return front - math.log(fraction) if is_upper else _complement(front - math.log(fraction))


@kernel
def _beta(a: float, b: float, x: float, rest: float, is_upper: bool) -> float:
    """The same for the incomplete beta function. `rest` is 1 - x, given apart so that it keeps its digits."""
    if not (x > 0 and rest > 0):
        return _share(1.0 * (x > 0), is_upper)
    if rest < (b + 1) / (a + b + 2):  # the fraction converges quickly only below the mean
        a, b, x, rest, is_upper = b, a, rest, x, not is_upper
    log_x, log_rest = (math.log(x), math.log1p(-x)) if x < 0.5 else (math.log1p(-rest), math.log(rest))
    fraction, upper, lower = 1.0, 1.0, 0.0
    for index in range(1, _MOST_TERMS):
        half = index // 2
        top = -(a + half) * (a + b + half) if index % 2 else half * (b - half)
        upper, lower = _lentz(top * x / ((a + index - 1) * (a + index)), 1.0, upper, lower)
        fraction *= upper * lower
        if index % 2 and abs(upper * lower - 1) < _PRECISION:
            break
    below = a * log_x + b * log_rest - log_beta(a, b) - math.log(a * fraction)
    return _complement(below) if is_upper else below
