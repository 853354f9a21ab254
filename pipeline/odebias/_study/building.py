"""Build the model's graph from the validated sections of a study file."""

from collections.abc import Iterable

from odebias._errors import Problem, suggestion
from odebias._language.graph import Uses
from odebias._language.lowering import FlowIntegral, Scope
from odebias._schema.study import Estimated, ModelSection, StudyFile
from odebias._study.document import Place
from odebias._study.model import Action, Model, Observation
from odebias._study.parameters import read_parameters
from odebias._study.reader import Locate, Reader


def build_model(
    file: StudyFile, section: ModelSection, locate: Locate, removed: Iterable[Place], jumps_first: bool
) -> tuple[Model, list[Problem]]:
    """`removed` are the entries that the schema refused. Where there are problems the model is only a stand-in."""
    broken = [place for place in removed if len(place) >= 2]
    flows = [*section.flows, *(str(place[-1]) for place in broken if place[-2] == "flows")]
    reader = Reader(Scope(flows, list(file.observations), len(file.parameters)), locate)
    scope, graph = reader.scope, reader.scope.graph
    for place in broken:
        if place[-2] in ("states", "define", "switches", "parameters", "derived"):
            scope.names[str(place[-1])] = None

    estimated = {name: entry for name, entry in file.parameters.items() if isinstance(entry, Estimated)}
    fixed = _read_names(reader, file, section, list(estimated))
    derivatives, rates = _read_derivatives(reader, section)
    switches, jumps = _read_switches(reader, section, derivatives), _read_jumps(reader, section, derivatives)
    observations, integrals = _read_observations(reader, file)
    observed_flows = {integral.flow for _, integral in integrals}

    def constant_in_time(place: Place, text: str, allowed: Uses = Uses.PARAMETERS) -> int:
        return reader.expression(place, text, allowed) or graph.zero

    model = Model(
        graph=graph,
        states=tuple(section.states),
        initial=tuple(constant_in_time(("model", "states", name), text) for name, text in section.states.items()),
        start=constant_in_time(("model", "start"), section.start),
        derivatives=derivatives,
        rates={name: rate for name, rate in rates.items() if name in observed_flows},
        switches=tuple(section.switches),
        actions=(*jumps, *switches) if jumps_first else (*switches, *jumps),
        estimated=read_parameters(reader, estimated),
        fixed=fixed,
        observations=observations,
        integrals=integrals,
        derived={name: scope.names.get(name) or graph.zero for name in file.derived},
        scale=constant_in_time(("estimate", "scale"), file.estimate.scale, Uses.FIXED | Uses.FIRST),
        firsts=tuple(scope.firsts),
        summaries=tuple(scope.summaries),
    )
    return model, reader.problems


def _read_names(reader: Reader, file: StudyFile, section: ModelSection, estimated: list[str]) -> dict[str, float]:
    """Enter every name, lower those that stand for expressions, and return the fixed parameters."""
    graph, names = reader.scope.graph, reader.scope.names
    fixed = {name: entry for name, entry in file.parameters.items() if isinstance(entry, str)}
    for index, name in enumerate(section.states):
        reader.declare(("model", "states", name), graph.leaf("state", index, Uses.STATE))
    for index, name in enumerate(section.switches):
        reader.declare(("model", "switches", name), graph.leaf("switch", index, Uses.SWITCH))
    for index, name in enumerate(estimated):
        reader.declare(("parameters", name), graph.leaf("input", index, Uses.ESTIMATED))
    texts: dict[str, str] = {}
    for parent, entries in (
        (("parameters",), fixed),
        (("model", "define"), section.define),
        (("derived",), file.derived),
    ):
        for name, text in entries.items():
            reader.declare((*parent, name), None)
            if reader.declared.get(name) == (*parent, name):
                texts[name] = text

    input_of = {name: len(estimated) + index for index, name in enumerate(fixed)}
    for name in reader.in_order(texts):
        place = reader.declared[name]
        if place[0] != "parameters":
            allowed = Uses.PARAMETERS | Uses.SUMMARY if place[0] == "derived" else Uses.DYNAMICS | Uses.FLOW
            names[name] = reader.expression(place, texts[name], allowed)
        elif (value := reader.number(place, texts[name])) is not None:
            # An input, not a constant, so that another value needs no new compilation.
            reader.inputs[input_of[name]] = value
            names[name] = graph.leaf("input", input_of[name], Uses.FIXED)
    return {name: reader.inputs.get(index, 0.0) for name, index in input_of.items()}


def _state_index(reader: Reader, place: Place, name: str | None, offset: int | None = None) -> int | None:
    node = reader.scope.names.get(name or "")
    if node is not None and reader.declared[name or ""][-2] == "states":
        return int(reader.scope.graph.nodes[node].value)
    if name is not None and (name not in reader.scope.names or name in reader.declared):
        states = [state for state, declared in reader.declared.items() if declared[-2] == "states"]
        reader.complain(place, f"unknown state '{name}'.", suggestion(name, states), offset)
    return None


def _read_derivatives(reader: Reader, section: ModelSection) -> tuple[tuple[int, ...], dict[str, int]]:
    graph = reader.scope.graph
    derivatives = [graph.zero] * len(section.states)
    rates: dict[str, int] = {}

    def add(operation: str, state: int | None, term: int) -> None:
        if state is not None:
            derivatives[state] = graph.apply(operation, derivatives[state], term)

    for name, flow in section.flows.items():
        place = ("model", "flows", name)
        rates[name] = reader.expression((*place, "rate"), flow.rate, Uses.DYNAMICS) or graph.zero
        add("subtract", _state_index(reader, (*place, "from"), flow.source, 0), rates[name])
        add("add", _state_index(reader, (*place, "to"), flow.to, 0), rates[name])
    for name, text in section.equations.items():
        place = ("model", "equations", name)
        add("add", _state_index(reader, place, name), reader.expression(place, text, Uses.DYNAMICS) or graph.zero)
    return tuple(derivatives), rates


def _read_trigger(reader: Reader, place: Place, text: str, derivatives: tuple[int, ...]) -> int:
    scope, graph = reader.scope, reader.scope.graph
    trigger = scope.truth(reader.expression(place, text, Uses.DYNAMICS) or graph.zero)
    for equality in scope.state_equalities.keys() & graph.ancestors([trigger]):
        leaves = [graph.nodes[node] for node in graph.ancestors([equality])]
        if any(leaf.operation == "state" and derivatives[int(leaf.value)] != graph.zero for leaf in leaves):
            message = f"'{scope.state_equalities[equality]}' asks a moving state to hit one value exactly."
            reader.complain(place, message, "Say from which side it comes, with >= or <=.", 0)
    return trigger


def _read_switches(reader: Reader, section: ModelSection, derivatives: tuple[int, ...]) -> list[Action]:
    graph = reader.scope.graph
    actions = []
    for index, (name, switch) in enumerate(section.switches.items()):
        starts = _read_trigger(reader, ("model", "switches", name, "starts"), switch.starts, derivatives)
        ends = _read_trigger(reader, ("model", "switches", name, "ends"), switch.ends, derivatives)
        # Where both hold, as for `t > 10` and `t > 20`, the switch is off.
        turns_on = reader.scope.join("both", starts, graph.apply("opposite", ends))
        trigger = graph.apply("select", graph.leaf("switch", index, Uses.SWITCH), ends, turns_on)
        actions.append(Action(name, trigger, index, {}))
    return actions


def _read_jumps(reader: Reader, section: ModelSection, derivatives: tuple[int, ...]) -> list[Action]:
    actions = []
    for name, jump in section.jumps.items():
        trigger = _read_trigger(reader, ("model", "jumps", name, "when"), jump.when, derivatives)
        assignments = {}
        for state, text in jump.set.items():
            place = ("model", "jumps", name, "set", state)
            index, value = _state_index(reader, place, state), reader.expression(place, text, Uses.DYNAMICS)
            if index is not None and value is not None:
                assignments[index] = value
        actions.append(Action(name, trigger, None, assignments))
    return actions


def _read_observations(
    reader: Reader, file: StudyFile
) -> tuple[tuple[Observation, ...], tuple[tuple[int, FlowIntegral], ...]]:
    scope, graph = reader.scope, reader.scope.graph
    observations: list[Observation] = []
    integrals: list[tuple[int, FlowIntegral]] = []
    for name, text in file.observations.items():
        found = reader.distribution(("observations", name), text, Uses.DYNAMICS | Uses.FLOW)
        if found is None:
            continue
        distribution, arguments = found
        # Each column has its own intervals, so each gets its own copy of the integrals.
        own = {}
        uses_new = False
        for node in graph.ancestors(arguments):
            if graph.nodes[node].operation == "integral":
                integral = scope.integrals[int(graph.nodes[node].value)]
                own[node] = graph.leaf("observed_integral", len(integrals), Uses.FLOW)
                integrals.append((len(observations), integral))
                uses_new |= not integral.is_total
        arguments = tuple(graph.substitute(argument, own) for argument in arguments)
        observations.append(
            Observation(name, distribution, arguments, tuple(map(reader.constant, arguments)), uses_new, name)
        )
    return tuple(observations), tuple(integrals)
