"""What no longer fits the study is kept, and is marked for whoever opens the folder, a page or the index."""

import os
import shutil
import signal
import warnings

import numpy as np
import pytest
from odebias import read_results
from odebias._report.index import write_index
from odebias._workflow.cases import find_cases
from odebias._workflow.jobs import Job
from odebias._workflow.stages import ensure
from workflow.support import (
    EULER,
    ODEBIAS,
    ROOT,
    SNAKEMAKE,
    change_count,
    execute,
    odebias,
    read_rows,
    start,
    wait_for,
    would_run,
    write_regions,
    write_study,
)

STORED = ROOT / "tests/stored/format_1"


def named(folder):
    """The files that read_results warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read_results(folder)
    texts = [str(each.message) for each in caught if "stale" in str(each.message)]
    assert len(texts) == (folder / "STALE.txt").exists()
    return set(texts[0].rpartition("study: ")[2].partition(". Make")[0].split(", ")) if texts else set()


def files(folder):
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return {name for name in names if not name.startswith((".state", "logs", "STALE"))}


@pytest.mark.parametrize("route", ["run", "stage", "snakemake"])
def test_new_data_mark_all_that_was_not_made_again(folder, route):
    out = folder / "results"
    write_index(out)
    before = files(out / "flu")
    change_count(folder)
    if route == "snakemake":
        execute(folder, *SNAKEMAKE, "until_ingest", "--config", "studies=flu.yaml")
    else:
        odebias(folder, *(["run", "--until", "ingest"] if route == "run" else ["ingest", "flu.yaml"]))
    assert files(out / "flu") == before
    assert named(out / "flu") == before - {"observations.csv", "observations.json"}
    assert "This page is out of date" in (out / "flu/report.html").read_text()
    index = (out / "index.html").read_text().partition("<table>")[2]
    assert "out of date" in index and "biased" not in index and "observations.csv" not in index
    assert read_rows(out / "bias.csv") == []


def test_a_removed_solver_is_marked_until_it_returns(folder):
    study, page = folder / "results/flu", (folder / "results/flu/report.html").read_text()
    write_index(folder / "results")
    write_study(folder, solvers={"euler": None, "other": EULER})
    odebias(folder, "run", "--dry-run")
    assert named(study) == set()
    odebias(folder, "ingest", "flu.yaml")
    assert named(study) == {name for name in files(study) if not name.startswith(("reference/", "obs", "advice"))}

    write_study(folder)
    assert "Nothing to be done" in odebias(folder, "run")
    assert named(study) == set() and (study / "report.html").read_text() == page
    assert "out of date" not in (folder / "results/index.html").read_text()


def test_a_study_with_nothing_left_to_fit(folder):
    write_study(folder, parameters={"beta": 1.7, "gamma": 0.5, "dispersion": 0.1})
    odebias(folder, "simulate", "flu.yaml")
    study = folder / "results/flu"
    assert named(study) == {name for name in files(study) if "simulation" not in name and "observations" not in name}


def test_a_failed_run_marks_what_it_did_not_reach(folder):
    synthetic = {"file": None, "origin": None, "synthetic": {"times": [1, 2, 3]}}
    truths = {name: {"lower": 0, "upper": 5, "truth": 1} for name in ("beta", "gamma", "dispersion")}
    write_study(folder, data=synthetic, parameters=truths, observations={"in_bed": "poisson(-I)"})
    odebias(folder, "run", status=1)
    assert named(folder / "results/flu") == files(folder / "results/flu") >= {"bias.csv", "euler/posterior.nc"}
    assert "out of date" in (folder / "results/index.html").read_text()


def test_the_marks_hold_when_a_run_is_killed(folder):
    study = folder / "results/flu"
    write_index(study.parent)
    change_count(folder)
    run = start(folder, *ODEBIAS, "run", "--cores", 1)
    wait_for(lambda: (study / "logs/ingest.tsv").exists(), run)
    os.killpg(run.pid, signal.SIGKILL)
    run.communicate()
    assert {"bias.csv", "report.html", "euler/posterior.nc"} <= named(study) and "observations.csv" not in named(study)
    assert "out of date" in (study.parent / "index.html").read_text()


def test_a_region_that_left_the_data(tmp_path):
    write_regions(tmp_path, ["North", "South"])
    odebias(tmp_path, "ingest", write_study(tmp_path, data={"split_by": "region"}))
    odebias(tmp_path, "ingest", write_study(tmp_path, "flu-other", data={"where": {"region": "North"}}))
    write_regions(tmp_path, ["North"])
    odebias(tmp_path, "ingest", "flu.yaml")
    assert named(tmp_path / "results/flu-South") == {"observations.csv", "observations.json"}
    assert named(tmp_path / "results/flu-other") == set()


def test_results_of_the_first_release_are_made_again_from_the_start(tmp_path):
    study = shutil.copytree(STORED / "decay", tmp_path / "results/decay")
    shutil.copy(STORED / "checkpoint.npz", study / "euler")
    assert named(study) == set()
    assert list(read_results(study).bias) == list(read_rows(study / "bias.csv")[0])
    write_index(tmp_path / "results")
    assert "Made by odebias 0.1.0" in (tmp_path / "results/index.html").read_text()

    assert "sample-euler starts afresh" in odebias(tmp_path, "sample", STORED / "decay.yaml", "--solver", "euler")
    assert {"bias.csv", "coverage.csv", "calibration/0-2.json", "reference/posterior.nc"} <= named(study)
    assert "euler/posterior.nc" not in named(study)
    with pytest.warns(UserWarning, match="stale"):
        posterior = read_results(study).posteriors["euler"]["posterior"]
    assert posterior.attrs["resumed_from"] == 0 and np.isfinite(posterior["rate"]).all()


def test_a_run_removes_a_stale_calibration_even_if_the_report_is_current(folder):
    study, original = folder / "results/flu", (folder / "flu.yaml").read_text()
    (case,) = find_cases([write_study(folder, seed=5)], folder / "results")
    ensure(Job(case, "cover", "1"))
    (folder / "flu.yaml").write_text(original)
    assert would_run(folder) == {"report"} and (study / "coverage.csv").exists()
    odebias(folder, "run")
    assert not list(study.glob("coverage.*")) and would_run(folder) == set()
