"""Time and peak memory of reading large tables, beside pandas.read_csv on the same files.

    python benchmarks/tables.py [--rows 100000 1000000] [--repeats 3]

Each reading runs in a new process. Imports count towards neither its time nor its memory.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from odebias._data.ingest import ingest, ingest_regions
from odebias._study.load import load_study

DAYS = 1000
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "one region of many": ("regions", {"where": {"region": "Region 7"}}),
    "all regions added up": ("regions", {"repeats": "sum"}),
    "each region (`split_by`)": ("regions", {"split_by": "region"}),
    "line list": ("regions", {"columns": {"cases": {"count": True}}}),
    "one long series of decimals": ("series", {}),
}


def write_tables(folder: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    index = np.arange(rows)
    regions = {
        "date": pd.date_range("2020-01-01", periods=DAYS).strftime("%d/%m/%Y")[index % DAYS],
        "region": [f"Region {number}" for number in index // DAYS],
        "cases": random.poisson(500, rows),
        "deaths": random.poisson(5, rows),
        "rate": random.random(rows).round(4),
    }
    pd.DataFrame(regions).to_csv(folder / "regions.csv", index=False)
    pd.DataFrame({"t": index / 8, "cases": random.random(rows)}).to_csv(folder / "series.csv", index=False)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path, data: dict[str, Any] | None) -> tuple[float, float]:
    """Seconds of processor time, and the megabytes added at the peak. Without `data`, for pandas."""
    study = load_study(
        {
            "model": {"states": {"I": 1}, "equations": {"I": "-I"}},
            "data": {"file": str(path), **(data or {})},
            "observations": {"cases": "normal(I, 1)"},
        }
    )
    memory, started = peak_megabytes(), time.process_time()
    if data is None:
        pd.read_csv(path)
    elif "split_by" in data:
        ingest_regions(study)
    else:
        ingest(study)
    return time.process_time() - started, peak_megabytes() - memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print("| table | rows | seconds | × pandas | peak MB | × pandas |\n|---|--:|--:|--:|--:|--:|")
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:

        def best(name: str, data: dict[str, Any] | None) -> Any:
            runs = [pool.submit(measure, Path(folder, f"{name}.csv"), data).result() for _ in range(options.repeats)]
            return np.min(runs, axis=0)

        for rows in options.rows:
            pool.submit(write_tables, Path(folder), rows).result()  # elsewhere, since a child inherits our peak
            baseline = {name: best(name, None) for name in ("regions", "series")}
            for title, (name, data) in CASES.items():
                seconds, memory = best(name, data)
                slower, larger = seconds / baseline[name][0], memory / max(baseline[name][1], 1)
                print(
                    f"| {title} | {rows:,} | {seconds:.2f} | {slower:.1f} | {memory:.0f} | {larger:.1f} |", flush=True
                )


if __name__ == "__main__":
    main()
