"""Short ways to load a study from text, and to read values off its graph."""

import numpy as np
import pytest
from odebias._errors import UserError
from odebias._study.load import load_study


def load_text(folder, text, **files):
    for name, content in files.items():
        (folder / f"{name}.csv").write_text(content)
    (folder / "study.yaml").write_text(text)
    return load_study(folder / "study.yaml")


def only_problem(folder, text, **files):
    with pytest.raises(UserError) as caught:
        load_text(folder, text, **files)
    [problem] = caught.value.problems
    assert problem.remedy
    return problem


def values(model, nodes, parameters=(), states=(), t=0.0, **leaves):
    inputs = model.inputs(np.array(parameters, dtype=float))
    return np.array(model.graph.evaluate(nodes, input=inputs, state=states, time=[t], **leaves))
