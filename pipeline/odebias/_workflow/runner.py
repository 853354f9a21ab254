"""Drive the Snakefile for `odebias run` and `odebias calibrate`."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import psutil

from odebias._errors import Problem, UserError
from odebias._workflow.bundled import SNAKEFILE
from odebias._workflow.display import Display, modified
from odebias._workflow.jobs import Job
from odebias._workflow.locking import STATE_FOLDER, lock_results, run_identity
from odebias._workflow.plan import Plan, relative_outputs
from odebias._workflow.planning import with_needs

# With one of these, Snakemake's own output is what the user asked for.
_QUESTIONS = {
    "-n", "-np", "--dry-run", "--dryrun", "--dag", "--rulegraph", "--filegraph", "--summary", "-S", "--lint",
    "--list-rules", "-l", "--help", "-h", "--verbose", "-p", "--printshellcmds",
}  # fmt: skip
_SECONDS_TO_STOP = 20
_LOG_LINES = 30


def pending_jobs(targets: list[Job]) -> list[Job]:
    """The jobs that are missing or out of date, and those that use their results."""
    pending: dict[Job, None] = {}
    for job in with_needs(targets):
        if not job.is_current() or any(need in pending for need in job.needs()):
            pending[job] = None
    return list(pending)


def is_question(options: Sequence[str]) -> bool:
    return not _QUESTIONS.isdisjoint(options)


def run_workflow(plan: Plan, rule: str, targets: list[Job], out: Path, cores: int, options: Sequence[str]) -> int:
    """Bring `targets` up to date through the Snakefile's `rule`. Returns the number of jobs that needed doing."""
    with lock_results(out) as lock:
        try:
            pending = pending_jobs(targets)
            if pending or options or (rule == "all" and not _index_is_current(out, targets)):
                plan.write(out / STATE_FOLDER / "plan.json")
                _run_snakemake(_command(rule, pending, out, cores, options), pending, out, cores, is_question(options))
            return len(pending)
        finally:
            lock.release(force=True)


def _index_is_current(out: Path, targets: list[Job]) -> bool:
    newest = max((modified(path) for job in targets for path in job.outputs), default=0.0)
    return min(modified(out / "index.html"), modified(out / "bias.csv")) >= newest


def _command(rule: str, pending: list[Job], out: Path, cores: int, options: Sequence[str]) -> list[str]:
    # Our fingerprints decide what is out of date: they also know of stages that were called by hand.
    waiting = set(pending)
    first = [job for job in pending if waiting.isdisjoint(job.needs())]
    forced = [relative_outputs([job])[0] for job in first]
    return [
        *(sys.executable, "-P", "-m", "odebias._workflow.scheduler", rule),
        *("--snakefile", str(SNAKEFILE), "--directory", str(out.absolute()), "--cores", str(cores)),
        *(["--forcerun", *forced] if forced else []),
        *("--rerun-triggers", "mtime", "--rerun-incomplete", "--nolock", "--keep-going", "--scheduler", "greedy"),
        *options,
    ]


def _run_snakemake(command: list[str], pending: list[Job], out: Path, cores: int, is_visible: bool) -> None:
    log, display = out / STATE_FOLDER / "snakemake.log", Display(pending, cores, time.time() - 0.02)
    environment = os.environ | run_identity() | {"ODEBIAS_PLAN": str((out / STATE_FOLDER / "plan.json").absolute())}
    with log.open("w") as stream:
        output = None if is_visible else stream
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment)
    try:
        while process.poll() is None:
            if not is_visible:
                display.update()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.5 + len(pending) / 1000)
    except KeyboardInterrupt:
        _stop(process)
        raise
    finally:
        display.close()
        for leftover in out.rglob(".*.partial*"):  # of a job that was killed
            if modified(leftover) < display.began or process.returncode != 0:
                leftover.unlink(missing_ok=True)
    if process.returncode != 0:
        raise UserError(*_failures(pending, display.began, log))


def _stop(process: subprocess.Popen) -> None:
    """Interrupt Snakemake and its jobs, and give them time to tidy up."""
    with contextlib.suppress(psutil.NoSuchProcess):
        scheduler = psutil.Process(process.pid)
        family = [scheduler, *scheduler.children(recursive=True)]
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_TO_STOP)
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def _failures(pending: list[Job], began: float, snakemake_log: Path) -> list[Problem]:
    problems = []
    for job in pending:
        log = job.case.folder / "logs" / f"{job.label}.log"
        if modified(log) >= began and modified(job.stamp) < began:
            message = _tail(log) or "It ended without a message, so it may have been killed for want of memory or time."
            problems.append(Problem(f"the job {job.label} of {job.case.name} failed.\n{message}", f"Its log is {log}."))
    lines = [
        line for line in _tail(snakemake_log).splitlines() if not line.startswith(("Traceback", "  File ", "    "))
    ]
    return problems or [Problem("\n".join(["Snakemake stopped.", *lines[-12:]]), f"Its log is {snakemake_log}.")]


def _tail(path: Path) -> str:
    return "\n".join(path.read_text(errors="replace").strip().splitlines()[-_LOG_LINES:])
