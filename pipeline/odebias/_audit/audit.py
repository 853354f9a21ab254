"""Judge draws that were made elsewhere under a known solver."""

from typing import Any

import numpy as np

from odebias._compare.reweighting import PARETO_LIMIT, Weights, weigh, weighted_difference, weighted_mean
from odebias._compare.verdicts import worst
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._simulate.quantities import Quantities
from odebias._simulate.reference import check_likelihood, tightened

_MOST_DRAWS, _FEWEST_DRAWS = 50_000, 2_000
_NOMINAL_SECONDS = 30.0


def audit(own: Likelihood, reference: Likelihood, draws: Array, times: Array) -> dict[str, Any]:
    """The content of audit.json. Where the weights cannot be trusted, no correction is given."""
    reference = tightened(reference, draws[len(draws) // 2], is_optimum=True)
    probes = draws[:: len(draws) // 50]
    is_confirmed = check_likelihood(reference, probes).confirmed
    own(probes)
    each = (own.take_tally() + reference.take_tally()).seconds / len(probes)
    draws = draws[:: 1 + len(draws) // int(np.clip(_NOMINAL_SECONDS / each, _FEWEST_DRAWS, _MOST_DRAWS))]
    with np.errstate(invalid="ignore"):
        weights = weigh(reference(draws) - own(draws))
    reason = _fault(weights, is_confirmed)
    corrected = Quantities(reference, times)(draws)
    quantities, verdicts = {}, []
    for name, values in Quantities(own, times)(draws).items():
        entry: dict[str, Any] = {"mean": values.mean(), "corrected_mean": None, "shift_sd": None}
        if reason is None:
            measured = weighted_difference(
                (values, np.ones(len(values))), (corrected[name], weights.values), name in own.model.derived
            )
            is_harmless = weights.is_harmless and name not in own.model.derived
            verdicts.append("negligible" if is_harmless else measured.verdict())
            entry |= {
                "corrected_mean": weighted_mean(corrected[name], weights.values),
                **measured._asdict(),
                "verdict": verdicts[-1],
            }
        quantities[name] = entry
    return {
        "verdict": worst(verdicts) if reason is None else "unresolved",
        "reason": reason,
        "pareto_k": min(weights.pareto_k, 1e3),  # JSON has no infinity
        "log_weight_sd": weights.spread,
        "draws": len(draws),
        "effective_draws": weights.effective_draws,
        "quantities": quantities,
    }


def _fault(weights: Weights, is_confirmed: bool) -> str | None:
    if not is_confirmed:
        return (
            "The reference could not confirm its own accuracy at these draws, so there is nothing to measure against."
        )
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
