"""Time and peak memory of a whole sampling job, with ten times the observations or ten times the states.

    python benchmarks/scaling.py [--rows 100] [--groups 10] [--ess 10000]

Each job is `odebias sample` in a new process. The solvers are compiled beforehand, and the model is not.
"""

import contextlib
import io
import json
import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from harness import in_new_process, least_seconds, parser, print_machine, print_table, require, use_one_core

DAYS = 100


def seird(groups: int, rows: int, ess: int, reach: int = 1) -> dict[str, Any]:
    """Age groups of five states each. A group meets those within `reach` of its own age."""
    states: dict[str, Any] = {}
    flows = {}
    for own in range(groups):
        weights = {other: 1 / (1 + abs(other - own)) for other in range(groups) if abs(other - own) <= reach}
        contacts = " + ".join(f"{weight / sum(weights.values()):.5f} * I{other}" for other, weight in weights.items())
        states |= {f"S{own}": "N", f"E{own}": 0, f"I{own}": 10 + own, f"R{own}": 0, f"D{own}": 0}
        fatality = 0.002 * (1 + own)
        for name, source, target, rate in (
            ("infection", "S", "E", f"beta * S{own} * ({contacts}) / N"),
            ("onset", "E", "I", f"kappa * E{own}"),
            ("recovery", "I", "R", f"{1 - fatality:.5f} * gamma * I{own}"),
            ("death", "I", "D", f"{fatality:.5f} * gamma * I{own}"),
        ):
            flows[f"{name}{own}"] = {"from": f"{source}{own}", "to": f"{target}{own}", "rate": rate}
    truths = {"beta": 0.6, "gamma": 0.2, "size": 20}
    priors = {name: {"prior": f"lognormal(log({truth}), 0.3)", "truth": truth} for name, truth in truths.items()}
    return {
        "model": {"states": states, "flows": flows},
        "parameters": {"N": 100_000, "kappa": 0.25, **priors},
        "data": {"synthetic": {"times": {"from": DAYS / rows, "to": DAYS, "every": DAYS / rows}}},
        "observations": {
            "cases": f"negative_binomial({' + '.join(f'new(onset{own})' for own in range(groups))}, size)"
        },
        "solvers": {"rk45": {"method": "rk45", "rtol": 1e-6, "atol": 1e-6}},
        "sample": {"ess": ess},
    }


def job(content: dict[str, Any], folder: Path) -> dict[str, float]:
    began = time.perf_counter()
    os.environ["ODEBIAS_CACHE"] = str(folder / "cache")
    from odebias._cli.main import main
    from odebias._fitting import Fitting
    from odebias._simulate.synthetic import synthesise
    from odebias._study.load import load_study
    from tables import peak_megabytes

    path = folder / "study.yaml"
    path.write_text(json.dumps(content))
    imported = time.perf_counter()
    study = load_study(path)
    posterior = Fitting(study, synthesise(study)).posterior("rk45")
    compiled = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        status = main(["sample", str(path), "--solver", "rk45", "--out", str(folder)])
    require(status == 0, "odebias sample stopped")
    seconds = time.perf_counter() - began
    record = json.loads((folder / "study" / "rk45" / "sample.json").read_text())
    require(record["status"] == "ok", record["reason"])
    points = posterior.prior.typical("truth")[None].repeat(100, axis=0)
    return {
        "µs a likelihood": 1e6 * least_seconds(lambda: posterior.likelihood(points), 5) / len(points),
        "likelihoods, thousands": record["evaluations"] / 1000,
        "compiling, s": compiled - imported,
        "sampling, s": record["sampling_time"],
        "whole job, s": seconds,
        "peak MB": peak_megabytes(),
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--rows", type=int, default=100, help="of the smallest job")
    arguments.add_argument("--groups", type=int, default=10, help="of the large models")
    arguments.add_argument("--ess", type=int, default=10_000)
    options = arguments.parse_args()
    use_one_core()
    rows, groups, ess = options.rows, options.groups, options.ess
    cases = {
        f"5 states, {rows:,} observations": seird(1, rows, ess),
        f"5 states, {10 * rows:,} observations": seird(1, 10 * rows, ess),
        f"{5 * groups} states, neighbouring ages mix": seird(groups, rows, ess),
        f"{5 * groups} states, all ages mix": seird(groups, rows, ess, reach=groups),
    }
    with tempfile.TemporaryDirectory() as root:
        unrelated = seird(1, 10, 1000) | {
            "model": {"states": {"x": "N"}, "equations": {"x": "-beta * gamma * x / size"}},
            "observations": {"x": "normal(x, N)"},
        }
        prepared = Path(root, "prepared")
        prepared.mkdir()
        in_new_process(job, unrelated, prepared)
        results = []
        for index, content in enumerate(cases.values()):
            shutil.copytree(prepared / "cache", Path(root, str(index), "cache"))
            results.append(in_new_process(job, content, Path(root, str(index))))
    first = results[0]

    def cells(result: dict[str, float]) -> list[str]:
        return [
            f"{value:,.1f}" + ("" if result is first else f" (×{value / first[name]:.1f})")
            for name, value in result.items()
        ]

    print_table(["job", *first], ([title, *cells(result)] for title, result in zip(cases, results, strict=True)))
    print_machine("emcee")


if __name__ == "__main__":
    main()
