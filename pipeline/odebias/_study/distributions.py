"""The distributions that a prior or an observation may have. `_likelihood/densities.py` has their compiled form."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Distribution:
    name: str
    arguments: tuple[str, ...]
    scipy_form: Callable[..., Any]  # takes the module scipy.stats, then the arguments
    requirement: str  # what the arguments must satisfy, in words
    lowest: float = -math.inf
    highest: float = math.inf
    counts: bool = False  # gives whole numbers only
    open_ended: bool = False  # never gives `lowest` or `highest` themselves

    def freeze(self, *arguments: Any) -> Any:
        """SciPy's distribution, for quantiles and random draws."""
        import scipy.stats

        return self.scipy_form(scipy.stats, *arguments)

    @property
    def signature(self) -> str:
        return f"{self.name}({', '.join(self.arguments)})"


def _lognormal(stats: Any, log_median: Any, log_sd: Any) -> Any:
    return stats.lognorm(log_sd, scale=math.e**log_median)


def _negative_binomial(stats: Any, mean: Any, size: Any) -> Any:
    # Past this size it is a Poisson, and SciPy's probability would round to one.
    size = size.clip(max=1e9 * (1 + mean))
    return stats.nbinom(size, size / (size + mean))


_TABLE = (
    Distribution("normal", ("mean", "sd"), lambda stats, mean, sd: stats.norm(mean, sd), "sd > 0"),
    Distribution("lognormal", ("log_median", "log_sd"), _lognormal, "log_sd > 0", lowest=0, open_ended=True),
    Distribution(
        "student_t",
        ("df", "location", "scale"),
        lambda stats, df, location, scale: stats.t(df, location, scale),
        "df > 0 and scale > 0",
    ),
    Distribution("poisson", ("mean",), lambda stats, mean: stats.poisson(mean), "mean >= 0", lowest=0, counts=True),
    Distribution(
        "negative_binomial", ("mean", "size"), _negative_binomial, "mean >= 0 and size > 0", lowest=0, counts=True
    ),
    Distribution(
        "binomial",
        ("n", "p"),
        lambda stats, n, p: stats.binom(n.round(), p),
        "n >= 0 and 0 <= p <= 1",
        lowest=0,
        counts=True,
    ),
    Distribution("uniform", ("low", "high"), lambda stats, low, high: stats.uniform(low, high - low), "low < high"),
    Distribution(
        "log_uniform",
        ("low", "high"),
        lambda stats, low, high: stats.loguniform(low, high),
        "0 < low < high",
        lowest=0,
        open_ended=True,
    ),
    Distribution("exponential", ("rate",), lambda stats, rate: stats.expon(scale=1 / rate), "rate > 0", lowest=0),
    Distribution(
        "gamma",
        ("shape", "rate"),
        lambda stats, shape, rate: stats.gamma(shape, scale=1 / rate),
        "shape > 0 and rate > 0",
        lowest=0,
        open_ended=True,
    ),
    Distribution(
        "beta", ("a", "b"), lambda stats, a, b: stats.beta(a, b), "a > 0 and b > 0", 0, highest=1, open_ended=True
    ),
    Distribution("half_normal", ("sd",), lambda stats, sd: stats.halfnorm(scale=sd), "sd > 0", lowest=0),
    Distribution("half_cauchy", ("scale",), lambda stats, scale: stats.halfcauchy(scale=scale), "scale > 0", lowest=0),
)
DISTRIBUTIONS = {distribution.name: distribution for distribution in _TABLE}
MOST_ARGUMENTS = max(len(distribution.arguments) for distribution in _TABLE)
