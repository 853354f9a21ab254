"""Read the scenarios: other values for parameters, computed from the usual ones."""

import numpy as np

from odebias._language.graph import Uses
from odebias._study.definitions import Definitions
from odebias._study.document import Place
from odebias._study.expression_reader import Reader, Written
from odebias._study.keys import Group
from odebias._study.sections import check_name


def read_scenarios(definitions: Definitions) -> dict[str, dict[int, int]]:
    scenarios = {}
    for name, groups in definitions.sections.scenarios.items():
        check_name(definitions.reader, ("scenarios", name), name)
        changes: dict[int, int] = {}
        for group in groups.values():
            changes |= _changes(definitions, group)
        scenarios[name] = _with_consequences(definitions, changes)
    return scenarios


def _changes(definitions: Definitions, group: Group[Written]) -> dict[int, int]:
    reader, parameter = definitions.reader, definitions.sections.parameters[group.shape.name]
    order = {entry.place: number for number, entry in enumerate(group.entries)}
    changes: dict[int, int] = {}
    places: dict[int, Place] = {}
    for at, (_, site, written) in sorted(group.elements.items(), key=lambda pair: order[pair[1].site.place]):
        element = parameter.elements.get(parameter.upper(at))
        node = reader.expression(site, written, Uses.PARAMETERS) if element else None
        if element is None or node is None:
            continue
        number = definitions.inputs[element.name]
        if places.get(number) == site.place and not _agree(reader, changes[number], node):
            message = f"{element.name} is one parameter with its mirror image, but the two get different values."
            reader.complain(site.place, message, "Make the expression symmetric in its indices.", 0)
        changes[number], places[number] = node, site.place
    return changes


def _agree(reader: Reader, first: int, second: int) -> bool:
    """Whether two nodes are the same function of the estimated parameters, as a * b and b * a are."""
    if first == second:
        return True
    scope = reader.scope
    graph = scope.graph
    leaves = [graph.nodes[node] for node in graph.ancestors([first, second])]
    numbers = [int(leaf.value) for leaf in leaves if leaf.operation == "input"]
    inputs = {number: scope.fixed.get(number, np.random.default_rng(number).random(3)) for number in numbers}
    one, other = graph.evaluate([first, second], input=inputs)
    return bool(np.allclose(one, other, rtol=1e-9, atol=0, equal_nan=True))


def _with_consequences(definitions: Definitions, changes: dict[int, int]) -> dict[int, int]:
    """Add the fixed parameters that are computed from a changed one."""
    graph, changes = definitions.reader.scope.graph, dict(changes)
    for number, formula in definitions.formulas.items():
        if number not in changes and graph.uses[formula]:
            nodes = graph.ancestors([formula])
            inputs = {node: int(graph.nodes[node].value) for node in nodes if graph.nodes[node].operation == "input"}
            if replaced := {node: changes[used] for node, used in inputs.items() if used in changes}:
                changes[number] = graph.copies(nodes, replaced).get(formula, formula)
    return changes
