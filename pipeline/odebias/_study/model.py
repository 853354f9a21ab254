"""A study's model, parameters and observations, as nodes of one graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odebias._study.distributions import Distribution
from odebias._study.graph import Graph, Uses
from odebias._study.lowering import FlowIntegral, Summary


@dataclass(frozen=True)
class Parameter:
    """An estimated parameter. Its bounds include those of the prior's own support."""

    name: str
    prior: Distribution | None
    prior_arguments: tuple[int, ...]
    lower: float
    upper: float
    start: float | None
    truth: float | None

    @property
    def is_proper(self) -> bool:
        return self.prior is not None or bool(np.isfinite(self.upper - self.lower))


@dataclass(frozen=True)
class Observation:
    name: str
    distribution: Distribution
    arguments: tuple[int, ...]
    constant_arguments: tuple[float | None, ...]
    uses_new: bool


@dataclass(frozen=True)
class Action:
    """A switch or a jump. A switch flips while `trigger` holds; a jump acts when it comes to hold."""

    name: str
    trigger: int
    switch: int | None
    assignments: dict[int, int]  # state: its new value


@dataclass(frozen=True, eq=False)
class Model:
    """The graph's inputs are the estimated parameters, then the fixed ones, then the columns' first values."""

    graph: Graph
    states: tuple[str, ...]
    initial: tuple[int, ...]
    start: int
    derivatives: tuple[int, ...]
    rates: dict[str, int]  # of the flows whose integrals the observations use
    switches: tuple[str, ...]
    actions: tuple[Action, ...]  # in file order
    estimated: tuple[Parameter, ...]
    fixed: dict[str, float]
    firsts: tuple[str, ...]
    observations: tuple[Observation, ...]
    integrals: tuple[tuple[int, FlowIntegral], ...]  # each with the observation whose intervals it follows
    derived: dict[str, int]
    summaries: tuple[Summary, ...]
    scale: int  # of least squares

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.estimated]

    def inputs(self, parameters: NDArray[np.float64], firsts: Any = ()) -> list[Any]:
        """The graph's inputs for one vector of estimated parameters, or for an array with such vectors as rows."""
        return [*np.moveaxis(parameters, -1, 0), *self.fixed.values(), *firsts]

    def constant(self, node: int) -> float | None:
        """The value of a node that depends on fixed parameters alone."""
        if self.graph.uses[node] & ~Uses.FIXED:
            return None
        return float(self.graph.evaluate([node], input=self.inputs(np.zeros(len(self.estimated))))[0])
