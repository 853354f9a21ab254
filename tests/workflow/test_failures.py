"""A failure shows its message, and no traceback."""

import os
import re
from pathlib import Path

import pytest
from odebias._cli import commands
from odebias._workflow.failure_logs import job_failure, snakemake_failure
from workflow.support import ODEBIAS, ROOT, SNAKEMAKE, execute, odebias, read_rows, write_regions, write_study


def test_a_failed_job_shows_its_message_and_stops_no_other(tmp_path):
    write_study(tmp_path)
    synthetic = {"file": None, "origin": None, "synthetic": {"times": [1, 2, 3]}}
    truths = {name: {"lower": 0, "upper": 5, "truth": 1} for name in ("beta", "gamma", "dispersion")}
    write_study(tmp_path, "bad", data=synthetic, parameters=truths, observations={"in_bed": "poisson(-I)"})
    output = odebias(tmp_path, "run", "--until", "ingest", status=1)
    message = (tmp_path / "results/bad/logs/ingest.log").read_text().strip()
    assert f"The job ingest of bad failed.\n{message}" in output
    assert "Traceback" not in output
    assert (tmp_path / "results/flu/observations.csv").exists()


def test_a_refused_region_loses_its_old_results_and_is_refused_once(tmp_path):
    write_regions(tmp_path, ["North", "South"])
    odebias(tmp_path, "ingest", write_study(tmp_path, data={"split_by": "region"}))
    write_regions(tmp_path, ["North", "South"], bad=["South"])
    execute(tmp_path, *SNAKEMAKE, "flu-South/refusal.json", "--config", "studies=flu.yaml")
    assert not (tmp_path / "results/flu-South/observations.csv").exists()
    assert len(read_rows(tmp_path / "results/flu-North/observations.csv")) == 14
    output = odebias(tmp_path, "run", "-n")
    assert "Warning for flu-South: left out" in output
    assert "flu-South: refuse" not in output


def test_a_bug_in_a_job_is_owned_up_to(tmp_path):
    log = tmp_path / "job.log"
    log.write_text('Traceback (most recent call last):\n  File "a.py", line 1\n    x[0]\nKeyError: 0\n')
    shown = str(job_failure("The job", log))
    assert re.fullmatch(rf"The job met a bug in odebias.*KeyError: 0\n.*{re.escape(str(log))}", shown)


def test_a_bug_in_a_command_is_owned_up_to(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setitem(commands.COMMANDS, "init", lambda options: 1 / 0)
    output = odebias(tmp_path, "init", status=1)
    assert "bug in odebias" in output
    assert "Traceback" not in output
    assert "Traceback" in Path(output.split()[-1]).read_text()


def test_a_refused_submission_shows_the_reason_once(tmp_path):
    log = tmp_path / "snakemake.log"
    log.write_text("Error in rule sample:\n    message: sbatch: invalid account\n    jobid: 1\n" * 3 + "WorkflowError:")
    assert snakemake_failure(log).message == "Snakemake stopped.\nsbatch: invalid account"


def test_a_wrong_snakemake_option_is_named(tmp_path):
    write_study(tmp_path)
    assert "--no-such-option" in odebias(tmp_path, "run", "--", "--no-such-option", status=1)


def test_snakemake_names_an_unknown_study(tmp_path):
    output = execute(tmp_path, *SNAKEMAKE, "--config", "studies=influenza", status=1)
    assert "Did you mean 'influenza_1978'?" in output
    assert "Traceback" not in output


def test_snakemake_plans_every_shipped_study(tmp_path):
    output = execute(tmp_path, *SNAKEMAKE, "--dry-run", "--config", "studies=all")
    assert all(f"{path.stem}/report.html" in output for path in (ROOT / "configs/studies").glob("*.yaml"))


def test_the_only_lint_is_the_one_that_the_docs_explain(tmp_path):
    output = execute(tmp_path, *SNAKEMAKE, "--lint", status=1)
    assert set(re.findall(r"^ +\* (.*):$", output, re.MULTILINE)) == {
        "Specify a conda environment or container for each rule."
    }


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ([*ODEBIAS, "calibrate", "flu.yaml", "--replicates", "1000000000"], 2),
        ([*SNAKEMAKE, "calibrate", "--config", "studies=flu.yaml", "replicates=1000000000"], 1),
    ],
)
def test_too_many_replicates_are_refused_with_little_memory_and_work(tmp_path, words, status):
    write_study(tmp_path)
    capped = ["sh", "-c", 'ulimit -d 2000000; ulimit -t 30; exec "$@"', "sh"]
    output = execute(tmp_path, *capped, *words, status=status, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert "limit" in output and "10,000" in output and "Traceback" not in output
