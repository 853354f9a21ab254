"""Symbolic derivatives on the graph. Conditions count as constant, as they are between events."""

from collections.abc import Mapping, Sequence

from odebias._language.graph import Graph, Uses


def differentiate(graph: Graph, roots: Sequence[int], seeds: Mapping[int, int]) -> list[int]:
    """The rates of change of `roots`, given those of some leaves. The other leaves stand still."""
    rates = dict(seeds)
    for node in graph.ancestors(roots, stop=lambda node: not graph.drifts[node]):
        operation, arguments, _ = graph.nodes[node]
        if graph.drifts[node] and any(rates.get(argument, graph.zero) != graph.zero for argument in arguments):
            rates[node] = _rule(graph, node, operation, arguments, [rates.get(each, graph.zero) for each in arguments])
    return [rates.get(root, graph.zero) for root in roots]


def is_linear_in_time(graph: Graph, *nodes: int) -> bool:
    return all(Uses.TIME not in graph.drifts[rate] for rate in differentiate(graph, nodes, {graph.time: graph.one}))


def jacobian(graph: Graph, derivatives: Sequence[int]) -> dict[tuple[int, int], int]:
    """The entries that are not zero, by (row, column)."""
    gradients: dict[int, dict[int, int]] = {}  # by node and state
    for node in graph.ancestors(derivatives, stop=lambda node: Uses.STATE not in graph.drifts[node]):
        operation, arguments, index = graph.nodes[node]
        if operation == "state":
            gradients[node] = {int(index): graph.one}
        elif Uses.STATE in graph.drifts[node]:
            parts = [gradients.get(argument, {}) for argument in arguments]
            # A long sum changes few entries with each term.
            gradients[node] = dict(parts[0]) if operation in ("add", "subtract") else {}
            for state in {state: None for part in parts[operation in ("add", "subtract") :] for state in part}:
                rates = [part.get(state, graph.zero) for part in parts]
                gradients[node][state] = _rule(graph, node, operation, arguments, rates)
    return {
        (row, column): entry
        for row, root in enumerate(derivatives)
        for column, entry in sorted(gradients.get(root, {}).items())
        if entry != graph.zero
    }


def _rule(graph: Graph, node: int, operation: str, arguments: tuple[int, ...], rates: list[int]) -> int:
    apply = graph.apply
    a, b, rate_a, rate_b = arguments[0], arguments[-1], rates[0], rates[-1]
    match operation:
        case "add" | "subtract" | "negative":
            return apply(operation, *rates)
        case "select":
            return apply("select", a, *rates[1:])
        case "multiply":
            return apply("add", apply("multiply", rate_a, b), apply("multiply", a, rate_b))
        case "divide":
            return apply("divide", apply("subtract", rate_a, apply("multiply", node, rate_b)), b)
        case "power":
            by_base = apply("multiply", b, apply("power", a, apply("subtract", b, graph.one)))
            by_exponent = apply("multiply", node, apply("log", a))
            return apply("add", apply("multiply", by_base, rate_a), apply("multiply", by_exponent, rate_b))
        case "exp":
            return apply("multiply", node, rate_a)
        case "log":
            return apply("divide", rate_a, a)
        case "sqrt":
            return apply("divide", rate_a, apply("add", node, node))
        case "sin":
            return apply("multiply", apply("cos", a), rate_a)
        case "cos":
            return apply("negative", apply("multiply", apply("sin", a), rate_a))
        case "tanh":
            return apply("multiply", apply("subtract", graph.one, apply("power", node, graph.constant(2))), rate_a)
    raise NotImplementedError(operation)
