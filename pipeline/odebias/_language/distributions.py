"""The distributions that a prior or an observation may have. `_likelihood/densities.py` has their compiled form."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Distribution:
    name: str
    arguments: tuple[str, ...]
    scipy_form: Callable[..., Any]  # takes the module scipy.stats, then the arguments
    positive: tuple[str, ...] = ()  # the arguments that must be above zero
    spread: tuple[str, ...] = ()  # those that leave the centre where it is
    quick_centre: Callable[..., Any] | None = None
    lowest: float = -math.inf
    highest: float = math.inf
    counts: bool = False  # gives whole numbers only
    open_ended: bool = False  # never gives `lowest` or `highest` themselves
    joint: bool = False  # one distribution over all the elements of an indexed observation

    def freeze(self, *arguments: Any) -> Any:
        """SciPy's distribution, for quantiles and random draws."""
        import scipy.stats

        return self.scipy_form(scipy.stats, *arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """Its functions cannot be pickled, so it goes by name."""
        return _named, (self.name,)

    def centre(self, *arguments: Any) -> Any:
        """The median, or for counts the mean."""
        return self.quick_centre(*arguments) if self.quick_centre else self.freeze(*arguments).median()

    def accepts(self, *arguments: Any) -> bool:
        """Whether constant arguments make a distribution."""
        named = dict(zip(self.arguments, arguments, strict=True))
        increasing = named.get("low", 0) < named.get("high", 1)
        return all(map(math.isfinite, arguments)) and increasing and all(named[name] > 0 for name in self.positive)

    @property
    def requirement(self) -> str:
        needs = [f"{name} > 0" for name in self.positive] + ["low < high"] * ("low" in self.arguments)
        return " and ".join(needs)

    @property
    def signature(self) -> str:
        return f"{self.name}({', '.join(self.arguments)})"


def _negative_binomial(stats: Any, mean: Any, size: Any) -> Any:
    # Past this size it is a Poisson, and SciPy's probability would round to one.
    size = np.minimum(size, 1e9 * (1 + mean))
    return stats.nbinom(size, size / (size + mean))


def _multinomial(stats: Any, weights: Any, total: int = 1) -> Any:
    return stats.multinomial(total, weights / np.sum(weights, axis=-1, keepdims=True))


def _named(name: str) -> Distribution:
    return DISTRIBUTIONS[name]


def _first(value: Any, *others: Any) -> Any:
    return value


_TABLE = (
    Distribution(
        "normal",
        ("mean", "sd"),
        lambda stats, mean, sd: stats.norm(mean, sd),
        positive=("sd",),
        spread=("sd",),
        quick_centre=_first,
    ),
    Distribution(
        "lognormal",
        ("log_median", "log_sd"),
        lambda stats, log_median, log_sd: stats.lognorm(log_sd, scale=np.exp(log_median)),
        positive=("log_sd",),
        spread=("log_sd",),
        quick_centre=lambda log_median, log_sd: np.exp(log_median),
        lowest=0,
        open_ended=True,
    ),
    Distribution(
        "student_t",
        ("df", "location", "scale"),
        lambda stats, df, location, scale: stats.t(df, location, scale),
        positive=("df", "scale"),
        spread=("df", "scale"),
        quick_centre=lambda df, location, scale: location,
    ),
    Distribution(
        "poisson", ("mean",), lambda stats, mean: stats.poisson(mean), quick_centre=_first, lowest=0, counts=True
    ),
    Distribution(
        "negative_binomial",
        ("mean", "size"),
        _negative_binomial,
        positive=("size",),
        spread=("size",),
        quick_centre=_first,
        lowest=0,
        counts=True,
    ),
    Distribution(
        "binomial",
        ("n", "p"),
        lambda stats, n, p: stats.binom(np.floor(n).astype(int), p),
        quick_centre=np.multiply,
        lowest=0,
        counts=True,
    ),
    Distribution("uniform", ("low", "high"), lambda stats, low, high: stats.uniform(low, high - low)),
    Distribution(
        "log_uniform",
        ("low", "high"),
        lambda stats, low, high: stats.loguniform(low, high),
        positive=("low",),
        lowest=0,
        open_ended=True,
    ),
    Distribution(
        "exponential", ("rate",), lambda stats, rate: stats.expon(scale=1 / rate), positive=("rate",), lowest=0
    ),
    Distribution(
        "gamma",
        ("shape", "rate"),
        lambda stats, shape, rate: stats.gamma(shape, scale=1 / rate),
        positive=("shape", "rate"),
        lowest=0,
        open_ended=True,
    ),
    Distribution(
        "beta",
        ("a", "b"),
        lambda stats, a, b: stats.beta(a, b),
        positive=("a", "b"),
        lowest=0,
        highest=1,
        open_ended=True,
    ),
    Distribution("half_normal", ("sd",), lambda stats, sd: stats.halfnorm(scale=sd), positive=("sd",), lowest=0),
    Distribution(
        "half_cauchy", ("scale",), lambda stats, scale: stats.halfcauchy(scale=scale), positive=("scale",), lowest=0
    ),
    Distribution(
        "beta_binomial",
        ("n", "a", "b"),
        lambda stats, n, a, b: stats.betabinom(np.floor(n).astype(int), a, b),
        positive=("a", "b"),
        quick_centre=lambda n, a, b: n * a / (a + b),
        lowest=0,
        counts=True,
    ),
    Distribution(
        "inverse_gamma",
        ("shape", "scale"),
        lambda stats, shape, scale: stats.invgamma(shape, scale=scale),
        positive=("shape", "scale"),
        lowest=0,
        open_ended=True,
    ),
    Distribution(
        "cauchy",
        ("location", "scale"),
        lambda stats, location, scale: stats.cauchy(location, scale),
        positive=("scale",),
        spread=("scale",),
        quick_centre=_first,
    ),
    Distribution(
        "laplace",
        ("location", "scale"),
        lambda stats, location, scale: stats.laplace(location, scale),
        positive=("scale",),
        spread=("scale",),
        quick_centre=_first,
    ),
    Distribution("multinomial", ("weights",), _multinomial, quick_centre=_first, lowest=0, counts=True, joint=True),
)
DISTRIBUTIONS = {distribution.name: distribution for distribution in _TABLE}
MOST_ARGUMENTS = max(len(distribution.arguments) for distribution in _TABLE)
