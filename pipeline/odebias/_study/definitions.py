"""Give every element that has a name its node, each after the elements that it uses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from odebias._language.graph import Uses
from odebias._language.indices import Positions
from odebias._language.scope import PENDING, PendingError
from odebias._schema.study import Estimated, Tabulated
from odebias._study.expression_reader import Reader
from odebias._study.keys import Element, Group, elements_of
from odebias._study.sections import Sections, Survey
from odebias._study.tabulated import Tables

CURVE = Uses.DYNAMICS | Uses.SPECTRAL
_ALLOWED = {"derived": Uses.PARAMETERS | Uses.SUMMARY | Uses.SPECTRAL, "curves": CURVE, "model": CURVE | Uses.FLOW}
_Key = tuple[str, Positions]


@dataclass
class Definitions:
    reader: Reader
    sections: Sections
    survey: Survey
    tables: Tables
    has_data: bool
    inputs: dict[str, int] = field(default_factory=dict)  # of each parameter
    formulas: dict[int, int] = field(default_factory=dict)  # a fixed input's node, after those of the ones it uses
    _groups: dict[str, Group[Any]] = field(default_factory=dict)

    def enter_names(self) -> None:
        """Give the states, switches and estimated parameters their leaves, and mark the rest as pending."""
        scope, sections = self.reader.scope, self.sections
        graph = scope.graph
        for operation, uses, groups in (
            ("state", Uses.STATE, sections.states),
            ("switch", Uses.SWITCH, sections.switches),
        ):
            numbers = {element.name: number for number, element in enumerate(elements_of(groups))}
            for name, group in groups.items():
                scope.nodes[name] = {
                    at: graph.leaf(operation, numbers[element.name], uses) for at, element in group.elements.items()
                }
        parameters = sorted(elements_of(sections.parameters), key=lambda each: not isinstance(each.value, Estimated))
        self.inputs = {element.name: number for number, element in enumerate(parameters)}
        scope.parameter_count = len(parameters)
        computed = sections.computed
        self._groups = {name: computed[name] for name in self.survey.needs}
        for name, group in self._groups.items():
            scope.nodes[name] = dict.fromkeys(group.elements, PENDING)
            nodes = scope.nodes[name]
            for at, element in group.elements.items():
                if isinstance(element.value, Estimated):
                    nodes[at] = graph.leaf("input", self.inputs[element.name], Uses.ESTIMATED)
            if group.mirrored:
                uppers = {at: group.upper(at) for at in group.shape.all_positions()}
                nodes.update({at: nodes[upper] for at, upper in uppers.items() if upper in nodes})

    def lower_all(self) -> None:
        scope = self.reader.scope
        for name in _used_first(self.survey.needs):
            group = self._groups[name]
            # The general key first: an element with a key of its own may add up all the others.
            for at in sorted(scope.nodes[name], key=lambda at: self._element((name, at)).site.place != group.place):
                self.settle((name, at))

    def _element(self, key: _Key) -> Element[Any]:
        group = self._groups[key[0]]
        return group.elements[group.upper(key[1])]

    def settle(self, first: _Key) -> None:
        """With a stack of its own, since a random walk may be thousands of elements deep."""
        nodes = self.reader.scope.nodes
        stack = {first: None} if nodes[first[0]][first[1]] == PENDING else {}
        while stack:
            name, at = key = next(reversed(stack))
            try:
                nodes[name][at] = self._lower(name, self._element(key))
                del stack[key]
            except PendingError as pending:
                if pending.element in stack:
                    cycle = list(stack)[list(stack).index(pending.element) :]
                    complain_of_cycle(self.reader, [self._element(each) for each in cycle])
                    for name, at in cycle:
                        nodes[name][at] = None
                        del stack[name, at]
                else:
                    stack[pending.element] = None

    def _lower(self, name: str, element: Element[Any]) -> int | None:
        scope, site = self.reader.scope, element.site
        if site.place[0] != "parameters":
            columns = Uses.COLUMN if self.has_data and name in self.survey.observed_only else Uses.NOTHING
            return self.reader.expression(site, element.value, _ALLOWED[str(site.place[0])] | columns)
        number, uses = self.inputs[element.name], Uses.FIXED
        if isinstance(element.value, Tabulated):
            value = self.tables.number(site, element.value, name)
        elif found := self.reader.fixed_node(site, element.value):
            self.formulas[number], value = found
            uses |= scope.graph.uses[found[0]]
        else:
            value = None
        if value is None:
            return None
        # An input, not a constant, so that another value needs no new compilation.
        scope.fixed[number] = value
        return scope.graph.leaf("input", number, uses)


def complain_of_cycle(reader: Reader, cycle: list[Element[Any]]) -> None:
    """Each of `cycle` uses the next."""
    names = [element.name for element in (*cycle, cycle[0])]
    shown = " -> ".join(names if len(names) <= 10 else [*names[:5], "...", *names[-4:]])
    place = min((element.site.place for element in cycle), key=str)
    reader.complain(place, f"these definitions form a cycle: {shown}.", "Define one of them without the others.")


def _used_first(needs: Mapping[str, set[str]]) -> Iterator[str]:
    """Each name after those that it uses, as far as cycles allow. Their elements may still be free of cycles."""
    seen: set[str] = set()
    stack = [("", iter(needs))]
    while stack:
        name = next((name for name in stack[-1][1] if name in needs and name not in seen), None)
        if name is not None:
            seen.add(name)
            stack.append((name, iter(sorted(needs[name]))))
        elif finished := stack.pop()[0]:
            yield finished
