"""Hold the log density that a sampler recorded against ours. The two may differ by a constant and a Jacobian."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from odebias._audit.draws import resolution
from odebias._compare.verdicts import SHIFT_LIMIT
from odebias._likelihood.likelihood import Array
from odebias._likelihood.posterior import Posterior
from odebias._likelihood.prior import Prior

# A gap with this sd moves no mean by more than about as many standard deviations.
TOLERANCE = SHIFT_LIMIT / 2
_TRIMMED = 0.01  # rounding puts an odd draw on the other side of a jump


@dataclass(frozen=True)
class Gap:
    sd: float
    allowed: float
    parameters: list[str]  # with which it varies most


def density_gap(posterior: Posterior, values: Array, recorded: Array, steps: Array, random: np.random.Generator) -> Gap:
    """`steps` are those to which `values` were rounded. Our density must be finite at all of them."""
    prior = posterior.prior
    ours = np.add(*posterior.likelihood.score(values))
    logarithms, most = _jacobian_terms(values, prior)
    # NumPyro records the energy, and some versions of ArviZ keep its sign.
    gaps = [sign * recorded - ours for sign in (1, -1)]
    gap = min((each - logarithms @ powers for each in gaps for powers in _powers(each, logarithms, most)), key=_spread)
    blurred = np.add(*posterior.likelihood.score(values + steps * random.uniform(-0.5, 0.5, values.shape))) - ours
    rounding = np.hypot(_spread(blurred[np.isfinite(blurred)]), np.median(resolution(recorded[:, None])) / np.sqrt(12))
    return Gap(_spread(gap), float(np.hypot(TOLERANCE, 2 * rounding)), _varying_with(gap, values, prior))


def _jacobian_terms(values: Array, prior: Prior) -> tuple[Array, Array]:
    """The log distance from each bound, and the highest power that it can have in a sampler's Jacobian.

    A sampler may or may not know of a bound. A scale counts once more for each parameter that is sampled in its units.
    """
    most = np.ones(len(prior.lower))
    for parameter in prior.model.estimated:
        most[prior.model.estimated_in(parameter.prior_arguments)] += 1
    # The study may set a bound by its prior, or none, where the sampler knew only that the parameter is positive.
    from_zero = np.where(prior.lower == 0, np.inf, values)
    distances = np.hstack([values - prior.lower, prior.upper - values, from_zero])
    is_usable = (np.isfinite(distances) & (distances > 0)).all(axis=0)
    logarithms = np.log(distances[:, is_usable])
    return logarithms - logarithms.mean(axis=0), np.tile(most, 3)[is_usable]


def _powers(gap: Array, logarithms: Array, most: Array) -> list[Array]:
    """Whole powers only: a fraction would hide a slip in a prior. Terms that are alike are settled one by one."""
    if not len(most):
        return [most]
    fitted = lsq_linear(logarithms, gap - gap.mean(), (0, most), method="bvls").x
    found = [fitted.round(), np.zeros(len(most)), np.ones(len(most))]
    for powers in found:
        for index in 2 * list(range(len(most))):
            term, rest = logarithms[:, index], gap - logarithms @ powers
            powers[index] = np.clip(powers[index] + np.round(term @ rest / (term @ term + 1e-300)), 0, most[index])
    return found


def _spread(values: Array) -> float:
    if not len(values):
        return np.inf
    return float(values.clip(*np.quantile(values, [_TRIMMED, 1 - _TRIMMED])).std())


def _varying_with(gap: Array, values: Array, prior: Prior) -> list[str]:
    points = prior.to_unbounded(values)
    scores = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-300)
    terms = np.stack([scores, scores**2 - 1], axis=-1)
    weights = np.linalg.lstsq(terms.reshape(len(gap), -1), gap - gap.mean())[0]
    shares = (terms * weights.reshape(-1, 2)).sum(axis=-1).std(axis=0)
    least = max(shares.max() / 3, gap.std() / 5, TOLERANCE / 2)
    return [prior.model.parameter_names[index] for index in np.argsort(-shares) if shares[index] > least]
