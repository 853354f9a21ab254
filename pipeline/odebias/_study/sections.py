"""Enter the names of a study, and measure it before any element is listed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from odebias import _limits
from odebias._errors import UserError, suggestion
from odebias._language.expressions import NAME, RESERVED
from odebias._language.indices import Shape
from odebias._schema.data import InputSection
from odebias._schema.study import Estimated, Flow, Jump, ModelSection, StudyFile, Switch, Tabulated
from odebias._study.document import Place
from odebias._study.expression_reader import Reader, Written
from odebias._study.keys import Group, Value

ParameterEntry = Estimated | Tabulated | Written


@dataclass(frozen=True)
class Sections:
    """The groups of each section, by name. A name whose keys have a mistake is left out."""

    states: dict[str, Group[Written]]
    switches: dict[str, Group[Switch]]
    parameters: dict[str, Group[ParameterEntry]]
    inputs: dict[str, Group[InputSection]]
    define: dict[str, Group[Written]]
    derived: dict[str, Group[str]]
    curves: dict[str, Group[str]]
    flows: dict[str, Group[Flow]]
    equations: dict[str, Group[str]]
    jumps: dict[str, Group[Jump]]
    observations: dict[str, Group[str]]
    scenarios: dict[str, dict[str, Group[Written]]]

    @property
    def computed(self) -> dict[str, Group[Any]]:
        """The names that stand for expressions. A curve gives way to any other of its name."""
        return {**self.curves, **self.parameters, **self.define, **self.derived}


@dataclass(frozen=True)
class Survey:
    needs: dict[str, set[str]]  # the names that each parameter, definition, derived value or named curve uses
    observed_only: set[str]  # the definitions that observations use, and nothing else
    borrowed: set[str]  # the derived values and curves on which the fit itself depends


def read_sections(reader: Reader, file: StudyFile, model: ModelSection, removed: Iterable[Place]) -> Sections:
    """`removed` are the places that the schema refused."""
    vocabulary = reader.scope.vocabulary
    declarations = _Declarations(reader, {name: ("indices", name) for name in vocabulary.indices}, set(removed))
    vocabulary.scenarios = {name: Shape(name) for name in (*file.scenarios, *declarations.refused(("scenarios",)))}
    states = declarations.named(("model", "states"), model.states)
    switches = declarations.named(("model", "switches"), model.switches)
    parameters = {
        name: _mirrored(reader, group) for name, group in declarations.named(("parameters",), file.parameters).items()
    }
    inputs = declarations.named(("inputs",), file.inputs)
    define = declarations.named(("model", "define"), model.define)
    derived = declarations.named(("derived",), file.derived)
    flows = declarations.groups(("model", "flows"), model.flows, vocabulary.flows)
    # A curve may show a state or a definition under that very name. Any other can be used like a definition.
    curve_shapes: dict[str, Shape | None] = {}
    curves = declarations.groups(("curves",), file.curves, curve_shapes)
    for name, shape in curve_shapes.items():
        if name not in RESERVED and name not in vocabulary.indices and name not in vocabulary.flows:
            vocabulary.values.setdefault(name, shape)
    if sum(min(group.count, group.shape.size) for group in states.values()) > _limits.STATES:
        message = f"there are more than the limit of {_limits.STATES:,}."
        raise UserError(*reader.problems, reader.locate(("model", "states"), message, "Use fewer.", None))
    return Sections(
        states,
        switches,
        parameters,
        inputs,
        define,
        derived,
        curves,
        flows,
        equations=_referring(reader, ("model", "equations"), model.equations, states, "state"),
        jumps=reader.groups(("model", "jumps"), model.jumps),
        observations=declarations.groups(("observations",), file.observations, vocabulary.observations),
        scenarios={
            name: _referring(reader, ("scenarios", name), changes, parameters, "parameter")
            for name, changes in file.scenarios.items()
        },
    )


def survey(reader: Reader, sections: Sections) -> Survey:
    def used(*parts: Mapping[str, Group[Any]]) -> set[str]:
        return {name for groups in parts for group in groups.values() for name in reader.survey(group)}

    shapes = reader.scope.vocabulary.values
    needs = {name: reader.survey(group) for name, group in sections.computed.items() if shapes.get(name) is group.shape}
    dynamics = (sections.states, sections.switches, sections.flows, sections.equations, sections.jumps)
    modelled, observed = used(*dynamics, sections.parameters), _reached(used(sections.observations), needs)
    others = _reached(modelled | used(sections.derived, sections.curves, *sections.scenarios.values()), needs)
    reported = (sections.derived.keys() | sections.curves.keys()) - sections.define.keys() - sections.parameters.keys()
    fitted = observed | _reached(modelled, needs) | (_reached(used(sections.derived), needs) - sections.derived.keys())
    return Survey(needs, observed - others, reported & needs.keys() & fitted)


def _reached(roots: set[str], needs: Mapping[str, set[str]]) -> set[str]:
    found, pending = set(roots), list(roots)
    while pending:
        fresh = needs.get(pending.pop(), set()) - found
        found |= fresh
        pending += fresh
    return found


def check_name(reader: Reader, place: Place, name: str) -> bool:
    if not NAME.fullmatch(name):
        remedy = "Use letters, digits and _, and start with a letter."
        if "[" in name:
            remedy = "For indices, list them under the top-level key 'indices', and write the key as in S[age]."
        reader.complain(place, f"'{name}' is not a legal name.", remedy)
    elif name in RESERVED:
        reader.complain(place, f"the name '{name}' is reserved.", "Choose another.")
    return bool(NAME.fullmatch(name)) and name not in RESERVED


@dataclass(frozen=True)
class _Declarations:
    reader: Reader
    declared: dict[str, Place]
    removed: set[Place]

    def refused(self, parent: Place) -> list[str]:
        return [self.reader.name_of(place[-1]) for place in self.removed if place[:-1] == parent]

    def groups(
        self, parent: Place, section: Mapping[str, Value], shapes: dict[str, Shape | None]
    ) -> dict[str, Group[Value]]:
        """Fills `shapes`, where a name with a mistake has None."""
        refused = self.refused(parent)
        sound = {key: value for key, value in section.items() if self.reader.name_of(key) not in refused}
        groups = self.reader.groups(parent, sound)
        shapes.update(dict.fromkeys([*map(self.reader.name_of, section), *refused]))
        shapes.update({name: group.shape for name, group in groups.items()})
        return groups

    def named(self, parent: Place, section: Mapping[str, Value]) -> dict[str, Group[Value]]:
        """A section whose names stand in expressions."""
        shapes: dict[str, Shape | None] = {}
        groups = self.groups(parent, section, shapes)
        for name, shape in shapes.items():
            place = groups[name].place if name in groups else (*parent, name)
            if name in self.declared:
                message = f"'{name}' is already a name under '{self.declared[name][-2]}'."
                self.reader.complain(place, message, "Rename one of them.")
            elif shape is None or check_name(self.reader, place, name):
                self.declared[name] = place
                self.reader.scope.vocabulary.values[name] = shape
                continue
            else:
                # With no indices in the study, every use of `S` would be blamed for the key S[age].
                self.reader.scope.vocabulary.values.setdefault(name.partition("[")[0], None)
            groups.pop(name, None)
        return groups


def _referring(
    reader: Reader, parent: Place, section: Mapping[str, Value], known: Mapping[str, Group[Any]], noun: str
) -> dict[str, Group[Value]]:
    """A section whose keys are states, or parameters."""
    shapes = reader.scope.vocabulary.values
    for key in section:
        name = reader.name_of(key)
        is_reported = shapes.get(name.partition("[")[0], True) is None
        if name not in known and not is_reported:
            reader.complain((*parent, key), f"unknown {noun} '{name}'.", suggestion(name, known))
    sound = {key: value for key, value in section.items() if reader.name_of(key) in known}
    return reader.groups(parent, sound, shapes)


def _mirrored(reader: Reader, group: Group[ParameterEntry]) -> Group[ParameterEntry]:
    places = [entry.place for entry in group.entries if isinstance(entry.value, Estimated) and entry.value.symmetric]
    indices = group.shape.indices
    axes = tuple(axis for axis, index in enumerate(indices) if indices.count(index) > 1)
    if places and len(axes) != 2:
        message = "only a parameter that has one index twice can be symmetric."
        reader.complain((*places[0], "symmetric"), message, "Write its key as in K[age, age], or remove this.")
    elif places and places[0] != group.place:
        remedy = f"Move it to '{group.place[-1]}', or give the two elements a name of their own."
        reader.complain((*places[0], "symmetric"), "this holds for all of a parameter, or for none.", remedy)
    return replace(group, mirrored=axes) if places and len(axes) == 2 else group
