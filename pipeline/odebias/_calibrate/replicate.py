"""The calibrate stage: how often does an interval hold the truth, when truths come from the prior?"""

from dataclasses import replace

import numpy as np

from odebias._calibrate.coverage import NOMINAL
from odebias._compare.verdicts import NOISE
from odebias._estimate.estimation import estimate
from odebias._fitting import Fitting
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._reference.resolution import resolutions
from odebias._sample.budget import Budget
from odebias._sample.sampling import sample
from odebias._schema.fields import REFERENCE
from odebias._schema.records.calibration import Replicate, ReplicateFit
from odebias._schema.study import EstimateSection
from odebias._simulate.quantities import Quantities
from odebias._simulate.synthetic import draw_values, with_values
from odebias._simulate.tightening import tightened

_ESS = 400
_PATIENCE = 0.02  # of the default budget, since there are hundreds of fits
_SEARCH_PATIENCE = 0.25


def replicate(fitting: Fitting, index: int) -> Replicate:
    """One truth, one data set with the real one's times and gaps, and a fit under each solver."""
    study, model = fitting.study, fitting.study.model
    random = np.random.default_rng(fitting.seed("calibrate", index))
    reference = fitting.posterior(REFERENCE)
    truth = reference.prior.draw(1, random)
    likelihood = tightened(reference.likelihood, truth[0])
    values = draw_values(model, likelihood.arguments(truth)[0], random)
    truths = {name: value[0] for name, value in Quantities(likelihood, fitting.times)(truth).items()}
    if np.isnan(values[likelihood.is_observed]).any():
        failure = ReplicateFit("failed", "No data could be drawn at this truth.")
        return Replicate(index, truths, dict.fromkeys(study.solver_names("sample"), failure))

    observations = with_values(fitting.observations, values)
    settings = EstimateSection(methods=["bfgs"], starts=min(study.file.estimate.starts, 4))
    budget = Budget(_ESS, len(model.estimated), patience=_PATIENCE)
    fits, noise = {}, None
    for solver in study.solver_names("sample"):
        own = fitting.posterior(solver).likelihood
        posterior = replace(reference, likelihood=Likelihood(model, observations, own.solver, own.firsts))
        seed = fitting.seed("calibrate", index, solver)
        result = sample(
            posterior,
            estimate(posterior, settings, fitting.times, np.random.default_rng(seed), _SEARCH_PATIENCE),
            budget,
            fitting.times,
            seed,
        )
        holds = None
        if result.outcome is not None and result.status == "ok":
            quantities = result.outcome.quantities
            holds = {name: _holds(draws, truths[name]) for name, draws in quantities.items()}
            if solver == REFERENCE:
                found = resolutions(Quantities(result.posterior.likelihood, fitting.times), result.parameters())
                noise = [name for name, each in found.items() if quantities[name].std() < NOISE * each]
        fits[solver] = ReplicateFit(result.status, result.reason, holds)
    return Replicate(index, truths, fits, noise)


def _holds(draws: Array, truth: float) -> list[bool] | None:
    """None where the truth or a draw is not a number."""
    if not (np.isfinite(truth) and np.isfinite(draws).all()):
        return None
    return [
        bool(np.quantile(draws, (1 - level) / 2) <= truth <= np.quantile(draws, (1 + level) / 2)) for level in NOMINAL
    ]
