"""Keep a warm process for as long as a run lasts."""

import contextlib
import csv
import json
import os
import socket
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import psutil

from odebias._files import write_text
from odebias._workflow.client import VARIABLE
from odebias._workflow.locking import STATE_FOLDER

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_ELSEWHERE = ("--profile", "--executor", "-e")


def wants_server(options: Sequence[str]) -> bool:
    """Only Linux forks safely once the libraries are loaded, and a cluster's jobs run elsewhere."""
    is_local = "SNAKEMAKE_PROFILE" not in os.environ and not any(each.startswith(_ELSEWHERE) for each in options)
    return sys.platform == "linux" and is_local and os.environ.get("ODEBIAS_FORK") != "0"


@contextlib.contextmanager
def serving(stages: Iterable[str], out: Path, environment: Mapping[str, str]) -> Iterator[dict[str, str]]:
    """Gives the variable by which the jobs find it."""
    name, state = f"odebias-{uuid.uuid4().hex}", out.absolute() / STATE_FOLDER
    with tempfile.TemporaryFile("a+") as ledger:
        with socket.socket(socket.AF_UNIX) as listener, (state / "server.log").open("w") as log:
            listener.bind(f"\0{name}")  # it has no file, so a killed run leaves none
            listener.listen(socket.SOMAXCONN)
            command = [sys.executable, "-P", "-m", "odebias._cli.server", str(listener.fileno())]
            server = subprocess.Popen(
                [*command, str(state.parent), *dict.fromkeys(stages)],
                stdin=subprocess.DEVNULL,
                stdout=ledger,
                stderr=log,
                env={**environment, **dict.fromkeys(_THREADS, "1")},
                pass_fds=[listener.fileno()],
            )
        try:
            yield {VARIABLE: name}
        finally:
            with contextlib.suppress(psutil.Error):
                for job in psutil.Process(server.pid).children():
                    with contextlib.suppress(psutil.Error):
                        job.kill()
            server.kill()
            server.wait()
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
