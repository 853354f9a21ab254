"""Whether draws are from this study under this solver."""

import numpy as np

from odebias._audit import invariance
from odebias._audit.draws import Draws, resolution
from odebias._audit.mixing import Mixing
from odebias._audit.recorded_density import TOLERANCE, density_gap
from odebias._diagnose.wording import listing
from odebias._likelihood.likelihood import Array
from odebias._likelihood.posterior import Posterior
from odebias._schema.records.audit import MembershipCheck

PASSED, FAILED, UNCHECKED = "passed", "failed", "unchecked"
_MOST_DRAWS, _FEWEST_DRAWS, _PROBES = 4_000, 400, 200
_NOMINAL_SECONDS, _MOST_NOMINAL_SECONDS = 20.0, 300.0
_MOST_IMPOSSIBLE = 0.01
_FEWEST_EFFECTIVE_DRAWS = 100
_FALSE_ALARMS = 0.002
_FALSE_ALARMS_IF_SAME_DENSITY = 2e-5  # the model is then known to be ours, so a slight drift is most likely chance
_CLEARANCE = 50  # from a bound, in steps of rounding
_COARSEST = 0.3  # step of rounding, in a parameter's standard deviations with the others held


def check_membership(
    posterior: Posterior, draws: Draws, mixing: Mixing, random: np.random.Generator
) -> dict[str, MembershipCheck]:
    """By name. `density` uses what the sampler recorded, and `distribution` the draws alone."""
    posterior.take_tally()
    probes = draws.values[:: 1 + len(draws.values) // _PROBES]
    is_impossible = ~np.isfinite(np.add(*posterior.likelihood.score(probes)))
    seconds = posterior.take_tally().seconds / len(probes)
    steps = resolution(draws.values)
    density = _check_density(posterior, draws, steps, random)
    if is_impossible.mean() > _MOST_IMPOSSIBLE:
        reason = posterior.likelihood.reason(probes[is_impossible][0]) or "The prior gives them no weight."
        finding = f"Under this study and solver, {is_impossible.mean():.0%} of the draws are impossible. {reason}"
        distribution = MembershipCheck(FAILED, finding)
    else:
        false_alarms = _FALSE_ALARMS_IF_SAME_DENSITY if density.status == PASSED else _FALSE_ALARMS
        distribution = _check_distribution(posterior, draws, steps, mixing, seconds, false_alarms, random)
    return {"distribution": distribution, "density": density}


def _check_density(posterior: Posterior, draws: Draws, steps: Array, random: np.random.Generator) -> MembershipCheck:
    if draws.densities is None:
        return MembershipCheck(
            UNCHECKED, "The draws come with no log density, such as Stan's lp__, to compare with the study's."
        )
    prior = posterior.prior
    is_clear = (np.minimum(draws.values - prior.lower, prior.upper - draws.values) > _CLEARANCE * steps).all(axis=1)
    rows = np.flatnonzero(is_clear)[:: 1 + is_clear.sum() // (_FEWEST_DRAWS + 20 * len(prior.lower))]
    rows = rows[np.isfinite(np.add(*posterior.likelihood.score(draws.values[rows])))]
    if len(rows) < 30 + 3 * len(prior.lower):
        return MembershipCheck(
            UNCHECKED, "Too few draws are possible, and clear of their bounds, to compare log densities."
        )
    gap = density_gap(posterior, draws.values[rows], draws.densities[rows], steps[rows], random)
    if gap.sd > gap.allowed:
        finding = (
            "The log density in the draws (lp__) should differ from the study's by a constant, but the difference "
            f"varies with an sd of {gap.sd:.2g}, where {gap.allowed:.2g} is allowed."
        )
        return MembershipCheck(FAILED, finding, gap.parameters)
    if gap.allowed > 2 * TOLERANCE:
        return MembershipCheck(
            UNCHECKED, "The draws or their log density have too few digits to compare log densities."
        )
    return MembershipCheck(
        PASSED, f"The log density in the draws is the study's but for a constant, to an sd of {gap.sd:.1g}."
    )


def _check_distribution(
    posterior: Posterior,
    draws: Draws,
    steps: Array,
    mixing: Mixing,
    seconds: float,
    false_alarms: float,
    random: np.random.Generator,
) -> MembershipCheck:
    prior, names, values = posterior.prior, posterior.prior.model.parameter_names, draws.values
    if constant := [name for name, span in zip(names, np.ptp(values, axis=0), strict=True) if span == 0]:
        return MembershipCheck(
            FAILED, f"The study estimates {listing(constant)}, which never varies in the draws.", constant
        )
    if mixing.disagreeing:
        return MembershipCheck(UNCHECKED, "Chains that disagree cannot be held against the study's posterior.")
    each = seconds * (1 + invariance.EVALUATIONS * len(names))
    if each * min(_FEWEST_DRAWS, len(values)) > _MOST_NOMINAL_SECONDS:
        return MembershipCheck(UNCHECKED, "This solver is too slow to hold the draws against the study's posterior.")
    # Beside a bound, rounding distorts the unbounded scale. Draws cut off there follow the posterior cut off there.
    lower = prior.lower + _CLEARANCE * steps[values.argmin(axis=0), range(len(names))]
    upper = prior.upper - _CLEARANCE * steps[values.argmax(axis=0), range(len(names))]
    is_clear = ((lower < values) & (values < upper)).all(axis=1)
    alone = values.std(axis=0) / np.sqrt(np.diag(np.linalg.pinv(np.atleast_2d(np.corrcoef(values.T)))))
    if is_clear.mean() < 0.5 or (np.median(steps, axis=0) > _COARSEST * alone).any():
        return MembershipCheck(UNCHECKED, "The draws have too few digits to be held against the study's posterior.")

    def density(points: Array) -> Array:
        natural = prior.to_natural(points)[0]
        return np.where(((lower < natural) & (natural < upper)).all(axis=1), posterior(points), -np.inf)

    points = prior.to_unbounded(values[is_clear])
    stride = -(-len(points) // int(np.clip(_NOMINAL_SECONDS / each, _FEWEST_DRAWS, _MOST_DRAWS)))
    # A batch must be long beside the chains' memory.
    batches = int(np.clip(mixing.least_ess / 25, 8, 40))
    scores = invariance.drift_scores(density, points, stride, batches, false_alarms, random)
    if off := [names[index] for index in np.argsort(-scores) if scores[index] > 1]:
        return MembershipCheck(
            FAILED, f"The draws of {listing(off)} do not follow the study's posterior under this solver.", off
        )
    if mixing.least_ess < _FEWEST_EFFECTIVE_DRAWS:
        finding = f"With only {mixing.least_ess:.0f} effective draws, even a large slip in the study could go unseen."
        return MembershipCheck(UNCHECKED, finding)
    return MembershipCheck(
        PASSED, "The place and spread of the draws agree with the study's posterior under this solver."
    )
