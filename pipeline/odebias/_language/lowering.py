"""Turn syntax into graph nodes. Every function with a jump or a kink becomes comparisons and `floor`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from odebias._errors import suggestion
from odebias._language.expressions import ExpressionError, Syntax
from odebias._language.graph import LOGICAL, Graph, Uses

_ARITHMETIC = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "**": "power"}
_PLAIN_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor")
_SIGNATURES: dict[str, list[tuple[str, ...]]] = {
    **{name: [("x",)] for name in (*_PLAIN_FUNCTIONS, "abs", "peak", "peak_time", "final")},
    "min": [("a", "b")],
    "max": [("a", "b")],
    "mod": [("a", "b")],
    "ramp": [("t", "begin", "length")],
    "window": [("t", "begin", "end"), ("t", "begin", "end", "slope")],
    "new": [("flow",), ("flow", "delay")],
    "total": [("flow",)],
    "first": [("column",)],
}
_FORBIDDEN = {
    Uses.STATE: ("depends on a state", "Only parameters can stand here; 'derived' also has peak(x) and final(x)."),
    Uses.TIME: ("changes with time", "Only parameters can stand here."),
    Uses.SWITCH: ("depends on a switch", "Only parameters can stand here."),
    Uses.FLOW: ("uses new() or total()", "These exist only in 'observations', and in definitions used only there."),
    Uses.SUMMARY: ("uses peak(), peak_time() or final()", "These exist only in 'derived'."),
    Uses.ESTIMATED: ("is estimated", "Only fixed numbers can stand here. Put a formula under 'model.define'."),
    Uses.FIRST: ("comes from the data", "first() can stand in the model and in 'estimate.scale'."),
}
_INSTANT = 1e-9  # how long `t == 10` holds


class FlowIntegral(NamedTuple):
    """new(flow, delay), or total(flow)."""

    flow: str
    is_total: bool
    delay: int


class Summary(NamedTuple):
    """peak, peak_time or final of a node."""

    function: str
    node: int


class AlreadyReportedError(Exception):
    """An expression uses a name whose own mistake the user already hears of."""


@dataclass
class Scope:
    """The names that expressions can use, and the leaves that they turned out to need."""

    flows: list[str]
    columns: list[str]
    parameter_count: int
    graph: Graph = field(default_factory=Graph)
    names: dict[str, int | None] = field(default_factory=dict)  # None: its definition has a mistake
    firsts: list[str] = field(default_factory=list)  # inputs that follow the parameters
    integrals: list[FlowIntegral] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)
    state_equalities: dict[int, str] = field(default_factory=dict)
    instants: set[int] = field(default_factory=set)  # conditions that hold only at single times

    def lower(self, syntax: Syntax, allowed: Uses) -> int:
        known = len(self.graph.nodes)
        node = self._lower(syntax, allowed)
        for uses, (message, remedy) in _FORBIDDEN.items():
            if uses & self.graph.uses[node] & ~allowed:
                raise ExpressionError(f"'{syntax.text}' {message}, so it cannot stand here.", remedy, syntax.offset)
        operation, _, value = self.graph.nodes[node]
        if operation == "constant" and not math.isfinite(value):
            message = f"'{syntax.text}' is not a finite number."
            raise ExpressionError(
                message, "Look for a division by zero or a power past the limit of 1e308.", syntax.offset
            )
        for fresh in range(known, len(self.graph.nodes)):
            self.graph.labels.setdefault(fresh, syntax.text)
        return node

    def truth(self, node: int) -> int:
        """A number used as a condition holds where it is not zero."""
        if self.graph.nodes[node].operation in LOGICAL:
            return node
        return self.graph.apply("opposite", self._equal(node, self.graph.zero, self.graph.labels.get(node, "")))

    def join(self, operation: str, first: int, second: int) -> int:
        """`both` or `either`. A condition on states goes last, so that it is watched only while it matters."""
        parts = sorted((first, second), key=lambda node: Uses.STATE in self.graph.uses[node])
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

    def _lower(self, syntax: Syntax, allowed: Uses) -> int:
        graph = self.graph
        if syntax.kind == "number":
            return graph.constant(float(syntax.text))
        if syntax.kind == "name":
            return self._name(syntax)
        if syntax.kind == "call":
            return self._call(syntax, allowed)
        parts = [self.lower(part, allowed) for part in syntax.parts]
        if syntax.kind == "if":
            return graph.apply("select", self.truth(parts[0]), *parts[1:])
        if syntax.kind == "unary":
            if syntax.words[0] == "not":
                return graph.apply("opposite", self.truth(parts[0]))
            return graph.apply("negative", parts[0]) if syntax.words[0] == "-" else parts[0]
        if syntax.kind == "compare":
            pairs = zip(syntax.words, parts, parts[1:], strict=False)
            tests = [self._compare(word, left, right, syntax.text) for word, left, right in pairs]
            return reduce(lambda first, second: self.join("both", first, second), tests)
        result = parts[0]
        for word, part in zip(syntax.words, parts[1:], strict=True):
            if word in _ARITHMETIC:
                result = graph.apply(_ARITHMETIC[word], result, part)
            else:
                result = self.join("both" if word == "and" else "either", self.truth(result), self.truth(part))
        return result

    def _name(self, syntax: Syntax) -> int:
        name = syntax.text
        if name in ("t", "pi"):
            return self.graph.time if name == "t" else self.graph.constant(math.pi)
        if name not in self.names:
            remedy = f"{suggestion(name, [*self.names, 't', 'pi'])} Or add it under 'parameters'."
            if name in self.flows:
                remedy = f"It is a flow. In an observation write new({name}) or total({name}); elsewhere, its rate."
            raise ExpressionError(f"unknown name '{name}'.", remedy, syntax.offset)
        node = self.names[name]
        if node is None:
            raise AlreadyReportedError
        return node

    def _compare(self, word: str, left: int, right: int, text: str) -> int:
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

    def _call(self, syntax: Syntax, allowed: Uses) -> int:
        function, count = syntax.words[0], len(syntax.parts)
        if function not in _SIGNATURES:
            remedy = (
                f"To multiply, write {function} * (...)."
                if function in self.names
                else suggestion(function, _SIGNATURES)
            )
            raise ExpressionError(f"unknown function '{function}'.", remedy, syntax.offset)
        if count not in map(len, _SIGNATURES[function]) and not (function in ("min", "max") and count > 2):
            forms = " or ".join(f"{function}({', '.join(form)})" for form in _SIGNATURES[function])
            raise ExpressionError(f"{function} has the wrong number of arguments.", f"Write {forms}.", syntax.offset)
        if function == "first":
            column = _choice(syntax.parts[0], self.columns, "observation")
            return self.graph.leaf("input", self.parameter_count + _index(self.firsts, column), Uses.FIRST)
        if function in ("new", "total"):
            delay = self.lower(syntax.parts[1], Uses.PARAMETERS) if count == 2 else self.graph.zero
            integral = FlowIntegral(_choice(syntax.parts[0], self.flows, "flow"), function == "total", delay)
            return self.graph.leaf("integral", _index(self.integrals, integral), Uses.FLOW)
        if function in ("peak", "peak_time", "final"):
            summary = Summary(function, self.lower(syntax.parts[0], Uses.DYNAMICS))
            return self.graph.leaf("summary", _index(self.summaries, summary), Uses.SUMMARY)
        arguments = [self.lower(part, allowed) for part in syntax.parts]
        if function in _PLAIN_FUNCTIONS:
            return self.graph.apply(function, *arguments)
        return _EXPANSIONS[function](self.graph, *arguments)


def _choice(syntax: Syntax, names: list[str], noun: str) -> str:
    if syntax.text not in names:
        raise ExpressionError(f"unknown {noun} '{syntax.text}'.", suggestion(syntax.text, names), syntax.offset)
    return syntax.text


def _index(items: list, item: object) -> int:
    if item not in items:
        items.append(item)
    return items.index(item)


def _absolute(graph: Graph, x: int) -> int:
    return graph.apply("select", graph.apply("less", x, graph.zero), graph.apply("negative", x), x)


def _minimum(graph: Graph, *values: int) -> int:
    return reduce(lambda a, b: graph.apply("select", graph.apply("less", b, a), b, a), values)


def _maximum(graph: Graph, *values: int) -> int:
    return reduce(lambda a, b: graph.apply("select", graph.apply("less", a, b), b, a), values)


def _modulo(graph: Graph, a: int, b: int) -> int:
    return graph.apply("subtract", a, graph.apply("multiply", b, graph.apply("floor", graph.apply("divide", a, b))))


def _ramp(graph: Graph, x: int, begin: int, length: int) -> int:
    rising = graph.apply("divide", graph.apply("subtract", x, begin), length)
    begun = graph.apply("select", graph.apply("less", x, graph.apply("add", begin, length)), rising, graph.one)
    return graph.apply("select", graph.apply("less", x, begin), graph.zero, begun)


def _window(graph: Graph, x: int, begin: int, end: int, slope: int | None = None) -> int:
    if slope is None:
        return graph.apply("both", graph.apply("at_most", begin, x), graph.apply("less", x, end))
    edges = []
    for centre in (begin, end):
        edges.append(graph.apply("tanh", graph.apply("multiply", slope, graph.apply("subtract", x, centre))))
        graph.landmarks[edges[-1]] = graph.apply("less", x, centre)
    return graph.apply("divide", graph.apply("subtract", *edges), graph.constant(2))


_EXPANSIONS: dict[str, Callable[..., int]] = {
    "abs": _absolute,
    "min": _minimum,
    "max": _maximum,
    "mod": _modulo,
    "ramp": _ramp,
    "window": _window,
}
