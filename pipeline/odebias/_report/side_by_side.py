"""Share independent tasks among forks of this process. Threads would not help, since the tasks are Python."""

import os
import pickle
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import IO, NoReturn, TypeVar

Result = TypeVar("Result")
_MOST_SHARED = 256  # a task's number is one byte


def side_by_side(
    tasks: Sequence[Callable[[], Result]], cores: int, first: Callable[[], object] = lambda: None
) -> list[Result]:
    """The forks begin at once, and this process joins them after `first`.

    This process does again any task that a fork failed at, so that its error is raised here.
    """
    with ExitStack() as stack:
        queue = _pipe_holding(bytes(range(min(len(tasks), _MOST_SHARED))), stack)
        forks = [_start(tasks, queue, stack) for _ in range(min(cores, len(tasks)) - 1) if sys.platform == "linux"]
        first()
        results = _take(tasks, queue)
        for has_ended, store in forks:
            has_ended.read()
            store.seek(0)
            with suppress(EOFError, pickle.UnpicklingError):
                results |= pickle.load(store)
    return [results[number] if number in results else task() for number, task in enumerate(tasks)]


def _pipe(stack: ExitStack) -> tuple[IO[bytes], IO[bytes]]:
    reading, writing = os.pipe()
    return stack.enter_context(os.fdopen(reading, "rb", 0)), stack.enter_context(os.fdopen(writing, "wb", 0))


def _pipe_holding(content: bytes, stack: ExitStack) -> IO[bytes]:
    reading, writing = _pipe(stack)
    writing.write(content)
    writing.close()
    return reading


def _take(tasks: Sequence[Callable[[], Result]], queue: IO[bytes]) -> dict[int, Result]:
    return {number: tasks[number]() for (number,) in iter(lambda: queue.read(1), b"")}


def _start(tasks: Sequence[Callable[[], Result]], queue: IO[bytes], stack: ExitStack) -> tuple[IO[bytes], IO[bytes]]:
    """A pipe that closes as the fork ends, and the file of its results."""
    store = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    (has_ended, held_by_fork), (lifeline, held_by_parent) = _pipe(stack), _pipe(stack)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # other threads only watch the run
        process = os.fork()
    if process == 0:
        try:
            held_by_parent.close()
            threading.Thread(target=_end_with, args=[lifeline], daemon=True).start()
            pickle.dump(_take(tasks, queue), store)
            store.flush()
        finally:
            os._exit(0)
    held_by_fork.close()
    stack.callback(_end, process)
    return has_ended, store


def _end_with(lifeline: IO[bytes]) -> NoReturn:
    """It closes when the parent ends, however that happens."""
    lifeline.read()
    os._exit(1)


def _end(process: int) -> None:
    os.kill(process, signal.SIGKILL)
    os.waitpid(process, 0)
