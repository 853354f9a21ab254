"""Elementary functions as plain arithmetic, which vector lanes can do and the C library's code cannot.

A single lane uses them too, so that a point's result has the same bits alone and in a crowd. Each reduces its argument
to a short interval, and sums a Taylor series there: Muller, Elementary Functions, chapter 11.
"""

import math
import sys
from fractions import Fraction

from odebias._native.kernels import inline, kernel
from odebias._native.primitives import bits, from_bits, from_library, polynomial


def _in_parts(digits: str, count: int) -> list[float]:
    """A constant as a sum. All parts but the last have 32 bits, so their products with whole numbers are exact."""
    rest, parts = Fraction(digits), []
    for _ in range(count - 1):
        mantissa, exponent = math.frexp(rest)
        parts.append(math.ldexp(math.floor(math.ldexp(mantissa, 32)), exponent - 32))
        rest -= Fraction(parts[-1])
    return [*parts, float(rest)]


_LOG_TWO, _LOG_TWO_REST = _in_parts("0.6931471805599453094172321214581765680755", 2)
_QUARTER_TURN = _in_parts("1.5707963267948966192313216916397514420985846996876", 3)
_PER_LOG_TWO, _PER_QUARTER_TURN = 1 / math.log(2), 2 / math.pi
_ROUNDER = 1.5 * 2**52  # a sum with this has no fraction, and its last bits are the whole number
_MANTISSA, _BIAS = 2**52 - 1, 1023
_ROOT_HALF_BITS, _ONE_BITS = bits(math.sqrt(0.5)), bits(1.0)
_SMALLEST_NORMAL, _LIFT, _LIFT_EXPONENT = sys.float_info.min, 2.0**54, 54
_LARGEST_ANGLE = 1e6  # the parts of a quarter turn reach no further
LOG_ROOT_TAU = math.log(math.tau) / 2
_STIRLING_FROM = 8

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))
_LOG_SERIES = tuple(2 / (2 * k + 3) for k in range(10))
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9))
_COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(1, 10))
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156, -3617 / 122400)


@inline
def _rounded(x: float) -> float:
    return (x + _ROUNDER) - _ROUNDER


@inline
def _power_of_two(whole: float) -> float:
    return from_bits((bits(whole + _ROUNDER) + _BIAS) << 52)


@inline
def _split_exponential(x: float) -> tuple[float, float]:
    """The n and the small q for which exp(x) = 2 ** n * (1 + q)."""
    doublings = _rounded(x * _PER_LOG_TWO)
    rest = (x - doublings * _LOG_TWO) - doublings * _LOG_TWO_REST
    return doublings, rest + rest * rest * polynomial(rest, _EXP_SERIES)


@kernel
def exp(x: float) -> float:
    doublings, excess = _split_exponential(min(max(x, -746.0), 710.0))
    half = _rounded(0.5 * doublings)  # two factors reach both underflow and overflow
    return (1 + excess) * _power_of_two(half) * _power_of_two(doublings - half)


@kernel
def expm1(x: float) -> float:
    if x > 40:
        return exp(x)
    doublings, excess = _split_exponential(max(x, -40.0))
    scale = _power_of_two(doublings)
    return scale * excess + (scale - 1)


@kernel
def tanh(x: float) -> float:
    rise = expm1(min(2 * abs(x), 40.0))
    return math.copysign(rise / (rise + 2), x)


@kernel
def log(x: float) -> float:
    is_tiny = x < _SMALLEST_NORMAL
    pattern = bits(x * _LIFT if is_tiny else x) + (_ONE_BITS - _ROOT_HALF_BITS)
    doublings = float(((pattern >> 52) & 0x7FF) - (_BIAS + _LIFT_EXPONENT if is_tiny else _BIAS))
    excess = from_bits((pattern & _MANTISSA) + _ROOT_HALF_BITS) - 1
    # log(1 + f) = 2 atanh(f / (2 + f)), arranged so that the leading term f is not rounded.
    ratio, half_square = excess / (2 + excess), 0.5 * excess * excess
    series = ratio * ratio * polynomial(ratio * ratio, _LOG_SERIES)
    small = half_square - (ratio * (half_square + series) + doublings * _LOG_TWO_REST)
    special = -math.inf if x == 0 else x if x > 0 else math.nan
    return doublings * _LOG_TWO + (excess - small) if 0 < x < math.inf else special


@kernel
def log1p(x: float) -> float:
    whole = 1 + x
    return log(whole) + ((x - (whole - 1)) / whole if 0 < whole < math.inf else 0.0)


@kernel
def lgamma(x: float) -> float:
    """For x >= 0. Near its zeros at 1 and 2 the error is absolute, which is what a log density needs."""
    passed = 0.0
    if x < _STIRLING_FROM:
        product = x if x >= 0 else math.nan
        for k in range(1, _STIRLING_FROM):
            product *= x + k
        passed, x = log(product), x + _STIRLING_FROM
    inverse = 1 / x
    series = inverse * polynomial(inverse * inverse, _STIRLING_SERIES)
    return ((x - 0.5) * (log(x) - 1) - passed) + (series + (LOG_ROOT_TAU - 0.5))


@inline
def _turned_sine(x: float, extra_quarters: int) -> float:
    shifted = x * _PER_QUARTER_TURN + _ROUNDER
    turns, quarter = shifted - _ROUNDER, bits(shifted) + extra_quarters
    rest = ((x - turns * _QUARTER_TURN[0]) - turns * _QUARTER_TURN[1]) - turns * _QUARTER_TURN[2]
    square = rest * rest
    sine = rest + rest * square * polynomial(square, _SINE_SERIES)
    cosine = 1 + square * polynomial(square, _COSINE_SERIES)
    value = cosine if quarter & 1 else sine
    return -value if quarter & 2 else value


@kernel
def sin(x: float) -> float:
    return from_library("sin", x) if abs(x) > _LARGEST_ANGLE else _turned_sine(x, 0)


@kernel
def cos(x: float) -> float:
    return from_library("cos", x) if abs(x) > _LARGEST_ANGLE else _turned_sine(x, 1)


@inline
def spacing(x: float) -> float:
    """From x to the next number above it."""
    return from_bits(bits(x + 0.0) + (1 if x >= 0 else -1)) - x
