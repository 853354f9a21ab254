"""What is out of date after a change, by `odebias run` and by plain `snakemake`."""

import os

import pytest
import yaml
from workflow.support import EULER, SNAKEMAKE, ages, change_count, execute, odebias, rewritten, would_run, write_study

ESTIMATE = {"estimate-euler", "sample-euler", "compare", "report"}
FITS = ESTIMATE | {"estimate-reference", "sample-reference", "advise"}
SIMULATIONS = {"simulate-euler", "simulate-reference"}


def test_a_change_outdates_only_what_depends_on_it(folder):
    for changes, expected in [
        ({}, set()),
        ({"solvers": {"euler": EULER | {"step": 0.5}}}, ESTIMATE | {"simulate-euler"}),
        ({"solvers": {"b": EULER}}, {"simulate-b", "estimate-b", "sample-b", "compare", "report"}),
        ({"title": "Another"}, {"compare", "report"}),
        ({"seed": 5}, FITS),
        ({"sample": {"ess": 500}}, FITS - {"estimate-euler", "estimate-reference"}),
        ({"parameters": {"N": 800}}, FITS | SIMULATIONS),
    ]:
        write_study(folder, **changes)
        assert would_run(folder) == expected, changes

    write_study(folder)
    table = folder / "counts.csv"
    table.write_text(table.read_text().replace(",", ";"), encoding="utf-16")
    assert would_run(folder) == {"ingest", "report"}
    table.write_text(table.read_text(encoding="utf-16").replace(";", ","))
    change_count(folder)
    assert would_run(folder) == FITS | SIMULATIONS | {"ingest"}


@pytest.mark.parametrize("route", ["odebias", "snakemake"])
def test_a_stage_called_by_hand_is_kept_if_current_and_redone_if_not(folder, route):
    def run():
        before = ages(folder / "results")
        if route == "odebias":
            odebias(folder, "run", "--until", "estimate")
        else:
            execute(folder, *SNAKEMAKE, "until_estimate", "--config", "studies=flu.yaml")
        return rewritten(folder / "results", before)

    estimate = folder / "results/flu/euler/estimate.json"
    first = estimate.read_text()
    write_study(folder, solvers={"euler": EULER | {"step": 0.5}})
    odebias(folder, "estimate", "flu.yaml", "--solver", "euler")
    assert run() == {"flu/euler/simulation.csv", "flu/euler/simulation.json"}

    write_study(folder)
    odebias(folder, "simulate", "flu.yaml", "--solver", "euler")
    os.utime(estimate, (4e9, 4e9))  # as from a machine whose clock is wrong
    assert run() == {"flu/euler/estimate.json"}
    assert estimate.read_text().partition("runs")[0] == first.partition("runs")[0]
    assert would_run(folder) == set()


def test_a_moved_copy_needs_no_new_job(folder):
    before = ages(folder / "results")
    assert odebias(folder, "run").endswith(f"Open {folder / 'results/flu/report.html'}\n")
    assert rewritten(folder / "results", before) == {"index.html", "bias.csv"}

    before = ages(folder / "results")
    assert "Nothing to be done" in odebias(folder, "run")
    assert "Nothing to be done" in execute(folder, *SNAKEMAKE, "--config", "studies=flu.yaml")
    assert not rewritten(folder / "results", before)


def test_a_stage_by_hand_first_redoes_what_came_from_other_data(folder):
    before = ages(folder / "results")
    change_count(folder)
    odebias(folder, "estimate", "flu.yaml", "--solver", "euler")
    expected = {"flu/observations.csv", "flu/observations.json", "flu/euler/estimate.json"}
    assert rewritten(folder / "results", before) == expected


def test_a_job_refuses_a_study_that_changed_after_planning(folder):
    words = ("job", "estimate", folder / "flu.yaml", "--name=flu", "--part=euler", "--fingerprint=earlier")
    assert "changed during the run" in odebias(folder / "results", *words, status=1)


def test_a_table_of_parameters_counts_by_its_values(tmp_path):
    study = {
        "indices": {"age": {"file": "ages.csv", "column": "age"}},
        "model": {"states": {"x[age]": 1}, "equations": {"x[age]": "-rate * x"}},
        "parameters": {"rate[age]": {"file": "ages.csv", "column": "rate"}},
        "simulate": {"times": [0, 1]},
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    (tmp_path / "ages.csv").write_text("age,rate\nyoung,1\nold,2\n")
    odebias(tmp_path, "simulate", "study.yaml")
    for rows, is_changed in [("young,1.0\nold,2", False), ("young,1\nold,3", True), ("child,1\nold,2", True)]:
        (tmp_path / "ages.csv").write_text(f"age,rate\n{rows}\n")
        assert bool(would_run(tmp_path, "--until", "simulate")) == is_changed
