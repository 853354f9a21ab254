"""A study's model and priors as lines of text."""

from odebias._schema.study import Estimated
from odebias._study.study import Study


def equations(study: Study) -> list[str]:
    section = study.equations
    lines = []
    for state in section.states:
        terms = [
            f"{sign} {name}"
            for name, flow in section.flows.items()
            for sign, end in (("-", flow.source), ("+", flow.to))
            if end == state
        ]
        if state in section.equations:
            terms.append(f"+ ({section.equations[state]})" if terms else section.equations[state])
        lines.append(f"d{state}/dt = {' '.join(terms).removeprefix('+ ') or 0}")
    lines += [f"{name} = {flow.rate}" for name, flow in section.flows.items()]
    lines += [f"{name} = {text}" for name, text in section.define.items()]
    lines += [
        f"{name} starts when {switch.starts}, and ends when {switch.ends}" for name, switch in section.switches.items()
    ]
    for name, jump in section.jumps.items():
        lines.append(
            f"{name}: when {jump.when}, " + " and ".join(f"{state} becomes {text}" for state, text in jump.set.items())
        )
    lines.append(f"at t = {section.start}: " + ", ".join(f"{state} = {text}" for state, text in section.states.items()))
    if study.model.fixed:
        lines.append("fixed: " + ", ".join(f"{name} = {value:.10g}" for name, value in study.model.fixed.items()))
    return [" ".join(line.split()) for line in lines]


def priors(study: Study) -> dict[str, str]:
    texts = {}
    for name, section in study.file.parameters.items():
        if isinstance(section, Estimated):
            bounds = [
                f"{word} {text}"
                for word, text in (("above", section.lower), ("below", section.upper))
                if text is not None
            ]
            texts[name] = ", ".join([section.prior or "flat", *bounds])
    return texts
