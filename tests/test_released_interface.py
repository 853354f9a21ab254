"""What was written against 0.1.0: every public name, argument, command and flag. It passes under that release too."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import odebias
import pandas
import pytest
import yaml
from odebias._cli.parser import build_parser
from workflow import support

STORED = Path(__file__).parent / "stored" / "format_1"
STUDY = STORED / "decay.yaml"


@pytest.fixture(scope="module")
def released():
    return odebias.read_results(folder=STORED / "decay")


@pytest.fixture(scope="module")
def study():
    return odebias.load_study(source=str(STUDY), data=None)


def test_loading(study, released, tmp_path, monkeypatch):
    assert isinstance(study, odebias.Study) and isinstance(released, odebias.StoredResults)
    assert (study.title, study.solvers, study.parameters) == ("decay", ["reference", "euler"], ["rate"])
    pandas.testing.assert_frame_equal(
        study.observations.astype({"date": str}), released.observations, check_dtype=False
    )

    content = yaml.safe_load(STUDY.read_text())
    table = pandas.DataFrame({"t": [1, 2, 1, 2], "town": list("aabb"), "left": [9, 8, 7, 6]})
    table[:2].to_csv(tmp_path / "decay.csv", index=False)
    monkeypatch.chdir(tmp_path)
    for found in (odebias.load_study(content), odebias.load_study(STUDY, data="decay.csv")):
        assert found.observations["left"].tolist() == [9, 8]
    content["data"]["split_by"] = "town"
    assert odebias.load_study(content, data=table, region="b").observations["left"].tolist() == [7, 6]
    with pytest.raises(odebias.UserError, match="no region 'c'"):
        odebias.load_study(content, table, region="c")
    assert odebias.load_study({"model": {"states": {"x": 1}}, "simulate": {"times": [1]}}).observations is None


def test_the_stages_give_what_the_release_stored(study, released):
    simulated = odebias.simulate(study=study, solver="euler")
    pandas.testing.assert_frame_equal(simulated, released.simulations["euler"], check_dtype=False)
    assert simulated.attrs.keys() >= released.simulations["euler"].attrs.keys()
    np.testing.assert_allclose(odebias.simulate(study), released.simulations["reference"], rtol=1e-7)

    for solver, found in (
        ("euler", odebias.estimate(study=study, solver="euler")),
        ("reference", odebias.estimate(study)),
    ):
        then = released.estimates[solver]
        assert found.loc[solver].to_dict() == pytest.approx(then["parameters"] | then["derived"], rel=1e-5)
        assert found.attrs.keys() >= then.keys() and found.attrs["runs"][0].keys() >= then["runs"][0].keys()

    posteriors = {"reference": odebias.sample(study), "euler": odebias.sample(study=study, solver="euler", cores=2)}
    for group in ("posterior", "sample_stats", "log_likelihood", "observed_data"):
        now, then = posteriors["euler"][group], released.posteriors["euler"][group]
        assert set(now.variables) >= set(then.variables) and set(now.attrs) >= set(then.attrs)
    # The draws that the release made are judged as it judged them.
    for given in (posteriors, {solver: released.posteriors[solver] for solver in posteriors}):
        bias = odebias.compare(study=study, posteriors=given)
        assert list(bias)[: released.bias.shape[1]] == list(released.bias)
        assert bias["verdict"].tolist() == released.bias["verdict"].tolist()
        assert (abs(bias["mean"] - released.bias["mean"]) < 0.3 * released.bias["sd"]).all()


def test_the_log_posterior(study):
    density = odebias.log_posterior(study=study, solver="euler", unbounded=True)
    assert isinstance(density, odebias.LogPosterior) and density.names == ["rate"]
    points = density.to_unbounded(parameters=[[0.3], [0.4]])
    np.testing.assert_allclose(density.to_parameters(points=points), [[0.3], [0.4]])
    plain = odebias.log_posterior(study, "euler")
    assert pickle.loads(pickle.dumps(density))(points=points[1]) == pytest.approx(plain([0.4]) + np.log(0.4))


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("run", {"studies": []}),
        ("run a b --out o --data d", {"studies": [Path("a"), Path("b")], "out": Path("o"), "data": Path("d")}),
        ("run a -c 3 -n --until sample", {"cores": 3, "dry_run": True, "until": "sample"}),
        ("run a --cores all --dry-run --until estimate", {"dry_run": True, "until": "estimate"}),
        ("check a b --out o --data d", {"studies": [Path("a"), Path("b")], "data": Path("d")}),
        ("init example here", {"example": "example", "folder": Path("here")}),
        ("calibrate a --out o --data d --replicates 200 -c 3 -n", {"replicates": 200, "cores": 3, "dry_run": True}),
        ("calibrate a --cores 3 --dry-run", {"cores": 3, "dry_run": True}),
        ("sample a -c 3", {"cores": 3}),
    ],
)
def test_flags(words, expected):
    assert vars(build_parser().parse_args(words.split())).items() >= expected.items()


def test_the_single_commands_write_every_file_and_key_of_the_release(tmp_path):
    shutil.copy(STORED / "decay.csv", tmp_path / "mine.csv")
    out = tmp_path / "there" / "decay-mine"
    for command, *words in (
        ["ingest"],
        ["simulate", "--solver", "euler"],
        ["estimate", "--solver", "euler"],
        ["sample", "--solver", "euler", "--cores", "1"],
        ["advise"],
        ["audit", "--solver", "euler", STORED / "decay/euler/posterior.nc"],
    ):
        support.odebias(tmp_path, command, STUDY, *words, "--out", "there", "--data", "mine.csv")
    for name in ("observations", "advice", "euler/simulation", "euler/estimate", "euler/sample", "reference/sample"):
        now, then = (json.loads((folder / f"{name}.json").read_text()) for folder in (out, STORED / "decay"))
        assert now.keys() >= then.keys(), name
    for name in ("observations.csv", "advice.csv", "euler/simulation.csv"):
        assert list(pandas.read_csv(out / name)) == list(pandas.read_csv(STORED / "decay" / name))
    audit = json.loads((out / "euler/audit.json").read_text())
    assert audit.keys() >= {"verdict", "reason", "pareto_k", "draws", "effective_draws", "quantities", "solver"}
    assert "model" in json.loads(support.odebias(tmp_path, "schema"))["properties"]
