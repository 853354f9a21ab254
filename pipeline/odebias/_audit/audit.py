"""Judge draws that were made elsewhere under a known solver."""

from dataclasses import dataclass, replace

import numpy as np

from odebias._audit.draws import Draws
from odebias._audit.membership import FAILED, PASSED, check_membership
from odebias._audit.mixing import Mixing, assess_mixing
from odebias._compare.importance_weights import PARETO_LIMIT, Weights, weigh, weighted_difference, weighted_mean
from odebias._compare.verdicts import Difference, is_noise, noise_reason, worst
from odebias._diagnose.wording import listing
from odebias._fitting import Fitting
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._likelihood.posterior import Posterior
from odebias._reference.examination import examine_foreign
from odebias._sample.convergence import R_HAT_LIMIT
from odebias._schema.fields import REFERENCE
from odebias._schema.records.audit import AuditedQuantity, AuditSummary, ChainDiagnostics, Correction, MembershipCheck
from odebias._simulate.quantities import Quantities

_MOST_DRAWS, _FEWEST_DRAWS = 50_000, 2_000
_NOMINAL_SECONDS = 30.0
_CAUSES = (
    "The usual causes are a prior that differs, a parameterisation such as an inverse dispersion, columns that are "
    "matched wrongly, other data, another solver, or an approximation such as variational inference."
)
_CAUSES_IF_SAME_DENSITY = (
    "Their log density is the study's, so the model and data agree. The usual causes are then a bound that differs, a "
    "sampler that missed part of the posterior, as after divergences, or draws that were picked out afterwards."
)


@dataclass(frozen=True, eq=False)
class Audit:
    record: AuditSummary
    given: dict[str, Array]  # each quantity at the draws that were used
    corrected: dict[str, Array]  # as many draws of the accurate posterior; empty where there is no correction


def audit(fitting: Fitting, solver: str, draws: Draws) -> Audit:
    """Draws that are not this study's, or whose chains disagree, get no verdict on their solver and no correction."""
    posterior, names = fitting.posterior(solver), fitting.study.model.parameter_names
    mixing = assess_mixing(draws.chains(), names)
    checks = check_membership(posterior, draws, mixing, np.random.default_rng(fitting.seed("audit")))
    if objection := _objection(checks, mixing):
        given = dict(zip(names, draws.values.T, strict=True))
        verdict, reason = objection
        record = AuditSummary(verdict=verdict, reason=reason, draws=len(draws.values), quantities=_uncorrected(given))
        result = Audit(record, given, {})
    else:
        result = _correct(posterior.likelihood, fitting.posterior(REFERENCE), draws.values, fitting.times)
    quantities = result.record.quantities
    diagnosed = {
        name: replace(quantities[name], diagnostics=ChainDiagnostics(each.ess_bulk, each.ess_tail, each.r_hat))
        for name, each in mixing.diagnostics.items()
    }
    record = replace(
        result.record,
        cautions=[] if objection else _cautions(checks, mixing, draws) + result.record.cautions,
        quantities=quantities | diagnosed,
        solver=solver,
        chains=len(draws.lengths),
        checks=checks,
        mismatched=_mismatched(checks),
    )
    return replace(result, record=record)


def _objection(checks: dict[str, MembershipCheck], mixing: Mixing) -> tuple[str, str] | None:
    """The verdict and its reason."""
    if findings := [check.finding for check in checks.values() if check.status == FAILED]:
        off = [f"Look first at {listing(names)}."] if (names := _mismatched(checks)) else []
        lead = "These draws are not from this study under this solver."
        causes = _CAUSES_IF_SAME_DENSITY if checks["density"].status == PASSED else _CAUSES
        return "mismatch", " ".join([lead, *findings, *off, causes])
    if mixing.disagreeing:
        r_hat = max(mixing.diagnostics[name].r_hat for name in mixing.disagreeing)
        reason = (
            f"The chains, or their halves, disagree on {listing(mixing.disagreeing)} (R-hat up to {r_hat:.3f}), so "
            "there is no verdict on the solver. Leave out any warm-up, or sample for longer."
        )
        return "not_converged", reason
    return None


def _mismatched(checks: dict[str, MembershipCheck]) -> list[str]:
    return list(dict.fromkeys(name for check in checks.values() for name in check.parameters))


def _cautions(checks: dict[str, MembershipCheck], mixing: Mixing, draws: Draws) -> list[str]:
    cautions = []
    if all(check.status != PASSED for check in checks.values()):
        findings = " ".join(check.finding for check in checks.values())
        cautions.append(
            f"It could not be checked that these draws are this study's, as the verdict assumes. {findings}"
        )
    if len(draws.lengths) == 1:
        cautions.append("There is one chain, or no column that tells chains apart, so R-hat compares only its halves.")
    if (r_hat := max(each.r_hat for each in mixing.diagnostics.values())) > R_HAT_LIMIT:
        cautions.append(f"R-hat reaches {r_hat:.3f}. Longer chains would make the verdict surer.")
    return cautions


def _correct(own: Likelihood, posterior: Posterior, draws: Array, times: Array) -> Audit:
    """Where the weights cannot be trusted, no correction is given. `posterior` is the reference's."""
    probes = draws[:: len(draws) // 50]
    posterior, examination = examine_foreign(posterior, times, draws)
    reference, doubt = posterior.likelihood, examination.doubt
    for likelihood in (own, reference):
        likelihood.take_tally()
        likelihood(probes)
    each = (own.take_tally() + reference.take_tally()).seconds / len(probes)
    draws = draws[:: 1 + len(draws) // int(np.clip(_NOMINAL_SECONDS / each, _FEWEST_DRAWS, _MOST_DRAWS))]
    with np.errstate(invalid="ignore"):
        weights = weigh(reference(draws) - own(draws))
    reason, given = doubt or _fault(weights), Quantities(own, times)(draws)
    quantities, accurate = _uncorrected(given), {} if reason else Quantities(reference, times)(draws)
    noise = [
        name
        for name, values in accurate.items()
        if is_noise(values.mean(), values.std(), examination.resolutions.get(name, 0.0))
    ]
    verdicts = []
    for name, values in accurate.items():
        if name in noise:
            quantities[name] = replace(quantities[name], verdict="unresolved")
            continue
        is_derived = name in own.model.derived
        measured = weighted_difference((given[name], np.ones(len(draws))), (values, weights.values), is_derived)
        verdicts.append("negligible" if weights.is_harmless and not is_derived else measured.verdict())
        quantities[name] = _corrected(quantities[name], _summary(values, weights.values), measured, verdicts[-1])
    record = AuditSummary(
        verdict="unresolved" if reason else worst(verdicts),
        reason=reason,
        cautions=[noise_reason(name) for name in noise],
        pareto_k=min(weights.pareto_k, 1e3),  # JSON has no infinity
        log_weight_sd=weights.spread,
        draws=len(draws),
        effective_draws=weights.effective_draws,
        quantities=quantities,
    )
    # Systematic resampling keeps the draws in order, so that an ESS of the result sees the repeats.
    chosen = np.searchsorted(np.cumsum(weights.values), (np.arange(len(draws)) + 0.5) / len(draws))
    return Audit(record, given, {name: values[chosen] for name, values in accurate.items()})


def _uncorrected(given: dict[str, Array]) -> dict[str, AuditedQuantity]:
    return {name: _summary(values, np.ones(len(values))) for name, values in given.items()}


def _corrected(
    given: AuditedQuantity, accurate: AuditedQuantity, measured: Difference, verdict: str
) -> AuditedQuantity:
    correction = Correction(
        sd=accurate.sd,
        low=accurate.low,
        high=accurate.high,
        shift_mcse=measured.shift_mcse,
        width_ratio=measured.width_ratio,
        width_mcse=measured.width_mcse,
    )
    return replace(
        given, corrected_mean=accurate.mean, shift_sd=measured.shift_sd, correction=correction, verdict=verdict
    )


def _summary(values: Array, weights: Array) -> AuditedQuantity:
    values, weights = values[weights > 0], weights[weights > 0]
    with np.errstate(invalid="ignore"):
        mean = weighted_mean(values, weights)
        low, high = np.quantile(values, [0.025, 0.975], weights=weights, method="inverted_cdf").tolist()
        return AuditedQuantity(mean=mean, sd=weighted_mean((values - mean) ** 2, weights) ** 0.5, low=low, high=high)


def _fault(weights: Weights) -> str | None:
    if weights.has_lost_many:
        return (
            f"At {weights.lost:.0%} of the draws, this solver or the reference gives the data no likelihood. "
            "Check that the draws come from this model, data and solver, or sample again with a more accurate solver."
        )
    if not weights.is_reliable:
        return (
            f"These draws overlap the accurate posterior too little to be corrected: "
            f"Pareto k is {weights.pareto_k:.2g} (the limit is {PARETO_LIMIT}), "
            f"and they count as {weights.effective_draws:.0f}. Sample again with a more accurate solver."
        )
    return None
