"""A solver's posterior at the reference's own draws. Both then share their Monte Carlo error, which cancels."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from odebias._compare.importance_weights import Weights, weigh, weighted_difference
from odebias._compare.verdicts import Difference, is_noise
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._reference.resolution import resolutions
from odebias._simulate.quantities import Quantities

FEWEST_DRAWS = 300
_PROBES = 4
# A single quantile jumps from draw to draw, which would swamp a small change of width and mislead the jackknife.
_WINDOW = 0.01
_MOST_LEVELS = 100  # a quantity with no more values, such as the day of a peak, has those jumps by nature


@dataclass(frozen=True, eq=False)
class Reweighted:
    log_weights: Array
    weights: Weights
    differences: dict[str, Difference]  # none unless the weights are reliable
    rhs_evaluations: float  # of one likelihood
    seconds: float  # nominal


@dataclass(frozen=True, eq=False)
class ReferenceDraws:
    likelihood: Likelihood
    times: Array
    draws: Array
    log_likelihoods: Array
    quantities: dict[str, Array]  # those that can be judged

    @classmethod
    def solved(cls, likelihood: Likelihood, draws: Array, times: Array, seconds: float, most: int) -> Self:
        """As many of the draws as `seconds` of nominal work allow."""
        draws = draws[spread_rows(len(draws), min(seconds / seconds_each(likelihood, draws, times), most))]
        quantities = Quantities(likelihood, times)
        found = resolutions(quantities, draws)
        judged = {
            name: values
            for name, values in quantities(draws).items()
            if np.isfinite(values).all() and not is_noise(values.mean(), values.std(), found.get(name, 0.0))
        }
        return cls(likelihood, times, draws, likelihood(draws), judged)

    def reweighted(self, likelihood: Likelihood, affordable: float) -> Reweighted:
        """The posterior under another solver's `likelihood`, from about `affordable` of the draws."""
        rows, quantities = spread_rows(len(self.draws), affordable), Quantities(likelihood, self.times)
        likelihood.take_tally()
        log_weights = likelihood(self.draws[rows]) - self.log_likelihoods[rows]
        weights, tally, differences = weigh(log_weights), likelihood.take_tally(), {}
        if weights.is_reliable and not weights.has_lost_many:
            differences = {
                name: self._difference(name, own, weights, rows)
                for name, own in quantities(self.draws[rows]).items()
                if name in self.quantities
            }
        seconds = tally.seconds + quantities.take_seconds()
        return Reweighted(log_weights, weights, differences, tally.evaluations / tally.calls, seconds)

    def _difference(self, name: str, own: Array, weights: Weights, rows: Array) -> Difference:
        values, is_derived = self.quantities[name][rows], name in self.likelihood.model.derived
        window = _WINDOW if len(np.unique(values)) > _MOST_LEVELS else 0.0
        return weighted_difference((own, weights.values), (values, np.ones(len(rows))), is_derived, window)


def spread_rows(count: int, affordable: float) -> Array:
    """Rows from all over, in their order. However costly, there are enough to weigh."""
    kept = min(count, max(math.floor(affordable), FEWEST_DRAWS))
    return np.arange(kept) * count // kept


def seconds_each(likelihood: Likelihood, draws: Array, times: Array) -> float:
    """The nominal cost of a draw. Derived values may look far beyond the data, and cost far more."""
    probes, quantities = draws[:: math.ceil(len(draws) / _PROBES)], Quantities(likelihood, times)
    likelihood.take_tally()
    likelihood(probes)
    quantities(probes)
    return (likelihood.take_tally().seconds + quantities.take_seconds()) / len(probes)
