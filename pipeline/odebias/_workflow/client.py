"""What a rule runs: hand the job to the run's warm process, or else become the job.

It is run as a script without site-packages, so that it starts in a few milliseconds. It imports nothing of odebias.
"""

import contextlib
import marshal
import os
import signal
import socket
import struct
import sys

VARIABLE = "ODEBIAS_SERVER"
# -P keeps the results folder off the import path.
JOB = [sys.executable, "-P", "-m", "odebias", "job"]
CLIENT = [sys.executable, "-I", "-S", __file__]
ACCEPTED = b"+"


def peer(connection: socket.socket) -> tuple[int, int]:
    """The process and the user at the other end, as the kernel tells them."""
    process, user, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return process, user


def _hand_over(name: str, arguments: list[str]) -> socket.socket | None:
    """The connection to the process that does the job, if one took it."""
    with contextlib.suppress(OSError):
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(f"\0{name}")
        if peer(connection)[1] == os.getuid() and connection.recv(1) == ACCEPTED:
            socket.send_fds(connection, [ACCEPTED], [1, 2])
            connection.sendall(marshal.dumps((arguments, os.getcwd(), dict(os.environ))))  # noqa: PTH109
            return connection
    return None


def _main(arguments: list[str]) -> int:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a run in the background ignores Ctrl-C
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    connection = _hand_over(os.environ[VARIABLE], arguments) if VARIABLE in os.environ else None
    if connection is None:
        os.execv(JOB[0], [*JOB, *arguments])
    with contextlib.suppress(OSError):
        if status := connection.recv(1):
            return status[0]
    return 1  # it crashed, or was killed


if __name__ == "__main__":
    sys.exit(_main(sys.argv[1:]))
