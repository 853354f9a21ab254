"""What expressions can use, and the leaves that they turned out to need."""

import datetime
from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from odebias._language.graph import Graph, Uses
from odebias._language.indices import Positions
from odebias._language.logic import Logic
from odebias._language.vocabulary import Vocabulary
from odebias._schema.times import Calendar

PENDING = -1  # in place of the node of an element that is yet to be lowered
_PROVISIONAL_ORIGIN = datetime.date(1800, 1, 1)
_UNKNOWN = ~(Uses.FIXED | Uses.PROVISIONAL)


class FlowIntegral(NamedTuple):
    """new(flow, delay) or total(flow, delay)."""

    flow: str
    is_total: bool
    delay: int


class Summary(NamedTuple):
    """peak, peak_time, final or at, of a node."""

    function: str
    node: int
    scenario: str | None = None
    time: int | None = None  # for "at": a node of the parameters alone


class PendingError(Exception):
    """An expression uses an element that has to be lowered first."""

    def __init__(self, name: str, positions: Positions) -> None:
        super().__init__(name)
        self.element = name, positions


@dataclass
class Scope:
    calendar: Calendar = field(default_factory=Calendar)
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    graph: Graph = field(default_factory=Graph)
    nodes: dict[str, dict[Positions, int | None]] = field(default_factory=dict)  # None: its entry has a mistake
    flows: dict[str, Container[Positions]] = field(default_factory=dict)  # the elements that exist
    observations: dict[str, Container[Positions]] = field(default_factory=dict)
    fixed: dict[int, float] = field(default_factory=dict)  # the fixed parameters' values, by input
    parameter_count: int = 0
    is_synthetic: bool = False
    # Each of these numbers its leaves.
    firsts: dict[str, int] = field(default_factory=dict)  # inputs that follow the parameters
    integrals: dict[FlowIntegral, int] = field(default_factory=dict)
    summaries: dict[Summary, int] = field(default_factory=dict)
    columns: dict[str, tuple[int, int]] = field(default_factory=dict)  # with the offset at which it first stands

    @cached_property
    def logic(self) -> Logic:
        return Logic(self.graph)

    def date(self, date: datetime.date) -> int:
        if self.calendar.origin is not None:
            return self.graph.constant(self.calendar.time(date))
        # No compiler knows this leaf, so a study cannot be solved with the wrong dates.
        time = self.calendar._replace(origin=_PROVISIONAL_ORIGIN).time(date)
        return self.graph.leaf("provisional", time, Uses.PROVISIONAL)

    def value(self, node: int) -> float | None:
        """Of a node that depends on fixed parameters and dates alone."""
        if self.graph.depends(node, _UNKNOWN):
            return None
        value = self.graph.constant_value(node)
        return float(self.graph.evaluate([node], input=self.fixed)[0]) if value is None else value

    def certain_value(self, node: int) -> float | None:
        """The same, unless it would change with the origin that the data are yet to give."""
        return None if self.graph.depends(node, Uses.PROVISIONAL) else self.value(node)
