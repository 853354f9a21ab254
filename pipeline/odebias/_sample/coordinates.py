"""The coordinates in which the walkers move: the unbounded scale, taken through the maps that warm-up has fitted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from odebias._likelihood.likelihood import Array
from odebias._sample.target import SlopedTarget, Target


class Restored(NamedTuple):
    points: Array
    log_jacobians: Array | float  # but for a constant
    # From a log density's gradient at `points` to the gradient in the map's own coordinates, with its Jacobian's.
    pull_back: Callable[[Array], Array]


class Map(Protocol):
    def apply(self, points: Array) -> Array: ...
    def restore(self, points: Array) -> Restored: ...


@dataclass(frozen=True, eq=False)
class Coordinates:
    maps: list[Map]  # in the order in which they are applied

    def apply(self, points: Array) -> Array:
        for each in self.maps:
            points = each.apply(points)
        return points

    def restore(self, points: Array) -> Restored:
        log_jacobians: Array | float = 0.0
        pull_backs = []
        for each in reversed(self.maps):
            points, own, pull_back = each.restore(points)
            log_jacobians = log_jacobians + own
            pull_backs.append(pull_back)

        def through_all(gradients: Array) -> Array:
            for pull_back in reversed(pull_backs):
                gradients = pull_back(gradients)
            return gradients

        return Restored(points, log_jacobians, through_all)

    def log_density(self, target: Target, points: Array) -> Array:
        if not self.maps:
            return target(points)
        restored = self.restore(points)
        return _finite(target(restored.points) + restored.log_jacobians)

    def with_gradient(self, target: SlopedTarget, points: Array) -> tuple[Array, Array]:
        restored = self.restore(points)
        heights, gradients = target.exact(restored.points)
        return _finite(heights + restored.log_jacobians), restored.pull_back(gradients)


def _finite(heights: Array) -> Array:
    """A point so far out that a map overflows is rejected."""
    return np.where(heights < np.inf, heights, -np.inf)
