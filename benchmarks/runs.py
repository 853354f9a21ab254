"""`odebias run` on influenza_1978, from start to index, with an empty and a warm cache. It needs an idle machine.

python benchmarks/runs.py [--beside PYTHON] [--repeats 1]

PYTHON is that of an environment in which another version is installed. The versions take turns.
"""

import contextlib
import csv
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from harness import STUDIES, parser, print_machine, print_table, require

CHECKOUT = STUDIES.parents[1]


class Run(NamedTuple):
    clock: float
    processor: float
    verdicts: dict[tuple[str, str, str], str]  # by study, solver and quantity


def run(study: Path, cache: Path, python: Path | None = None) -> Run:
    """With an empty results folder, and by default with this checkout."""
    path = "" if python else str(CHECKOUT / "pipeline")
    environment = os.environ | {"PYTHONPATH": path, "ODEBIAS_CACHE": str(cache)}
    with tempfile.TemporaryDirectory() as out:
        before, began = os.times(), time.perf_counter()
        command = [str(python or sys.executable), "-m", "odebias", "run", str(study), "--out", out]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        after, seconds = os.times(), time.perf_counter() - began
        require(done.returncode == 0, done.stderr)
        rows = list(csv.DictReader(Path(out, "bias.csv").read_text().splitlines()))
        require(all(Path(out, row["study"], "figures", "shifts.pdf").exists() for row in rows), "a figure is missing")
    used = after.children_user + after.children_system - before.children_user - before.children_system
    return Run(seconds, used, {(row["study"], row["solver"], row["quantity"]): row["verdict"] for row in rows})


def print_cores() -> None:
    """The machine, of which a run uses every core."""
    with contextlib.redirect_stdout(io.StringIO()) as line:
        print_machine("snakemake")
    print(line.getvalue().replace("One core", f"{os.cpu_count()} cores"), end="")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--beside", type=Path)
    arguments.add_argument("--repeats", type=int, default=1)
    options = arguments.parse_args()
    versions = {"this": None} | ({"other": options.beside.absolute()} if options.beside else {})
    runs: dict[tuple[str, str], list[Run]] = {}
    for _ in range(options.repeats):
        with tempfile.TemporaryDirectory() as caches:
            for cache in ("empty", "warm"):
                for version, python in versions.items():
                    found = run(STUDIES / "influenza_1978.yaml", Path(caches, version), python)
                    verdicts = [found.verdicts["influenza_1978", solver, "beta"] for solver in ("euler_tenth", "rk45")]
                    require(verdicts == ["biased", "negligible"], f"the verdicts of {version} version are {verdicts}")
                    runs.setdefault((cache, version), []).append(found)
    clocks = {key: statistics.median(each.clock for each in found) for key, found in runs.items()}
    print_table(
        ["cache", "version", "clock (s)", "processor (s)", "clock ÷ this version's"],
        [
            [
                *key,
                f"{clocks[key]:.1f}",
                f"{statistics.median(each.processor for each in found):.1f}",
                f"{clocks[key] / clocks[key[0], 'this']:.1f}",
            ]
            for key, found in runs.items()
        ],
    )
    print_cores()


if __name__ == "__main__":
    main()
