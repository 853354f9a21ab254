"""Keep a warm process for as long as a run lasts."""

import contextlib
import csv
import json
import os
import pickle
import socket
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from odebias._files import write_text
from odebias._workflow.client import VARIABLE
from odebias._workflow.locking import run_identity

if TYPE_CHECKING:
    from odebias._workflow.jobs import Job

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_ELSEWHERE = ("--profile", "--executor", "-e")


def is_local(options: Sequence[str]) -> bool:
    return "SNAKEMAKE_PROFILE" not in os.environ and not any(each.startswith(_ELSEWHERE) for each in options)


def wants_server(options: Sequence[str]) -> bool:
    """Only Linux forks safely once the libraries are loaded, and a cluster's jobs run elsewhere."""
    return sys.platform == "linux" and is_local(options) and os.environ.get("ODEBIAS_FORK") != "0"


class Server:
    """It can be started before the run knows its jobs, so that the two import their libraries side by side."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._name = f"odebias-{uuid.uuid4().hex}"

    def start(self) -> "subprocess.Popen[bytes]":
        if self._process is None:
            self._ledger = tempfile.TemporaryFile("a+")  # noqa: SIM115
            with socket.socket(socket.AF_UNIX) as listener:
                listener.bind(f"\0{self._name}")  # it has no file, so a killed run leaves none
                listener.listen(socket.SOMAXCONN)
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "odebias._cli.server", str(listener.fileno())],
                    stdin=subprocess.PIPE,
                    stdout=self._ledger,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | dict.fromkeys(_THREADS, "1") | run_identity(),
                    pass_fds=[listener.fileno()],
                )
        return self._process

    @contextlib.contextmanager
    def serving(
        self, jobs: Sequence["Job"], out: Path, cores: int, environment: Mapping[str, str]
    ) -> Iterator[dict[str, str]]:
        """Gives the variable by which the jobs find it."""
        from odebias._workflow.server_warm_up import Needs

        try:
            order = (Needs.of(jobs), out.absolute(), cores, {**environment, **dict.fromkeys(_THREADS, "1")})
            stream = self.start().stdin
            assert stream is not None
            with contextlib.suppress(BrokenPipeError), stream:  # if it has died, the jobs do without it
                pickle.dump(order, stream)
            yield {VARIABLE: self._name}
        finally:
            self.close()

    def close(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        with contextlib.suppress(psutil.Error):
            for job in psutil.Process(process.pid).children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    job.kill()
        with process:
            process.kill()
        with self._ledger as ledger:
            ledger.seek(0)
            for line in ledger:
                with contextlib.suppress(OSError, ValueError):
                    _correct_benchmark(*json.loads(line))


def _correct_benchmark(log: str, megabytes: float, seconds: float) -> None:
    """Snakemake has measured the client. Only its times by the clock hold for the job."""
    path = Path(log).with_suffix(".tsv")
    (row,) = csv.DictReader(path.read_text().splitlines(), delimiter="\t")
    row |= dict.fromkeys(("max_vms", "max_uss", "max_pss", "io_in", "io_out", "mean_load"), "NA")
    row |= {"max_rss": f"{megabytes:.2f}", "cpu_time": f"{seconds:.2f}"}
    write_text(path, "".join("\t".join(cells) + "\n" for cells in (row, row.values())))
