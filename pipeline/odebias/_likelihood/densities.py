"""Normalised log densities. NaN means invalid arguments; minus infinity, a value that cannot occur."""

import math

from odebias._compiler.jit import inline, kernel
from odebias._compiler.structs import Floats

NAMES = (
    "normal", "lognormal", "student_t", "poisson", "negative_binomial", "binomial", "uniform", "log_uniform",
    "exponential", "gamma", "beta", "half_normal", "half_cauchy", "beta_binomial", "inverse_gamma", "cauchy", "laplace",
    "multinomial",
)  # fmt: skip
(
    NORMAL, LOGNORMAL, STUDENT_T, POISSON, NEGATIVE_BINOMIAL, BINOMIAL, UNIFORM, LOG_UNIFORM,
    EXPONENTIAL, GAMMA, BETA, HALF_NORMAL, HALF_CAUCHY, BETA_BINOMIAL, INVERSE_GAMMA, CAUCHY, LAPLACE,
    MULTINOMIAL,
) = range(len(NAMES))  # fmt: skip

_LOG_ROOT_TAU = 0.5 * math.log(math.tau)
_STIRLING_FROM = 1e3  # above this, a difference of two log-gammas loses more digits than Stirling's series


@kernel
def log_density(kind: int, x: float, log_factorial: float, arguments: Floats, first: int, memo: Floats) -> float:
    """`memo` keeps a shape argument and its log-gamma terms, which seldom change from one row to the next."""
    a, b, c = arguments[first], arguments[first + 1], arguments[first + 2]
    if kind == NORMAL:
        return _normal(x, a, b)
    if kind == LOGNORMAL:
        return _normal(math.log(x), a, b) - math.log(x) if x > 0 else -math.inf
    if kind == STUDENT_T:
        return _student_t(x, a, b, c, memo)
    if kind == POISSON:
        return _x_log_y(x, a) - a - log_factorial if a >= 0 else math.nan
    if kind == NEGATIVE_BINOMIAL:
        return _negative_binomial(x, a, b, memo) - log_factorial
    if kind == BINOMIAL:
        return _binomial(x, a, b) - log_factorial
    if kind == UNIFORM:
        return _within(x, a, b, -math.log(b - a), a < b)
    if kind == LOG_UNIFORM:
        return _within(x, a, b, -math.log(x * math.log(b / a)), 0 < a < b)
    if kind == EXPONENTIAL:
        return _within(x, 0.0, math.inf, math.log(a) - a * x, a > 0)
    if kind == GAMMA:
        return _within(x, 0.0, math.inf, a * math.log(b) + _x_log_y(a - 1, x) - b * x - math.lgamma(a), min(a, b) > 0)
    if kind == BETA:
        return _within(x, 0.0, 1.0, _x_log_y(a - 1, x) + _x_log_y(b - 1, 1 - x) - log_beta(a, b), min(a, b) > 0)
    if kind == HALF_NORMAL:
        return _within(x, 0.0, math.inf, math.log(2.0) + _normal(x, 0.0, a), a > 0)
    if kind == HALF_CAUCHY:
        return _within(x, 0.0, math.inf, math.log(2 / (math.pi * a)) - math.log1p((x / a) ** 2), a > 0)
    if kind == BETA_BINOMIAL:
        return _beta_binomial(x, a, b, c) - log_factorial
    if kind == INVERSE_GAMMA:
        value = a * math.log(b / x) - math.log(x) - b / x - math.lgamma(a) if x > 0 else -math.inf
        return value if a > 0 and b > 0 else math.nan
    if kind == CAUCHY:
        return -math.log(math.pi * b) - math.log1p(((x - a) / b) ** 2) if b > 0 else math.nan
    return -math.log(2 * b) - abs(x - a) / b if b > 0 else math.nan  # Laplace; a multinomial is scored by rows


@kernel
def log_beta(a: float, b: float) -> float:
    return math.lgamma(min(a, b)) - _log_gamma_ratio(max(a, b), min(a, b))


@kernel
def _log_gamma_ratio(base: float, count: float) -> float:
    """log(Gamma(base + count) / Gamma(base))."""
    if base < _STIRLING_FROM:
        return math.lgamma(base + count) - math.lgamma(base)
    return _log_rising(base, count) + count * math.log(base)


@inline
def _beta_binomial(x: float, n: float, a: float, b: float) -> float:
    if not (n >= 0 and a > 0 and b > 0):
        return math.nan
    if x > n:
        return -math.inf
    shares = _log_gamma_ratio(a, x) + _log_gamma_ratio(b, n - x) - _log_gamma_ratio(a + b, n)
    return _log_gamma_ratio(n - x + 1, x) + shares


@inline
def _within(x: float, low: float, high: float, value: float, is_valid: bool) -> float:
    if not is_valid:
        return math.nan
    return value if low <= x <= high else -math.inf


@inline
def _x_log_y(x: float, y: float) -> float:
    return 0.0 if x == 0 else x * math.log(y)


@inline
def _normal(x: float, mean: float, sd: float) -> float:
    return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd) - _LOG_ROOT_TAU if sd > 0 else math.nan


@inline
def _log_rising(base: float, count: float) -> float:
    """log(Gamma(base + count) / Gamma(base) / base ** count), for a large base."""
    return (base + count - 0.5) * math.log1p(count / base) - count + (1 / (base + count) - 1 / base) / 12


@inline
def _student_t(x: float, df: float, location: float, scale: float, memo: Floats) -> float:
    if not (df > 0 and scale > 0):
        return math.nan
    if memo[0] != df:
        half = df / 2
        exact = math.lgamma(half + 0.5) - math.lgamma(half) - 0.5 * math.log(half)
        memo[0], memo[1] = df, (exact if half < _STIRLING_FROM else _log_rising(half, 0.5)) - _LOG_ROOT_TAU
    return memo[1] - math.log(scale) - (df + 1) / 2 * math.log1p(((x - location) / scale) ** 2 / df)


@inline
def _negative_binomial(x: float, mean: float, size: float, memo: Floats) -> float:
    if not (mean >= 0 and size > 0):
        return math.nan
    size = min(size, 1e100)
    if size >= _STIRLING_FROM:
        return _log_rising(size, x) + _x_log_y(x, mean) - (size + x) * math.log1p(mean / size)
    if memo[0] != size:
        memo[0], memo[1] = size, math.lgamma(size)
    return math.lgamma(size + x) - memo[1] + _x_log_y(x, mean / size) - (size + x) * math.log1p(mean / size)


@inline
def _binomial(x: float, n: float, p: float) -> float:
    if not (n >= 0 and 0 <= p <= 1):
        return math.nan
    if x > n:
        return -math.inf
    misses = 0.0 if x == n else (n - x) * math.log1p(-p)
    if n - x >= _STIRLING_FROM:
        return _log_rising(n - x + 1, x) + _x_log_y(x, (n - x + 1) * p) + misses
    return math.lgamma(n + 1) - math.lgamma(n - x + 1) + _x_log_y(x, p) + misses
