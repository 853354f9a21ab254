"""The advise stage: the cheapest solver that is accurate enough, found by reweighting the reference's draws."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from odebias._compare.reweighting import weigh, weighted_difference
from odebias._compare.verdicts import is_noise, worst
from odebias._compiler.conditions import find_discontinuities
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._reference.resolution import resolutions
from odebias._schema.study import FIXED_METHODS
from odebias._simulate.quantities import Quantities
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import Solver
from odebias._study.study import Study

COLUMNS = ("method", "step", "rtol", "events", "rhs_evaluations", "worst_shift_sd", "verdict")
_ALWAYS_TRIED = ("euler", "heun", "rk4", "rk23", "rk45", "dop853")
_DRAWS, _FEWEST_DRAWS = 3000, 300
_RUNG_SECONDS = 1.0  # nominal; a costly rung gets fewer draws
_MOST_RUNG_SECONDS, _MOST_OWN_RUNG_SECONDS = 2.0, 15.0
_REFERENCE_SECONDS = 5.0
_MOST_HALVINGS = 14


@dataclass(frozen=True, eq=False)
class _Reference:
    likelihood: Likelihood
    times: Array
    draws: Array
    log_likelihoods: Array
    quantities: dict[str, Array]


def advise(study: Study, likelihood: Likelihood, draws: Array, times: Array) -> dict[str, Any]:
    """The content of advice.json. `likelihood` and `draws` are the reference's."""
    reference = _solved(likelihood, draws, times)
    model = study.model
    middle = Integrator(model, likelihood.solver, likelihood.firsts).solve(
        draws[len(draws) // 2], likelihood.observations.times[-1:]
    )
    has_events = bool(model.actions or find_discontinuities(model).conditions)
    own = [(section.method, section.events if has_events else "handled") for section in study.file.solvers.values()]
    methods = [*_ALWAYS_TRIED, *(method for method, _ in own), *["backward_euler", "lsoda"] * middle.turned_stiff]
    rungs: list[dict[str, Any]] = []
    cheapest: dict[tuple[str, str], dict[str, Any] | None] = {}
    for method, events in dict.fromkeys([*((method, "handled") for method in methods), *own]):
        is_needed = method not in _ALWAYS_TRIED or any(method == name for name, _ in own)
        ladder = _ladder(method, events, reference)
        walked = list(_walk(ladder, reference, _MOST_OWN_RUNG_SECONDS if is_needed else _MOST_RUNG_SECONDS))
        adequate = list(itertools.takewhile(lambda rung: rung["verdict"] == "negligible", reversed(walked)))
        cheapest[method, events] = adequate[-1] if adequate else None
        rungs += walked
    return {
        "reason": None,
        "rungs": sorted(rungs, key=lambda rung: rung["rhs_evaluations"]),
        "best": min(filter(None, cheapest.values()), key=lambda rung: rung["rhs_evaluations"], default=None),
        "own_methods": [
            {"method": method, "events": events, "best": best}
            for (method, events), best in cheapest.items()
            if any(method == name for name, _ in own)
        ],
    }


def _solved(likelihood: Likelihood, draws: Array, times: Array) -> _Reference:
    """As many draws as can be afforded, with the quantities that can be judged."""
    count = np.clip(_REFERENCE_SECONDS / _seconds_each(likelihood, draws, times), _FEWEST_DRAWS, _DRAWS)
    draws = draws[:: max(1, len(draws) // int(count))]
    quantities = Quantities(likelihood, times)
    found = resolutions(quantities, draws)
    judged = {
        name: values
        for name, values in quantities(draws).items()
        if np.isfinite(values).all() and not is_noise(values.mean(), values.std(), found.get(name, 0.0))
    }
    return _Reference(likelihood, times, draws, likelihood(draws), judged)


def _seconds_each(likelihood: Likelihood, draws: Array, times: Array) -> float:
    """The nominal cost of a draw. Derived values may look far beyond the data, and cost far more."""
    probes, quantities = draws[:: max(1, len(draws) // 4)], Quantities(likelihood, times)
    likelihood.take_tally()
    likelihood(probes)
    quantities(probes)
    return (likelihood.take_tally().seconds + quantities.take_seconds()) / len(probes)


def no_advice(reason: str) -> dict[str, Any]:
    return {"reason": reason, "rungs": [], "best": None, "own_methods": []}


def _ladder(method: str, events: str, reference: _Reference) -> list[Solver]:
    """Steps halve from the power of two nearest the data's spacing. Tolerances fall by tens, in SciPy's ratio."""
    likelihood = reference.likelihood
    if method in FIXED_METHODS:
        gaps = np.diff(likelihood.observations.times)
        longest = 2.0 ** np.round(np.log2(np.median(gaps))) if len(gaps) else 1.0
        return [
            Solver(method, step=float(longest / 2**halvings), events=events) for halvings in range(_MOST_HALVINGS + 1)
        ]
    model = likelihood.model
    initial = np.abs(
        model.graph.evaluate(model.initial, input=model.inputs(np.median(reference.draws, axis=0), likelihood.firsts))
    )
    size = int(np.floor(np.log10(initial[initial > 0].min(initial=1.0))))
    return [
        Solver(method, rtol=float(f"1e{power}"), atol=float(f"1e{power - 3 + size}"), events=events)
        for power in range(-2, -11, -1)
    ]


def _walk(ladder: list[Solver], reference: _Reference, most_seconds: float) -> Iterator[dict[str, Any]]:
    """Errors can cancel by luck on one rung, so the next must agree, unless it is costly."""
    passed = 0
    for solver in ladder:
        likelihood = reference.likelihood.under(solver)
        each = _seconds_each(likelihood, reference.draws, reference.times)
        if each * _FEWEST_DRAWS > most_seconds:
            return
        rung = _judge(
            likelihood, reference, max(1, int(len(reference.draws) / max(_RUNG_SECONDS / each, _FEWEST_DRAWS)))
        )
        yield rung
        passed = passed + 1 if rung["verdict"] == "negligible" else 0
        if passed == 2 or (passed and each * _FEWEST_DRAWS > _RUNG_SECONDS):
            return


def _judge(likelihood: Likelihood, reference: _Reference, stride: int) -> dict[str, Any]:
    solver, draws = likelihood.solver, reference.draws[::stride]
    weights = weigh(likelihood(draws) - reference.log_likelihoods[::stride])
    tally = likelihood.take_tally()
    rung = {
        "method": solver.method,
        "step": solver.step,
        "rtol": None if solver.is_fixed else solver.rtol,
        "atol": None if solver.is_fixed else solver.atol,
        "events": solver.events,
        "setting": solver.as_yaml(),
        "rhs_evaluations": round(tally.evaluations / tally.calls),
        "draws": len(draws),
        "pareto_k": weights.pareto_k,
        "worst_quantity": None,
        "worst_shift_sd": None,
        "verdict": "failed" if weights.has_lost_many else "unresolved",
    }
    if weights.has_lost_many or not weights.is_reliable:
        return rung
    even = np.ones(len(draws))
    differences = {
        name: weighted_difference(
            (values, weights.values), (reference.quantities[name][::stride], even), name in likelihood.model.derived
        )
        for name, values in Quantities(likelihood, reference.times)(draws).items()
        if name in reference.quantities
    }
    name = max(differences, key=lambda name: np.nan_to_num(abs(differences[name].shift_sd)))
    verdict = worst(each.verdict() for each in differences.values())
    return rung | {"worst_quantity": name, "worst_shift_sd": abs(differences[name].shift_sd), "verdict": verdict}
