"""Write the source of a model's small functions.

Each has the form `function(t, y, values, modes, out)`. The source is made of operators, indices and numbers alone,
so no text of the user's reaches it.
"""

import graphlib
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from odebias._compiler.conditions import Condition
from odebias._language.graph import Graph, Uses

_FORMS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "power": "{} ** {}",
    "negative": "-{}",
    **{name: f"math.{name}({{}})" for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
    "floor": "floor({})",
    "absolute": "abs({})",
    "less": "1.0 * ({} < {})",
    "at_most": "1.0 * ({} <= {})",
    "equal": "1.0 * ({} == {})",
    "both": "{} * {}",
    "either": "select({}, 1.0, {})",
    "opposite": "1.0 - {}",
    "select": "select({}, {}, {})",
}
_HEADER = """import math

from odebias._compiler import intervals
from odebias._compiler.primitives import floor, select


def function(t, y, values, modes, out):
"""


@dataclass
class Emitter:
    """`values` holds the graph's inputs, then what `prepare` computes from them once a solve.

    `modes` holds the switches, the conditions, and last how far ahead of t a scheduled condition is tested.
    """

    graph: Graph
    input_count: int
    state_count: int
    switch_count: int
    conditions: Sequence[Condition]
    hoisted: dict[int, int] = field(default_factory=dict)  # node: its place in `values`

    def __post_init__(self) -> None:
        self._mode_of = {condition.node: self.switch_count + index for index, condition in enumerate(self.conditions)}

    def frozen(self, outputs: Sequence[int]) -> str:
        """A function that reads each condition from `modes`."""
        return self._function(outputs, self._frozen_or_hoisted)

    def literal(self, outputs: Sequence[int]) -> str:
        """A function that tests each condition on the spot."""
        return self._function(outputs, self._hoist)

    def prepare(self, outputs: Sequence[int]) -> str:
        """The function of the parameters alone. It comes last, since it serves all the others."""
        lines = self._assignments([*outputs, *self.hoisted], lambda node: None)
        lines += [f"values[{place}] = v{node}" for node, place in self.hoisted.items()]
        return _source(lines, [f"v{node}" for node in outputs])

    def classify(self, outputs: Sequence[int]) -> str:
        """A function that tests each condition and stores it in `modes`."""
        ahead = f"modes[{self.switch_count + len(self.conditions)}]"
        slopes = {condition.node: condition.slope for condition in self.conditions if condition.slope is not None}
        lines = []
        for node in self._order([*outputs, *self._mode_of, *slopes.values()], self._hoist, slopes):
            operation, arguments, _ = self.graph.nodes[node]
            if node in slopes:
                shifted = f"v{arguments[0]} + v{slopes[node]} * {ahead}"
                lines.append(f"v{node} = {_FORMS[operation].format(shifted, f'v{arguments[-1]}')}")
            else:
                lines.append(f"v{node} = {self._hoist(node) or self._expression(node)}")
        lines += [f"modes[{place}] = v{node}" for node, place in self._mode_of.items()]
        return _source(lines, [f"v{node}" for node in outputs])

    def bounds(self, outputs: Sequence[int]) -> str:
        """A function that bounds each output. Its `y` holds (low, high) for time, each state, and each state's rate."""

        def pair(node: int) -> str:
            return f"v{node}" if self.graph.drifts[node] else f"(v{node}, v{node})"

        lines = []
        for node in self._order(outputs, self._frozen_or_hoisted):
            operation, arguments, index = self.graph.nodes[node]
            if not self.graph.drifts[node]:
                expression = self._frozen_or_hoisted(node) or self._expression(node)
            elif not arguments:
                place = 2 * int({"time": 0, "state": 1 + index, "rate": 1 + self.state_count + index}[operation])
                expression = f"y[{place}], y[{place + 1}]"
            elif operation == "multiply" and arguments[0] == arguments[1]:
                expression = f"intervals.power({pair(arguments[0])}, (2.0, 2.0))"
            elif operation == "select":
                expression = f"select(v{arguments[0]}, {pair(arguments[1])}, {pair(arguments[2])})"
            else:
                expression = f"intervals.{operation}({', '.join(map(pair, arguments))})"
            lines.append(f"v{node} = {expression}")
        return _source(lines, [f"{pair(node)}[{side}]" for node in outputs for side in (0, 1)])

    def _function(self, outputs: Sequence[int], stored: Callable[[int], str | None]) -> str:
        return _source(self._assignments(outputs, stored), [f"v{node}" for node in outputs])

    def _assignments(self, outputs: Sequence[int], stored: Callable[[int], str | None]) -> list[str]:
        return [f"v{node} = {stored(node) or self._expression(node)}" for node in self._order(outputs, stored)]

    def _order(
        self, outputs: Sequence[int], stored: Callable[[int], str | None], after: dict[int, int] | None = None
    ) -> list[int]:
        """The nodes to compute, each after its arguments and after the node that `after` gives for it."""
        nodes = self.graph.ancestors(outputs, stop=lambda node: stored(node) is not None)
        if not after:
            return nodes
        needs = {node: () if stored(node) else self.graph.nodes[node].arguments for node in nodes}
        needs |= {node: (*needs[node], earlier) for node, earlier in after.items()}
        return list(graphlib.TopologicalSorter(needs).static_order())

    def _hoist(self, node: int) -> str | None:
        if self.graph.uses[node] & ~Uses.PARAMETERS or not self.graph.nodes[node].arguments:
            return None
        return f"values[{self.hoisted.setdefault(node, self.input_count + len(self.hoisted))}]"

    def _frozen_or_hoisted(self, node: int) -> str | None:
        return f"modes[{self._mode_of[node]}]" if node in self._mode_of else self._hoist(node)

    def _expression(self, node: int) -> str:
        operation, arguments, value = self.graph.nodes[node]
        if arguments:
            return _FORMS[operation].format(*(f"v{argument}" for argument in arguments))
        if operation == "constant":
            return (
                repr(value)
                if math.isfinite(value)
                else repr(value).replace("inf", "math.inf").replace("nan", "math.nan")
            )
        if operation == "observed_integral":
            return f"modes[{self.switch_count + int(value)}]"  # an observation has no use for the conditions' places
        return {"time": "t", "input": "values[{}]", "state": "y[{}]", "switch": "modes[{}]"}[operation].format(
            int(value)
        )


def _source(lines: list[str], outputs: list[str]) -> str:
    statements = [*lines, *(f"out[{index}] = {output}" for index, output in enumerate(outputs))] or ["pass"]
    # Numbering the variables afresh gives equal functions equal source, whatever else the graph holds.
    numbers: dict[str, str] = {}
    body = re.sub(r"\bv\d+", lambda name: numbers.setdefault(name[0], f"v{len(numbers)}"), "\n    ".join(statements))
    return f"{_HEADER}    {body}\n"
