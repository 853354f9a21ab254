"""Tell the progress line that a process is compiling, which takes far longer than any job's estimate allows."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from odebias._workflow.locking import STATE_FOLDER


def compiling_file(out: Path) -> Path:
    return out / STATE_FOLDER / "compiling"


@contextmanager
def announcing_compilation(path: Path) -> Iterator[None]:
    """The file exists while Numba compiles. Loading from its cache is no such event."""
    from numba.core import event

    class Announcer(event.Listener):
        depth = 0

        def on_start(self, event: Any) -> None:
            self.depth += 1
            path.parent.mkdir(exist_ok=True)
            path.touch()

        def on_end(self, event: Any) -> None:
            self.depth -= 1
            if not self.depth:
                path.unlink(missing_ok=True)

    with event.install_listener("numba:compile", Announcer()):
        yield
