"""Whole runs, from start to index, with an empty and then a warm compile cache. It needs an idle machine.

python benchmarks/runs.py [--beside CHECKOUT] [--regions 20 200]

CHECKOUT is that of another version, whose dependencies this environment has too.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import STUDIES, parser, print_machine, print_table, require
from regions import write_study


def measure(checkout: Path, study: Path, cache: Path) -> list[str]:
    """The seconds by the clock, and those of the processor, with an empty results folder."""
    environment = os.environ | {"PYTHONPATH": str(checkout / "pipeline"), "ODEBIAS_CACHE": str(cache)}
    with tempfile.TemporaryDirectory() as out:
        before, began = os.times(), time.perf_counter()
        command = [sys.executable, "-m", "odebias", "run", str(study), "--out", out]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        after, seconds = os.times(), time.perf_counter() - began
        require(done.returncode == 0 and Path(out, "index.html").exists(), done.stderr)
    used = after.children_user + after.children_system - before.children_user - before.children_system
    return [f"{seconds:.1f}", f"{used:.1f}"]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--beside", type=Path)
    arguments.add_argument("--regions", type=int, nargs="*", default=[])
    options, own, rows = arguments.parse_args(), STUDIES.parents[1], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, checkout in {"this": own, "other": options.beside}.items():
            for cache in ("empty", "warm") if checkout else ():
                found = measure(checkout.absolute(), STUDIES / "influenza_1978.yaml", folder / label)
                rows.append([label, f"influenza, {cache} cache", *found])
        for regions in options.regions:
            write_study(folder, regions)
            rows.append(["this", f"{regions} regions", *measure(own, folder / "study.yaml", folder / "this")])
    print_table(["version", "run", "clock (s)", "processor (s)"], rows)
    print_machine("snakemake")


if __name__ == "__main__":
    main()
