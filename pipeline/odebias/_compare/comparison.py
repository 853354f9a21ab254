"""The compare stage: check the reference where the other solvers went, reweight its draws, and give the verdicts."""

from collections.abc import Callable

import numpy as np

from odebias._compare.reference_draws import ReferenceDraws, Reweighted, seconds_each, spread_rows
from odebias._compare.verdicts import Paired, compare, reference_fault
from odebias._fitting import Fitting
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._reference.examination import cross_examine
from odebias._schema.fields import REFERENCE
from odebias._schema.records.comparison import Comparison
from odebias._schema.records.sample import SampleSummary
from odebias._solvers.settings import Solver

_MOST_DRAWS, _MOST_OWN_DRAWS = 20_000, 3000
_SECONDS, _OWN_SECONDS = 2.0, 1.0  # nominal, for each solver
_MOST_EXTREMES = 64


def compare_samples(
    fitting: Fitting, samples: dict[str, SampleSummary], draws_of: Callable[[str], Array]
) -> Comparison:
    """`draws_of` gives a solver's parameters, a draw in each row."""
    study = fitting.study
    others = [name for name, sample in samples.items() if name != REFERENCE and sample.status != "failed"]
    if not others or reference_fault(samples[REFERENCE]):
        return compare(study, samples)
    posterior, draws, own = fitting.posterior(REFERENCE), draws_of(REFERENCE), {name: draws_of(name) for name in others}
    if settings := samples[REFERENCE].solver:
        posterior = posterior.under(Solver(**settings))
    if doubt := cross_examine(posterior, draws, own):
        return compare(study, samples, doubt)
    reference = ReferenceDraws.solved(posterior.likelihood, draws, fitting.times, _SECONDS, _MOST_DRAWS)
    # The Python interface takes posteriors under any name, and only the study's say which solver to reweight to.
    paired = {
        name: pair(reference, Solver.named(study, name), own[name]) for name in others if name in study.solver_names()
    }
    return compare(study, samples, paired=paired)


def pair(reference: ReferenceDraws, solver: Solver, own_draws: Array) -> Paired:
    likelihood = reference.likelihood.under(solver)
    each = seconds_each(likelihood, reference.draws, reference.times)
    found, objection = reference.reweighted(likelihood, _SECONDS / each), None
    if found.weights.has_lost_many:
        objection = f"It gives no likelihood to {found.weights.lost:.0%} of the reference's draws."
    elif not found.weights.is_reliable:
        objection = "Its posterior is too far from the reference's for reweighting."
    elif _goes_elsewhere(reference, likelihood, found, own_draws, each):
        objection = "Its own run goes where the reference has no draws to reweight."
    return Paired(found.differences, len(found.log_weights), found.weights.pareto_k, objection)


def _goes_elsewhere(
    reference: ReferenceDraws, likelihood: Likelihood, found: Reweighted, own_draws: Array, each: float
) -> bool:
    """Whether some of the solver's own draws would weigh far more than any of the reference's does.

    A small, distant mode swells the errors of the solver's own figures so much that they agree with anything.
    """
    each += seconds_each(reference.likelihood, reference.draws, reference.times)
    extremes = np.column_stack([own_draws.argmin(axis=0), own_draws.argmax(axis=0)]).ravel()[:_MOST_EXTREMES]
    rows = np.union1d(spread_rows(len(own_draws), min(_OWN_SECONDS / each, _MOST_OWN_DRAWS)), extremes)
    heaviest = found.log_weights[np.isfinite(found.log_weights)].max()
    limit = reference.likelihood(own_draws[rows]) + heaviest + 1 + 3 * found.weights.spread
    return bool((likelihood(own_draws[rows]) > limit).any())
