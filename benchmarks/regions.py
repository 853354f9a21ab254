"""A study that is split by region, from start to index, with a warm cache. It needs an idle machine.

python benchmarks/regions.py [--regions 20 200]

Each region has the influenza counts, the reference and one solver, `ess: 1000`, and a report of its own.
"""

import tempfile
from pathlib import Path

import yaml
from harness import STUDIES, parser, print_table, require
from runs import print_cores, run


def write_study(folder: Path, regions: int) -> Path:
    study = yaml.safe_load((STUDIES / "influenza_1978.yaml").read_text())
    header, *rows = (STUDIES / study["data"]["file"]).read_text().splitlines()
    lines = [f"region,{header}", *(f"Region {number},{row}" for number in range(regions) for row in rows)]
    (folder / "regions.csv").write_text("\n".join(lines))
    study["data"] |= {"file": "regions.csv", "split_by": "region"}
    study |= {"solvers": {"euler_tenth": study["solvers"]["euler_tenth"]}, "sample": {"ess": 1000}}
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return folder / "study.yaml"


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--regions", type=int, nargs="+", default=[20, 200])
    counts, rows = arguments.parse_args().regions, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(write_study(folder, 1), folder / "cache")
        for regions in counts:
            found = run(write_study(folder, regions), folder / "cache")
            verdicts = [verdict for (_, *row), verdict in found.verdicts.items() if row == ["euler_tenth", "beta"]]
            require(verdicts == ["biased"] * regions, "a region is missing, or has another verdict")
            rows.append([regions, f"{found.clock:.0f}", f"{found.processor:.0f}", f"{found.processor / regions:.1f}"])
    print_table(["regions", "clock (s)", "processor (s)", "processor for each region (s)"], rows)
    print_cores()


if __name__ == "__main__":
    main()
