"""Find a model's discontinuities.

A condition is a comparison or a `floor` whose arguments drift. Its value is a mode, which a solver freezes between
events. With the modes frozen, its guard is smooth: a comparison changes where the guard crosses zero, and a floor
where it crosses a whole number. The piece of a table that holds a time is a mode too. It changes when that
time passes one of the piece's two ends, which are conditions of their own.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

from odebias._compiler.derivatives import differentiate, is_linear_in_time
from odebias._language.graph import STEPWISE, Graph, Uses
from odebias._study.model import Model

LESS, AT_MOST, FLOOR, PIECE = range(4)
_KINDS = {"less": LESS, "at_most": AT_MOST, "floor": FLOOR, "piece": PIECE}


@dataclass(frozen=True)
class Condition:
    node: int
    label: str
    kind: int
    guard: int
    active: int  # holds while the model's future can depend on this condition
    slope: int | None  # of a guard that is a straight line in time, whose crossing is known in advance
    is_landmark: bool  # the centre of a smooth step: no discontinuity, but a place that a long step must not skip


@dataclass(frozen=True)
class Signal:
    """A whole condition as the user wrote it in a rate. A change in it is listed as an event."""

    label: str
    value: int  # NaN while it is in a branch that is not taken


@dataclass(frozen=True)
class Discontinuities:
    conditions: tuple[Condition, ...]  # those known in advance first
    signals: tuple[Signal, ...]

    @property
    def scheduled_count(self) -> int:
        return sum(condition.slope is not None for condition in self.conditions)


def find_discontinuities(model: Model) -> Discontinuities:
    graph = model.graph
    rates = [*model.derivatives, *model.rates.values()]
    roots = [*rates, *(action.trigger for action in model.actions)]
    reached = graph.ancestors(roots)
    real = [node for node in reached if _is_condition(graph, node)]
    landmarks = {graph.landmarks[node] for node in reached if node in graph.landmarks} - set(real)
    landmarks = {node for node in landmarks if _is_condition(graph, node) and _slope(graph, node) is not None}
    holders = _holders(graph, reached, real)
    active = _activity(graph, roots, holders)
    conditions = []
    for node in (*real, *sorted(landmarks)):
        label, when = graph.labels.get(node, "a condition"), active.get(node, graph.one)
        for part in (node, *_ends(graph, node)):
            kind, slope = _KINDS[graph.nodes[part].operation], _slope(graph, part)
            conditions.append(Condition(part, label, kind, _guard(graph, part), when, slope, node in landmarks))

    def is_stepwise(node: int) -> bool:
        return graph.nodes[node].operation in STEPWISE

    signals = [
        Signal(
            graph.labels.get(node, "a condition"), graph.apply("select", active[node], node, graph.constant(math.nan))
        )
        for node in graph.ancestors(rates, stop=is_stepwise)
        if is_stepwise(node) and node in holders
    ]
    return Discontinuities(tuple(sorted(conditions, key=lambda condition: condition.slope is None)), tuple(signals))


def _is_condition(graph: Graph, node: int) -> bool:
    operation, arguments, _ = graph.nodes[node]
    return operation in _KINDS and any(graph.drifts[argument] for argument in arguments)


def _guard(graph: Graph, node: int) -> int:
    operation, arguments, _ = graph.nodes[node]
    return arguments[-1] if operation in ("floor", "piece") else graph.apply("subtract", *arguments)


def _ends(graph: Graph, node: int) -> list[int]:
    """For a piece, the tests of x against its two ends."""
    if graph.nodes[node].operation != "piece":
        return []
    apply, (vector, x), endless = graph.apply, graph.nodes[node].arguments, graph.constant(math.inf)
    is_last, is_first = apply("equal", node, apply("piece", vector, endless)), apply("equal", node, graph.zero)
    upper = apply("select", is_last, endless, apply("lookup", vector, node))
    lower = apply("lookup", vector, apply("subtract", node, graph.one))
    return [apply("less", x, upper), apply("less", x, apply("select", is_first, apply("negative", endless), lower))]


def _slope(graph: Graph, node: int) -> int | None:
    guard = _guard(graph, node)
    if Uses.STATE in graph.drifts[guard] or not is_linear_in_time(graph, guard):
        return None
    return differentiate(graph, [guard], {graph.time: graph.one})[0]


def _holders(graph: Graph, reached: list[int], conditions: list[int]) -> set[int]:
    """The nodes that are computed from a condition."""
    holders = set(conditions)
    for node in reached:
        if not holders.isdisjoint(graph.nodes[node].arguments):
            holders.add(node)
    return holders


def _activity(graph: Graph, roots: list[int], holders: set[int]) -> dict[int, int]:
    """For each holder, when it is evaluated at all: `if`, `and` and `or` skip what they do not need."""
    active: dict[int, int] = defaultdict(lambda: graph.zero, dict.fromkeys(roots, graph.one))
    for node in sorted(holders, reverse=True):
        operation, arguments, _ = graph.nodes[node]
        needed = [graph.one] * len(arguments)
        if operation in ("select", "both"):
            needed[1] = arguments[0]
        if operation in ("select", "either"):
            needed[-1] = graph.apply("opposite", arguments[0])
        for argument, when in zip(arguments, needed, strict=True):
            if argument in holders:
                active[argument] = graph.apply("either", active[argument], graph.apply("both", active[node], when))
    return dict(active)
