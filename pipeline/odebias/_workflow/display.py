"""Show how far a run has come: one line that is redrawn on a terminal, and a line now and then in a log."""

import shutil
import sys
import threading
import time
from dataclasses import dataclass, field

from odebias._files import modified, write_text
from odebias._workflow.compiling import is_compiling
from odebias._workflow.jobs import Job
from odebias._workflow.needed_jobs import pending_jobs
from odebias._workflow.stages import ensure, progress_file

# Rough seconds for a job. They are rescaled by the pace so far.
_SECONDS = {"estimate": 0.5, "sample": 1.5, "compare": 1, "advise": 1.5, "replicate": 10, "report": 5}
_OTHER_SECONDS = 0.3
_LOG_INTERVAL = 20.0
REDRAW_SECONDS = 0.5


@dataclass
class Display:
    pending: list[Job]
    cores: int
    began: float  # by the clock of the file system, which on a cluster may differ from ours
    is_terminal: bool = field(default_factory=lambda: sys.stderr.isatty())
    is_serial: bool = False  # the jobs run in their order, and keep no logs

    def __post_init__(self) -> None:
        self._total, self._work = len(self.pending), _work(self.pending)
        self._started = self._logged = self._updated = time.monotonic()

    def update(self) -> None:
        self.pending = [job for job in self.pending if not self._is_done(job)]
        now = time.monotonic()
        running = [job for job in self.pending if self._is_running(job)]
        names = ", ".join(f"{job.case.name} {job.label}" for job in running[:3])
        left = _duration(self._seconds_left(running, now))
        line = f"{self._total - len(self.pending)} of {self._total} jobs done"
        if self.pending and is_compiling(self.pending[0].case.folder.parent, self.began):
            line += ", compiling the solvers for this machine"
            self._started += now - self._updated  # it says nothing of the pace
        elif self.pending:
            line += f", about {left} left"
        self._updated = now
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
        if self.is_serial:
            return job is self.pending[0]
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


def ensure_with_progress(job: Job, cores: int = 1) -> None:
    """For a stage called by hand, which works in this process."""
    if not (pending := [each for each in pending_jobs([job]) if not each.is_current()]):
        return
    job.case.claim_folder()
    write_text(mark := job.stamp.with_name("began"), "")
    display, has_ended = Display(pending, 1, modified(mark), is_serial=True), threading.Event()

    def follow() -> None:
        while not has_ended.wait(REDRAW_SECONDS):
            display.update()

    follower = threading.Thread(target=follow, daemon=True)
    display.update()
    follower.start()
    try:
        ensure(job, cores)
    finally:
        has_ended.set()
        follower.join()
        display.close()


def _work(jobs: list[Job]) -> float:
    return sum(_SECONDS.get(job.stage, _OTHER_SECONDS) for job in jobs)


def _own_estimate(job: Job) -> float:
    try:
        return float(progress_file(job).read_text())
    except (OSError, ValueError):
        return 0.0


def _duration(seconds: float) -> str:
    return f"{5 * round(seconds / 5) or 5} s" if seconds < 90 else f"{seconds / 60:.0f} min"
