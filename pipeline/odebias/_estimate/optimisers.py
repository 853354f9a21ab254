"""BFGS, and conjugate gradients by Fletcher-Reeves and by Polak-Ribière.

They follow Appeltans, Loevbak and Baert, "Modelling pandemics - Parameter estimation" (KU Leuven, 2020).
Each yields its iterates, and ends when a step becomes negligible.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from odebias._estimate.line_search import Objective, Point, wolfe_search
from odebias._likelihood.likelihood import Array

TOLERANCE = 1e-9
_BFGS_CURVATURE = 0.9
_CG_CURVATURE = 0.1  # directions stay conjugate only if each search ends near the minimum along its line


def _is_negligible(old: Point, new: Point) -> bool:
    return bool((np.abs(new.x - old.x) <= TOLERANCE * np.maximum(1, np.abs(old.x))).all())


def bfgs(objective: Objective, point: Point) -> Iterator[Point]:
    """The update is applied to the inverse of the Hessian's estimate, which spares a linear solve."""
    identity = inverse = np.eye(len(point.x))
    while True:
        new = wolfe_search(objective, point, -inverse @ point.gradient, 1.0, _BFGS_CURVATURE)
        yield new
        s, y = new.x - point.x, new.gradient - point.gradient
        if _is_negligible(point, new):
            if inverse is identity:
                return
            inverse = identity  # a poor estimate can stall too, so try the plain gradient before stopping
        elif s @ y > 1e-10 * np.linalg.norm(s) * np.linalg.norm(y):
            projection = identity - np.outer(s, y) / (s @ y)
            inverse = projection @ inverse @ projection.T + np.outer(s, s) / (s @ y)
        point = new


def fletcher_reeves(gradient: Array, previous: Array) -> float:
    return float(gradient @ gradient / (previous @ previous))


def polak_ribiere(gradient: Array, previous: Array) -> float:
    return float(gradient @ (gradient - previous) / (previous @ previous))


def conjugate_gradients(weight: Callable[[Array, Array], float], objective: Objective, point: Point) -> Iterator[Point]:
    direction, previous, step = np.zeros_like(point.x), point.gradient, 0.01
    for k in itertools.count():
        nu = 0.0 if k % len(point.x) == 0 else weight(point.gradient, previous)
        direction = -point.gradient + nu * direction
        new = wolfe_search(objective, point, direction, step, _CG_CURVATURE)
        if _is_negligible(point, new) and nu != 0:
            direction = -point.gradient
            new = wolfe_search(objective, point, direction, step, _CG_CURVATURE)
        yield new
        if _is_negligible(point, new):
            return
        step = float(np.linalg.norm(new.x - point.x) / np.linalg.norm(direction))
        previous, point = point.gradient, new


OPTIMISERS: dict[str, Callable[[Objective, Point], Iterator[Point]]] = {
    "bfgs": bfgs,
    "cg_fr": partial(conjugate_gradients, fletcher_reeves),
    "cg_pr": partial(conjugate_gradients, polak_ribiere),
}
