"""A line search for the Wolfe conditions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from odebias._likelihood.gradient import central_differences
from odebias._likelihood.likelihood import Array

Objective = Callable[[Array], Array]  # a value for each row; infinite where there is none

SUFFICIENT_DECREASE = 1e-4
_MOST_TRIALS = 40
_LONGEST_MOVE = 5.0  # a factor of 150 in a positive parameter; beyond that lie plateaus from which nothing returns


@dataclass(frozen=True, eq=False)
class Point:
    x: Array
    value: float
    gradient: Array


@dataclass(frozen=True)
class Differentiable:
    """An objective that knows its gradient."""

    values: Objective
    gradient: Callable[[Array], Array]

    def __call__(self, points: Array) -> Array:
        return self.values(points)


def point_at(objective: Objective, x: Array, value: float) -> Point:
    if isinstance(objective, Differentiable):
        return Point(x, value, objective.gradient(x))
    return Point(x, value, central_differences(objective, x, value))


def wolfe_search(objective: Objective, start: Point, direction: Array, step: float, curvature: float) -> Point:
    """A point along `direction` that is lower and where the slope has flattened; failing that, the lowest one seen.

    Halving alone cannot meet the curvature condition, so the step is first bracketed and then narrowed down:
    Nocedal and Wright, Numerical Optimization, algorithms 3.5 and 3.6.
    """
    initial_slope = float(start.gradient @ direction)
    if not initial_slope < 0:
        return start
    reach = np.abs(direction / np.maximum(1, np.abs(start.x))).max()
    longest = _LONGEST_MOVE / np.abs(direction).max()
    best, low, low_slope, high, high_value = start, 0.0, initial_slope, np.inf, np.inf
    step = min(step, longest)
    for _ in range(_MOST_TRIALS):
        x = start.x + step * direction
        value = float(objective(x[None])[0])
        if value <= start.value + SUFFICIENT_DECREASE * step * initial_slope and value < best.value:
            trial = point_at(objective, x, value)
            slope = float(trial.gradient @ direction)
            if abs(slope) <= -curvature * initial_slope or (step == longest and slope < 0):
                return trial
            if slope * (high - low) > 0:
                high, high_value = low, best.value
            best, low, low_slope = trial, step, slope
        else:
            high, high_value = step, value
        if abs(high - low) * reach < 1e-13:
            break
        step = min(4 * step, longest) if np.isinf(high) else _interpolate(low, best.value, low_slope, high, high_value)
    return best


def _interpolate(low: float, low_value: float, low_slope: float, high: float, high_value: float) -> float:
    """The minimum of a parabola, kept away from the bracket's ends."""
    descent = -low_slope * (high - low)
    bend = high_value - low_value + descent
    fraction = descent / (2 * bend) if bend > 0 else 0.5
    return low + (high - low) * min(max(fraction, 0.1), 0.9)
