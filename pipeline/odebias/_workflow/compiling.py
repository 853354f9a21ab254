"""Tell the progress line that a process is compiling, which takes longer than any job's estimate allows."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from odebias._files import modified
from odebias._native.cache import announcers
from odebias._workflow.locking import STATE_FOLDER


def is_compiling(out: Path, since: float) -> bool:
    """An older mark is that of a killed process."""
    return any(modified(mark) >= since for mark in (out / STATE_FOLDER).glob("compiling-*"))


@contextmanager
def announcing_compilation(out: Path) -> Iterator[list[Path]]:
    """Each process keeps a mark in the results while it compiles. Gives the list of the marks made so far."""
    marks: list[Path] = []

    @contextmanager
    def announce() -> Iterator[None]:
        marks.append(mark := out / STATE_FOLDER / f"compiling-{os.getpid()}")
        mark.parent.mkdir(exist_ok=True)
        mark.touch()
        try:
            yield
        finally:
            mark.unlink(missing_ok=True)

    announcers.append(announce)
    try:
        yield marks
    finally:
        announcers.remove(announce)
