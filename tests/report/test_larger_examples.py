"""docs/larger-models.md, step by step, and the two shipped studies at which it arrives."""

import re

import numpy as np
import pytest
import yaml
from helpers import ROOT, fitting, shipped, study_path
from odebias._cli.examples import copy_example
from odebias._likelihood.prior import Prior
from odebias._simulate.quantities import Quantities
from odebias._simulate.simulation import simulate
from odebias._study.load import load_study
from scipy.integrate import solve_ivp

PAGE = (ROOT / "docs/larger-models.md").read_text(encoding="utf-8")


def read(text):
    return yaml.load(text, yaml.BaseLoader)


def added(study, block):
    return study | {
        key: added(study[key], value) if isinstance(value, dict) and isinstance(study.get(key), dict) else value
        for key, value in block.items()
    }


def steps(heading):
    study = {}
    for text in re.findall(r"```yaml\n(.*?)```", PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0], re.DOTALL):
        yield (study := added(study, read(text)))


@pytest.mark.parametrize(
    ("heading", "example"),
    [("SIR", None), ("Age groups and a scenario", "school_closure"), ("A changing rate and R(t)", "changing_rate")],
)
def test_each_step_solves_and_the_last_is_the_shipped_study(tmp_path, heading, example):
    files = copy_example(example, tmp_path) if example else []
    for step in steps(heading):
        (tmp_path / "step.yaml").write_text(yaml.safe_dump(step, sort_keys=False))
        assert simulate(load_study(tmp_path / "step.yaml"), None, "reference").record.reference_confirmed
    if example:
        assert step | {"title": ""} == read(files[0].read_text()) | {"title": ""}
    assert all(f"```csv\n{path.read_text()}```" in PAGE for path in files[1:])


@pytest.mark.parametrize("name", ["school_closure", "ebola_guinea"])
def test_init_copies_every_file_that_a_study_reads(tmp_path, name):
    written = copy_example(name, tmp_path)
    assert list(load_study(written[0]).files) == written
    assert [path.read_text() for path in written[1:]] == [path.read_text() for path in shipped(name).files[1:]]
    assert len(written) == 1 + len(re.findall(r"\.\./\S+\.(csv|yaml)", study_path(name).read_text()))


def at_truth(name):
    fit = fitting(name)
    posterior = fit.posterior("reference")
    values = Quantities(posterior.likelihood, fit.times)(Prior(fit.study.model).typical("truth")[None])
    return {key: value[0] for key, value in values.items()}


def test_the_admissions_averted_are_scipys():
    sizes, contacts = np.array([1e6, 3e6, 1e6]), np.array([[9, 4.5, 0.6], [1.5, 8, 1], [0.6, 3, 2.5]])
    np.testing.assert_allclose(contacts * sizes[:, None], (contacts * sizes[:, None]).T)

    def slopes(t, y, cut):
        susceptible, exposed, infectious = y.reshape(3, 3)
        infection = 0.06 * susceptible * ((contacts - np.diag([9 * cut, 0, 0])) @ (infectious / sizes))
        return np.concatenate([-infection, infection - exposed / 1.5, exposed / 1.5 - infectious / 2.5])

    def admissions(cut):
        y = np.outer([1 - 1e-4, 1e-4, 0], sizes).ravel()
        for span, own in (((0, 28), 0), ((28, 98), cut), ((98, 182), 0)):
            y = solve_ivp(slopes, span, y, args=(own,), rtol=1e-10, atol=1e-8).y[:, -1]
        return (sizes - y[:3] - y[3:6]) @ [0.005, 0.004, 0.03]

    values = at_truth("school_closure")
    assert values["admissions_averted"] == pytest.approx(admissions(0) - admissions(0.6), rel=1e-6)
    assert values["R0"] == pytest.approx(0.06 * 2.5 * np.linalg.eigvals(contacts).real.max())


def test_the_reproduction_number_is_scipys():
    def slopes(t, y):
        infection = np.interp(t, 21 * np.arange(6), [2.4, 2, 0.7, 0.9, 1.6, 1.2]) / 3 * y[0] * y[2] / 1e6
        return [-infection, infection - y[1] / 2, y[1] / 2 - y[2] / 3]

    susceptible = solve_ivp(slopes, (0, 105), [1e6 - 100, 50, 50], t_eval=[21, 105], rtol=1e-10, atol=1e-8).y[0]
    values = at_truth("changing_rate")
    assert [values["Rt_day_21"], values["Rt_now"]] == pytest.approx([2, 1.2] * susceptible / 1e6, rel=1e-6)
