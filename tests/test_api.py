import json
import pickle
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import odebias
import pandas
import pytest
from helpers import ROOT, study_path
from odebias._sample.checkpoint import load_checkpoint
from odebias._workflow.cases import find_cases
from odebias._workflow.jobs import Job
from odebias._workflow.stages import ensure
from scipy import stats

STORED = ROOT / "tests" / "stored" / "format_1"
MANUAL = (ROOT / "docs" / "api.md").read_text()


def test_the_manuals_example():
    names = {}
    np.random.seed(0)  # emcee starts from the global state
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names)
    r0 = names["bias"].query("quantity == 'R0'")
    assert r0["mean"].tolist() == pytest.approx([3.22, 5.43], abs=0.03)
    assert r0["verdict"].tolist() == ["reference", "biased"]
    assert names["sampler"].get_chain(discard=200)[..., 0].mean() == pytest.approx(1.735, abs=0.02)


def test_the_manual_lists_every_public_name():
    assert set(re.findall(r"^\| `(\w+)", MANUAL, re.MULTILINE)) == set(odebias.__all__)
    assert all(hasattr(odebias, name) for name in odebias.__all__)


def test_it_gives_the_workflows_numbers(tmp_path):
    [case] = find_cases([STORED / "decay.yaml"], tmp_path)
    ensure(Job(case, "compare"))
    ensure(Job(case, "simulate", "euler"))
    stored, study = odebias.read_results(case.folder), odebias.load_study(STORED / "decay.yaml")
    pandas.testing.assert_frame_equal(odebias.compare(study), stored.bias, check_dtype=False)
    pandas.testing.assert_frame_equal(odebias.simulate(study, "euler"), stored.simulations["euler"], check_dtype=False)
    assert odebias.estimate(study, "euler").attrs["parameters"] == stored.estimates["euler"]["parameters"]
    assert study.observations["left"].tolist() == stored.observations["left"].tolist()


def test_the_log_posterior_against_its_closed_form():
    study = odebias.load_study(STORED / "decay.yaml")
    t, left = study.observations[["t", "left"]].to_numpy().T
    expected = stats.lognorm(1, scale=np.exp(-1)).logpdf(0.4) + stats.poisson(100 * np.exp(-0.4 * t)).logpmf(left).sum()
    density, unbounded = odebias.log_posterior(study), odebias.log_posterior(study, unbounded=True)
    assert density([0.4]) == pytest.approx(expected, abs=1e-6)
    assert pickle.loads(pickle.dumps(density))([[0.4], [-1]]).tolist() == [density([0.4]), -np.inf]
    assert unbounded(unbounded.to_unbounded([0.4])) == pytest.approx(expected + np.log(0.4), abs=1e-6)
    with pytest.raises(ValueError, match="each of rate"):
        density([1, 2])


def test_mistakes_and_failures():
    study = odebias.load_study(study_path("not_a_number"))
    with pytest.warns(UserWarning, match="x is not a number"):
        assert odebias.simulate(study, "rk45").attrs["status"] == "failed"
    with pytest.raises(odebias.UserError, match="Did you mean 'rk45'"):
        odebias.simulate(study, "rk54")
    with pytest.raises(odebias.UserError, match="nothing to fit"):
        odebias.sample(study)


def test_data_and_a_region_are_never_passed_over():
    with pytest.raises(odebias.UserError, match="the data are a dict"):
        odebias.load_study(study_path("influenza_1978"), {"day": [1, 2], "in_bed": [3, 4]})
    with pytest.raises(odebias.UserError, match="has no regions"):
        odebias.load_study(study_path("not_a_number"), region="North")


def test_results_of_format_1_open_whole():
    stored = odebias.read_results(STORED / "decay")
    assert stored.provenance["format_version"] == 1
    assert stored.observations["left"].tolist() == [100, 63, 35, 24, 12]
    assert set(stored.simulations) == set(stored.estimates) == set(stored.posteriors) == {"reference", "euler"}
    assert stored.simulations["euler"].attrs["rhs_evaluations"] == 4
    for row in stored.bias.itertuples():
        assert float(stored.posteriors[row.solver]["posterior"][row.quantity].mean()) == pytest.approx(row.mean)
    assert "negligible" in set(stored.advice["verdict"]) and len(stored.coverage) == 8


def test_a_checkpoint_of_format_1_is_not_taken_up():
    assert np.load(STORED / "checkpoint.npz")["fingerprint"] == "stored"
    assert load_checkpoint(STORED / "checkpoint.npz", "stored") is None


def test_a_later_format_is_refused(tmp_path):
    folder = shutil.copytree(STORED / "decay", tmp_path / "decay")
    (folder / "provenance.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(odebias.UserError, match="newer odebias"):
        odebias.read_results(folder)


def test_threads_may_share_a_study_and_a_density():
    content = {
        "indices": {"group": {"from": 1, "to": 20}},
        "model": {"states": {"x[group]": "group"}, "equations": {"x": "-k * x * sum(x) / 99 if x > 3 else -k"}},
        "parameters": {"k": {"prior": "exponential(3)"}},
        "observations": {"y": "normal(sum(x), 9)"},
        "solvers": {name: {"method": name, "step": 0.1} for name in ("euler", "backward_euler", "rk4")},
    }
    shared, own = (odebias.load_study(content, pandas.DataFrame({"t": [2], "y": [99]})) for _ in range(2))
    points, interval = np.linspace(0.1, 0.5, 40)[:, None], sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            densities = list(pool.map(lambda solver: odebias.log_posterior(shared, solver), shared.solvers))
            found = [list(pool.map(density, points)) for density in densities]
    finally:
        sys.setswitchinterval(interval)
    assert found == [odebias.log_posterior(own, solver)(points).tolist() for solver in own.solvers]
