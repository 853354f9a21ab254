"""Read the estimated parameters: priors, bounds, starts and truths."""

import math
from dataclasses import replace

import numpy as np

from odebias._language.graph import Uses
from odebias._schema.study import Estimated
from odebias._study.document import Place
from odebias._study.model import Parameter
from odebias._study.reader import Reader


def read_parameters(reader: Reader, sections: dict[str, Estimated]) -> tuple[Parameter, ...]:
    reader.in_order({name: section.prior or "0" for name, section in sections.items() if name in reader.declared})
    return tuple(_read(reader, name, section) for name, section in sections.items())


def _read(reader: Reader, name: str, section: Estimated) -> Parameter:
    place = ("parameters", name)
    known = len(reader.problems)
    lower, upper = _bound(reader, place, "lower", section.lower), _bound(reader, place, "upper", section.upper)
    start, truth = reader.number((*place, "start"), section.start), reader.number((*place, "truth"), section.truth)
    parameter = Parameter(name, None, (), lower, upper, start, truth)
    if section.prior is not None:
        parameter = _with_prior(reader, (*place, "prior"), section.prior, parameter)
    if len(reader.problems) > known:
        return parameter
    span = f"[{parameter.lower:g}, {parameter.upper:g}]"
    if not parameter.lower < parameter.upper:
        reader.complain(place, f"the bounds and the prior leave no values: {span}.", "Put 'lower' below 'upper'.")
    for key, value in (("start", start), ("truth", truth)):
        if value is not None and not parameter.lower <= value <= parameter.upper:
            reader.complain((*place, key), f"{value:g} lies outside {span}.", "Move it inside the prior and bounds.", 0)
    return parameter


def _bound(reader: Reader, place: Place, key: str, text: str | None) -> float:
    unbounded = -math.inf if key == "lower" else math.inf
    if text is not None and text.lower().replace(".", "").lstrip("+") == str(unbounded):
        return unbounded
    value = reader.number((*place, key), text)
    return unbounded if value is None else value


def _with_prior(reader: Reader, place: Place, text: str, parameter: Parameter) -> Parameter:
    found = reader.distribution(place, text, Uses.FIXED | Uses.ESTIMATED)
    if found is None:
        return parameter
    prior, arguments = found
    values = [reader.constant(argument) for argument in arguments]
    support = (prior.lowest, prior.highest)
    if prior.counts:
        message = f"{prior.name} gives whole numbers, and only continuous parameters can be estimated."
        reader.complain(place, message, "Use gamma or lognormal.", 0)
    elif None in values:
        if prior.arguments == ("low", "high") or parameter.lower > prior.lowest or parameter.upper < prior.highest:
            message = "a prior that depends on estimated parameters cannot have bounds."
            reader.complain(place, message, "Remove them, and use lognormal or gamma for a positive parameter.", 0)
    elif not prior.accepts(*values):
        message = f"the prior is improper: {prior.signature} needs {prior.requirement}."
        reader.complain(place, message, "Change its arguments.", 0)
    elif prior.arguments == ("low", "high"):
        support = tuple(np.array(values, dtype=float))
    lower, upper = max(parameter.lower, support[0]), min(parameter.upper, support[1])
    return replace(parameter, prior=prior, prior_arguments=arguments, lower=float(lower), upper=float(upper))
