"""A study's model, parameters and observations, as nodes of one graph."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odebias._distributions.distribution import Distribution
from odebias._language.graph import Graph, Uses
from odebias._language.scope import FlowIntegral, Summary
from odebias._schema.data import InputSection
from odebias._study.document import Place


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
    place: Place = ("parameters",)  # of its key

    @property
    def is_proper(self) -> bool:
        return self.prior is not None or bool(np.isfinite(self.upper - self.lower))


@dataclass(frozen=True)
class Observation:
    """One series: an observation without indices, or one element of an indexed one."""

    name: str  # such as cases[child]
    distribution: Distribution
    arguments: tuple[int, ...]
    uses_new: bool
    family: str  # the name without its indices
    labels: dict[str, str] = field(default_factory=dict)  # by index
    columns: tuple[str, ...] = ()  # of its table, that its arguments read


@dataclass(frozen=True)
class ColumnUse:
    """Where a name that the study does not define, and that must so be a column, is first written."""

    place: Place
    offset: int
    known: tuple[str, ...]  # the study's own names, one of which it may misspell


@dataclass(frozen=True)
class Quotation:
    """Words of the study file, and where they stand."""

    text: str
    place: Place
    offset: int


@dataclass(frozen=True)
class TabulatedFile:
    """A file that labels or parameters came from."""

    path: Path
    digest: str  # of what was taken from it


@dataclass(frozen=True)
class TableInput:
    """A function of time from a table: an input without indices, or one element of an indexed one."""

    name: str
    family: str
    labels: dict[str, str]
    section: InputSection
    path: Path | None  # None for the first data table
    place: Place


@dataclass(frozen=True)
class Family:
    """An indexed name."""

    indices: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]  # by index
    elements: tuple[str | None, ...]  # the last index running fastest; a symmetric pair shares one; None if absent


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
    indices: dict[str, tuple[str, ...]] = field(default_factory=dict)  # their labels
    families: dict[str, dict[str, Family]] = field(default_factory=dict)  # by section, such as "states", and name
    columns: dict[str, ColumnUse] = field(default_factory=dict)  # in the order of the graph's "column" leaves
    table_inputs: tuple[TableInput, ...] = ()
    curves: dict[str, int] = field(default_factory=dict)
    scenarios: dict[str, dict[int, int]] = field(default_factory=dict)  # input: its value, from the usual inputs
    first_date: Quotation | None = None  # the first that an expression has
    borrowed: tuple[str, ...] = ()  # the derived values and curves that the fit itself uses
    tabulated: tuple[TabulatedFile, ...] = ()

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.estimated]

    def inputs(self, parameters: NDArray[np.float64], firsts: Any = ()) -> list[Any]:
        """The graph's inputs for one vector of estimated parameters, or for an array with such vectors as rows."""
        return [*np.moveaxis(parameters, -1, 0), *self.fixed.values(), *firsts]

    def estimated_in(self, nodes: Iterable[int]) -> list[int]:
        """The positions of the estimated parameters that any of these nodes depends on."""
        leaves = (self.graph.nodes[node] for node in self.graph.ancestors(nodes))
        return [int(leaf.value) for leaf in leaves if leaf.operation == "input" and leaf.value < len(self.estimated)]

    def constant(self, node: int) -> float | None:
        """The value of a node that depends on fixed parameters alone."""
        if self.graph.uses[node] & ~Uses.FIXED:
            return None
        return float(self.graph.evaluate([node], input=self.inputs(np.zeros(len(self.estimated))))[0])
