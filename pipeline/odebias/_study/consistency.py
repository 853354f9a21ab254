"""Mistakes that lie between the sections of a study file."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from odebias import _limits
from odebias._errors import suggestion
from odebias._schema.fields import REFERENCE
from odebias._schema.times import expand_times
from odebias._study.document import Place
from odebias._study.study import Study

_SOLVER_NAME = re.compile(r"\w([\w .+-]{0,58}[\w+-])?")
# A solver's folder lies beside these in the results.
_TAKEN = re.compile(rf"{REFERENCE}|figures|logs|calibration|.*\.(csv|json|html)", re.IGNORECASE)


class Inconsistency(NamedTuple):
    place: Place
    message: str
    remedy: str
    needs: tuple[str, ...] = ()  # the other sections that the judgement rests on


def inconsistencies(study: Study, has_frame: bool) -> Iterator[Inconsistency]:
    yield from _solvers(study)
    yield from _data(study, has_frame)
    yield from _times(study)
    if len(study.model.estimated) > _limits.ESTIMATED_PARAMETERS:
        message = f"more are estimated than the limit of {_limits.ESTIMATED_PARAMETERS}."
        yield Inconsistency(("parameters",), message, "Fix some of them.")


def _solvers(study: Study) -> Iterator[Inconsistency]:
    file = study.file
    seen = set()
    for name in file.solvers:
        if _TAKEN.fullmatch(name) or name.casefold() in seen:
            remedy = "Choose another. The reference is set by the top-level key 'reference'."
            yield Inconsistency(("solvers", name), f"the name '{name}' is taken.", remedy)
        elif not _SOLVER_NAME.fullmatch(name):
            remedy = "Use up to 60 letters, digits, _, - and points, and start with a letter."
            yield Inconsistency(("solvers", name), f"'{name}' cannot be a solver's name, which names a folder.", remedy)
        seen.add(name.casefold())
    used: list[tuple[Place, str | None]] = [
        ((stage, "solvers"), name)
        for stage in ("simulate", "estimate", "sample")
        for name in getattr(file, stage).solvers or []
    ]
    used.append((("sample", "start_from"), file.sample.start_from))
    if study.data and study.data.synthetic:
        used.append((("data", "synthetic", "solver"), study.data.synthetic.solver))
    for place, used_name in used:
        if used_name is not None and used_name not in study.solver_names():
            remedy = suggestion(used_name, study.solver_names())
            yield Inconsistency(place, f"unknown solver '{used_name}'.", remedy, ("solvers",))


def _data(study: Study, has_frame: bool) -> Iterator[Inconsistency]:
    data, model = study.data, study.model
    if model.firsts and (data is None or data.synthetic):
        remedy = "Give the value as a number or a parameter."
        yield Inconsistency(("model",), f"first({model.firsts[0]}) needs a data file.", remedy, ("data",))
    if data is None:
        return
    if not study.file.observations:
        remedy = "Add 'observations', which maps a column to its distribution, as in 'cases: poisson(new(infection))'."
        yield Inconsistency(("data",), "there are data, but nothing is observed.", remedy, ("observations",))
    for name in data.columns:
        if study.file.observations and name not in study.file.observations:
            remedy = suggestion(name, study.file.observations)
            yield Inconsistency(("data", "columns", name), f"unknown observation '{name}'.", remedy, ("observations",))
    if data.synthetic:
        for parameter in model.estimated:
            if getattr(study.file.parameters[parameter.name], "truth", None) is None:
                remedy = "Add 'truth', the value at which the data are drawn."
                yield Inconsistency(("parameters", parameter.name), "synthetic data need its truth.", remedy)
    elif study.data_path is None and not has_frame:
        yield Inconsistency(("data",), "no table is named.", "Add 'file' or 'synthetic', or pass --data FILE.")
    elif study.data_path is not None and not os.path.isfile(study.data_path):  # noqa: PTH113 (it never raises)
        remedy = "Check the path. In a study file it is relative to that file's folder."
        yield Inconsistency(("data", "file"), f"there is no data file {study.data_path}.", remedy)


def _times(study: Study) -> Iterator[Inconsistency]:
    start = study.fixed_start
    synthetic = study.data.synthetic if study.data else None
    for place, given in (
        (("simulate", "times"), study.file.simulate.times),
        (("data", "synthetic", "times"), synthetic.times if synthetic else None),
    ):
        if given is None:
            continue
        times = expand_times(given)
        if start is not None and times[0] < start:
            message = f"t = {times[0]:g} lies before the model's start, {start:g}."
            yield Inconsistency(place, message, "Begin later, or lower 'model.start'.", ("model", "parameters"))
        for name, solver in {REFERENCE: study.file.reference, **study.file.solvers}.items():
            if solver and solver.step and times[-1] - (start or 0) > _limits.FIXED_STEPS * solver.step:
                message = f"reaching t = {times[-1]:g} takes more steps than the limit of {_limits.FIXED_STEPS:,}."
                yield Inconsistency(
                    (name, "step") if name == REFERENCE else ("solvers", name, "step"), message, "Lengthen it."
                )
        if len(times) * len(study.model.states) > _limits.OUTPUT_VALUES:
            message = f"these times by the states are past the limit of {_limits.OUTPUT_VALUES:,} values."
            yield Inconsistency(place, message, "Ask for fewer times.")
