"""The distinct optima among the optimisers' results, and the search for more where there are several."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from odebias._estimate.local_search import CALL_SECONDS, inside, search
from odebias._estimate.objectives import build_objective
from odebias._estimate.restarts import Minimum
from odebias._estimate.starts import choose_starts
from odebias._likelihood.likelihood import Array
from odebias._likelihood.posterior import Posterior

MOST_PEAKS = 128  # that the sampler can weigh
_MATTERS = 12.0  # in log density below the best
_FRACTIONS = np.array([0.01, 0.03, *np.linspace(0.1, 0.9, 9), 0.97])[:, None]
_NEIGHBOURS = 4  # the optima that a result could be another copy of
_MOST_SWAPPED = 12  # parameters
_SWAP_MATTERS = 200.0  # before it is polished; the priors need not be symmetric
_LEAST_DRY_STARTS = 24
_DRY_STARTS_PER_PEAK = 3
_SHORT_STRIDE = 0.02
_BATCH = 12
_SECONDS = 20.0  # nominal


def same_value(objective: str, value: float) -> float:
    return 1e-3 * value + 1e-15 if objective == "least_squares" else 0.01


class Optima:
    """Two results are distinct if a ridge of worse values lies between them."""

    def __init__(self, posterior: Posterior, objective: str, minima: Iterable[Minimum]) -> None:
        self._name, self._objective = objective, build_objective(posterior, objective)
        self._units = posterior.prior.units()[1]
        self.found: list[Minimum] = []  # best first
        for minimum in sorted(minima, key=lambda each: each.value):
            self.add(minimum)

    @property
    def peaks(self) -> list[Minimum]:
        """The posterior's optima that may hold a share of it. A search that was cut short has found none."""
        best, *others = self.found
        return [best, *(each for each in others if each.converged and each.value <= best.value + _MATTERS)]

    def add(self, minimum: Minimum) -> bool:
        """Tells whether it is a new peak."""
        twin = self.twin(minimum.x, minimum.value)
        if twin is None or minimum.value < twin.value:
            others = [each for each in self.found if each is not twin]
            self.found = sorted([*others, minimum], key=lambda each: each.value)
        return twin is None and minimum in self.peaks

    def twin(self, point: Array, value: float) -> Minimum | None:
        """The optimum in whose valley `point` lies."""
        nearest = sorted(self.found, key=lambda each: np.abs((each.x - point) / self._units).sum())
        for other in nearest[:_NEIGHBOURS] + [each for each in self.found[:1] if each not in nearest[:_NEIGHBOURS]]:
            worse = max(value, other.value)
            if self._objective(point + _FRACTIONS * (other.x - point)).max() <= worse + 10 * same_value(
                self._name, worse
            ):
                return other
        return None


@dataclass(frozen=True)
class FurtherSearch:
    starts: int
    has_dried_up: bool


def search_further(
    posterior: Posterior, optima: Optima, random: np.random.Generator, patience: float = 1.0
) -> FurtherSearch:
    """Add the posterior's peaks to `optima`, until new starts find no more or the budget is spent."""
    starts, dry, spent, is_swap = 0, 0, 0.0, False
    swapped: set[Minimum] = set()
    pending: list[Array] = []
    while len(peaks := optima.peaks) <= MOST_PEAKS:
        tally = posterior.take_tally()
        spent += tally.seconds + CALL_SECONDS * tally.calls
        if spent > patience * _SECONDS:
            # Costly starts may not reach the full count, and yet a run of them that found nothing is evidence.
            return FurtherSearch(starts, len(peaks) == 1 or dry >= _BATCH // 2)
        if pending:
            start = pending.pop()
            if optima.twin(start, -posterior(start[None])[0]) is not None:
                dry += not is_swap
                continue
            # Every other start keeps to its own valley, which a long first step may leap out of.
            minimum = search(posterior, "posterior", start, "bfgs", stride=_SHORT_STRIDE if starts % 2 else 1.0)
            starts, spent = starts + 1, spent + minimum.seconds
            dry = 0 if optima.add(minimum) else dry + (not is_swap)
        elif unswapped := [each for each in peaks if each not in swapped]:
            swapped.add(unswapped[0])
            pending, is_swap = _swaps(posterior, unswapped[0].x, peaks[0].value + _SWAP_MATTERS), True
        elif len(peaks) == 1 or dry >= max(_LEAST_DRY_STARTS, _DRY_STARTS_PER_PEAK * len(peaks)):
            return FurtherSearch(starts, True)
        else:
            pending, is_swap = choose_starts(posterior, "posterior", 1 + _BATCH, peaks[0].x, random)[1:], False
            dry += not pending
    return FurtherSearch(starts, False)


def _swaps(posterior: Posterior, point: Array, limit: float) -> list[Array]:
    """Rates of stages in a row can change places, and so can strains. Such twins of a peak fit well at once."""
    parameters = posterior.prior.to_natural(point[None])[0]
    pairs = [
        [first, second]
        for first, second in itertools.combinations(range(len(point)), 2)
        if len(point) <= _MOST_SWAPPED or second == first + 1
    ]
    swapped = np.repeat(parameters, len(pairs), axis=0)
    for row, pair in zip(swapped, pairs, strict=True):
        row[pair] = row[pair[::-1]]
    is_allowed = ((posterior.prior.lower < swapped) & (swapped < posterior.prior.upper)).all(axis=1)
    points = inside(posterior, swapped[is_allowed])
    return list(points[-posterior(points) <= limit])
