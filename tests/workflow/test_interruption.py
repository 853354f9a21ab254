"""Killed runs, locks and cores. .ci/test_end_to_end.py kills whole runs in each way."""

import threading

import numpy as np
import pytest
from odebias._sample import sampling
from odebias._workflow import stages
from odebias._workflow.cases import find_cases
from odebias._workflow.locking import lock_results
from odebias._workflow.needed_jobs import target_jobs, write_plan
from workflow.support import odebias, posterior, write_study

SAMPLE = ("sample", "flu.yaml", "--solver", "euler")


def interrupt_at_first_checkpoint(folder, monkeypatch):
    def save_and_stop(*arguments, save=sampling.save_checkpoint):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(sampling, "_FIRST_CHECKPOINT_SECONDS", 0.01)
        patch.setattr(sampling, "save_checkpoint", save_and_stop)
        assert "Run the same command again" in odebias(folder, *SAMPLE, status=130)
    assert sorted(path.name for path in (folder / "results/flu/euler").iterdir()) == ["checkpoint.npz", "estimate.json"]


def test_a_run_goes_on_from_its_checkpoint_with_the_same_draws(tmp_path, monkeypatch):
    write_study(tmp_path)
    interrupt_at_first_checkpoint(tmp_path, monkeypatch)
    odebias(tmp_path, *SAMPLE, "--cores", 2)
    odebias(tmp_path, *SAMPLE, "--cores", 1, "--out", "unbroken")
    resumed, unbroken = (posterior(tmp_path / out / "flu/euler") for out in ("results", "unbroken"))
    assert resumed.attrs["resumed_from"] > 0 == unbroken.attrs["resumed_from"]
    np.testing.assert_array_equal(resumed["beta"], unbroken["beta"])
    assert not (tmp_path / "results/flu/euler/checkpoint.npz").exists()


@pytest.mark.parametrize("change", [{"parameters": {"N": 800}}, {"data": {"to": "1978-02-02"}}])
def test_the_checkpoint_of_another_study_or_other_data_is_not_used(tmp_path, monkeypatch, change):
    write_study(tmp_path)
    interrupt_at_first_checkpoint(tmp_path, monkeypatch)
    write_study(tmp_path, **change)
    odebias(tmp_path, *SAMPLE)
    assert posterior(tmp_path / "results/flu/euler").attrs["resumed_from"] == 0


def test_a_live_lock_stops_runs_and_stages_but_not_a_dry_run(tmp_path):
    write_study(tmp_path)
    with lock_results(tmp_path / "results"):
        for command in ("run", "ingest"):
            assert "another run is working" in odebias(tmp_path, command, "flu.yaml", status=1)
        assert "would run" in odebias(tmp_path, "run", "-n")
    odebias(tmp_path, "ingest", "flu.yaml")


@pytest.mark.parametrize(("cores", "threads"), [(1, [1, 1, 1, 1]), (2, [1, 1, 2, 2]), (6, [1, 2, 4, 4])])
def test_jobs_share_out_the_cores(tmp_path, cores, threads):
    study = write_study(tmp_path, solvers={"jagged": {"method": "rk45", "events": "naive"}})
    jobs = write_plan(target_jobs(find_cases([study], tmp_path / "results")), tmp_path / "results", cores).jobs
    assert [jobs[f"flu/{each}"].threads for each in ("advise", "sample-euler", "sample-jagged", "report")] == threads


@pytest.mark.parametrize("cores", [1, 2])
def test_a_sampling_job_uses_the_cores_granted(tmp_path, monkeypatch, cores):
    counts, write = [], stages.write_text
    monkeypatch.setattr(stages, "write_text", lambda *given: (counts.append(threading.active_count()), write(*given)))
    write_study(tmp_path, solvers={"euler": {"method": "euler", "step": 0.01}})
    before = threading.active_count() + 1  # with the one that draws the progress line
    odebias(tmp_path, *SAMPLE, "--cores", cores)
    assert max(counts) - before == 2 if cores == 2 else max(counts) - before <= 1
