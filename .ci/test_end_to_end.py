"""Whole runs, too slow for `make test`."""

import os
import signal

import numpy as np
import psutil
from workflow.support import (
    ODEBIAS,
    SLOW_EULER,
    SNAKEMAKE,
    execute,
    is_alive,
    odebias,
    posterior,
    read_rows,
    start,
    wait_for,
    would_run,
    write_regions,
    write_study,
)

RUN = [*ODEBIAS, "run"]
DIRECT = [*SNAKEMAKE, "--config", "studies=flu.yaml"]


def test_a_run_that_is_stopped_in_each_way_goes_on_to_the_same_result(tmp_path):
    write_study(tmp_path, solvers={"euler": SLOW_EULER}, sample={"ess": 4000})
    folder, checkpoint = tmp_path / "results/flu/euler", tmp_path / "results/flu/euler/checkpoint.npz"
    for command, send, number in [
        (RUN, os.killpg, signal.SIGKILL),
        (RUN, os.kill, signal.SIGKILL),
        (DIRECT, os.kill, signal.SIGKILL),
        (RUN, os.kill, signal.SIGTERM),
        (RUN, os.killpg, signal.SIGINT),
    ]:
        # Each run samples from the start, so that none can finish before it is stopped.
        checkpoint.unlink(missing_ok=True)
        run = start(tmp_path, *command)
        wait_for(checkpoint.exists, run)
        family = psutil.Process(run.pid).children(recursive=True)
        send(run.pid, number)
        output = run.communicate(timeout=100)[0]
        wait_for(lambda family=family: not any(map(is_alive, family)))
        assert not (folder / "posterior.nc").exists()
        if number != signal.SIGKILL:
            assert run.returncode == 130, output
            assert "Traceback" not in output
            assert not list(tmp_path.rglob(".*.partial*"))

    run = start(tmp_path, *RUN, "--cores", 2)
    assert "Running" in run.stdout.readline()
    assert "another run is working" in odebias(tmp_path, "run", status=1)
    run.kill()
    run.communicate()
    execute(tmp_path, *RUN, "--cores", 2)
    execute(tmp_path, *RUN, "--cores", 1, "--out", "unbroken")
    resumed, unbroken = posterior(folder), posterior(tmp_path / "unbroken/flu/euler")
    assert resumed.attrs["resumed_from"] > 0
    np.testing.assert_array_equal(resumed["beta"], unbroken["beta"])
    assert (tmp_path / "results/bias.csv").read_text() == (tmp_path / "unbroken/bias.csv").read_text()


def test_regions_that_fail_stop_no_other(tmp_path):
    write_regions(tmp_path, ["Korea, South", "Côte d'Ivoire", "Blocked"], bad=["Côte d'Ivoire"])
    write_study(tmp_path, data={"split_by": "region"})
    obstacle = tmp_path / "results/flu-Blocked/.state/simulate-euler.lock"
    obstacle.mkdir(parents=True)
    output = odebias(tmp_path, "run", status=1)
    assert "The job simulate-euler of flu-Blocked failed" in output
    assert "Traceback" not in output
    rows = read_rows(tmp_path / "results/bias.csv")
    found = {(row["study"], row["verdict"]) for row in rows if (row["solver"], row["quantity"]) == ("euler", "R0")}
    assert found >= {("flu-Korea_South", "biased"), ("flu-Cote_d_Ivoire", "failed")}

    obstacle.rmdir()
    assert "Running 2 jobs" in odebias(tmp_path, "run")
    index = (tmp_path / "results/index.html").read_text()
    assert all(text in index for text in ("Korea, South", "Côte d", "flu-Blocked/report.html"))


def test_a_calibration_reaches_the_report_while_it_fits_the_study(tmp_path):
    write_study(tmp_path)
    report, coverage = tmp_path / "results/flu/report.html", tmp_path / "results/flu/coverage.csv"
    execute(tmp_path, *SNAKEMAKE, "calibrate", "--config", "studies=flu.yaml", "replicates=2")
    assert {row["nominal"] for row in read_rows(coverage)} == {"0.5", "0.95"}
    assert not report.exists()
    execute(tmp_path, *DIRECT)
    assert "on 2 data sets" in report.read_text()

    assert "in 3 replicates" in odebias(tmp_path, "calibrate", "flu.yaml", "--replicates", 3)
    assert "on 3 data sets" in report.read_text()
    assert would_run(tmp_path) == set()

    write_study(tmp_path, solvers={"euler": {"method": "euler", "step": 0.5}})
    odebias(tmp_path, "run")
    assert "on 3 data sets" not in report.read_text()
    assert not coverage.exists()
