"""The warm process that a run's jobs are forked from."""

import csv
import os
import socket
import sys

import psutil
import pytest
from filelock import FileLock
from odebias._cli.server import is_from_run
from odebias._workflow.cases import find_cases
from odebias._workflow.client import VARIABLE
from odebias._workflow.needed_jobs import pending_jobs, target_jobs, write_plan
from odebias._workflow.server_lifetime import Server, wants_server
from odebias._workflow.server_warm_up import Needs
from workflow.support import ODEBIAS, execute, is_alive, odebias, read_rows, start, wait_for, write_regions, write_study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the warm process")


def ingest_command(out, name="flu"):
    plan = write_plan(target_jobs(find_cases([out.parent / "flu.yaml"], out)), out, 1)
    return plan.command("ingest")([name])


def test_a_job_that_is_killed_fails_alone_and_the_next_survives_even_the_server(tmp_path):
    write_study(tmp_path)
    out, table = tmp_path / "results", tmp_path / "counts.csv"
    command, before = ingest_command(out), set(psutil.Process().children())
    with Server().serving([], out, 1, os.environ) as variable:
        (server,), environment = set(psutil.Process().children()) - before, os.environ | variable
        for victim in ("job", "client"):
            with lock_of_ingest(out):
                client = start(out, *command, env=environment)
                # Its second thread starts once it has taken the job. Until then, the client would do the job itself.
                (job,) = wait_for(lambda: [each for each in server.children() if has_two_threads(each)], client)
                (job if victim == "job" else client).kill()
                assert client.communicate(timeout=600)[0] == "" and client.returncode != 0
                wait_for(lambda: not server.children())
        counts = table.read_text()
        table.write_text(counts.replace(",8", ",9"))
        assert "changed during the run" in execute(out, *command, env=environment, status=1)
        table.write_text(counts)
        server.kill()
        wait_for(lambda: not is_alive(server))
        execute(out, *command, env=environment)
    assert len(read_rows(out / "flu/observations.csv")) == 14


def has_two_threads(process):
    try:
        return process.num_threads() > 1
    except psutil.NoSuchProcess:
        return False


def lock_of_ingest(out):
    """While it is held, the job waits."""
    return FileLock(out / "flu/.state/ingest.lock")


def test_only_a_descendant_of_the_run_under_its_user_is_served(monkeypatch):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        assert is_from_run(ours, os.getppid())
        assert not is_from_run(ours, os.getpid())
        monkeypatch.setattr(os, "getuid", lambda user=os.getuid(): user + 1)  # noqa: B008
        assert not is_from_run(ours, os.getppid())


def test_a_cluster_gets_no_server():
    assert wants_server(["--forceall"]) and not wants_server(["--profile=profiles/slurm"])


def test_a_run_leaves_no_process_and_records_the_jobs_own_memory(tmp_path):
    write_study(tmp_path)
    before = set(psutil.Process().children(recursive=True))
    odebias(tmp_path, "run", "--until", "ingest")
    assert set(psutil.Process().children(recursive=True)) <= before and VARIABLE not in os.environ
    (row,) = csv.DictReader((tmp_path / "results/flu/logs/ingest.tsv").read_text().splitlines(), delimiter="\t")
    assert float(row["max_rss"]) > 30 and row["max_vms"] == "NA"


def test_a_regions_job_does_not_read_the_table_again(tmp_path):
    write_regions(tmp_path, ["North", "South"])
    study, out = write_study(tmp_path, data={"split_by": "region"}), tmp_path / "results"
    odebias(tmp_path, "ingest", study, "--out", "by_hand")
    command = ingest_command(out, "flu-South")
    (tmp_path / "counts.csv").write_text("")
    execute(out, *command)
    for name in ("observations.csv", "observations.json", ".state/ingest"):
        assert (out / "flu-South" / name).read_text() == (tmp_path / "by_hand/flu-South" / name).read_text()


@pytest.mark.parametrize(("target", "lanes"), [("simulate", (1,)), ("index", (1, 8))])
def test_only_what_the_jobs_use_is_compiled_ahead(tmp_path, target, lanes):
    targets = target_jobs(find_cases([write_study(tmp_path)], tmp_path))
    needs = Needs.of(pending_jobs(targets[target]))
    assert set(needs.methods) == {"reference", "euler", *["rk45"] * (target == "index")} and needs.lanes == lanes
    assert Needs.of(pending_jobs(targets["ingest"])).methods == ()


def test_the_jobs_find_every_kernel_ready(tmp_path):
    write_study(tmp_path, solvers={"lsoda": {"method": "lsoda"}})
    program = """
from pathlib import Path
from odebias._native.entries import address
from odebias._workflow import cases, needed_jobs, server_warm_up, stages
jobs = needed_jobs.pending_jobs(needed_jobs.target_jobs(cases.find_cases([Path("flu.yaml")], Path()))["estimate"])
server_warm_up.warm_up(server_warm_up.Needs.of(jobs), Path(), 2)
ready = address.cache_info().misses
for job in jobs:
    stages.perform(job)
print(ready > 0, address.cache_info().misses - ready)
"""
    assert execute(tmp_path, sys.executable, "-c", program) == "True 0\n"


@pytest.mark.parametrize("options", [[], ["--max-jobs-per-timespan", "5/1s"]])
def test_a_local_run_has_no_limit_on_its_rate_of_jobs_unless_asked(tmp_path, options):
    write_study(tmp_path)
    output = execute(tmp_path, *ODEBIAS, "run", "--until", "ingest", "--", "--verbose", *options)
    assert ("Submitting maximum" in output) == bool(options)
