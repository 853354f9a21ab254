"""What the tail probabilities of several distributions share.

SciPy's incomplete gamma and beta functions underflow far out in a tail, which would leave an optimiser no slope to
follow. These work in logarithms, from the continued fractions in Abramowitz and Stegun, 6.5.31 and 26.5.8.
"""

import math

from odebias._distributions.special import log_beta
from odebias._native.kernels import inline, kernel

LIMITING = 1e9  # a size or a number of degrees of freedom, beyond which the limiting distribution is more accurate
_MOST_TERMS = 100_000
_PRECISION, _TINY = 1e-15, 1e-300


@inline
def log_share(below: float, is_upper: bool) -> float:
    below = min(max(below, 0.0), 1.0)
    return math.log1p(-below) if is_upper else math.log(below)


@inline
def _complement(log_probability: float) -> float:
    return math.log(-math.expm1(min(log_probability, 0.0)))


@inline
def log_half(log_both_tails: float, is_outer: bool) -> float:
    """One tail of a symmetric distribution, or all the rest."""
    return math.log(0.5) + log_both_tails if is_outer else math.log1p(-0.5 * math.exp(log_both_tails))


@inline
def _lentz(numerator: float, denominator: float, upper: float, lower: float) -> tuple[float, float]:
    """One more term of a continued fraction. The product of the two results updates its value."""
    upper, lower = denominator + numerator / upper, denominator + numerator * lower
    return upper if upper != 0 else _TINY, 1 / (lower if lower != 0 else _TINY)


@kernel
def gamma_tail(shape: float, x: float, is_upper: bool) -> float:
    """The log of the regularised incomplete gamma function, below or above x."""
    if not 0 < x < math.inf:
        return log_share(1.0 * (x > 0), is_upper)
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
def beta_tail(a: float, b: float, x: float, rest: float, is_upper: bool) -> float:
    """The same for the incomplete beta function. `rest` is 1 - x, given apart so that it keeps its digits."""
    if not (x > 0 and rest > 0):
        return log_share(1.0 * (x > 0), is_upper)
    if rest < (b + 1) / (a + b + 2):  # the fraction converges quickly only below the mean
        a, b, x, rest, is_upper = b, a, rest, x, not is_upper
    log_x = math.log(x) if x < 0.5 else math.log1p(-rest)
    log_rest = math.log1p(-x) if x < 0.5 else math.log(rest)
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
