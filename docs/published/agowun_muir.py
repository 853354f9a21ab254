"""Agowun and Muir, "Performance Analysis of a Collection of ODE Solvers on Covid-19 Models with Discontinuities"."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from odebias._solvers.settings import Solver
from odebias._study.load import load_study
from tools import ACCURATE, expected_counts, figure, fitting, shipped, solve, state, table, worst_error, written

LOCKDOWN, THRESHOLDS = "seir_lockdown", "seir_thresholds"
DAYS = {LOCKDOWN: np.arange(96.0), THRESHOLDS: np.arange(181.0)}
METHODS = ("rk23", "rk45", "dop853", "radau", "bdf", "lsoda")
PUBLISHED_R0 = {"Guinea": 1.51, "Sierra Leone": 2.53, "Liberia": 1.59}  # Althaus, PLoS Currents Outbreaks 2014


@dataclass(frozen=True)
class Counts:
    """One of the paper's tables: evaluations of the right-hand side."""

    study: str
    columns: dict[str, Solver]
    naive: tuple[int, ...]
    handled: tuple[int, ...]

    def ours(self, events: str) -> list[int | None]:
        """None where the solver failed."""
        study = shipped(self.study)
        solvers = [Solver(each.method, rtol=each.rtol, atol=each.atol, events=events) for each in self.columns.values()]
        solutions = [solve(study, solver, DAYS[self.study]) for solver in solvers]
        return [None if solution.reason else solution.evaluations for solution in solutions]

    def beside_ours(self) -> str:
        rows: list[list[object]] = []
        for events, published in (("naive", self.naive), ("handled", self.handled)):
            ours = [
                count if count == theirs else f"**{count or 'fails'}**"
                for count, theirs in zip(self.ours(events), published, strict=True)
            ]
            rows += [[f"{events}, published", *published], [f"{events}, odebias", *ours]]
        return table(["", *self.columns], rows)


def _tolerances(method: str, *digits: int) -> dict[str, Solver]:
    return {f"1e-{each}": Solver(method, rtol=float(f"1e-{each}"), atol=float(f"1e-{each}")) for each in digits}


_DEFAULTS = {f"`{method}`": Solver(method) for method in METHODS}
TABLES = {
    3: Counts(LOCKDOWN, _DEFAULTS, (152, 134, 329, 336, 202, 162), (127, 130, 181, 220, 146, 124)),
    7: Counts(
        LOCKDOWN,
        _tolerances("lsoda", *range(1, 8)),
        (79, 98, 156, 185, 259, 283, 361),
        (86, 93, 116, 146, 186, 228, 272),
    ),
    11: Counts(
        LOCKDOWN,
        _tolerances("rk45", *range(1, 8)),
        (68, 86, 146, 224, 326, 488, 752),
        (70, 88, 124, 172, 250, 370, 568),
    ),
    16: Counts(THRESHOLDS, _DEFAULTS, (4307, 1484, 11129, 211, 2301, 2357), (589, 674, 1514, 990, 808, 535)),
    20: Counts(
        THRESHOLDS,
        _tolerances("lsoda", 1, 2, 4, 6, 7, 8, 10, 11),
        (1207, 1627, 1968, 2122, 2684, 2730, 3337, 3603),
        (425, 454, 689, 1305, 1807, 2099, 2639, 3098),
    ),
    23: Counts(
        THRESHOLDS,
        _tolerances("rk45", 2, 4, 6, 7, 8, 10, 11),
        (1400, 8462, 6248, 6848, 7082, 10262, 13058),
        (664, 806, 1232, 1754, 2354, 5066, 7688),
    ),
}
SHARP_COUNTS = (246644, 17648, 21131, 74723, 11794, 4282)  # Table 16, naive at a tolerance of 1e-12


def sharp_tolerance() -> str:
    study, days = shipped(THRESHOLDS), DAYS[THRESHOLDS]
    accurate = state(study, "E", ACCURATE, days)
    solutions = [solve(study, Solver(method, rtol=1e-12, atol=1e-12, events="naive"), days) for method in METHODS]
    rows: list[list[object]] = [
        ["published", *SHARP_COUNTS],
        ["odebias", *("fails" if each.reason else each.evaluations for each in solutions)],
        ["our error in E", *("" if each.reason else worst_error(each.states[:, 1], accurate) for each in solutions)],
    ]
    return table(["", *_DEFAULTS], rows)


def fixed_steps() -> str:
    study, days = shipped(LOCKDOWN), DAYS[LOCKDOWN]
    accurate = state(study, "E", ACCURATE, days)
    rows = []
    for method, step, published in (
        ("euler", 1, "clearly wrong, with or without a cold start"),
        ("rk4", 1, "close; better with a cold start"),
        ("rk4", 2, "worse as the step grows"),
        ("rk4", 5, "about as poor as Euler"),
    ):
        solutions = [state(study, "E", Solver(method, step, events=events), days) for events in ("naive", "handled")]
        rows.append([f"`{method}`, step {step}", published, *(worst_error(each, accurate) for each in solutions)])
    return table(["solver", "published", "our error in E, naive", "handled"], rows)


def threshold_failures(path: Path) -> str:
    study, times = shipped(THRESHOLDS), np.linspace(0, 180, 1801)
    cases = {
        "`euler`, step 1, naive": (Solver("euler", 1, events="naive"), "reaches 40,000"),
        "`rk4`, step 1, naive": (Solver("rk4", 1, events="naive"), "a peak near 30,000"),
        "`radau`, naive": (Solver("radau", events="naive"), "grows exponentially"),
        "`rk23`, naive": (Solver("rk23", events="naive"), "between about 10,000 and 15,000"),
        "`rk45`, naive": (Solver("rk45", events="naive"), "oscillates at the wrong times"),
        "`radau`, handled": (Solver("radau"), "peaks at 25,000"),
        "`rk45`, handled": (Solver("rk45"), "peaks at 25,000"),
    }
    accurate = state(study, "E", ACCURATE, times)
    curves = {title: state(study, "E", solver, times) for title, (solver, _) in cases.items()}
    with figure(path, 3) as axes:
        for axis, title in zip(axes, curves, strict=False):
            axis.plot(times, accurate, color="0.6", linewidth=1, label="reference")
            axis.plot(times, curves[title], linewidth=1)
            axis.set(title=title.replace("`", ""), xlabel="day")
        axes[0].set_ylabel("E")
        axes[2].set(yscale="log", ylim=(50, None))
        axes[2].legend()
    rows = [
        [title, published, f"{curves[title].max():,.0f}", worst_error(curves[title], accurate)]
        for title, (_, published) in cases.items()
    ]
    return table(["solver", "published E", "our largest E", "our error in E"], rows)


def initial_exposed(path: Path) -> str:
    content, days, starts = written(LOCKDOWN), DAYS[LOCKDOWN], range(70, 121, 10)
    content["model"]["states"] |= {"S": "N - 1 - E0", "E": "E0"}

    def exposed(start: int, **changes: float) -> np.ndarray:
        study = load_study(content | {"parameters": content["parameters"] | {"E0": start, **changes}})
        return state(study, "E", ACCURATE, days)

    growing = np.array([exposed(start, beta_closed=0.9) for start in starts])
    checked = np.array([exposed(start) for start in starts])
    with figure(path, 2) as axes:
        axes[0].plot(days[:41], growing[:, :41].T, linewidth=1, label=[f"E(0) = {start}" for start in starts])
        axes[1].plot(days, checked.T, linewidth=1)
        axes[0].set(title="no measures", xlabel="day", ylabel="E")
        axes[1].set(title="measures from day 27", xlabel="day")
        axes[0].legend()
    shown = [0, 10, 27, 40, 95]
    rows = [
        ["E(0) = 70", *(f"{value:,.0f}" for value in checked[0, shown])],
        ["E(0) = 120", *(f"{value:,.0f}" for value in checked[-1, shown])],
        ["difference", *(f"{value:,.0f}" for value in (checked[-1] - checked[0])[shown])],
        ["ratio", *(f"{value:.2f}" for value in (checked[-1] / checked[0])[shown])],
    ]
    return table(["E, with measures from day 27", *(f"day {day}" for day in shown)], rows)


def ebola(path: Path) -> str:
    rows = []
    with figure(path, 3) as axes:
        for axis, (country, published) in zip(axes, PUBLISHED_R0.items(), strict=True):
            fit = fitting(shipped(f"ebola_{country.lower().replace(' ', '_')}"))
            best, euler = fit.estimate("reference"), fit.estimate("euler_day")
            found, observed = best.parameters, fit.observations
            days = np.arange(observed.times[0], observed.times[-1] + 1)
            curves = expected_counts(fit.study, ACCURATE, np.array(list(found.values())), days)
            for curve, (name, counts) in zip(curves.T, observed.values.items(), strict=True):
                [line] = axis.plot(days, curve, linewidth=1, label=name.replace("_", " "))
                axis.plot(observed.times, counts, ".", markersize=3, color=line.get_color())
            axis.set(title=country, xlabel="days since the first report")
            parameters = [f"{found[name]:.4g}" if name in found else "fixed" for name in ("beta", "f", "k")]
            rows.append([country, *parameters, published, *(f"{each.derived['R0']:.3f}" for each in (best, euler))])
        axes[0].legend()
    return table(["country", "`beta`", "`f`", "`k`", "R0, published", "R0, odebias", "R0, one-day Euler"], rows)


def pieces(figures: Path) -> dict[str, str]:
    return {
        **{f"table_{number}": counts.beside_ours() for number, counts in TABLES.items()},
        "sharp_tolerance": sharp_tolerance(),
        "fixed_steps": fixed_steps(),
        "threshold_failures": threshold_failures(figures / "thresholds.png"),
        "initial_exposed": initial_exposed(figures / "initial-exposed.png"),
        "ebola": ebola(figures / "ebola.png"),
    }
