"""The cost of one influenza likelihood under rk45 at 1e-6, beside the same written with SciPy's solve_ivp.

python benchmarks/likelihood.py
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from harness import STUDIES, least_seconds, parser, print_machine, print_table, require, use_one_core
from influenza_by_hand import Influenza
from odebias._data.ingest import ingest
from odebias._likelihood.likelihood import Likelihood
from odebias._solvers.settings import Solver
from odebias._study.load import load_study

POINTS = 128
CENTRE, SPREAD = np.array([1.73, 0.54, 0.12]), np.array([0.03, 0.08, 0.5])  # about the posterior's; relative


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--repeats", type=int, default=10)
    options = arguments.parse_args()
    use_one_core()
    study = load_study(STUDIES / "influenza_1978.yaml")
    observations = ingest(study)
    ours = Likelihood(study.model, observations, Solver.named(study, "rk45"))
    scipy = Influenza(observations.times, observations.values["in_bed"])
    points = CENTRE * np.exp(SPREAD * np.random.default_rng(0).normal(size=(POINTS, 3)))
    rows, lists = list(points[:, None]), points.tolist()
    ways: dict[str, Callable[[], Any]] = {
        "`solve_ivp` and NumPy": lambda: [scipy.log_likelihood(*point) for point in lists],
        "odebias, one point a call": lambda: [ours(row) for row in rows],
        f"odebias, {POINTS} points a call": lambda: ours(points),
    }
    values = np.array([np.ravel(way()) for way in ways.values()])
    differences = np.abs(values - values[0]).max(axis=1)
    require(differences.max() < 1e-8, f"the log-likelihoods differ by {differences.max():.1e}")
    seconds = [least_seconds(way, options.repeats) / POINTS for way in ways.values()]
    print_table(
        ["likelihood", "µs a point", "times as fast", "greatest difference in log-likelihood"],
        (
            [title, f"{1e6 * each:,.2f}", f"{seconds[0] / each:.0f}", f"{difference:.0e}" if index else ""]
            for index, (title, each, difference) in enumerate(zip(ways, seconds, differences, strict=True))
        ),
    )
    print_machine()


if __name__ == "__main__":
    main()
