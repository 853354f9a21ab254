"""Whether the chains of foreign draws agree with each other."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from odebias._likelihood.likelihood import Array
from odebias._sample.chain_statistics import bulk_ess
from odebias._sample.convergence import R_HAT_LIMIT, Diagnostics, diagnose

_WORST_R_HAT = 1.05
_FALSE_ALARMS = 0.001


@dataclass(frozen=True)
class Mixing:
    diagnostics: dict[str, Diagnostics]
    disagreeing: list[str]

    @property
    def least_ess(self) -> float:
        return min(each.ess_bulk for each in self.diagnostics.values())


def assess_mixing(chains: Array, names: list[str]) -> Mixing:
    """`chains` is by chain, draw and parameter."""
    diagnostics, disagreeing = {}, []
    for name, values in zip(names, np.moveaxis(chains, -1, 0), strict=True):
        # ArviZ has no R-hat for a single chain, so its halves are compared.
        split = values if len(values) > 1 else values[0, values.size % 2 :].reshape(2, -1)
        diagnostics[name] = diagnose(split)
        r_hat = diagnostics[name].r_hat
        if r_hat > R_HAT_LIMIT and r_hat > _limit(values, _FALSE_ALARMS / len(names)):
            disagreeing.append(name)
    return Mixing(diagnostics, disagreeing)


def _limit(values: Array, chance: float) -> float:
    """Short chains that agree often pass 1.01. For m half chains, R-hat squared is near 1 + m χ² / ((m - 1) ESS)."""
    halves = 2 * len(values)

    def by_chance(ess: float) -> float:
        return float(np.sqrt(1 + halves * stats.chi2.isf(chance / 2, halves - 1) / ((halves - 1) * ess)))

    most = max(_WORST_R_HAT, by_chance(values.size))  # so few draws may pass it even if they are independent
    if len(values) == 1 or not np.ptp(values, axis=1).all():
        return most
    return min(by_chance(sum(bulk_ess(chain[None]) for chain in values)), most)
