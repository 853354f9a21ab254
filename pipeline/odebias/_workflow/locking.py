"""One run at a time in a results folder, and no job that outlives its run."""

import os
import socket
import threading
import time
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from odebias._errors import Problem, UserError

STATE_FOLDER = ".odebias"
_VARIABLE = "ODEBIAS_RUN"


def lock_results(out: Path) -> FileLock:
    """The system releases this lock when its process dies, so there is never one to clear by hand."""
    (out / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / STATE_FOLDER / "lock", thread_local=False)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        remedy = "Wait for it to end, or choose another folder with --out."
        raise UserError(Problem("is locked: another run is working in this folder.", remedy, str(out))) from None
    return lock


def run_identity() -> dict[str, str]:
    """The environment by which a process that this one starts can watch it."""
    return {_VARIABLE: f"{socket.gethostname()}:{os.getpid()}"}


def end_with_run() -> None:
    """If the run that started this process on this machine is killed, stop too. Checkpoints keep the work."""
    host, _, pid = os.environ.get(_VARIABLE, "").rpartition(":")
    if host != socket.gethostname() or not psutil.pid_exists(int(pid)):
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
