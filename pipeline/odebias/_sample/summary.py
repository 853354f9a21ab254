"""The numbers that describe a finished run: the content of sample.json."""

from dataclasses import asdict

import numpy as np

from odebias._likelihood.likelihood import SOLVER_FAILED, Array
from odebias._sample.chain_statistics import mean_error, quantile_error
from odebias._sample.convergence import Diagnostics, as_chains
from odebias._sample.sampling import Sample
from odebias._schema.records.sample import QuantitySummary, SamplerRun, SampleSummary


def summarise(result: Sample) -> SampleSummary:
    if result.outcome is None:
        return SampleSummary(status=result.status, reason=result.reason)
    outcome, progress = result.outcome, result.outcome.progress
    diagnostics, tally = outcome.assessment.diagnostics, progress.tally
    counts = [ensemble.counts for ensemble in progress.ensembles]
    failures = sum(count for cause, count in tally.rejections.items() if cause.startswith(SOLVER_FAILED))
    run = SamplerRun(
        sampling_time=progress.seconds,
        resumed_from=result.resumed_from,
        ensembles=outcome.draws.shape[0],
        walkers=outcome.draws.shape[1],
        warm_up_steps=progress.warm_up_steps,
        steps=progress.step,
        thinning=progress.thinning,
        evaluations=progress.warm_up_tally.calls + tally.calls,
        rhs_evaluations_per_solve=tally.evaluations / tally.calls,
        independence_acceptance=progress.acceptance,
        moves="gradient" if progress.strategy.paths else "ensemble",
        paths=sum(each.paths for each in counts),
        divergences=sum(each.divergences for each in counts),
        optima=progress.landscape.peak_count,
        stuck_walkers=outcome.assessment.stuck_walkers,
        proposals=tally.calls,
        rejections=tally.rejections,
        warm_up_rejections=progress.warm_up_tally.rejections,
        solver_failure_share=failures / tally.calls,
    )
    return SampleSummary(
        status=result.status,
        reason=result.reason,
        doubt=result.doubt,
        quantities={name: summarise_draws(values, diagnostics[name]) for name, values in outcome.quantities.items()},
        solver=asdict(result.posterior.likelihood.solver),
        run=run,
        check=result.examination.check if result.examination else None,
        resolutions=result.examination.resolutions if result.examination else None,
    )


def summarise_draws(values: Array, diagnostics: Diagnostics) -> QuantitySummary | None:
    """None for a quantity that is not a number in some draws."""
    chains = as_chains(values)
    if np.isnan(diagnostics.ess_bulk):
        return None
    low, median, high = np.quantile(chains, [0.025, 0.5, 0.975])
    mean, sd, errors = median, 0.0, np.zeros(3)
    if chains.min() < chains.max():
        mean, sd = chains.mean(), chains.std(ddof=1)
        with np.errstate(all="ignore"):
            errors[0] = mean_error(chains)
            errors[1] = mean_error(((chains - mean) / sd) ** 2) * sd / 2
            errors[2] = np.hypot(quantile_error(chains, 0.025), quantile_error(chains, 0.975))
    mean_mcse, sd_mcse, interval_mcse = np.nan_to_num(errors)
    return QuantitySummary(
        mean=mean,
        sd=sd,
        low=low,
        median=median,
        high=high,
        ess_bulk=diagnostics.ess_bulk,
        ess_tail=diagnostics.ess_tail,
        r_hat=diagnostics.r_hat,
        mean_mcse=mean_mcse,
        sd_mcse=sd_mcse,
        interval_mcse=interval_mcse,
    )
