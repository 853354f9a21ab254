"""Indices, dates, inputs, curves and several tables, through the commands and the Python interface."""

import json

import numpy as np
import odebias as api
import pytest
from workflow.support import odebias, posterior, read_rows, would_run

STUDY = """
time_unit: week
indices:
  age: {file: ages.csv}
model:
  states:
    x[age]: size
  flows:
    arrival[age]: {to: x, rate: imports}
    loss[age]: {from: x, rate: k * x * (2 if t > 2021-01-18 else 1)}
parameters:
  size[age]: {file: ages.csv}
  k[age]: {prior: "lognormal(-1.5, 0.5)"}
inputs:
  imports: {file: imports.csv, between: step}
scenarios:
  fast: {k: 2 * k}
derived:
  spared[age]: final(x) - final(x, fast)
curves:
  present[age]: x
data:
  - {file: counts.csv, split_by: region}
  - {file: survey.csv}
observations:
  left[age]: poisson(new(loss))
  positive: binomial(tested, sum(x) / 2000)
solvers:
  euler: {method: euler, step: 0.5}
estimate: {starts: 2, methods: bfgs}
sample: {ess: 400}
"""
LABELS = ["=young", "<b>old/er"]
FILES = {
    "ages.csv": f"age,size\n{LABELS[0]},500\n{LABELS[1]},300\n",
    "imports.csv": "date,imports\n2021-01-01,7\n2021-01-15,0\n2021-03-01,0\n",
    "survey.csv": "date,tested,positive\n2021-01-20,100,24\n",
    "counts.csv": f"region,date,{','.join(LABELS)}\n"
    "north,2021-01-11,90,50\nnorth,2021-01-18,80,45\nnorth,2021-01-25,110,<70\n"
    "south,2021-01-18,95,55\nsouth,2021-01-25,140,80\n",
    "study.yaml": STUDY,
}


def write(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("larger")
    write(folder)
    odebias(folder, "run", "study.yaml")
    return folder


def test_each_region_has_its_own_origin_and_labels_stay_text(done):
    results = done / "results"
    events = {
        region: json.loads((results / f"study-{region}/reference/simulation.json").read_text())["events"]
        for region in ("north", "south")
    }
    assert [event["t"] for event in events["north"]] == pytest.approx([11 / 7, 2])
    assert [event["t"] for event in events["south"]] == pytest.approx([4 / 7, 1])
    draws = posterior(results / "study-north" / "euler")
    assert draws["k"].dims == draws["spared"].dims == ("chain", "draw", "age") and list(draws["age"]) == LABELS
    rows = read_rows(results / "study-north" / "bias.csv")
    assert [row["quantity"] for row in rows[:4]] == [f"{name}[{each}]" for name in ("k", "spared") for each in LABELS]
    assert float(rows[5]["mean"]) == pytest.approx(float(draws["k"].sel(age=LABELS[1]).mean()))
    assert "<b>old" not in (results / "study-north" / "report.html").read_text()
    assert json.loads((results / "study-north" / "advice.json").read_text())["best"]
    provenance = json.loads((results / "study-north" / "provenance.json").read_text())
    assert {each["name"] for each in provenance["files"]} == set(FILES)


def test_the_interface_gives_the_same_curves_and_verdicts(done):
    study = api.load_study(done / "study.yaml", region="north")
    stored = api.read_results(done / "results" / "study-north")
    posteriors = {solver: api.sample(study, solver) for solver in study.solvers}
    curves = api.curves(study, "euler", posteriors["euler"])
    assert list(curves["scenario"].unique()) == ["", "fast"] == list(stored.curves["euler"]["scenario"].unique())
    np.testing.assert_allclose(curves.iloc[:, 2:], stored.curves["euler"].iloc[:, 2:], 1e-12)
    np.testing.assert_allclose(api.compare(study, posteriors)["shift_sd"], stored.bias["shift_sd"], 1e-9)
    read_back = {solver: stored.posteriors[solver] for solver in study.solvers}
    np.testing.assert_allclose(api.compare(study, read_back)["shift_sd"], stored.bias["shift_sd"], 1e-9)
    assert study.observations[f"left[{LABELS[1]}]"].tolist()[-1] == "<70"


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("ages.csv", "500", "501", {"simulate-euler", "sample-euler"}),
        ("imports.csv", ",7", ",8", {"simulate-euler", "sample-euler"}),
        ("survey.csv", "100", "101", {"sample-euler"}),
        ("study.yaml", "2 * k", "3 * k", {"sample-euler", "curves-euler"}),
        ("study.yaml", "present[age]: x", "present[age]: x / 2", {"curves-euler"}),
    ],
)
def test_a_change_to_any_file_reruns_what_depends_on_it(done, name, old, new, expected):
    try:
        (done / name).write_text(FILES[name].replace(old, new))
        pending = would_run(done, "study.yaml")
    finally:
        write(done)
    assert expected <= pending and ("sample-euler" in pending) == ("sample-euler" in expected)
    assert not would_run(done, "study.yaml")


def test_a_curve_that_a_derived_value_uses_is_part_of_the_fit():
    def digest(curve):
        content = {"model": {"states": {"x": 1}}, "curves": {"twice": curve}, "derived": {"top": "peak(twice)"}}
        return api.load_study(content)._definition.model_digest

    assert digest("2 * x") != digest("3 * x")


def test_calibration_covers_every_element(tmp_path):
    write(tmp_path)
    (tmp_path / "study.yaml").write_text(STUDY.replace("split_by: region", "where: {region: north}"))
    odebias(tmp_path, "calibrate", "study.yaml", "--replicates", "6")
    rows = [row for row in read_rows(tmp_path / "results/study/coverage.csv") if row["solver"] == "reference"]
    assert len(rows) == 8 and all(row["failed"] == "0" for row in rows)
    assert np.mean([float(row["coverage"]) for row in rows if row["nominal"] == "0.95"]) > 0.7


def test_a_simulation_alone_has_dates_inputs_and_curves(tmp_path):
    (tmp_path / "doses.csv").write_text("date,doses\n2021-01-01,0\n2021-01-05,8\n")
    (tmp_path / "study.yaml").write_text("""
model: {states: {x: 0}, equations: {x: share * doses}}
parameters: {share: 1}
inputs: {doses: {file: doses.csv, between: line}}
scenarios: {half: {share: 0.5}}
curves: {given: x}
data: {origin: 2021-01-01}
simulate: {times: [2021-01-03, 2021-01-07]}
""")
    odebias(tmp_path, "simulate", "study.yaml")
    rows = read_rows(tmp_path / "results/study/reference/curves.csv")
    assert [(row["scenario"], row["t"]) for row in rows] == [("", "2"), ("", "6"), ("half", "2"), ("half", "6")]
    for column in ("mean", "q2.5", "q97.5"):
        assert [float(row[column]) for row in rows] == pytest.approx([4, 32, 2, 16])
    (tmp_path / "doses.csv").write_text("date,doses\n2021-01-01,0\n2021-01-05,9\n")
    assert {"simulate-reference", "curves-reference"} <= would_run(tmp_path, "study.yaml")
