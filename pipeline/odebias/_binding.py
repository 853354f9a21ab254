"""Give a study what its data say: the date of t = 0, and the rows of its inputs."""

from dataclasses import replace

from odebias._data.observations import Observations
from odebias._study.load import bind
from odebias._study.study import Study


def bound(study: Study, observations: Observations | None) -> Study:
    """`observations` are those read from the study's tables; None where it has none, or draws its own."""
    if observations is not None:
        origin, inputs = observations.origin, observations.inputs
    elif study.model.table_inputs:
        from odebias._data.inputs import read_inputs

        inputs, warnings = read_inputs(study, study.origin)
        origin, study = study.origin, replace(study, input_warnings=warnings)
    else:
        origin, inputs = study.origin, {}
    return bind(study, origin, {name: (series.times, series.values) for name, series in inputs.items()})
