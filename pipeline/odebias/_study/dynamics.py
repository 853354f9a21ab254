"""Read the flows, equations, switches and jumps."""

from dataclasses import dataclass, field

from odebias._errors import suggestion
from odebias._language.expressions import AlreadyReportedError, ExpressionError, parse
from odebias._language.graph import Uses
from odebias._language.indices import combinations
from odebias._language.lowering import Lowering
from odebias._language.scope import PendingError
from odebias._language.terms import Term, extended
from odebias._schema.study import Jump
from odebias._study.definitions import Definitions
from odebias._study.expression_reader import Reader
from odebias._study.keys import Site, elements_of
from odebias._study.model import Action
from odebias._study.sections import Sections


def find_flows(definitions: Definitions) -> None:
    """Enter the elements of each flow that its `where` lets exist. Definitions that use new() must know them."""
    reader = definitions.reader

    def exists(site: Site, where: str | None) -> bool:
        while True:
            try:
                return where is None or bool(reader.attempt(site.inside("where"), where, Lowering.decided))
            except PendingError as pending:
                definitions.settle(pending.element)

    for name, group in definitions.sections.flows.items():
        reader.scope.flows[name] = {at for at, (_, site, flow) in group.elements.items() if exists(site, flow.where)}


@dataclass
class Dynamics:
    reader: Reader
    sections: Sections
    derivatives: list[int] = field(default_factory=list)
    rates: dict[str, int] = field(default_factory=dict)

    def read_derivatives(self) -> None:
        reader, graph = self.reader, self.reader.scope.graph
        self.derivatives = [graph.zero for _ in elements_of(self.sections.states)]
        for name, group in self.sections.flows.items():
            for at, (element, site, flow) in group.elements.items():
                if at in reader.scope.flows[name]:
                    rate = reader.expression(site.inside("rate"), flow.rate, Uses.DYNAMICS) or graph.zero
                    self.rates[element] = rate
                    for operation, key, text in (("subtract", "from", flow.source), ("add", "to", flow.to)):
                        if text is not None:
                            self._add(operation, reader.attempt(site.inside(key), text, self._state), rate)
        for name, equations in self.sections.equations.items():
            for at, (_, site, text) in equations.elements.items():
                # A general equation covers the elements that the state has.
                if (leaf := reader.scope.nodes[name].get(at)) is not None:
                    term = reader.expression(site, text, Uses.DYNAMICS) or graph.zero
                    self._add("add", int(graph.nodes[leaf].value), term)

    def switches(self) -> list[Action]:
        scope, graph = self.reader.scope, self.reader.scope.graph
        actions = []
        for index, (name, site, switch) in enumerate(elements_of(self.sections.switches)):
            starts = self._trigger(site.inside("starts"), switch.starts)
            ends = self._trigger(site.inside("ends"), switch.ends)
            # Where both hold, as for `t > 10` and `t > 20`, the switch is off.
            turns_on = scope.logic.join("both", starts, graph.apply("opposite", ends))
            trigger = graph.apply("select", graph.leaf("switch", index, Uses.SWITCH), ends, turns_on)
            actions.append(Action(name, trigger, index, {}))
        return actions

    def jumps(self) -> list[Action]:
        return [
            Action(name, self._trigger(site.inside("when"), jump.when), None, self._assignments(site, jump))
            for name, site, jump in elements_of(self.sections.jumps)
        ]

    def _add(self, operation: str, state: int | None, term: int) -> None:
        if state is not None:
            self.derivatives[state] = self.reader.scope.graph.apply(operation, self.derivatives[state], term)

    def _state(self, lowering: Lowering, term: Term) -> int:
        term = lowering.chosen(term)
        if term.shape is None or term.shape.name not in self.sections.states:
            text = term.syntax.text
            raise ExpressionError(
                f"unknown state '{text}'.", suggestion(text, self.sections.states), term.syntax.offset
            )
        return int(self.reader.scope.graph.nodes[lowering.lower(term, Uses.STATE)].value)

    def _trigger(self, site: Site, text: str) -> int:
        logic, graph = self.reader.scope.logic, self.reader.scope.graph
        trigger = logic.truth(self.reader.expression(site, text, Uses.DYNAMICS) or graph.zero, text)
        for equality in logic.state_equalities and logic.state_equalities.keys() & graph.ancestors([trigger]):
            leaves = [graph.nodes[node] for node in graph.ancestors([equality])]
            if any(leaf.operation == "state" and self.derivatives[int(leaf.value)] != graph.zero for leaf in leaves):
                message = f"'{logic.state_equalities[equality]}' asks a moving state to hit one value exactly."
                self.reader.complain(site.place, message, "Say from which side it comes, with >= or <=.", 0)
        return trigger

    def _assignments(self, site: Site, jump: Jump) -> dict[int, int]:
        """A key of `set` is a state as an expression has it. It runs over the indices that the jump leaves open."""
        chosen: dict[int, tuple[Site, str]] = {}
        for key, text in jump.set.items():
            try:
                chosen |= {state: (inner, text) for state, inner in self._targets(site.inside("set", key), key)}
            except ExpressionError as error:
                self.reader.complain((*site.place, "set", key), error.message, error.remedy)
            except AlreadyReportedError:
                pass
        values = {state: self.reader.expression(inner, text, Uses.DYNAMICS) for state, (inner, text) in chosen.items()}
        return {state: value for state, value in values.items() if value is not None}

    def _targets(self, site: Site, key: str) -> list[tuple[int, Site]]:
        scope, syntax = self.reader.scope, parse(key)
        given = {binding.over for binding in site.bindings}
        indices = [
            index for index in scope.vocabulary.bare_indices(syntax, site.bindings).elements() if index not in given
        ]
        own = extended(site.bindings, [(index.name, index) for index in indices])
        term = self.reader.resolve_key(site.place, syntax, site.bindings + own)
        targets = []
        for positions in combinations(own):
            inner = Site(site.place, site.bindings + own, site.positions + positions)
            targets.append((self._state(Lowering(scope, dict(enumerate(inner.positions))), term), inner))
        return targets
