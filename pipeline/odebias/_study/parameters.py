"""Read the estimated parameters: priors, bounds, starts and truths."""

import graphlib
import math
from dataclasses import replace

from odebias._language.graph import Uses
from odebias._schema.study import Estimated
from odebias._study.definitions import complain_of_cycle
from odebias._study.expression_reader import Reader, Written
from odebias._study.keys import Element, Group, Site
from odebias._study.model import Parameter
from odebias._study.sections import ParameterEntry


def read_parameters(reader: Reader, groups: dict[str, Group[ParameterEntry]]) -> tuple[Parameter, ...]:
    elements, parameters = [], []
    for group in groups.values():
        for name, site, section in group.elements.values():
            if isinstance(section, Estimated):
                elements.append(Element(name, site, section))
                parameters.append(_read(reader, name, site, section))
                _check_mirror(reader, group, elements[-1])
    _check_cycles(reader, elements, parameters)
    return tuple(parameters)


def _read(reader: Reader, name: str, site: Site, section: Estimated) -> Parameter:
    known = len(reader.problems)
    lower, upper = _bound(reader, site, "lower", section.lower), _bound(reader, site, "upper", section.upper)
    start, truth = (
        reader.number(site.inside("start"), section.start),
        reader.number(site.inside("truth"), section.truth),
    )
    parameter = Parameter(name, None, (), lower, upper, start, truth, site.place)
    if section.prior is not None:
        parameter = _with_prior(reader, site.inside("prior"), section.prior, parameter)
    if len(reader.problems) > known or reader.is_provisional:
        return parameter
    span = f"[{parameter.lower:g}, {parameter.upper:g}]{f' for {name}' if site.bindings else ''}"
    if not parameter.lower < parameter.upper:
        message = f"the bounds and the prior leave no values: {span}."
        reader.complain(site.place, message, "Put 'lower' below 'upper'.")
    for key, value in (("start", start), ("truth", truth)):
        if value is not None and not parameter.lower <= value <= parameter.upper:
            message = f"{value:g} lies outside {span}."
            reader.complain((*site.place, key), message, "Move it inside the prior and bounds.", 0)
    return parameter


def _bound(reader: Reader, site: Site, key: str, written: Written | None) -> float:
    unbounded = -math.inf if key == "lower" else math.inf
    found = None if written is None else reader.item(site.inside(key), written)
    if found is None or found[1].lower().replace(".", "").lstrip("+") == str(unbounded):
        return unbounded
    value = reader.number(*found)
    return unbounded if value is None else value


def _with_prior(reader: Reader, site: Site, written: Written, parameter: Parameter) -> Parameter:
    found = reader.distribution(site, written, Uses.FIXED | Uses.ESTIMATED)
    if found is None:
        return parameter
    prior, arguments = found
    values = [value for value in map(reader.scope.value, arguments) if value is not None]
    place, support = site.place, (prior.lowest, prior.highest)
    if prior.counts:
        message = f"{prior.name} gives whole numbers, and only continuous parameters can be estimated."
        reader.complain(place, message, "Use gamma or lognormal.", 0)
    elif len(values) < len(arguments):
        if prior.arguments == ("low", "high") or parameter.lower > prior.lowest or parameter.upper < prior.highest:
            message = "a prior that depends on estimated parameters cannot have bounds."
            reader.complain(place, message, "Remove them, and use lognormal or gamma for a positive parameter.", 0)
    elif not prior.accepts(*values) and not reader.is_provisional:
        element = f" of {parameter.name}" if site.bindings else ""
        message = f"the prior{element} is improper: {prior.signature} needs {prior.requirement}."
        reader.complain(place, message, "Change its arguments.", 0)
    elif prior.arguments == ("low", "high"):
        support = values[0], values[1]
    lower, upper = max(parameter.lower, support[0]), min(parameter.upper, support[1])
    return replace(parameter, prior=prior, prior_arguments=arguments, lower=float(lower), upper=float(upper))


def _check_mirror(reader: Reader, group: Group[ParameterEntry], element: Element[Estimated]) -> None:
    """The lower triangle of a list must not say something else, which would go unheard."""
    site = element.site
    if not group.mirrored or any(site.bindings[axis].only is not None for axis in group.mirrored):
        return
    swapped = dict(zip(group.mirrored, group.mirrored[::-1], strict=True))
    mirror = site._replace(
        positions=tuple(site.positions[swapped.get(axis, axis)] for axis in range(len(site.positions)))
    )
    for key in ("start", "truth"):
        written = getattr(element.value, key)
        if isinstance(written, list):
            upper, lower = (reader.number(each.inside(key), written) for each in (site, mirror))
            if upper is not None and lower is not None and not math.isclose(upper, lower):
                message = f"{element.name} is {upper:g}, but its mirror image is {lower:g}."
                reader.complain((*site.place, key), message, "A symmetric parameter needs a symmetric list.", 0)


def _check_cycles(reader: Reader, elements: list[Element[Estimated]], parameters: list[Parameter]) -> None:
    graph = reader.scope.graph
    leaves = {graph.leaf("input", number, Uses.ESTIMATED): number for number in range(len(parameters))}
    arguments = [argument for parameter in parameters for argument in parameter.prior_arguments]
    needs = {node: graph.nodes[node].arguments for node in graph.ancestors(arguments)}
    needs |= {leaf: parameters[number].prior_arguments for leaf, number in leaves.items()}
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        complain_of_cycle(reader, [elements[leaves[node]] for node in error.args[1][:0:-1] if node in leaves])
