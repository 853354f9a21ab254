"""What the observations need from a solve and from their tables."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from odebias._language.graph import Graph, Uses
from odebias._study.model import Model


@dataclass(frozen=True)
class Block:
    """Neighbouring series of one observation that have one distribution.

    One function gives all their arguments at a row, so they share their work.
    """

    series: range  # in `Model.observations`
    integrals: tuple[int, ...]  # in `Model.integrals`
    columns: tuple[tuple[int, str], ...]  # a series, and the column that it reads
    context: dict[int, int]  # the leaves of those integrals and then of those columns, each with its position
    arguments: tuple[tuple[int, ...], ...]
    reads_states: bool  # or switches


class Delay(NamedTuple):
    """The sum of two nodes. With the fixed part apart, `lag + d` moves all its lags together."""

    fixed: int
    moving: int


def observed_blocks(model: Model) -> tuple[Block, ...]:
    graph, blocks = model.graph, []
    integrals_of = defaultdict(list)
    for number, (series, _) in enumerate(model.integrals):
        integrals_of[series].append(number)
    column_leaves = {name: graph.leaf("column", number, Uses.COLUMN) for number, name in enumerate(model.columns)}
    kinds = [(observation.family, observation.distribution.name) for observation in model.observations]
    for _, group in itertools.groupby(range(len(kinds)), kinds.__getitem__):
        members = list(group)
        integrals = [number for series in members for number in integrals_of[series]]
        leaves = [graph.leaf("observed_integral", number, Uses.FLOW) for number in integrals]
        columns: list[tuple[int, str]] = []
        arguments = []
        for series in members:
            observation, own = model.observations[series], {}
            # In a long table each series has its own cell of a column.
            for name in observation.columns:
                own[column_leaves[name]] = graph.leaf("observed_column", len(columns), Uses.COLUMN)
                columns.append((series, name))
            leaves += own.values()
            arguments.append(tuple(graph.substitute(node, own) if own else node for node in observation.arguments))
        context = {leaf: position for position, leaf in enumerate(leaves)}
        read = {graph.nodes[node].operation for node in graph.ancestors(itertools.chain(*arguments))}
        own_series, reads_states = range(members[0], members[-1] + 1), not read.isdisjoint(("state", "switch"))
        blocks.append(Block(own_series, tuple(integrals), tuple(columns), context, tuple(arguments), reads_states))
    return tuple(blocks)


def split_delays(model: Model) -> tuple[Delay, ...]:
    parts = {node: _split(model.graph, node) for node in dict.fromkeys(each.delay for _, each in model.integrals)}
    return tuple(parts[integral.delay] for _, integral in model.integrals)


def _split(graph: Graph, node: int) -> Delay:
    if not graph.depends(node, Uses.ESTIMATED):
        return Delay(node, graph.zero)
    operation, arguments, _ = graph.nodes[node]
    if operation not in ("add", "subtract") or all(graph.depends(each, Uses.ESTIMATED) for each in arguments):
        return Delay(graph.zero, node)
    fixed, moving = (
        [each if graph.depends(each, Uses.ESTIMATED) == is_moving else graph.zero for each in arguments]
        for is_moving in (False, True)
    )
    return Delay(graph.apply(operation, *fixed), graph.apply(operation, *moving))
