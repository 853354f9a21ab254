"""The cost of planning a study that is split by region. No job runs.

python benchmarks/regions.py [--regions 20 200]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from harness import STUDIES, parser, print_machine, print_table, require, use_one_core


def write_study(folder: Path, regions: int) -> None:
    """The influenza study, with its counts once for each region."""
    study = yaml.safe_load((STUDIES / "influenza_1978.yaml").read_text())
    header, *rows = (STUDIES / study["data"]["file"]).read_text().splitlines()
    lines = [f"region,{header}", *(f"Region {number},{row}" for number in range(regions) for row in rows)]
    (folder / "regions.csv").write_text("\n".join(lines))
    study["data"] |= {"file": "regions.csv", "split_by": "region"}
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))


def measure(folder: Path, *options: str) -> tuple[str, float]:
    """The output of `odebias run`, and the processor seconds of it and its children."""
    before = os.times()
    done = subprocess.run(
        [sys.executable, "-m", "odebias", "run", *options], cwd=folder, capture_output=True, text=True
    )
    after = os.times()
    require(done.returncode == 0, done.stderr)
    return done.stdout, after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--regions", type=int, nargs="+", default=[20, 200])
    use_one_core()
    rows = []
    for regions in arguments.parse_args().regions:
        with tempfile.TemporaryDirectory() as name:
            write_study(Path(name), regions)
            listed, ours = measure(Path(name), "--dry-run")
            _, whole = measure(Path(name), "--", "--dry-run", "--quiet")
        require(listed.count(": report") == regions, "a region is missing from the plan")
        rows.append([regions, listed.count(": "), f"{ours:.1f}", f"{whole:.1f}"])
    print_table(["regions", "jobs", "finding what is out of date (s)", "with Snakemake's graph (s)"], rows)
    print_machine("snakemake")


if __name__ == "__main__":
    main()
