"""Drive the Snakefile for `odebias run` and `odebias calibrate`."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import platformdirs
import psutil

from odebias._errors import Problem, UserError
from odebias._files import modified
from odebias._native.cache import cache_folder
from odebias._workflow.bundled import PROFILES, SNAKEFILE
from odebias._workflow.client import CLIENT, JOB
from odebias._workflow.display import REDRAW_SECONDS, Display
from odebias._workflow.failure_logs import job_failure, snakemake_failure
from odebias._workflow.jobs import Job
from odebias._workflow.locking import STATE_FOLDER
from odebias._workflow.needed_jobs import pending_jobs, write_plan
from odebias._workflow.server_lifetime import Server, wants_server

_RULES = {"index": "all", "calibrate": "calibrate"}
# With one of these, Snakemake answers a question and makes no results.
_QUESTION = re.compile(
    r"-[pF]*n[pF]*|-[lShDv]|--(dry-?run|(d3)?dag|(rule|file)graph|(detailed-)?summary|lint|list.*|help|version|report)"
)
_TALKATIVE = {"--verbose", "-p", "--printshellcmds"}
_SECONDS_TO_STOP = 20
_MOST_FAILURES = 5


def is_question(options: Sequence[str]) -> bool:
    return any(_QUESTION.fullmatch(option.partition("=")[0]) for option in options)


def run_workflow(
    targets: Mapping[str, list[Job]],
    target: str,
    pending: list[Job],
    out: Path,
    cores: int,
    options: Sequence[str],
    server: Server,
) -> None:
    """Bring one of `targets` up to date. `pending` are the jobs that it lacks. The caller holds the lock on `out`."""
    if not pending and not options and (target != "index" or _index_is_current(out, targets[target])):
        return
    plan = write_plan(targets, out, cores)
    command = [
        *(sys.executable, "-P", "-m", "odebias._workflow.snakemake_process", _RULES.get(target, f"until_{target}")),
        *("--snakefile", str(SNAKEFILE), "--workflow-profile", str(PROFILES / "default")),
        *("--directory", plan.folder, "--cores", str(cores), *map(_with_bundled_profile, options)),
    ]
    environment = os.environ | plan.environment() | _cache_environment()
    log, began = out / STATE_FOLDER / "snakemake.log", modified(plan.path)
    is_shown = is_question(options) or not _TALKATIVE.isdisjoint(options)
    with contextlib.ExitStack() as held:
        held.callback(_remove_partial_files, out, pending)
        if wants_server(options) and not is_question(options):
            environment |= held.enter_context(server.serving(pending, out, cores, environment))
        output = None if is_shown else held.enter_context(log.open("w"))
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment)
        _follow(process, None if is_shown else Display(pending, cores, began))
    if is_question(options):
        if process.returncode != 0:
            raise UserError(Problem(f"Snakemake ended with status {process.returncode}."))
    elif process.returncode != 0:
        raise UserError(*(_account_for_failures(targets[target], target, began, out) or [snakemake_failure(log)]))
    elif not options and (left := pending_jobs(targets[target])):  # an option may have asked for less
        raise UserError(Problem(f"Snakemake ended with {len(left)} jobs not done.", f"Its log is {log}"))


def _index_is_current(out: Path, targets: list[Job]) -> bool:
    newest = max((modified(path) for job in targets for path in job.outputs), default=0.0)
    return min(modified(out / "index.html"), modified(out / "bias.csv")) >= newest


def _with_bundled_profile(option: str) -> str:
    """`profiles/slurm` works outside a checkout too."""
    match = re.fullmatch(r"(--profile=)?(profiles/(\w+))/?", option)
    if match and not Path(match[2]).exists() and (PROFILES / match[3]).is_dir():
        return f"{match[1] or ''}{PROFILES / match[3]}"
    return option


def _cache_environment() -> dict[str, str]:
    """Snakemake cannot start without a cache. Where the user's is not writable, it shares the compiled code's."""
    chosen = os.environ.get("ODEBIAS_CACHE")
    try:
        tempfile.TemporaryFile(dir=platformdirs.user_cache_dir("snakemake", ensure_exists=True)).close()
    except OSError:
        root = str(cache_folder())
        return {"ODEBIAS_CACHE": root, "XDG_CACHE_HOME": root, "MPLCONFIGDIR": os.environ.get("MPLCONFIGDIR", root)}
    return {"ODEBIAS_CACHE": str(Path(chosen).absolute())} if chosen else {}  # jobs run in the results folder


def _follow(process: subprocess.Popen, display: Display | None) -> None:
    try:
        while process.poll() is None:
            if display:
                display.update()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(REDRAW_SECONDS + len(display.pending if display else ()) / 1000)
    except KeyboardInterrupt:
        _stop(process)
        raise
    finally:
        if display:
            display.close()


def _stop(process: subprocess.Popen) -> None:
    """Snakemake gets time to cancel what it has submitted. A job here needs none, since it writes atomically."""
    with contextlib.suppress(psutil.Error):
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        for member in family:
            with contextlib.suppress(psutil.Error):
                if any(member.cmdline()[1 : len(command)] == command[1:] for command in (CLIENT, JOB)):
                    member.kill()
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(_SECONDS_TO_STOP)
    process.kill()
    process.wait()


def _remove_partial_files(out: Path, pending: list[Job]) -> None:
    """What killed jobs were writing, in this run or an earlier one."""
    pattern, folders = ".*.partial*", {job.case.folder for job in pending}
    for path in [*out.glob(pattern), *(path for folder in folders for path in folder.rglob(pattern))]:
        path.unlink(missing_ok=True)


def _account_for_failures(wanted: list[Job], target: str, began: float, out: Path) -> list[Problem]:
    """The messages of the jobs that failed. The studies that did finish get their index all the same."""
    left = pending_jobs(wanted)
    failed = [job for job in left if modified(job.log) >= began > modified(job.stamp)]
    problems = [job_failure(f"The job {job.label} of {job.case.name}", job.log) for job in failed[:_MOST_FAILURES]]
    if len(failed) > _MOST_FAILURES:
        problems.append(Problem(f"{len(failed) - _MOST_FAILURES} more jobs failed. See each study's folder logs."))
    index_log = out / STATE_FOLDER / "index.log"
    if not left and modified(index_log) >= began:
        problems.append(job_failure("The job index", index_log))
    if failed and target == "index":
        from odebias._report.index import write_index

        write_index(out)
        if not set(wanted) <= set(left):
            problems.append(Problem(f"The studies that finished are in {(out / 'index.html').absolute()}"))
    return problems
