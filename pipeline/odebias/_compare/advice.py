"""The advise stage: the cheapest solver that is accurate enough, found by reweighting the reference's draws."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from odebias._compare.reference_draws import FEWEST_DRAWS, ReferenceDraws, Reweighted, seconds_each
from odebias._compare.verdicts import worst
from odebias._compiler.conditions import find_discontinuities
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._schema.records.advice import Advice, Method, OwnMethod, Rung
from odebias._schema.study import FIXED_METHODS
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import Solver
from odebias._study.study import Study

_ALWAYS_TRIED = ("euler", "heun", "rk4", "rk23", "rk45", "dop853")
_DRAWS = 3000
# All seconds are nominal. A costly rung gets fewer draws.
_RUNG_SECONDS = 0.5
_MOST_RUNG_SECONDS, _MOST_OWN_RUNG_SECONDS = 2.0, 15.0
_REFERENCE_SECONDS = 3.0
_STAGE_SECONDS = 30.0
_MOST_HALVINGS = 14


@dataclass(eq=False)
class _Ladder:
    """One method's settings, from coarse to fine, and how far they have been tried."""

    method: str
    events: str
    untried: list[Solver]
    most_seconds: float  # for one rung
    rungs: list[Rung] = field(default_factory=list)
    seconds: float = 0.0
    is_too_costly: bool = False

    def adequate(self) -> list[Rung]:
        """The last rungs, as far as they are all negligible."""
        return list(itertools.takewhile(lambda rung: rung.verdict == "negligible", reversed(self.rungs)))[::-1]

    def climb(self, reference: ReferenceDraws, seconds_left: float) -> None:
        """Errors can cancel by luck on one rung, so the next must agree, unless it is costly."""
        likelihood = reference.likelihood.under(self.untried.pop(0))
        each = seconds_each(likelihood, reference.draws, reference.times)
        self.is_too_costly = each * FEWEST_DRAWS > min(self.most_seconds, seconds_left)
        if not self.is_too_costly:
            found = reference.reweighted(likelihood, _RUNG_SECONDS / each)
            self.rungs.append(_rung(likelihood.solver, found))
            self.seconds += found.seconds
        if self.is_too_costly or len(self.adequate()) >= (1 if each * FEWEST_DRAWS > 2 * _RUNG_SECONDS else 2):
            self.untried = []


def advise(study: Study, likelihood: Likelihood, draws: Array, times: Array, seconds: float = _STAGE_SECONDS) -> Advice:
    """`likelihood` and `draws` are the reference's, and `seconds` bounds the ladders."""
    reference = ReferenceDraws.solved(likelihood, draws, times, _REFERENCE_SECONDS, _DRAWS)
    model = study.model
    middle = Integrator(model, likelihood.solver, likelihood.firsts).solve(
        draws[len(draws) // 2], likelihood.observations.times[-1:]
    )
    has_events = bool(model.actions or find_discontinuities(model).conditions)
    own = [(section.method, section.events if has_events else "handled") for section in study.file.solvers.values()]
    own_methods = [method for method, _ in own]
    needed = [*own_methods, *["backward_euler", "lsoda"] * middle.turned_stiff]
    ladders = [
        _Ladder(
            method,
            events,
            _settings(method, events, reference),
            _MOST_OWN_RUNG_SECONDS if method in needed else _MOST_RUNG_SECONDS,
        )
        for method, events in dict.fromkeys([*((method, "handled") for method in (*_ALWAYS_TRIED, *needed)), *own])
    ]
    # The ladder that has had least goes next, so that a hopeless one cannot starve the others.
    while unfinished := [ladder for ladder in ladders if ladder.untried]:
        seconds_left = seconds - sum(ladder.seconds for ladder in ladders)
        min(unfinished, key=lambda ladder: ladder.seconds).climb(reference, seconds_left)
    cheapest = {ladder: next(iter(ladder.adequate()), None) for ladder in ladders}
    return Advice(
        rungs=sorted((rung for ladder in ladders for rung in ladder.rungs), key=_cost),
        best=min(filter(None, cheapest.values()), key=_cost, default=None),
        own_methods=[
            OwnMethod(ladder.method, ladder.events, best)
            for ladder, best in cheapest.items()
            if ladder.method in own_methods
        ],
        cut_short=[
            Method(ladder.method, ladder.events)
            for ladder, best in cheapest.items()
            if ladder.is_too_costly and best is None
        ],
    )


def _cost(rung: Rung) -> int:
    return rung.rhs_evaluations


def _settings(method: str, events: str, reference: ReferenceDraws) -> list[Solver]:
    """Steps halve from the power of two nearest the data's spacing. Tolerances fall by tens, in SciPy's ratio."""
    likelihood = reference.likelihood
    if method in FIXED_METHODS:
        gaps = np.diff(np.unique(likelihood.observations.times))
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


def _rung(solver: Solver, found: Reweighted) -> Rung:
    rung = Rung(
        method=solver.method,
        step=solver.step,
        rtol=None if solver.is_fixed else solver.rtol,
        atol=None if solver.is_fixed else solver.atol,
        events=solver.events,
        setting=solver.as_yaml(),
        rhs_evaluations=round(found.rhs_evaluations),
        draws=len(found.log_weights),
        pareto_k=found.weights.pareto_k,
        verdict="failed" if found.weights.has_lost_many else "unresolved",
    )
    if not (differences := found.differences):
        return rung
    name = max(differences, key=lambda name: np.nan_to_num(abs(differences[name].shift_sd)))
    verdict = worst(each.verdict() for each in differences.values())
    return replace(rung, worst_quantity=name, worst_shift_sd=abs(differences[name].shift_sd), verdict=verdict)
