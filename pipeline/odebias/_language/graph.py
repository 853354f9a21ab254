"""All of a study's arithmetic as one graph, in which a node is a number and equal expressions are one node.

A node comes after its arguments, so every pass over the graph is a loop. Truth is 1.0 and falsehood 0.0.
"""

import copy
import enum
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odebias._language.vectors import VECTOR_OPERATIONS


class Uses(enum.IntFlag):
    """What a node's value depends on."""

    NOTHING = 0
    FIXED = enum.auto()
    ESTIMATED = enum.auto()
    FIRST = enum.auto()
    TIME = enum.auto()
    STATE = enum.auto()
    SWITCH = enum.auto()
    FLOW = enum.auto()
    SUMMARY = enum.auto()
    COLUMN = enum.auto()
    SPECTRAL = enum.auto()  # a spectral radius, which only NumPy computes
    PROVISIONAL = enum.auto()  # a date whose origin is not known yet
    PARAMETERS = FIXED | ESTIMATED | FIRST
    MOTION = TIME | STATE
    DYNAMICS = PARAMETERS | MOTION | SWITCH


# Arithmetic on flags is some twenty times slower than on plain numbers and a look in this list.
_USES = [Uses(bits) for bits in range(2 * Uses.PROVISIONAL)]
_union = int.__or__


class Node(NamedTuple):
    operation: str
    arguments: tuple[int, ...] = ()
    value: float = 0  # a constant's value, or a leaf's index


def _truth(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: function(*arguments) * 1.0


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "negative": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "floor": np.floor,
    "less": _truth(np.less),
    "at_most": _truth(np.less_equal),
    "equal": _truth(np.equal),
    "both": _truth(np.logical_and),
    "either": _truth(np.logical_or),
    "opposite": _truth(np.logical_not),
    "select": np.where,
}
LOGICAL = frozenset({"less", "at_most", "equal", "both", "either", "opposite", "switch"})
STEPWISE = LOGICAL | {"floor", "piece"}
_EVALUATED = OPERATIONS | VECTOR_OPERATIONS
_ZERO, _ONE = 0, 1  # the first two nodes of every graph
_NEUTRAL = {"add": _ZERO, "either": _ZERO, "multiply": _ONE, "both": _ONE}
_ABSORBING = {"either": _ONE, "multiply": _ZERO, "both": _ZERO}
_GROWING = threading.Lock()  # the compiler adds nodes to a study's graph, and threads may share a study


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.uses: list[Uses] = []
        self.drifts: list[Uses] = []  # how a node changes between events: with time, with the states, or not at all
        self.labels: dict[int, str] = {}  # the user's words for a condition
        self.landmarks: dict[int, int] = {}  # a smooth step: the condition that changes at its centre
        self.steps: list[int] = []  # the STEPWISE nodes
        self.numbers: list[NDArray[np.float64]] = []  # the vectors of the "numbers" leaves
        self._index: dict[Node, int] = {}
        self.zero = self.constant(0.0)
        self.one = self.constant(1.0)
        self.time = self.leaf("time", 0, Uses.TIME)

    def constant(self, value: float) -> int:
        return self._add(Node("constant", (), float(value)), Uses.NOTHING, Uses.NOTHING)

    def leaf(self, operation: str, index: float, uses: Uses) -> int:
        return self._add(Node(operation, (), index), uses, _USES[int.__and__(uses, Uses.MOTION)])

    def apply(self, operation: str, *arguments: int) -> int:
        uses = drifts = 0
        for argument in arguments:
            uses = _union(uses, self.uses[argument])
            drifts = _union(drifts, self.drifts[argument])
        if operation in VECTOR_OPERATIONS:
            uses |= Uses.SPECTRAL if operation == "spectral_radius" else 0
        elif not uses and all(self.nodes[argument].operation == "constant" for argument in arguments):
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[operation](*(self.nodes[argument].value for argument in arguments)))
        elif (simpler := self._simplified(operation, arguments)) is not None:
            return simpler
        return self._add(Node(operation, arguments), _USES[uses], _USES[0 if operation in STEPWISE else drifts])

    def depends(self, node: int, uses: Uses) -> bool:
        """Whether a node depends on any of `uses`."""
        return int.__and__(self.uses[node], uses) != 0

    def constant_value(self, node: int) -> float | None:
        operation, _, value = self.nodes[node]
        return value if operation == "constant" else None

    def with_numbers(self, numbers: list[NDArray[np.float64]]) -> "Graph":
        """The same nodes with other vectors. Nodes are only ever added, so the two graphs can share them."""
        graph = copy.copy(self)
        graph.numbers = numbers
        return graph

    def ancestors(self, roots: Iterable[int], stop: Callable[[int], bool] = lambda node: False) -> list[int]:
        """`roots` and all that they are computed from, arguments first. The search ends at a node that `stop`s it."""
        found = set(roots)
        pending = list(found)
        while pending:
            node = pending.pop()
            if not stop(node):
                fresh = set(self.nodes[node].arguments) - found
                found |= fresh
                pending += fresh
        return sorted(found)

    def substitute(self, root: int, replacements: Mapping[int, int]) -> int:
        return self.copies(self.ancestors([root]), replacements).get(root, root)

    def copies(self, nodes: Iterable[int], replacements: Mapping[int, int]) -> dict[int, int]:
        """What becomes of those of `nodes`, arguments first, that the replacements change."""
        copies = dict(replacements)
        for node in nodes:
            operation, arguments, _ = self.nodes[node]
            if node not in replacements and any(argument in copies for argument in arguments):
                copies[node] = self.apply(operation, *(copies.get(argument, argument) for argument in arguments))
        return copies

    def evaluate(self, roots: Iterable[int], **leaves: Any) -> list[Any]:
        """The values of `roots` by NumPy, outside the compiled path. `leaves["input"][index]` may be an array."""
        roots = list(roots)
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for node in self.ancestors(roots):
                operation, arguments, value = self.nodes[node]
                if arguments:
                    values[node] = _EVALUATED[operation](*(values[argument] for argument in arguments))
                elif operation in ("constant", "provisional"):
                    values[node] = value
                else:
                    values[node] = (self.numbers if operation == "numbers" else leaves[operation])[int(value)]
        return [values[root] for root in roots]

    def _add(self, node: Node, uses: Uses, drifts: Uses) -> int:
        with _GROWING:
            number = self._index.setdefault(node, len(self.nodes))
            if number == len(self.nodes):
                if node.operation in STEPWISE:
                    self.steps.append(number)
                self.nodes.append(node)
                self.uses.append(uses)
                self.drifts.append(drifts)
        return number

    def _simplified(self, operation: str, arguments: tuple[int, ...]) -> int | None:
        """Drop zeros and ones, without which a derivative would be mostly padding."""
        first, last = arguments[0], arguments[-1]
        neutral, absorbing = _NEUTRAL.get(operation), _ABSORBING.get(operation)
        if absorbing in arguments:
            return absorbing
        if neutral in arguments:
            return last if first == neutral else first
        if operation == "subtract" and self.zero in arguments:
            return first if last == self.zero else self.apply("negative", last)
        if operation in ("divide", "power") and last == self.one:
            return first
        if operation in ("both", "either") and first == last:
            return first
        if operation == "select" and (first in (self.zero, self.one) or arguments[1] == last):
            return last if first == self.zero else arguments[1]
        return None
