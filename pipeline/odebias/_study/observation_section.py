"""Read the observations."""

from odebias._language.graph import Uses
from odebias._language.scope import FlowIntegral
from odebias._study.expression_reader import Reader
from odebias._study.keys import Group
from odebias._study.model import Observation

_OBSERVED = Uses.FLOW | Uses.COLUMN


def read_observations(
    reader: Reader, groups: dict[str, Group[str]], has_data: bool
) -> tuple[tuple[Observation, ...], tuple[tuple[int, FlowIntegral], ...]]:
    """The series, and each flow integral with the series whose intervals it follows."""
    scope, graph = reader.scope, reader.scope.graph
    allowed = Uses.DYNAMICS | (_OBSERVED if has_data else Uses.FLOW)
    series = [
        (group, at, found)
        for group in groups.values()
        for at, (_, site, text) in group.elements.items()
        if (found := reader.distribution(site, text, allowed))
    ]
    written, columns = list(scope.integrals), list(scope.columns)
    observations: list[Observation] = []
    integrals: list[tuple[int, FlowIntegral]] = []
    # Each series has its own intervals, so each gets its own copy of the integrals. Those are counted first.
    reached, size = [], len(graph.nodes)
    for group, _, (_, arguments) in series:
        found_nodes = graph.ancestors(arguments, stop=lambda node: not graph.depends(node, _OBSERVED))
        reached.append([node for node in found_nodes if graph.depends(node, _OBSERVED)])
        size += len(reached[-1])
        reader.require_room(group.place, size)
    for (group, at, (distribution, arguments)), nodes in zip(series, reached, strict=True):
        own, read, uses_new = {}, [], False
        for node in nodes:
            operation, _, number = graph.nodes[node]
            if operation == "integral":
                own[node] = graph.leaf("observed_integral", len(integrals), Uses.FLOW)
                integrals.append((len(observations), written[int(number)]))
                uses_new |= not written[int(number)].is_total
            elif operation == "column":
                read.append(columns[int(number)])
        copies = graph.copies(nodes, own)
        arguments = tuple(copies.get(argument, argument) for argument in arguments)
        shape = group.shape
        observations.append(
            Observation(shape.element(at), distribution, arguments, uses_new, shape.name, shape.labels(at), tuple(read))
        )
    kinds = {(each.family, each.distribution.joint) for each in observations}
    for name, group in groups.items():
        _check_family(reader, group, {joint for joint in (False, True) if (name, joint) in kinds})
    return tuple(observations), tuple(integrals)


def _check_family(reader: Reader, group: Group[str], joint: set[bool]) -> None:
    indices = group.shape.indices
    if len(set(indices)) < len(indices):
        remedy = "Add a second index with the same labels, named after its column."
        reader.complain(group.place, "an observation cannot have one index twice.", remedy)
    elif True in joint and (False in joint or len(group.elements) < 2):
        message = "multinomial shares a sum out among all the elements of an indexed observation."
        reader.complain(
            group.place, message, "Give the key an index, as in cases[age], and use it for every element.", 0
        )
    elif True in joint and reader.scope.is_synthetic:
        message = f"synthetic data cannot draw '{group.shape.name}': multinomial needs the observed sum of each row."
        reader.complain(group.place, message, "Use a Poisson for each element, or real data.", 0)
