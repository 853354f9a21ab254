"""What a distribution must give, and how compiled code calls it."""

import math
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from odebias._native.kinds import Floats, PerLane

MOST_ARGUMENTS = 3
MEMO_CELLS = 4
_Own = PerLane[float]


def density_call(value: _Own, first: _Own, second: _Own, third: _Own, memo: PerLane[Floats]) -> _Own:
    """The normalised log density, but for a count's log factorial.

    NaN means invalid arguments; minus infinity, a value that cannot occur. A kernel that takes `memo` may keep there
    what a shape decides, which seldom changes from one row to the next.
    """
    raise NotImplementedError


def slopes_call(
    value: _Own, first: _Own, second: _Own, third: _Own, memo: PerLane[Floats]
) -> tuple[_Own, _Own, _Own, _Own]:
    """The derivatives of the log density by the value, and by each argument."""
    raise NotImplementedError


def tail_call(value: _Own, first: _Own, second: _Own, third: _Own, is_upper: bool) -> _Own:
    """The log probability of at most the value, or of more. A count is whole, and the arguments are valid."""
    raise NotImplementedError


@dataclass(frozen=True)
class Distribution:
    name: str
    arguments: tuple[str, ...]
    scipy_form: Callable[..., Any]  # takes the module scipy.stats, then the arguments
    log_density: Callable[..., float] | None = None  # these three are kernels, called as above
    slopes: Callable[..., tuple[float, ...]] | None = None
    log_tail: Callable[..., float] | None = None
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
        """Its functions cannot be pickled, so it goes by the name of its file."""
        return pkgutil.resolve_name, (f"{__package__}.{self.name}:DISTRIBUTION",)

    def centre(self, *arguments: Any) -> Any:
        """The median, or for counts the mean."""
        return self.quick_centre(*arguments) if self.quick_centre else self.freeze(*arguments).median()

    def accepts(self, *arguments: Any) -> bool:
        """Whether constant arguments make a distribution."""
        named = dict(zip(self.arguments, arguments, strict=True))
        increasing = named.get("low", 0) < named.get("high", 1)
        return all(map(math.isfinite, arguments)) and increasing and all(named[name] > 0 for name in self.positive)

    @property
    def location_index(self) -> int:
        """Of the argument that may have any sign and stands before its scale, or -1. Its own size says nothing."""
        has_location = not self.counts and self.arguments[-1] in self.spread
        return len(self.arguments) - 2 if has_location else -1

    @property
    def requirement(self) -> str:
        needs = [f"{name} > 0" for name in self.positive] + ["low < high"] * ("low" in self.arguments)
        return " and ".join(needs)

    @property
    def signature(self) -> str:
        return f"{self.name}({', '.join(self.arguments)})"


def first_argument(value: Any, *others: Any) -> Any:
    return value
