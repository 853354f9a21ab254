"""A solver that takes a state below zero has its proposals rejected, and so loses part of its posterior."""

from collections.abc import Iterator

import numpy as np

from odebias._diagnose.evidence import Evidence, Finding
from odebias._diagnose.wording import listing, number, percent
from odebias._likelihood.likelihood import Array
from odebias._schema.fields import REFERENCE
from odebias._solvers.integrator import Integrator

_DRAWS, _FEWEST_DRAWS = 200, 20
_SECONDS = 0.5  # nominal
_LEAST_SHARE = 0.02
_TIMES = 400


def cut_posterior(evidence: Evidence, name: str) -> Iterator[Finding]:
    if REFERENCE not in evidence.draws or evidence.verdict(name) not in ("biased", "not_converged", "failed"):
        return
    likelihood, draws = evidence.likelihood(name), evidence.parameter_draws(REFERENCE, _DRAWS)
    likelihood(draws[:1])
    draws = draws[: max(_FEWEST_DRAWS, int(_SECONDS / likelihood.take_tally().seconds))]
    lost = draws[likelihood(draws) == -np.inf]
    if len(lost) < _LEAST_SHARE * len(draws):
        return
    data_times = likelihood.observations.times
    times = np.union1d(data_times, np.linspace(data_times[0], data_times[-1], _TIMES))

    def states(solver: str) -> Array:
        return Integrator(likelihood.model, evidence.solver(solver), likelihood.firsts).solve(lost[0], times).states

    own = states(name)
    is_negative = (own < 0) & (states(REFERENCE) >= 0).all(axis=0)
    if not is_negative.any():
        return
    names = [likelihood.model.states[index] for index in np.flatnonzero(is_negative.any(axis=0))]
    remedy = (
        "Use a shorter step." if likelihood.solver.is_fixed else "Lower atol below the smallest value of the state."
    )
    yield Finding(
        "negative_state",
        name,
        tuple(names),
        f"Under {name}, {listing(names, 4)} went negative, which cuts its posterior short",
        f"It rejects {percent(len(lost) / len(draws))} of the reference's draws as impossible. At one of them it takes "
        f"a state down to {number(float(own[is_negative].min()))}, which in the accurate solution is never negative. "
        f"{likelihood.reason(lost[0])}",
        f"{remedy} Or solve for the logarithm of the state. Clipping it at zero only hides the error.",
    )
