"""The warm process. It imports the libraries and loads the solvers once, and forks for each job of its run.

It runs no user's study itself, so a job that crashes takes no other with it. A job that it does not accept, or that
finds it gone, runs as a new process.
"""

import contextlib
import gc
import importlib
import json
import marshal
import os
import pickle
import resource
import signal
import socket
import sys
import threading
import traceback
import warnings
from pathlib import Path
from typing import NoReturn

import psutil

from odebias._cli.main import main
from odebias._workflow.client import ACCEPTED, peer
from odebias._workflow.locking import STATE_FOLDER, end_with_run
from odebias._workflow.server_warm_up import look_ahead, warm_up

_ALLOCATIONS_TO_COLLECT = 50_000  # a job is short, and Python's default of 700 costs it a tenth of its time


def serve(listener: socket.socket, run: int) -> NoReturn:
    """The process `run` tells on the standard input what its jobs need, once it knows."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run ends it
    end_with_run()
    gc.disable()  # imports leave next to no garbage
    importlib.import_module("odebias._cli.commands")
    needs, out, cores, environment = pickle.load(sys.stdin.buffer)
    os.environ.update(environment)
    with (out / STATE_FOLDER / "server.log").open("w") as log:
        os.dup2(log.fileno(), 2)
    warm_up(needs, out, cores)
    gc.freeze()  # a collection would make each job copy the memory that it shares
    gc.set_threshold(_ALLOCATIONS_TO_COLLECT)
    gc.enable()
    signal.signal(signal.SIGCHLD, _collect_ended_jobs)
    while True:
        connection, _ = listener.accept()
        with connection:
            arguments = _arguments(connection)
            if is_from_run(connection, run) and _fork() == 0:
                try:
                    listener.close()
                    _work(connection)
                finally:
                    os._exit(1)
        look_ahead(needs, arguments)
        gc.freeze()


def _arguments(connection: socket.socket) -> list[str]:
    with contextlib.suppress(psutil.Error):
        return psutil.Process(peer(connection)[0]).cmdline()
    return []


def is_from_run(connection: socket.socket, run: int) -> bool:
    """Anybody can connect. A cluster's job that lands on this machine must stay in its own allocation, too."""
    process, user = peer(connection)
    with contextlib.suppress(psutil.Error):
        return user == os.getuid() and run in (parent.pid for parent in psutil.Process(process).parents())
    return False


def _collect_ended_jobs(*_: object) -> None:
    """A job tells its client how it ended. Waiting for it only adds its processor time to the run's."""
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _fork() -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # the one other thread only watches the run
        return os.fork()


def _work(connection: socket.socket) -> None:
    """Take the client's place, do its job, and send it the exit status."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    connection.sendall(ACCEPTED)
    streams = socket.recv_fds(connection, 1, 2)[1]
    with connection.makefile("rb") as request:
        arguments, folder, environment = marshal.load(request)
    threading.Thread(target=_end_with_client, args=[connection], daemon=True).start()
    ledger = os.dup(1)
    for own, theirs in enumerate(streams, start=1):
        os.dup2(theirs, own)
    # The old objects remember what kind of file they had.
    sys.stdout, sys.stderr = (
        open(number, "w", buffering=1, errors="backslashreplace", closefd=False)  # noqa: SIM115
        for number in (1, 2)
    )
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    try:
        status = main(["job", *arguments])
    except BaseException:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    sys.stderr.flush()
    if status == 0:
        used, log = resource.getrusage(resource.RUSAGE_SELF), str(Path("/proc/self/fd/1").readlink())
        seconds = sum(os.times()[:4])  # with those of its own forks
        os.write(ledger, f"{json.dumps([log, used.ru_maxrss / 1024, seconds])}\n".encode())
    connection.sendall(bytes([status]))


def _end_with_client(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        connection.recv(1)
    os._exit(1)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])), os.getppid())
