"""Functions of time through given points, as polynomials whose coefficients are looked up by piece.

With n times there are n + 1 pieces. The first and the last lie outside the times, and hold the end values.
"""

import itertools
import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from odebias._language.graph import Graph, Uses

Vector = NDArray[np.float64]


def through_points(graph: Graph, function: str, x: int, times: Sequence[int], values: Sequence[int]) -> int:
    """steps, lines or bspline."""
    rows: Sequence[Sequence[int]] = []
    if function == "lines":
        rows = [_slopes(graph, values, times, times[1:], 1)]
    elif function == "bspline":
        values, *rows = _spline_rows(graph, times, values)
    higher = [graph.apply("table", graph.zero, *row, graph.zero) for row in rows]
    return _polynomial(graph, x, graph.apply("table", *times), graph.apply("table", *values), higher)


def unless_increasing(graph: Graph, times: Sequence[int]) -> int:
    """Zero where the times increase, else not a number."""
    tests = (graph.apply("less", *pair) for pair in itertools.pairwise(times))
    increasing = reduce(lambda first, second: graph.apply("both", first, second), tests, graph.one)
    return graph.apply("select", increasing, graph.zero, graph.constant(math.nan))


def table_input(graph: Graph, between: str, label: str) -> int:
    """An input. Its vectors follow those in the graph, and are not a number until `input_vectors` replace them."""
    first = len(graph.numbers)
    graph.numbers += input_vectors(np.zeros(1), np.full(1, np.nan))
    times, values, slopes = (graph.leaf("numbers", number, Uses.NOTHING) for number in range(first, first + 3))
    graph.labels[graph.apply("piece", times, graph.time)] = label
    return _polynomial(graph, graph.time, times, values, [slopes] if between == "line" else [])


def input_vectors(times: Vector, values: Vector) -> list[Vector]:
    return [times, values, np.concatenate([[0.0], np.diff(values) / np.diff(times), [0.0]])]


def is_straight(graph: Graph, root: int) -> bool:
    """Whether a node follows a straight line in time between events, so that its crossings are known in advance."""
    for node in graph.ancestors([root], stop=lambda node: not graph.drifts[node]):
        operation, arguments, _ = graph.nodes[node]
        moving = [bool(graph.drifts[argument]) for argument in arguments]
        scales = (operation == "multiply" and not all(moving)) or (operation == "divide" and not moving[1])
        if graph.drifts[node] and not scales and operation not in ("time", "add", "subtract", "negative", "select"):
            return False
    return True


def _polynomial(graph: Graph, x: int, times: int, values: int, higher: Sequence[int]) -> int:
    """`values` holds the value at each time, and `higher` each piece's coefficients from the linear one upwards."""
    piece = graph.apply("piece", times, x)
    previous = graph.apply("subtract", piece, graph.one)
    rest = graph.zero
    for vector in reversed(higher):
        elapsed = graph.apply("subtract", x, graph.apply("lookup", times, previous))
        rest = graph.apply("multiply", elapsed, graph.apply("add", graph.apply("lookup", vector, piece), rest))
    return graph.apply("add", graph.apply("lookup", values, previous), rest)


def _slopes(graph: Graph, values: Sequence[int], begins: Sequence[int], ends: Sequence[int], scale: float) -> list[int]:
    slopes = []
    for (before, after), begin, end in zip(itertools.pairwise(values), begins, ends, strict=False):
        slope = graph.apply("divide", graph.apply("subtract", after, before), graph.apply("subtract", end, begin))
        slopes.append(graph.apply("multiply", graph.constant(scale), slope))
    return slopes


def _spline_rows(graph: Graph, knots: Sequence[int], coefficients: Sequence[int]) -> list[list[int]]:
    """The Taylor coefficients at each knot, by de Boor's recurrences for a B-spline and for its derivatives."""
    padded = [knots[0]] * 3 + list(knots) + [knots[-1]] * 3
    linear = _slopes(graph, coefficients, padded[1:], padded[4:], 3)
    quadratic = _slopes(graph, linear, padded[2:], padded[4:], 1)
    cubic = _slopes(graph, quadratic, padded[3:], padded[4:], 1 / 3)

    def blend(pair: Sequence[int], begin: int, x: int, end: int) -> int:
        [slope] = _slopes(graph, pair, [begin], [end], 1)
        return graph.apply("add", pair[0], graph.apply("multiply", slope, graph.apply("subtract", x, begin)))

    values, slopes = [], []
    for piece in range(len(knots) - 1):
        earlier, before, knot, after, later = padded[piece + 1 : piece + 6]
        left = blend(coefficients[piece : piece + 2], earlier, knot, after)
        right = blend(coefficients[piece + 1 : piece + 3], before, knot, later)
        values.append(blend([left, right], before, knot, after))
        slopes.append(blend(linear[piece : piece + 2], before, knot, after))
    return [[*values, coefficients[-1]], slopes, quadratic[:-1], cubic]
