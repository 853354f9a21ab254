"""The prior: its bounds, its quantiles and its constant."""

import functools
import graphlib
import math
from typing import Any

import numpy as np

from odebias._likelihood.likelihood import Array, as_rows
from odebias._likelihood.scale import transform
from odebias._study.model import Model, Parameter


class Prior:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.lower = np.array([parameter.lower for parameter in model.estimated], dtype=float)
        self.upper = np.array([parameter.upper for parameter in model.estimated], dtype=float)
        self.is_unbounded = np.isinf(self.lower) & np.isinf(self.upper)

    def to_natural(self, points: Array) -> tuple[Array, Array]:
        """The parameters at each row of `points`, and the log of the Jacobian."""
        parameters, log_jacobians, _, _ = self._transform(points)
        return parameters, log_jacobians.sum(axis=1)

    def slopes(self, points: Array) -> tuple[Array, Array]:
        """The derivatives of each parameter, and of the log Jacobian, by each coordinate."""
        _, _, stretches, by_jacobian = self._transform(points)
        return stretches, by_jacobian

    def _transform(self, points: Array) -> Array:
        results = np.empty((4, len(points), len(self.lower)))
        transform(as_rows(points, len(self.lower)), self.lower, self.upper, results)
        return results

    def to_unbounded(self, parameters: Array) -> Array:
        """Infinite for a parameter on its bound."""
        with np.errstate(all="ignore"):
            above = np.where(np.isfinite(self.lower), np.log(parameters - self.lower), 0.0)
            below = np.where(np.isfinite(self.upper), np.log(self.upper - parameters), 0.0)
        return np.where(self.is_unbounded, parameters, np.where(np.isfinite(self.lower), above - below, below))

    def quantiles(self, levels: Array) -> Array:
        """The parameters at these levels of their priors, a point in each row. Uniform levels give random draws.

        A flat prior without two bounds has no quantiles. It gets those of a wide spread around its start.
        """
        from scipy.special import ndtri

        parameters = np.zeros(np.shape(levels))
        for index in self._order:
            parameter, level = self.model.estimated[index], levels[:, index]
            if parameter.prior is not None:
                parameters[:, index] = _truncated_quantiles(self._frozen(index, parameters), parameter, level)
            elif parameter.is_proper:
                parameters[:, index] = parameter.lower + level * (parameter.upper - parameter.lower)
            else:
                centre = self.to_unbounded(
                    np.full(len(self.lower), np.nan if parameter.start is None else parameter.start)
                )
                centre = np.nan_to_num(centre, posinf=0.0, neginf=0.0)
                spread = abs(centre[index]) or 1.0 if self.is_unbounded[index] else 1.0
                parameters[:, index] = self.to_natural(centre + spread * ndtri(level)[:, None])[0][:, index]
        return parameters

    def draw(self, count: int, random: np.random.Generator) -> Array:
        return self.quantiles(random.uniform(size=(count, len(self.lower))))

    def typical(self, *preferred: str) -> Array:
        """For each parameter the first of `preferred` ("truth", "start") that it has, or else its prior's median."""
        given = [
            next((getattr(parameter, key) for key in preferred if getattr(parameter, key) is not None), np.nan)
            for parameter in self.model.estimated
        ]
        return np.where(np.isnan(given), self._quartiles[1], given) if np.isnan(given).any() else np.array(given)

    def units(self) -> tuple[Array, Array]:
        """An origin and a unit on the unbounded scale. A logarithm has its own; a plain parameter takes its prior's."""
        if not self.is_unbounded.any():
            return np.zeros(len(self.lower)), np.ones(len(self.lower))
        low, median, high = self._quartiles
        return np.where(self.is_unbounded, median, 0.0), np.where(self.is_unbounded, high - low, 1.0)

    @functools.cached_property
    def log_normaliser(self) -> float:
        """What the bounds add to the log density of a truncated or flat prior."""
        total = 0.0
        for index, parameter in enumerate(self.model.estimated):
            if parameter.prior is None:
                total -= math.log(parameter.upper - parameter.lower) if parameter.is_proper else 0.0
            elif (parameter.lower, parameter.upper) != (parameter.prior.lowest, parameter.prior.highest):
                frozen = self._frozen(index, np.zeros(len(self.lower)))
                total -= math.log(max(abs(np.subtract(*_tail_levels(frozen, parameter)[1:])), 1e-300))
        return total

    @functools.cached_property
    def _quartiles(self) -> Array:
        return self.quantiles(np.repeat([[0.25], [0.5], [0.75]], len(self.lower), axis=1))

    @functools.cached_property
    def _order(self) -> list[int]:
        """Each parameter after those that its prior depends on."""
        parents = {
            index: self.model.estimated_in(parameter.prior_arguments)
            for index, parameter in enumerate(self.model.estimated)
        }
        return list(graphlib.TopologicalSorter(parents).static_order())

    def _frozen(self, index: int, parameters: Array) -> Any:
        parameter = self.model.estimated[index]
        assert parameter.prior is not None
        return parameter.prior.freeze(
            *self.model.graph.evaluate(parameter.prior_arguments, input=self.model.inputs(parameters))
        )


def _tail_levels(frozen: Any, parameter: Parameter) -> tuple[Any, Any, Any]:
    """A quantile function and the bounds' levels under it, from the tail that keeps their precision."""
    if np.all(frozen.cdf(parameter.lower) > 0.5):
        return frozen.isf, frozen.sf(parameter.lower), frozen.sf(parameter.upper)
    return frozen.ppf, frozen.cdf(parameter.lower), frozen.cdf(parameter.upper)


def _truncated_quantiles(frozen: Any, parameter: Parameter, levels: Array) -> Array:
    with np.errstate(all="ignore"):
        quantile, first, last = _tail_levels(frozen, parameter)
        return np.clip(quantile(first + levels * (last - first)), parameter.lower, parameter.upper)
