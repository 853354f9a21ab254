"""A model's small functions as lists of instructions.

Each function has the form `function(t, y, values, modes, out)`. An instruction holds an operation, positions and
numbers alone, so no text of the user's reaches the code.
"""

import graphlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from odebias._compiler.conditions import Condition
from odebias._language.graph import Graph, Uses

ARRAYS = ("y", "values", "modes", "out")
_VARYING = ~Uses.PARAMETERS


class Cell(NamedTuple):
    array: str
    position: int


class Instruction(NamedTuple):
    """An operation of the graph, or "load", "store", or "after": its first argument, once the others are done."""

    operation: str
    arguments: tuple[int, ...] = ()  # earlier instructions
    value: float = 0.0
    cell: Cell | None = None


Listing = tuple[Instruction, ...]


@dataclass
class Layout:
    """Where a model's functions find things.

    `values` holds the graph's inputs, the position and length of each of its vectors of numbers, and then what
    `prepare` computes once a solve. `modes` holds the switches, the conditions, and last how far ahead of t a
    scheduled condition is tested.
    """

    graph: Graph
    input_count: int
    switch_count: int
    conditions: Sequence[Condition]
    hoisted: dict[int, int] = field(default_factory=dict)  # node: its position in `values`

    def __post_init__(self) -> None:
        numbered = enumerate(self.conditions, start=self.switch_count)
        self._modes = {condition.node: Cell("modes", position) for position, condition in numbered}
        self.value_count = self.input_count + 2 * len(self.graph.numbers)

    def frozen(self, outputs: Sequence[int]) -> Listing:
        """A function that reads each condition from `modes`."""
        return self._function(outputs, self._modes)

    def literal(self, outputs: Sequence[int], context: Mapping[int, int] | None = None) -> Listing:
        """A function that tests each condition on the spot. The leaves of `context` follow the switches."""
        cells = {node: Cell("modes", self.switch_count + position) for node, position in (context or {}).items()}
        return self._function(outputs, cells)

    def classify(self, outputs: Sequence[int]) -> Listing:
        """A function that tests each condition and stores it in `modes`."""
        writer = _Writer(self, {})
        slopes = {condition.node: condition.slope for condition in self.conditions if condition.slope is not None}
        nodes = writer.needed([*outputs, *self._modes, *slopes.values()])
        needs = {node: () if writer.is_stored(node) else self.graph.nodes[node].arguments for node in nodes}
        needs |= {node: (*needs[node], slope) for node, slope in slopes.items()}
        ahead = writer.load(Cell("modes", self.switch_count + len(self.conditions)))
        for node in graphlib.TopologicalSorter(needs).static_order():
            writer.compute(node, writer.add("multiply", writer.of[slopes[node]], ahead) if node in slopes else None)
        for node, cell in self._modes.items():
            writer.store(writer.of[node], cell)
        return writer.finish(outputs)

    def prepare(self, outputs: Sequence[int]) -> Listing:
        """The function of the parameters alone. It comes last, since it serves all the others."""
        writer = _Writer(self, {}, hoists=False)
        for node in writer.needed([*outputs, *self.hoisted]):
            writer.compute(node)
            if node in self.hoisted and self.graph.nodes[node].operation != "table":
                writer.store(writer.of[node], Cell("values", self.hoisted[node]))
        return writer.finish(outputs)

    def position(self, node: int) -> int:
        """Reserve a node's room in `values`."""
        if node not in self.hoisted:
            operation, arguments, _ = self.graph.nodes[node]
            self.hoisted[node] = self.value_count
            self.value_count += len(arguments) if operation == "table" else 1
        return self.hoisted[node]

    def moving_positions(self, estimated_count: int) -> Iterator[int]:
        """Those in `values` that depend on estimated parameters."""
        yield from range(estimated_count)
        yield from (position for node, position in self.hoisted.items() if self.graph.depends(node, Uses.ESTIMATED))

    def _function(self, outputs: Sequence[int], cells: Mapping[int, Cell]) -> Listing:
        writer = _Writer(self, cells)
        for node in writer.needed(outputs):
            writer.compute(node)
        return writer.finish(outputs)


class _Writer:
    """A vector stands in a listing as its position in `values`."""

    def __init__(self, layout: Layout, cells: Mapping[int, Cell], hoists: bool = True) -> None:
        """The nodes of `cells` are read from there. If it `hoists`, so is all that the parameters alone decide."""
        self._layout, self._graph, self._cells, self._hoists = layout, layout.graph, cells, hoists
        self._instructions: list[Instruction] = []
        self.of: dict[int, int] = {}  # node: the instruction that gives it

    def needed(self, roots: Iterable[int]) -> list[int]:
        return self._graph.ancestors(roots, stop=self.is_stored)

    def is_stored(self, node: int) -> bool:
        if node in self._cells:
            return True
        return self._hoists and bool(self._graph.nodes[node].arguments) and not self._graph.depends(node, _VARYING)

    def add(self, operation: str, *arguments: int, value: float = 0.0, cell: Cell | None = None) -> int:
        self._instructions.append(Instruction(operation, arguments, value, cell))
        return len(self._instructions) - 1

    def load(self, cell: Cell) -> int:
        return self.add("load", cell=cell)

    def store(self, instruction: int, cell: Cell) -> int:
        return self.add("store", instruction, cell=cell)

    def compute(self, node: int, shift: int | None = None) -> None:
        """`shift` is added to what a condition tests."""
        operation, arguments, value = self._graph.nodes[node]
        if operation == "table":
            result = self._table(node)
        elif self.is_stored(node):
            result = self.load(self._cells.get(node) or Cell("values", self._layout.position(node)))
        elif not arguments:
            result = self._leaf(operation, value)
        else:
            operands = [self.of[argument] for argument in arguments]
            if shift is not None:
                tested = -1 if operation == "piece" else 0
                operands[tested] = self.add("add", operands[tested], shift)
            if operation in ("piece", "lookup"):
                operands.insert(1, self._length(arguments[0]))
            if operation == "power" and self._graph.constant_value(arguments[1]) == 2:
                operation, operands = "multiply", [operands[0], operands[0]]
            result = self.add(operation, *operands)
        self.of[node] = result

    def finish(self, outputs: Sequence[int]) -> Listing:
        for position, node in enumerate(outputs):
            self.store(self.of[node], Cell("out", position))
        return tuple(self._instructions)

    def _leaf(self, operation: str, value: float) -> int:
        if operation in ("constant", "time"):
            return self.add(operation, value=value)
        if operation == "numbers":
            return self.load(Cell("values", self._layout.input_count + 2 * int(value)))
        array = {"input": "values", "state": "y", "box": "y", "switch": "modes"}[operation]
        return self.load(Cell(array, int(value)))

    def _table(self, node: int) -> int:
        first = self._layout.position(node)
        entries = () if self._hoists else enumerate(self._graph.nodes[node].arguments, start=first)
        stores = [self.store(self.of[entry], Cell("values", position)) for position, entry in entries]
        return self.add("after", self.add("constant", value=first), *stores)

    def _length(self, vector: int) -> int:
        operation, arguments, number = self._graph.nodes[vector]
        if operation == "table":
            return self.add("constant", value=len(arguments))
        return self.load(Cell("values", self._layout.input_count + 2 * int(number) + 1))
