"""Comparisons and conditions as nodes."""

from dataclasses import dataclass, field

from odebias._language.graph import LOGICAL, Graph, Uses

_INSTANT = 1e-9  # how long `t == 10` holds


@dataclass
class Logic:
    graph: Graph
    state_equalities: dict[int, str] = field(default_factory=dict)
    instants: set[int] = field(default_factory=set)  # conditions that hold only at single times

    def truth(self, node: int, text: str) -> int:
        """A number used as a condition holds where it is not zero."""
        if self.graph.nodes[node].operation in LOGICAL:
            return node
        return self.graph.apply("opposite", self._equal(node, self.graph.zero, text))

    def join(self, operation: str, first: int, second: int) -> int:
        """`both` or `either`. A condition on states goes last, so that it is watched only while it matters."""
        parts = sorted((first, second), key=lambda node: self.graph.depends(node, Uses.STATE))
        is_instant = (any if operation == "both" else all)(part in self.instants for part in parts)
        if is_instant:
            parts = [part if part in self.instants else self._held(part) for part in parts]
        node = self.graph.apply(operation, *parts)
        if is_instant:
            self.instants.add(node)
        return node

    def _held(self, root: int) -> int:
        """Beside `mod(t, 7) == 0`, `t > 0` or `t <= 21` must keep the value that it has at the instant."""
        graph, held = self.graph, {}
        margin = graph.constant(1000 * _INSTANT)
        for node in graph.ancestors([root], stop=self.instants.__contains__):
            operation, arguments, _ = graph.nodes[node]
            if (
                operation in ("less", "at_most")
                and graph.drifts[arguments[0]] | graph.drifts[arguments[1]] == Uses.TIME
            ):
                limit = graph.apply("subtract" if operation == "less" else "add", arguments[1], margin)
                held[node] = graph.apply(operation, arguments[0], limit)
        return graph.substitute(root, held)

    def compare(self, word: str, left: int, right: int, text: str) -> int:
        if word in ("==", "!="):
            equal = self._equal(left, right, text)
            return equal if word == "==" else self.graph.apply("opposite", equal)
        smaller, larger = (left, right) if word in ("<", "<=") else (right, left)
        return self.graph.apply("at_most" if "=" in word else "less", smaller, larger)

    def _equal(self, left: int, right: int, text: str) -> int:
        """What drifts is equal for an instant only, which takes two conditions to find."""
        graph = self.graph
        drifts = graph.drifts[left] | graph.drifts[right]
        if not drifts:
            return graph.apply("equal", left, right)
        moving, level = (left, right) if graph.drifts[left] else (right, left)
        slack = graph.zero if Uses.STATE in drifts else graph.constant(_INSTANT)
        reached = graph.apply("at_most", level, moving)
        node = graph.apply("both", reached, graph.apply("at_most", moving, graph.apply("add", level, slack)))
        if Uses.STATE in drifts:
            self.state_equalities[node] = text
        else:
            self.instants.add(node)
        return node
