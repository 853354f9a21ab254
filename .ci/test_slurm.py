"""The Slurm profile on real daemons. Run it through .ci/slurm."""

import contextlib
import ipaddress
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest
from workflow.support import ODEBIAS, SLOW_EULER, execute, posterior, start, wait_for, write_study

CONFIGURATION = """
ClusterName=odebias
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
MinJobAge=3600
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]


def ask(*words):
    return subprocess.run(words, capture_output=True, text=True, timeout=60).stdout.strip()


def jobs(*options):
    """Id and comment, which names the rule."""
    return [line.split(" ", 1) for line in ask("squeue", "--noheader", "--format=%i %k", *options).splitlines()]


def stop(daemon):
    family = psutil.Process(daemon.pid).children(recursive=True) if daemon.poll() is None else []
    daemon.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        daemon.wait(15)
    for process in (*family, daemon):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def stop_orphans(home):
    """Without cgroups, Slurm loses track of some processes of a cancelled job. Our folder is on their PATH."""
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.environ().get("PATH", "").startswith(f"{home}/bin:") and process.pid != os.getpid():
                process.kill()


def cancel_all():
    for number, _ in jobs():
        ask("scancel", number)
    wait_for(lambda: not jobs())


@pytest.fixture(scope="module", autouse=True)
def cluster():
    assert ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a time limit stops the daemons too
    with contextlib.ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        home.chmod(0o755)
        stack.callback(stop_orphans, home)
        for folder in ("state", "spool", "bin"):
            (home / folder).mkdir()
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        host, file = socket.gethostname().partition(".")[0], home / "slurm.conf"
        file.write_text(CONFIGURATION.format(home=home, host=host, ports=free_ports()))
        # The executor drops SLURM_CONF from its jobs' environment.
        (home / "bin" / "srun").write_text(f'#!/bin/sh\nSLURM_CONF={file} exec {shutil.which("srun")} "$@"\n')
        (home / "bin" / "srun").chmod(0o755)
        environment = stack.enter_context(pytest.MonkeyPatch.context())
        environment.setenv("SLURM_CONF", str(file))
        environment.setenv("PATH", f"{home}/bin:{os.environ['PATH']}:/usr/sbin")

        def launch(*words):
            daemon = subprocess.Popen(words, stdin=subprocess.DEVNULL, start_new_session=True)
            stack.callback(stop, daemon)
            return daemon

        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
        munge = launch("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files)
        wait_for((home / "munge.socket").exists, munge)
        daemons = [launch("slurmctld", "-D"), launch("slurmd", "-D")]
        wait_for(lambda: ask("sinfo", "--noheader", "--format=%t") == "idle" or any(each.poll() for each in daemons))
        stack.callback(cancel_all)
        for daemon in daemons:
            sockets = psutil.Process(daemon.pid).net_connections()
            assert all(ipaddress.ip_address(each.laddr.ip).is_loopback for each in sockets), sockets
        yield


@contextlib.contextmanager
def run_until_checkpoint(folder):
    write_study(folder, solvers={"euler": None, "slow euler": SLOW_EULER}, sample={"ess": 3000})
    profile = ("--profile", "profiles/slurm", "--slurm-init-seconds-before-status-checks", 1)
    run = start(folder, *ODEBIAS, "run", "--cores", 2, "--", *profile, "--seconds-between-status-checks", 1)
    try:
        wait_for((folder / "results/flu/slow euler/checkpoint.npz").exists, run)
        yield run
    finally:
        run.kill()
        print((folder / "results/.odebias/snakemake.log").read_text())


def test_a_cancelled_job_is_tried_again_and_gives_the_local_result(tmp_path):
    with run_until_checkpoint(tmp_path) as run:
        (number,) = [number for number, comment in jobs() if "sample" in comment and "euler" in comment]
        ask("scancel", number)
        output = run.communicate(timeout=800)[0]
        assert run.returncode == 0, output
    assert posterior(tmp_path / "results/flu/slow euler").attrs["resumed_from"] > 0
    # One group before sampling, two solvers, the retry, and one group after.
    assert len(jobs("--states=all")) == 5

    execute(tmp_path, *ODEBIAS, "run", "--out", "local")
    assert (tmp_path / "results/bias.csv").read_text() == (tmp_path / "local/bias.csv").read_text()


def test_ctrl_c_cancels_the_jobs(tmp_path):
    with run_until_checkpoint(tmp_path) as run:
        os.killpg(run.pid, signal.SIGINT)
        output = run.communicate(timeout=100)[0]
    assert run.returncode == 130, output
    wait_for(lambda: not jobs())
    assert not (tmp_path / "results/flu/slow euler/posterior.nc").exists()
