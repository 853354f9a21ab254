"""A study's model and priors as lines of text, as they were written."""

import math
import re
from collections import Counter
from typing import Any

from odebias._errors import counted
from odebias._language.expressions import NAME
from odebias._schema.study import Estimated, IndexRange, Tabulated
from odebias._schema.times import DATE, as_date
from odebias._study.study import Study
from odebias._tables.cells import listed


def equations(study: Study) -> list[str]:
    section = study.equations
    lines = [*_indices(study), *_derivatives(study)]
    for name, flow in section.flows.items():
        ends = [f"{word} {end}" for word, end in (("from", flow.source), ("to", flow.to)) if end is not None]
        route = f", {' '.join(ends)}" if any(not NAME.fullmatch(end or "x") for end in (flow.source, flow.to)) else ""
        lines.append(f"{name} = {flow.rate}{route}{f', where {flow.where}' if flow.where else ''}")
    lines += [f"{name} = {_shown(value)}" for name, value in section.define.items()]
    for name, entry in study.file.inputs.items():
        column = ", ".join(entry.column or [_name(study, name)])
        between = "in steps" if entry.between == "step" else "joined by lines"
        lines.append(f"{name} = {column} from {entry.file or 'the data'}, {between}")
    lines += [
        f"{name} starts when {switch.starts}, and ends when {switch.ends}" for name, switch in section.switches.items()
    ]
    for name, jump in section.jumps.items():
        lines.append(
            f"{name}: when {jump.when}, " + " and ".join(f"{state} becomes {text}" for state, text in jump.set.items())
        )
    initial = ", ".join(f"{state} = {_shown(value)}" for state, value in section.states.items())
    lines.append(f"at t = {section.start}: {initial}")
    if fixed := _fixed(study):
        lines.append(f"fixed: {', '.join(fixed)}")
    lines += [f"curve {name} = {text}" for name, text in study.file.curves.items()]
    for name, changes in study.file.scenarios.items():
        lines.append(f"scenario {name}: " + ", ".join(f"{key} = {_shown(value)}" for key, value in changes.items()))
    return [" ".join(line.split()) for line in (*lines, *_false_dates(study))]


def priors(study: Study) -> dict[str, str]:
    """By key, such as K[age, age]."""
    texts = {}
    counts = Counter(parameter.place[-1] for parameter in study.model.estimated)
    for key, section in study.file.parameters.items():
        if isinstance(section, Estimated):
            parts = [_shown(section.prior or "flat")]
            bounds = (("above", section.lower), ("below", section.upper))
            parts += [f"{word} {_shown(value)}" for word, value in bounds if value is not None]
            parts += ["symmetric"] * section.symmetric
            texts[key] = ", ".join(parts) + (f" ({counts[key]:,} parameters)" if counts[key] != 1 else "")
    return texts


def _name(study: Study, key: str) -> str:
    return key.partition("[")[0].rstrip() if study.file.indices else key


def _indices(study: Study) -> list[str]:
    lines = []
    for name, labels in study.model.indices.items():
        entry = study.file.indices[name]
        shown = f"{labels[0]} to {labels[-1]}" if isinstance(entry, IndexRange) else listed(labels, most=12)
        source = f" from {entry.file}" if isinstance(entry, Tabulated) else ""
        lines.append(f"index {name}: {shown} ({counted(len(labels), 'label')}{source})")
    if lines:
        model = study.model
        sizes = [counted(len(model.states), "state"), counted(len(model.estimated), "estimated parameter")]
        lines.append(f"in all: {', '.join(sizes)}, {len(model.fixed):,} fixed, {len(model.observations):,} observed")
    return lines


def _derivatives(study: Study) -> list[str]:
    """A line for each state. A flow whose end is not a bare name may reach only some elements, and says so."""
    section = study.equations
    terms: dict[str, list[str]] = {_name(study, key): [] for key in section.states}
    for key, flow in section.flows.items():
        for sign, end in (("-", flow.source), ("+", flow.to)):
            for state in terms.keys() & NAME.findall(end or ""):
                route = f" ({'from' if sign == '-' else 'to'} {end})" if end != state else ""
                terms[state].append(f"{sign} {key}{route}")
    lines = []
    for state, flows in terms.items():
        own = {key: text for key, text in section.equations.items() if _name(study, key) == state}
        family = study.model.families["states"].get(state)
        head = f"{state}[{', '.join(family.indices)}]" if family else state
        if not own or (flows and not own.keys() & {state, head}):
            own = {head: "", **own}
        for key, text in own.items():
            added = [f"+ ({text})" if flows else text] if text else []
            right = " ".join([*flows, *added]).removeprefix("+ ")
            lines.append(f"d{head if key == state else key}/dt = {right or 0}")
    return lines


def _fixed(study: Study) -> list[str]:
    texts = []
    for key, entry in study.file.parameters.items():
        if isinstance(entry, Tabulated):
            family = study.model.families["parameters"].get(_name(study, key))
            size = counted(math.prod(map(len, family.labels)) if family else 1, "number")
            texts.append(f"{key} = {f'{entry.column} of ' if entry.column else ''}{entry.file} ({size})")
        elif isinstance(entry, str) and key in study.model.fixed and not _is_dated(study, entry):
            texts.append(f"{key} = {study.model.fixed[key]:.10g}")
        elif not isinstance(entry, Estimated):
            is_date = isinstance(entry, str) and as_date(entry) and key in study.model.fixed and study.origin
            texts.append(f"{key} = {_shown(entry)}" + (f" (t = {study.model.fixed[key]:.10g})" if is_date else ""))
    return texts


def _is_dated(study: Study, text: str) -> bool:
    """Whether a parameter's value is a date's t, or may be until the data give the origin."""
    return bool(DATE.search(text)) or (study.origin is None and study.model.first_date is not None)


def _false_dates(study: Study) -> list[str]:
    """2020-02-30 is arithmetic, which is unlikely to be meant."""
    file = study.file
    text = str([study.equations, file.parameters, file.derived, file.curves, file.scenarios, file.observations])
    found = dict.fromkeys(match[0] for match in re.finditer(rf"(?<![\w./]){DATE.pattern}(?![\w.])", text))
    return [f"note: {each} is no valid date, and is read as a subtraction" for each in found if not as_date(each)]


def _shown(value: str | list[Any]) -> str:
    return (
        f"[{listed([_shown(item) for item in value[:12]], len(value), most=12)}]" if isinstance(value, list) else value
    )
