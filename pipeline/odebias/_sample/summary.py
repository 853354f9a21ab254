"""The numbers that describe a finished run: the content of sample.json."""

from dataclasses import asdict
from typing import Any

import numpy as np

from odebias import _arviz
from odebias._likelihood.likelihood import SOLVER_FAILED, Array
from odebias._sample.convergence import Diagnostics, as_chains
from odebias._sample.sampling import Sample


def summarise(result: Sample) -> dict[str, Any]:
    record: dict[str, Any] = {"status": result.status, "reason": result.reason, "doubt": None, "quantities": {}}
    if result.outcome is None:
        return record
    outcome, progress = result.outcome, result.outcome.progress
    diagnostics, tally = outcome.assessment.diagnostics, progress.tally
    tunings = [ensemble.tuning for ensemble in progress.ensembles if ensemble.tuning]
    failures = sum(count for cause, count in tally.rejections.items() if cause.startswith(SOLVER_FAILED))
    record |= {
        "quantities": {name: summarise_draws(values, diagnostics[name]) for name, values in outcome.quantities.items()},
        "solver": asdict(result.posterior.likelihood.solver),
        "sampling_time": progress.seconds,
        "resumed_from": result.resumed_from,
        "ensembles": outcome.draws.shape[0],
        "walkers": outcome.draws.shape[1],
        "warm_up_steps": progress.warm_up_steps,
        "steps": progress.step,
        "thinning": progress.thinning,
        "evaluations": progress.warm_up_tally.calls + tally.calls,
        "rhs_evaluations_per_solve": tally.evaluations / tally.calls,
        "independence_acceptance": progress.acceptance,
        "moves": "gradient" if tunings else "ensemble",
        "paths": sum(each.paths for each in tunings),
        "divergences": sum(each.divergences for each in tunings),
        "optima": progress.peak_count,
        "stuck_walkers": outcome.assessment.stuck_walkers,
        "proposals": tally.calls,
        "rejections": tally.rejections,
        "warm_up_rejections": progress.warm_up_tally.rejections,
        "solver_failure_share": failures / tally.calls,
    }
    if examination := result.examination:
        record |= {
            "check": asdict(examination.check),
            "doubt": examination.doubt,
            "resolutions": examination.resolutions,
        }
    return record


def summarise_draws(values: Array, diagnostics: Diagnostics) -> dict[str, float]:
    """Empty for a quantity that is not a number in some draws."""
    chains = as_chains(values)
    if np.isnan(diagnostics.ess_bulk):
        return {}
    low, median, high = np.quantile(chains, [0.025, 0.5, 0.975])
    summary = {"mean": median, "sd": 0.0, "q2.5": low, "q50": median, "q97.5": high, **asdict(diagnostics)}
    errors = np.zeros(3)
    if chains.min() < chains.max():
        summary |= {"mean": chains.mean(), "sd": chains.std(ddof=1)}
        with np.errstate(all="ignore"):
            errors[0] = _arviz.mean_error(chains)
            errors[1] = _arviz.mean_error(((chains - summary["mean"]) / summary["sd"]) ** 2) * summary["sd"] / 2
            errors[2] = np.hypot(_arviz.quantile_error(chains, 0.025), _arviz.quantile_error(chains, 0.975))
    return summary | dict(zip(("mean_mcse", "sd_mcse", "interval_mcse"), np.nan_to_num(errors), strict=True))
