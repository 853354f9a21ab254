"""The functions of the language. Each that has a jump or a kink becomes comparisons and `floor`."""

from collections.abc import Callable
from functools import reduce

from odebias._language.graph import Graph

PLAIN_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor")
SIGNATURES: dict[str, list[tuple[str, ...]]] = {
    **{name: [("x",)] for name in (*PLAIN_FUNCTIONS, "abs", "logistic", "sum")},
    **{name: [("x",), ("x", "scenario")] for name in ("peak", "peak_time", "final")},
    **{name: [("a", "b")] for name in ("min", "max", "mod")},
    **{name: [("flow",), ("flow", "delay")] for name in ("new", "total")},
    **{name: [("t", "times", "values")] for name in ("steps", "lines")},
    "bspline": [("t", "knots", "coefficients")],
    "logit": [("p",)],
    "ramp": [("t", "begin", "length")],
    "window": [("t", "begin", "end"), ("t", "begin", "end", "slope")],
    "first": [("column",)],
    "at": [("x", "time"), ("x", "time", "scenario")],
    "spectral_radius": [("matrix",)],
}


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


def _logistic(graph: Graph, x: int) -> int:
    """exp(x) / (exp(x) + 1), with both terms scaled so that neither they nor their derivatives overflow."""
    apply = graph.apply
    if graph.drifts[x]:
        # The scale cancels, so a smooth stand-in for max(x, 0) gives the same value, and makes no event.
        size = apply("sqrt", apply("add", apply("multiply", x, x), graph.one))
        half = graph.constant(0.5)
        exponents = [apply("multiply", half, apply("subtract", side, size)) for side in (x, apply("negative", x))]
    else:
        negative = apply("less", x, graph.zero)
        exponents = [
            apply("select", negative, x, graph.zero),
            apply("select", negative, graph.zero, apply("negative", x)),
        ]
    top, other = (apply("exp", exponent) for exponent in exponents)
    node = apply("divide", top, apply("add", top, other))
    if graph.drifts[x]:
        graph.landmarks[node] = apply("less", x, graph.zero)
    return node


def _logit(graph: Graph, p: int) -> int:
    return graph.apply("log", graph.apply("divide", p, graph.apply("subtract", graph.one, p)))


EXPANSIONS: dict[str, Callable[..., int]] = {
    "abs": _absolute,
    "min": _minimum,
    "max": _maximum,
    "mod": _modulo,
    "ramp": _ramp,
    "window": _window,
    "logistic": _logistic,
    "logit": _logit,
}
