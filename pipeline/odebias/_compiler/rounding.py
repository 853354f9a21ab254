"""How much rounding error a rate can hold: a running error bound, in units of the machine's precision.

Higham, Accuracy and Stability of Numerical Algorithms, section 3.3. A difference of nearly equal terms holds far more
than its own size suggests, and no step is short enough to follow it to relative accuracy.
"""

from collections.abc import Sequence

from odebias._language.graph import Graph


def rounding_bounds(graph: Graph, roots: Sequence[int]) -> list[int]:
    bounds: dict[int, int] = {}  # of the nodes that may hold more than a few roundings of their own size

    def bound(node: int) -> int:
        return bounds[node] if node in bounds else _size(graph, node)

    for node in graph.ancestors(roots, stop=lambda node: not graph.drifts[node]):
        operation, arguments, _ = graph.nodes[node]
        keeps_precision = operation in ("multiply", "divide", "power", "sqrt", "negative", "select")
        if graph.drifts[node] and arguments and not (keeps_precision and bounds.keys().isdisjoint(arguments)):
            bounds[node] = _rule(
                graph, node, [bound(each) for each in arguments], [each in bounds for each in arguments]
            )
    return [bound(root) for root in roots]


def _size(graph: Graph, node: int) -> int:
    operation, _, value = graph.nodes[node]
    return graph.constant(abs(value)) if operation == "constant" else graph.apply("absolute", node)


def _rule(graph: Graph, node: int, bounds: list[int], is_rough: list[bool]) -> int:
    apply, (operation, arguments, _) = graph.apply, graph.nodes[node]
    match operation:
        case "add" | "subtract":
            return apply("add", *bounds)
        case "negative":
            return bounds[0]
        case "select":
            return apply("select", arguments[0], *bounds[1:])
        case "multiply" if not all(is_rough):
            return apply("multiply", *bounds)
        case "multiply":
            first, second = (_size(graph, argument) for argument in arguments)
            return apply("add", apply("multiply", bounds[0], second), apply("multiply", first, bounds[1]))
        case "divide":
            through_divisor = apply("multiply", _size(graph, node), bounds[1]) if is_rough[1] else graph.zero
            return apply("divide", apply("add", bounds[0], through_divisor), _size(graph, arguments[1]))
        case "exp":
            slope = node
        case "log":
            slope = apply("divide", graph.one, arguments[0])
        case "power" | "sqrt":
            slope = apply("divide", node, arguments[0])
        case "tanh":
            slope = apply("subtract", graph.one, apply("multiply", node, node))
        case _:
            slope = graph.one
    return apply("add", _size(graph, node), apply("multiply", _size(graph, slope), bounds[0]))
