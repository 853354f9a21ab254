"""A solver that takes a state or a flow below zero has its proposals rejected, and so loses part of its posterior."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odebias._diagnose.evidence import Evidence, Finding, affordable
from odebias._diagnose.wording import listing, number, percent
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._schema.fields import REFERENCE
from odebias._solvers.integrator import Integrator

_DRAWS, _EXAMINED_DRAWS = 200, 5
_SECONDS = 0.5  # nominal
_LEAST_SHARE = 0.02
_TIMES = 400


class _Negative(NamedTuple):
    subjects: list[str]
    words: str  # for all of them
    lowest: str  # the one that falls furthest
    value: float


def cut_posterior(evidence: Evidence, name: str) -> Iterator[Finding]:
    verdict = evidence.verdict(name)
    if REFERENCE not in evidence.draws or verdict in (None, "negligible"):
        return
    own, accurate = evidence.likelihood(name), evidence.likelihood(REFERENCE)
    draws = affordable(own, evidence.parameter_draws(REFERENCE, _DRAWS), _SECONDS)
    lost = draws[own(draws) == -np.inf]
    if len(lost) < _LEAST_SHARE * len(draws):
        return
    for point in lost[:_EXAMINED_DRAWS]:
        if negative := _states(own, accurate, point) or _flows(own, accurate, point):
            break
    else:
        return
    effect = "makes its fit fail" if verdict == "failed" else "cuts its posterior short"
    remedy = (
        "Use a shorter step"
        if own.solver.is_fixed
        else "Lower rtol, and set atol below the smallest value that the data depend on"
    )
    yield Finding(
        "negative_state",
        name,
        tuple(negative.subjects),
        f"Under {name}, {negative.words} went negative, which {effect}",
        f"It rejects {percent(len(lost) / len(draws))} of the reference's draws as impossible. At one of them it takes "
        f"{negative.lowest} down to {number(negative.value)}, which in the accurate solution is never negative. "
        + (own.reason(point) or "").replace("= nan", "= no number"),
        f"{remedy}. Clipping at zero only hides the error.",
    )


def _lowest(own: Array, accurate: Array) -> Array:
    """By column: the lowest value, if it is negative where the accurate ones never are, and otherwise zero."""
    return np.where((accurate < 0).any(axis=0), 0.0, np.where(own < 0, own, 0.0).min(axis=0))


def _states(own: Likelihood, accurate: Likelihood, point: Array) -> _Negative | None:
    model, rows = own.model, own.observations.times
    start = float(model.graph.evaluate([model.start], input=model.inputs(point, own.firsts))[0])
    times = np.union1d(rows[rows >= start], np.linspace(start, max(start, rows[-1]), _TIMES))
    lowest = _lowest(
        *(Integrator(model, each.solver, own.firsts).solve(point, times).states for each in (own, accurate))
    )
    names = [model.states[index] for index in np.flatnonzero(lowest)]
    return _Negative(names, listing(names, 4), model.states[lowest.argmin()], float(lowest.min())) if names else None


def _flows(own: Likelihood, accurate: Likelihood, point: Array) -> _Negative | None:
    """What flowed between two rows can be negative while every state is positive."""
    model = own.model
    lowest = _lowest(*(each.arguments(point[None])[0] for each in (own, accurate)))
    flows = list(dict.fromkeys(integral.flow for series, integral in model.integrals if lowest[series].any()))
    if not flows:
        return None
    series, argument = np.unravel_index(lowest.argmin(), lowest.shape)
    observation = model.observations[series]
    where = f"the {observation.distribution.arguments[argument]} of {observation.name}"
    return _Negative(flows, f"the integral of {listing(flows, 4)}", where, float(lowest.min()))
