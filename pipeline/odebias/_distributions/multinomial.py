"""A row's sum, shared out over the elements of an indexed observation in proportion to their weights."""

import math
from typing import Any

import numpy as np

from odebias._distributions.distribution import MOST_ARGUMENTS, Distribution, first_argument
from odebias._native.kernels import inline, kernel
from odebias._native.kinds import Floats


@kernel
def joint_log_density(cells: Floats, first: int, count: int, arguments: Floats) -> float:
    """Over those of `count` cells that are observed, but for their log factorials.

    It turns each cell's weight into its expected count, and puts the ratio of the two beside it.
    """
    people = weight = 0.0
    for index in range(count):
        own = arguments[MOST_ARGUMENTS * index]
        if math.isnan(cells[first + index]):
            arguments[MOST_ARGUMENTS * index] = math.nan
        else:
            people, weight = people + cells[first + index], weight + (own if 0 <= own < math.inf else math.nan)
    total = math.lgamma(people + 1)
    for index in range(count):
        value, place = cells[first + index], MOST_ARGUMENTS * index
        if not math.isnan(value):
            share = arguments[place] / weight if weight != 0 else 0.0
            total += value * math.log(share) if value > 0 else 0 * share
            arguments[place], arguments[place + 1] = people * share, people / weight
    return total


@inline
def slope_by_weight(x: float, expected: float, ratio: float) -> float:
    return ratio * (x / expected - 1 if x > 0 else -1.0)


def _scipy_form(stats: Any, weights: Any, total: int = 1) -> Any:
    return stats.multinomial(total, weights / np.sum(weights, axis=-1, keepdims=True))


DISTRIBUTION = Distribution(
    "multinomial", ("weights",), _scipy_form, quick_centre=first_argument, lowest=0, counts=True, joint=True
)
