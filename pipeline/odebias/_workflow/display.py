"""Show how far a run has come: one line that is redrawn on a terminal, and a line now and then in a log."""

import shutil
import sys
import time
from dataclasses import dataclass, field

from odebias._files import modified
from odebias._workflow.jobs import Job
from odebias._workflow.stages import progress_file

# Rough seconds for a job. They are rescaled by the pace so far.
_SECONDS = {"estimate": 3, "sample": 7, "advise": 8, "replicate": 30, "report": 12}
_OTHER_SECONDS = 1.5
_LOG_INTERVAL = 20.0


@dataclass
class Display:
    pending: list[Job]
    cores: int
    began: float  # by the clock of the file system, which on a cluster may differ from ours
    is_terminal: bool = field(default_factory=sys.stderr.isatty)

    def __post_init__(self) -> None:
        self._total, self._work = len(self.pending), _work(self.pending)
        self._started = self._logged = time.monotonic()

    def update(self) -> None:
        self.pending = [job for job in self.pending if not self._is_done(job)]
        now = time.monotonic()
        running = [job for job in self.pending if self._is_running(job)]
        names = ", ".join(f"{job.case.name} {job.label}" for job in running[:3])
        left = _duration(self._seconds_left(running, now))
        line = f"{self._total - len(self.pending)} of {self._total} jobs done"
        line += f", about {left} left" if self.pending else ""
        line += f": {names}" if names else ""
        if self.is_terminal:
            print(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K", end="", file=sys.stderr, flush=True)
        elif now - self._logged > max(_LOG_INTERVAL, (now - self._started) / 10):
            print(line, file=sys.stderr, flush=True)
            self._logged = now

    def close(self) -> None:
        if self.is_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def _is_done(self, job: Job) -> bool:
        return modified(job.stamp) >= self.began

    def _is_running(self, job: Job) -> bool:
        """A job writes to its log only as it fails."""
        try:
            status = job.log.stat()
        except OSError:
            return False
        return status.st_mtime >= self.began and status.st_size == 0

    def _seconds_left(self, running: list[Job], now: float) -> float:
        left = _work(self.pending)
        # The guess counts as a minute of evidence, so that the first slow job does not swing the estimate.
        pace = (now - self._started + 60) / (self._work - left + 60 * self.cores)
        return max([left * pace, *map(_own_estimate, running)])


def _work(jobs: list[Job]) -> float:
    return sum(_SECONDS.get(job.stage, _OTHER_SECONDS) for job in jobs)


def _own_estimate(job: Job) -> float:
    try:
        return float(progress_file(job).read_text())
    except (OSError, ValueError):
        return 0.0


def _duration(seconds: float) -> str:
    return f"{5 * round(seconds / 5) or 5} s" if seconds < 90 else f"{seconds / 60:.0f} min"
