"""Whether paths are worth their gradients, by the counted work for each effective draw."""

from dataclasses import dataclass

import numpy as np

from odebias._sample.budget import Budget
from odebias._sample.strategy import Landscape

_FEW_PARAMETERS = 10  # above this, a fitted proposal is seldom accepted, so the run begins with paths
_BEST_PATH_EVALUATIONS = 30  # the likelihoods that an effective draw costs by paths, on an easy posterior
_COMPILING_SECONDS = 2.0  # nominal, of the gradient
_RENEWALS = 1.4  # the accepted proposals before a path, beyond which more add little
_MARGIN = 8  # a round seldom shows the tails, in which the other moves hold walkers for long
_CHEAP_SHARE = (0.1, 1.0)  # the least and most work on the other moves, beside that on paths


@dataclass(frozen=True)
class Prices:
    """In nominal seconds for each walker."""

    likelihood: float
    path: float  # one step
    draw_by_paths: float  # an effective one
    draw_without: float

    @property
    def favour_paths(self) -> bool:
        return self.draw_by_paths < _MARGIN * self.draw_without


def has_many_parameters(dimension: int) -> bool:
    return dimension > _FEW_PARAMETERS


def begins_with_paths(landscape: Landscape) -> bool:
    return has_many_parameters(len(landscape.is_bounded)) and not landscape.is_prefitted


def paths_may_pay(autocorrelation_time: float, seconds_each: float, budget: Budget) -> bool:
    """For a run of the ensemble moves, which take one evaluation a step."""
    return (autocorrelation_time - _BEST_PATH_EVALUATIONS) * seconds_each * budget.ess > _COMPILING_SECONDS


def independence_cost(acceptance: float) -> float:
    """Evaluations for each effective draw. Walkers linger where the proposal is thin, hence the square."""
    return (2 - acceptance) / max(acceptance, 1e-6) ** 2


def repeats(prices: Prices, acceptance: float) -> int:
    """How many of the other moves go with a path: their work follows their yield, until they alone renew a walker."""
    share = np.clip(prices.draw_by_paths / prices.draw_without, *_CHEAP_SHARE)
    return max(round(min(share * prices.path / prices.likelihood, _RENEWALS / max(acceptance, 0.25))), 1)
