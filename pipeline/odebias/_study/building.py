"""Build the model's graph from the validated sections of a study file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from odebias import _limits
from odebias._errors import Problem, UserError
from odebias._language.graph import Uses
from odebias._language.piecewise import table_input
from odebias._language.scope import Scope
from odebias._schema.study import Estimated, ModelSection, StudyFile
from odebias._schema.times import Calendar
from odebias._study.definitions import CURVE, Definitions
from odebias._study.document import Place, relative_path
from odebias._study.dynamics import Dynamics, find_flows
from odebias._study.expression_reader import Reader, Written
from odebias._study.index_section import read_indices
from odebias._study.keys import Group, Site, elements_of
from odebias._study.model import Family, Model, TableInput
from odebias._study.observation_section import read_observations
from odebias._study.parameters import read_parameters
from odebias._study.scenarios import read_scenarios
from odebias._study.sections import Sections, read_sections, survey
from odebias._study.study import DataTable, Documents
from odebias._study.tabulated import Tables


@dataclass(frozen=True)
class Draft:
    """A study as far as the schema has read it."""

    file: StudyFile
    equations: ModelSection
    documents: Documents
    tables: tuple[DataTable, ...]
    folder: Path
    removed: tuple[Place, ...] = ()  # the places that the schema refused


def build_model(draft: Draft, calendar: Calendar) -> tuple[Model, list[Problem]]:
    """Where there are problems the model is only a stand-in."""
    file = draft.file
    scope = Scope(calendar, is_synthetic=any(table.section.synthetic for table in draft.tables))
    reader, graph = Reader(scope, draft.documents.problem), scope.graph
    tables = Tables(reader, draft.folder)
    read_indices(reader, tables, file.indices, draft.removed)
    sections = read_sections(reader, file, draft.equations, draft.removed)
    has_data = bool(draft.tables) or ("data",) in draft.removed
    definitions = Definitions(reader, sections, survey(reader, sections), tables, has_data)
    _limit_estimated(reader, sections)

    scope.observations = {name: group.elements for name, group in sections.observations.items()}
    table_inputs = _read_inputs(reader, sections, draft.folder)
    definitions.enter_names()
    find_flows(definitions)
    definitions.lower_all()
    dynamics = Dynamics(reader, sections)
    dynamics.read_derivatives()
    switches, jumps = dynamics.switches(), dynamics.jumps()
    observations, integrals = read_observations(reader, sections.observations, has_data)
    observed_flows = {integral.flow for _, integral in integrals}

    def lowered(site: Site, written: Written, allowed: Uses = Uses.PARAMETERS) -> int:
        return reader.expression(site, written, allowed) or graph.zero

    estimated = read_parameters(reader, sections.parameters)
    model = Model(
        graph=graph,
        states=tuple(element.name for element in elements_of(sections.states)),
        initial=tuple(lowered(site, written) for _, site, written in elements_of(sections.states)),
        start=lowered(Site(("model", "start")), draft.equations.start),
        derivatives=tuple(dynamics.derivatives),
        rates={name: rate for name, rate in dynamics.rates.items() if name in observed_flows},
        switches=tuple(action.name for action in switches),
        actions=(*jumps, *switches) if _jumps_first(draft.documents) else (*switches, *jumps),
        estimated=estimated,
        fixed={name: scope.fixed.get(at, 0.0) for name, at in definitions.inputs.items() if at >= len(estimated)},
        observations=observations,
        integrals=integrals,
        derived={
            element.name: scope.nodes[name][at] or graph.zero
            for name, group in sections.derived.items()
            for at, element in group.elements.items()
        },
        curves={name: lowered(site, text, CURVE) for name, site, text in elements_of(sections.curves)},
        scenarios=read_scenarios(definitions),
        scale=lowered(Site(("estimate", "scale")), file.estimate.scale, Uses.FIXED | Uses.FIRST),
        # What follows is gathered while the expressions above are lowered.
        firsts=tuple(scope.firsts),
        summaries=tuple(scope.summaries),
        indices={name: index.labels for name, index in scope.vocabulary.indices.items() if index},
        families={
            section: _families(getattr(sections, section))
            for section in ("states", "parameters", "derived", "curves", "observations")
        },
        columns=reader.columns,
        table_inputs=table_inputs,
        first_date=next(iter(reader.dates), None),
        borrowed=tuple(sorted(definitions.survey.borrowed)),
        tabulated=tuple(tables.sources),
    )
    return model, reader.problems


def _jumps_first(documents: Documents) -> bool:
    keys = list(documents.model.content if documents.model else documents.study.content["model"])
    return "jumps" in keys and "switches" in keys and keys.index("jumps") < keys.index("switches")


def _families(groups: Mapping[str, Group[Any]]) -> dict[str, Family]:
    return {name: group.family() for name, group in groups.items() if group.shape.indices}


def _limit_estimated(reader: Reader, sections: Sections) -> None:
    count = sum(isinstance(element.value, Estimated) for element in elements_of(sections.parameters))
    if count > _limits.ESTIMATED_PARAMETERS:
        message = f"{count:,} are estimated, which is more than the limit of {_limits.ESTIMATED_PARAMETERS:,}."
        raise UserError(*reader.problems, reader.locate(("parameters",), message, "Fix some of them.", None))


def _read_inputs(reader: Reader, sections: Sections, folder: Path) -> tuple[TableInput, ...]:
    inputs = []
    for family, group in sections.inputs.items():
        reader.scope.nodes[family] = nodes = {}
        for at, (name, site, section) in group.elements.items():
            label = f"a {'step' if section.between == 'step' else 'corner'} of the input {name}"
            nodes[at] = table_input(reader.scope.graph, section.between, label)
            path = None if section.file is None else relative_path(folder, section.file)
            inputs.append(TableInput(name, family, group.shape.labels(at), section, path, site.place))
    return tuple(inputs)
