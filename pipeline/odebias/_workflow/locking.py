"""One run at a time in a results folder, and no job that outlives its run."""

import os
import socket
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from odebias._errors import Problem, UserError

STATE_FOLDER = ".odebias"
_VARIABLE = "ODEBIAS_RUN"


def lock_results(out: Path) -> ExitStack:
    """Held until it is closed. The system releases it when its process dies, so there is never one to clear by hand."""
    (out / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
    held = ExitStack()
    try:
        held.enter_context(FileLock(out / STATE_FOLDER / "lock", timeout=1, thread_local=False))
    except Timeout:
        remedy = "Wait for it to end, or choose another folder with --out."
        raise UserError(Problem("is locked: another run is working in this folder.", remedy, str(out))) from None
    return held


def require_no_run(out: Path) -> None:
    """For a stage called by hand. Several may work side by side, since each job has a lock of its own."""
    if (out / STATE_FOLDER).exists():
        lock_results(out).close()


def run_identity() -> dict[str, str]:
    """The environment by which a process that this one starts can watch it."""
    return {_VARIABLE: f"{_place()}:{os.getpid()}"}


def _place() -> str:
    """A process id means something only on its machine, and a cluster may keep its jobs' ids apart."""
    return f"{socket.gethostname()}/{os.environ.get('SLURM_JOB_ID', '')}"


def end_with_run() -> None:
    """If the run that started this process on this machine is killed, stop too. Checkpoints keep the work."""
    place, _, pid = os.environ.get(_VARIABLE, "").rpartition(":")
    if place != _place():
        return

    def watch() -> None:
        try:
            run = psutil.Process(int(pid))
            while run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        except psutil.NoSuchProcess:
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
