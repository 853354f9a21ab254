"""KU Leuven's Scientific Software course, "Modelling pandemics - Parameter estimation"."""

from pathlib import Path

import numpy as np
from odebias._schema.records.estimate import Estimate
from odebias._solvers.settings import Solver
from odebias._study.load import load_study
from tools import fitting, solve, table, written

SIMULATIONS = {
    "fwe_no_measures.txt": ("euler", 0.0),
    "bwe_quarantine.txt": ("backward_euler", 0.2),
    "heun_lockdown.txt": ("heun", 0.9),
}
PARAMETERS = ("beta", "mu", "gamma", "alpha", "delta")
STARTS = {"observations1.in": (0.32, 0.03, 0.151, 0.004, 0.052), "observations2.in": (0.5, 0.08, 0.04, 0.004, 0.09)}
FILES = (*SIMULATIONS, *STARTS)
OPTIMISERS = ("bfgs", "cg_fr", "cg_pr")


def simulated(name: str, times: np.ndarray) -> np.ndarray:
    method, delta = SIMULATIONS[name]
    parameters = {"S0": 100, "I0": 5, "beta": 0.5, "mu": 0, "gamma": 0.2, "alpha": 0.005, "delta": delta}
    study = load_study({"model": written("siqrd_least_squares")["model"], "parameters": parameters})
    return solve(study, Solver(method, 1), times).states


def simulations(folder: Path | None) -> str:
    rows = []
    for name, (method, delta) in SIMULATIONS.items():
        theirs = np.loadtxt(folder / name) if folder else None
        ours = simulated(name, np.arange(100.0) if theirs is None else theirs[:, 0])
        solutions = {"odebias": ours} if theirs is None else {"C++": theirs[:, 1:], "odebias": ours}
        for source, states in solutions.items():
            difference = "" if theirs is None or states is not ours else f"{np.abs(ours - theirs[:, 1:]).max():.1e}"
            values = (states[:, 1].max(), *states[99, [0, 3, 4]])
            rows.append([f"`{method}`, `delta` {delta:g}", source, *(f"{value:.6g}" for value in values), difference])
    return table(["simulation", "by", "largest I", "S(99)", "R(99)", "D(99)", "greatest difference"], rows)


def estimate(path: Path, solver: str) -> Estimate:
    """As the course asks: from the first observation, and from its one starting point."""
    content = written("siqrd_least_squares")
    firsts = {name: f"first({name})" for name in content["model"]["states"]}
    content["model"]["states"] = firsts
    content["parameters"] = {
        **{
            name: content["parameters"][name] | {"start": start}
            for name, start in zip(PARAMETERS, STARTS[path.name], strict=True)
        },
        "sigma": content["parameters"]["sigma"],
    }
    content["data"] = {"file": str(path)}
    content["estimate"] = {
        "objective": "least_squares",
        "scale": " + ".join(firsts.values()),
        "methods": list(OPTIMISERS),
        "starts": 1,
    }
    return fitting(load_study(content)).estimate(solver)


def estimates(folder: Path) -> dict[str, str]:
    values, costs = [], []
    for name in STARTS:
        for solver in ("heun", "euler", "backward_euler"):
            result = estimate(folder / name, solver)
            best = np.array([result.parameters[each] for each in PARAMETERS])
            found = np.array([[run.parameters[each] for each in PARAMETERS] for run in result.runs])
            label = [f"`{name}`", f"`{solver}`"]
            values.append([*label, *(f"{value:.6g}" for value in best), f"{result.objective:.3e}"])
            evaluations = (f"{run.evaluations:,}" for run in result.runs)
            costs.append([*label, *evaluations, f"{np.abs(found / best - 1).max():.0e}"])
    return {
        "estimates": table(["file", "solver", *(f"`{each}`" for each in PARAMETERS), "objective"], values),
        "optimisers": table(
            ["file", "solver", *(f"`{each}`" for each in OPTIMISERS), "greatest relative disagreement"], costs
        ),
    }


def pieces(folder: Path | None) -> dict[str, str]:
    return {"simulations": simulations(folder), **(estimates(folder) if folder else {})}
