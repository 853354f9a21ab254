"""Run one optimiser from one start, and judge the result by the result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from odebias._estimate.line_search import Differentiable, Objective, Point, point_at
from odebias._estimate.optimisers import OPTIMISERS
from odebias._likelihood.likelihood import Array

_PROBES = np.array([1.0, 0.3, 0.1, 0.03, 1e-2, 1e-3])
_MOST_RESTARTS = 10
_MOST_ITERATIONS = 5_000
_STALL = 30  # iterations over which the value must still fall by more than rounding


@dataclass(frozen=True, eq=False)
class Minimum:
    x: Array
    value: float
    converged: bool
    iterations: int
    evaluations: int
    trace: list[tuple[int, float]]  # evaluations so far, and the value
    met_limit: bool = False  # on iterations or on work
    seconds: float = 0.0  # nominal


def minimise(
    objective: Objective, start: Array, method: str, resolution: Callable[[float], float], is_spent: Callable[[], bool]
) -> Minimum:
    """`resolution` gives the least improvement on a value that matters.

    A line search also stops on a staircase, where the gradient is zero, and on a jagged surface. So the result has
    converged only if no nearby point along any axis is better; if one is, the optimiser goes on from there.
    """
    evaluations = 0

    def counted_values(points: Array) -> Array:
        nonlocal evaluations
        evaluations += len(points)
        return objective(points)

    def counted_gradient(x: Array) -> Array:
        nonlocal evaluations
        evaluations += 1
        assert isinstance(objective, Differentiable)
        return objective.gradient(x)

    counted = (
        Differentiable(counted_values, counted_gradient) if isinstance(objective, Differentiable) else counted_values
    )
    x, value = start, float(counted(start[None])[0])
    trace = [(evaluations, value)]
    converged, finished = False, True
    with np.errstate(all="ignore"):
        for _ in range(_MOST_RESTARTS if np.isfinite(value) else 0):
            for point in OPTIMISERS[method](counted, point_at(counted, x, value)):
                x, value = point.x, point.value
                trace.append((evaluations, value))
                if len(trace) > _STALL and trace[-_STALL][1] - value < 1e-6 * resolution(value):
                    break
                if len(trace) > _MOST_ITERATIONS or is_spent():
                    finished = False
                    break
            neighbour, neighbour_value = _best_neighbour(counted, point)
            converged = finished and neighbour_value > value - resolution(value)
            if converged or not finished:
                break
            x, value = neighbour, neighbour_value
            trace.append((evaluations, value))
    return Minimum(x, value, converged, len(trace) - 1, evaluations, trace, not finished)


def _best_neighbour(objective: Objective, point: Point) -> tuple[Array, float]:
    moves = np.concatenate([sign * size * np.eye(len(point.x)) for size in _PROBES for sign in (1, -1)])
    values = objective(point.x + moves)
    return point.x + moves[values.argmin()], float(values.min())
