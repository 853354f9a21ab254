"""The clock behind `sampling_time`, which leaves compilation out."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from odebias._native.cache import announcers


class Stopwatch:
    """While it is entered, it also stops for whatever is compiled unforeseen."""

    def __init__(self) -> None:
        self._began = time.perf_counter()

    def __enter__(self) -> Self:
        announcers.append(self.stopped)
        return self

    def __exit__(self, *error: object) -> None:
        announcers.remove(self.stopped)

    def __call__(self) -> float:
        return time.perf_counter() - self._began

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Stops may overlap, as when several threads wait for one compilation."""
        reading = self()
        yield
        self._began = time.perf_counter() - reading
