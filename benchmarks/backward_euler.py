"""Backward Euler on the KU Leuven course's decoupled cubic system: the diagonal Jacobian beside the dense one.

    python benchmarks/backward_euler.py [--sizes 50 100 200 400]

Equation k is x' = -10 (x - k / 100)³ from x(0) = (k + 1) / 1000, in the course's steps of 0.1.
"""

import numpy as np
from harness import least_seconds, parser, print_machine, print_table, require, use_one_core
from numpy.typing import NDArray
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import Solver
from odebias._study.load import load_study

STEP = 0.1
NO_PARAMETERS = np.empty((1, 0))


def integrator(size: int, coupling: str = "") -> Integrator:
    equations = {f"x{k}": f"-10 * (x{k} - {k / 100}) ** 3" for k in range(size)}
    equations["x0"] += coupling
    states = {name: (k + 1) / 1000 for k, name in enumerate(equations)}
    model = load_study({"model": {"states": states, "equations": equations}}).model
    return Integrator(model, Solver("backward_euler", STEP))


def closed_form(size: int, t: float) -> NDArray[np.float64]:
    limits = np.arange(size) / 100
    gaps = (np.arange(size) + 1) / 1000 - limits
    return limits + gaps / np.sqrt(1 + 20 * gaps**2 * t)


def measure(size: int, steps: int) -> list[object]:
    times = np.array([steps * STEP])
    diagonal = integrator(size)
    dense = integrator(size, " + 1e-300 * x1")  # it changes no digit, but the Jacobian is no longer diagonal
    require(diagonal.run.system.is_diagonal and not dense.run.system.is_diagonal, "the two take the same path")

    results = []

    def seconds(solver: Integrator, repeats: int) -> float:
        return least_seconds(lambda: results.append(solver.trajectories(NO_PARAMETERS, times)[0, 0]), repeats) / steps

    fast, slow = seconds(diagonal, 5), seconds(dense, 2)
    require(np.allclose(results[0], results[-1], rtol=1e-12, atol=0), "the diagonal and dense solutions differ")
    exact = closed_form(size, times[0])
    error = np.abs(results[0] - exact).max()
    # The method lags the solution by a few steps, in which the gap to the limit shrinks by 1 / (2 steps) each.
    allowed = 10 / steps * np.abs(exact - np.arange(size) / 100).max()
    require(error < allowed, f"the error against the closed form is {error:.1e}, above {allowed:.1e}")
    costs = (f"{1e6 * fast:.2f}", f"{1e9 * fast / size:.1f}", f"{1e6 * slow:,.1f}", f"{slow / fast:.0f}")
    return [size, *costs, f"{error:.1e}"]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--sizes", type=int, nargs="+", default=[50, 100, 200, 400])
    arguments.add_argument("--steps", type=int, default=5000, help="the course takes 50000")
    options = arguments.parse_args()
    use_one_core()
    integrator(2).trajectories(NO_PARAMETERS, np.array([STEP]))  # compile the solver itself
    header = ["equations", "diagonal, µs a step", "ns a step and equation", "dense, µs a step", "dense ÷ diagonal"]
    print_table([*header, "error against the closed form"], (measure(size, options.steps) for size in options.sizes))
    print_machine()


if __name__ == "__main__":
    main()
