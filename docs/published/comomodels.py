"""The comomodels vignette "On the numerical solution of compartmental models"."""

from pathlib import Path

import numpy as np
from odebias._likelihood.prior import Prior
from odebias._solvers.settings import Solver
from odebias._study.load import load_study
from tools import ACCURATE, expected_counts, figure, shipped, solve, state, table, worst_error, written

LSODA = Solver("lsoda", rtol=1e-6, atol=1e-6)  # deSolve's default tolerances
FINE_EULER = Solver("euler", 0.001)
PUBLISHED_SECONDS = (1.806, 0.009)  # fine Euler steps and LSODA, in R


def exponential_growth() -> str:
    study = load_study({"model": {"states": {"I": 0.001}, "equations": {"I": "I"}}})
    exact = 0.001 * np.exp(3)
    rows = []
    for title, solver, formula, value in (
        ("reference", ACCURATE, "0.001 e³", exact),
        ("`euler`, step 0.1", Solver("euler", 0.1), "0.001 × 1.1³⁰", 0.001 * 1.1**30),
        ("`euler`, step 1", Solver("euler", 1), "0.001 × 2³", 0.001 * 2**3),
    ):
        [ours] = state(study, "I", solver, np.array([3.0]))
        rows.append([title, f"{formula} = {value:.8f}", f"{ours:.8f}", f"{abs(1 - ours / exact):.0%}"])
    return table(["solver", "I(3) by the vignette's formulas", "odebias", "too low by"], rows)


def late_peak(path: Path) -> str:
    study, days = shipped("seird_delta"), np.arange(1.0, 76)
    truth = Prior(study.model).typical("truth")
    solvers = {"reference": ACCURATE, "`euler`, step 0.001": FINE_EULER, "`euler`, step 1": Solver("euler", 1)}
    counts = {title: expected_counts(study, solver, truth, days) for title, solver in solvers.items()}
    with figure(path, 2) as axes:
        for index, (axis, name) in enumerate(zip(axes, ("infections", "deaths"), strict=True)):
            axis.plot(days, counts["reference"][:, index], color="0.6", label="reference")
            axis.plot(days, counts["`euler`, step 1"][:, index], label="euler, step 1")
            axis.set(title=f"daily {name} per million", xlabel="day")
        axes[0].legend()
    rows = [
        [title, *(cell for each in values.T for cell in (f"{days[each.argmax()]:.0f}", f"{each.max():,.1f}"))]
        for title, values in counts.items()
    ]
    return table(["solver", "day of most infections", "per million", "day of most deaths", "per million"], rows)


def cost_of_fine_steps() -> str:
    study, days = shipped("seird_delta"), np.arange(76.0)
    accurate = state(study, "I", ACCURATE, days)
    euler, lsoda = (solve(study, solver, days).evaluations for solver in (FINE_EULER, LSODA))
    slow, fast = PUBLISHED_SECONDS
    rows: list[list[object]] = [
        ["published: seconds in R", slow, fast, "about 196"],
        ["odebias: evaluations", f"{euler:,}", f"{lsoda:,}", f"{euler / lsoda:.0f}"],
        [
            "odebias: error in I",
            *(worst_error(state(study, "I", each, days), accurate) for each in (FINE_EULER, LSODA)),
            "",
        ],
    ]
    return table(["", "`euler`, step 0.001", "`lsoda` at 1e-6", "ratio"], rows)


def vaccination(path: Path) -> str:
    study, times = shipped("seirdv_vaccination"), np.linspace(0, 20, 41)
    content = written("seirdv_vaccination")

    def with_slope(slope: float, solver: Solver, **changes: float) -> np.ndarray:
        parameters = content["parameters"] | {"slope": slope, **changes}
        return state(load_study(content | {"parameters": parameters}), "I", solver, times)

    accurate = state(study, "I", ACCURATE, times)
    steps = {
        "reference": accurate,
        "`lsoda`, slope 1000": with_slope(1000, LSODA),
        "`euler`, step 0.5, naive": state(study, "I", Solver("euler", 0.5, events="naive"), times),
        "`euler`, step 0.5, handled": state(study, "I", Solver("euler", 0.5), times),
    }
    # The vignette changes two parameters for its picture of smoothing.
    sharp, smooth = (with_slope(slope, ACCURATE, nu=1.5, delta_VR=0.01) for slope in (0, 2))
    smoothing = {"reference, `nu` 1.5": sharp, "reference, `nu` 1.5, slope 2": smooth}
    rows = []
    with figure(path, 2) as axes:
        for axis, curves, baseline in zip(axes, (steps, smoothing), (accurate, sharp), strict=True):
            axis.axvspan(4.75, 9.75, color="0.93")
            for title, values in curves.items():
                is_baseline = values is baseline
                style = {"color": "0.6", "linewidth": 3} if is_baseline else {"linewidth": 1}
                axis.plot(times, values, label=title.replace("`", ""), **style)
                error = "" if is_baseline else worst_error(values, baseline)
                rows.append([title, *(f"{value:.6f}" for value in np.interp([10, 20], times, values)), error])
            axis.set(xlabel="day", ylabel="I")
            axis.legend()
    return table(["treatment", "I(10)", "I(20)", "greatest difference from the sharp campaign"], rows)


def pieces(figures: Path) -> dict[str, str]:
    return {
        "exponential_growth": exponential_growth(),
        "late_peak": late_peak(figures / "late-peak.png"),
        "cost_of_fine_steps": cost_of_fine_steps(),
        "vaccination": vaccination(figures / "vaccination.png"),
    }
