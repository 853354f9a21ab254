"""Interval arithmetic on the graph: nodes that bound another over all times and states within a box.

Bounds may be too wide but not too narrow, rounding aside. They let the solver prove that a condition cannot change
within a stretch of a step.
"""

import math
from collections.abc import Sequence
from functools import reduce

from odebias._language.graph import Graph, Uses

Interval = tuple[int, int]


def ranges(graph: Graph, roots: Sequence[int], state_count: int) -> list[int]:
    """The low and the high end of each root. The box has (low, high) for time, each state, and each state's rate."""
    found: dict[int, Interval] = {}
    arithmetic = Arithmetic(graph)
    for node in graph.ancestors(roots, stop=lambda node: not graph.drifts[node]):
        operation, arguments, index = graph.nodes[node]
        if not graph.drifts[node]:
            found[node] = node, node
        elif not arguments:
            place = 2 * int({"time": 0, "state": 1 + index, "rate": 1 + state_count + index}[operation])
            found[node] = graph.leaf("box", place, Uses.STATE), graph.leaf("box", place + 1, Uses.STATE)
        elif operation == "multiply" and arguments[0] == arguments[1]:
            found[node] = arithmetic.power(found[arguments[0]], (graph.constant(2),) * 2)
        else:
            found[node] = getattr(arithmetic, operation)(*(found[argument] for argument in arguments))
    return [end for root in roots for end in found[root]]


class Arithmetic:
    """A method for each of the graph's smooth operations."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._apply = graph, graph.apply
        self._everything = graph.constant(-math.inf), graph.constant(math.inf)

    def add(self, a: Interval, b: Interval) -> Interval:
        return self._apply("add", a[0], b[0]), self._apply("add", a[1], b[1])

    def subtract(self, a: Interval, b: Interval) -> Interval:
        return self._apply("subtract", a[0], b[1]), self._apply("subtract", a[1], b[0])

    def negative(self, a: Interval) -> Interval:
        return self._rising("negative", a[::-1])

    def select(self, test: Interval, a: Interval, b: Interval) -> Interval:
        return self._apply("select", test[0], a[0], b[0]), self._apply("select", test[0], a[1], b[1])

    def multiply(self, a: Interval, b: Interval) -> Interval:
        return self._hull(self._corners("multiply", a, b))

    def divide(self, a: Interval, b: Interval) -> Interval:
        return self.select(self._holds_zero(b), self._everything, self._hull(self._corners("divide", a, b)))

    def power(self, a: Interval, b: Interval) -> Interval:
        apply, zero = self._apply, self._graph.zero
        is_whole = apply("equal", b[0], apply("floor", b[0])) if b[0] == b[1] else zero
        a = (
            apply("select", is_whole, a[0], self._larger(a[0], zero)),
            a[1],
        )  # a fractional power has no value below zero
        nearest_zero = apply("select", self._holds_zero(a)[0], zero, a[0])
        has_pole = apply("both", is_whole, apply("both", self._holds_zero(a)[0], apply("less", b[0], zero)))
        hull = self._hull([*self._corners("power", a, b), apply("power", nearest_zero, b[0])])
        return self.select((has_pole, has_pole), self._everything, hull)

    def exp(self, a: Interval) -> Interval:
        return self._rising("exp", a)

    def tanh(self, a: Interval) -> Interval:
        return self._rising("tanh", a)

    def log(self, a: Interval) -> Interval:
        return self._rising("log", (self._larger(a[0], self._graph.zero), a[1]))

    def sqrt(self, a: Interval) -> Interval:
        return self._rising("sqrt", (self._larger(a[0], self._graph.zero), a[1]))

    def cos(self, a: Interval) -> Interval:
        apply, constant = self._apply, self._graph.constant

        def passes(phase: float) -> int:
            turns = [apply("divide", apply("subtract", end, constant(phase)), constant(math.tau)) for end in a]
            return apply("opposite", apply("less", apply("floor", turns[1]), turns[0]))

        low, high = self._hull(self._rising("cos", a))
        return apply("select", passes(math.pi), constant(-1), low), apply("select", passes(0), constant(1), high)

    def sin(self, a: Interval) -> Interval:
        return self.cos(self.subtract(a, (self._graph.constant(math.pi / 2),) * 2))

    def _rising(self, operation: str, a: Interval) -> Interval:
        return self._apply(operation, a[0]), self._apply(operation, a[1])

    def _corners(self, operation: str, a: Interval, b: Interval) -> list[int]:
        return list(dict.fromkeys(self._apply(operation, first, second) for first in a for second in b))

    def _holds_zero(self, a: Interval) -> Interval:
        zero = self._graph.zero
        return (self._apply("both", self._apply("at_most", a[0], zero), self._apply("at_most", zero, a[1])),) * 2

    def _larger(self, a: int, b: int) -> int:
        return self._apply("select", self._apply("less", a, b), b, a)

    def _hull(self, values: Sequence[int]) -> Interval:
        """Everything, if one of them is not a number."""
        apply = self._apply
        total = reduce(lambda a, b: apply("add", a, b), values)
        low = reduce(lambda a, b: apply("select", apply("less", b, a), b, a), values)
        return self.select((apply("equal", total, total),) * 2, (low, reduce(self._larger, values)), self._everything)
