"""Tell the progress line that a process is compiling, which takes far longer than any job's estimate allows."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from odebias._native.cache import announcers
from odebias._workflow.locking import STATE_FOLDER


def compiling_file(out: Path) -> Path:
    return out / STATE_FOLDER / "compiling"


@contextmanager
def announcing_compilation(path: Path) -> Iterator[None]:
    """The file exists while code is compiled. Loading it from the cache is no such event."""

    @contextmanager
    def announce() -> Iterator[None]:
        path.parent.mkdir(exist_ok=True)
        path.touch()
        try:
            yield
        finally:
            path.unlink(missing_ok=True)

    announcers.append(announce)
    try:
        yield
    finally:
        announcers.remove(announce)
