"""All of a study's arithmetic as one graph, in which a node is a number and equal expressions are one node.

A node comes after its arguments, so every pass over the graph is a loop. Truth is 1.0 and falsehood 0.0.
"""

import enum
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np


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
    PARAMETERS = FIXED | ESTIMATED | FIRST
    MOTION = TIME | STATE
    DYNAMICS = PARAMETERS | MOTION | SWITCH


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
STEPWISE = LOGICAL | {"floor"}


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.uses: list[Uses] = []
        self.drifts: list[Uses] = []  # how a node changes between events: with time, with the states, or not at all
        self.labels: dict[int, str] = {}  # the user's words for a condition
        self.landmarks: dict[int, int] = {}  # a smooth step: the condition that changes at its centre
        self._index: dict[Node, int] = {}
        self.zero = self.constant(0.0)
        self.one = self.constant(1.0)
        self.time = self.leaf("time", 0, Uses.TIME)

    def constant(self, value: float) -> int:
        return self._add(Node("constant", (), float(value)), Uses.NOTHING, Uses.NOTHING)

    def leaf(self, operation: str, index: int, uses: Uses) -> int:
        return self._add(Node(operation, (), index), uses, uses & Uses.MOTION)

    def apply(self, operation: str, *arguments: int) -> int:
        if all(self.nodes[argument].operation == "constant" for argument in arguments):
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[operation](*(self.nodes[argument].value for argument in arguments)))
        simpler = self._simplified(operation, arguments)
        if simpler is not None:
            return simpler
        uses = drifts = Uses.NOTHING
        for argument in arguments:
            uses |= self.uses[argument]
            drifts |= self.drifts[argument]
        return self._add(Node(operation, arguments), uses, Uses.NOTHING if operation in STEPWISE else drifts)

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
        copies = dict(replacements)
        for node in self.ancestors([root]):
            operation, arguments, _ = self.nodes[node]
            if node not in replacements and any(argument in copies for argument in arguments):
                copies[node] = self.apply(operation, *(copies.get(argument, argument) for argument in arguments))
        return copies.get(root, root)

    def evaluate(self, roots: Iterable[int], **leaves: Any) -> list[Any]:
        """The values of `roots` by NumPy, outside the compiled path. `leaves["input"][index]` may be an array."""
        roots = list(roots)
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for node in self.ancestors(roots):
                operation, arguments, value = self.nodes[node]
                if arguments:
                    values[node] = OPERATIONS[operation](*(values[argument] for argument in arguments))
                else:
                    values[node] = value if operation == "constant" else leaves[operation][int(value)]
        return [values[root] for root in roots]

    def _add(self, node: Node, uses: Uses, drifts: Uses) -> int:
        if node not in self._index:
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
            self.uses.append(uses)
            self.drifts.append(drifts)
        return self._index[node]

    def _simplified(self, operation: str, arguments: tuple[int, ...]) -> int | None:
        """Drop zeros and ones, without which a derivative would be mostly padding."""
        first, last = arguments[0], arguments[-1]
        neutral = {"add": self.zero, "either": self.zero, "multiply": self.one, "both": self.one}.get(operation)
        absorbing = {"either": self.one, "multiply": self.zero, "both": self.zero}.get(operation)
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
