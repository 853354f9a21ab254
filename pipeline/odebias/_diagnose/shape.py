"""What the reference's posterior says about the model and the data, whatever the solver."""

from collections.abc import Iterator

import numpy as np

from odebias._diagnose.evidence import Evidence, Finding
from odebias._diagnose.wording import listing, number
from odebias._likelihood.likelihood import Array
from odebias._likelihood.prior import Prior
from odebias._schema.fields import REFERENCE
from odebias._study.model import Parameter

_DRAWS = 8000
_THIN_PAIR = 0.02  # one minus a correlation
_THIN_GROUP = 0.002  # an eigenvalue of the correlations; among many parameters a small one is common
_SMALL_GROUP = 5
_WIDE = 0.25  # of the prior's spread
_SAME = 0.08  # the greatest gap between two cumulative distributions
_RIVAL = 4.0  # in log density: a peak this far below the best holds about 2% as much
_FEWEST_IN_PEAK = 100


def shape_findings(evidence: Evidence) -> list[Finding]:
    model = evidence.study.model
    summaries = [evidence.summary(name) for name in model.parameter_names]
    has_mixed = all(each and each.r_hat < 1.05 and each.ess_bulk > 200 for each in summaries)
    if REFERENCE not in evidence.draws or not has_mixed or evidence.samples[REFERENCE].doubt:
        return []
    draws = evidence.parameter_draws(REFERENCE, _DRAWS)
    prior = np.sort(Prior(model).draw(4 * _DRAWS, np.random.default_rng(evidence.study.file.seed)), axis=0)
    levels = np.column_stack([np.searchsorted(*pair) for pair in zip(prior.T, draws.T, strict=True)]) / len(prior)
    return judge_shape(model.estimated, draws, levels, _peaks(evidence))


def _peaks(evidence: Evidence) -> Array:
    """The posterior's optima that rival the best, one in each row and the best first."""
    search = evidence.estimates[REFERENCE].search if REFERENCE in evidence.estimates else None
    optima = search.optima[: search.peaks] if search and search.objective_name == "posterior" else []
    return np.array(
        [list(each.parameters.values()) for each in optima if each.objective < optima[0].objective + _RIVAL]
    )


def judge_shape(
    parameters: tuple[Parameter, ...], draws: Array, levels: Array, peaks: Array | None = None
) -> list[Finding]:
    """`levels` are the draws as quantiles of their priors, so they are uniform where the data said nothing."""
    if peaks is None or len(peaks) < 2:
        found = list(_ridges(parameters, draws, levels))
    else:
        found = list(_several_peaks(parameters, draws, levels, peaks))
    tied = {name for finding in found for name in finding.subjects}
    gaps = np.abs(np.sort(levels, axis=0) - np.linspace(0, 1, len(levels))[:, None]).max(axis=0)
    idle = [each.name for each, gap in zip(parameters, gaps, strict=True) if gap < _SAME and each.name not in tied]
    if idle:
        found.append(
            Finding(
                "only_prior",
                None,
                tuple(idle),
                f"The posterior of {listing(idle)} is only its prior",
                f"No quantile moves by more than {100 * _SAME:g} percentiles: the data say almost nothing here.",
                "Report such a value as an assumption, not as an estimate.",
            )
        )
    for index, parameter in enumerate(parameters):
        found += _pressing(parameter, draws[:, index], levels[:, index])
    return found


def rank_correlations(draws: Array) -> Array:
    return _correlations(draws.argsort(axis=0).argsort(axis=0))


def _correlations(columns: Array) -> Array:
    correlations = np.nan_to_num(np.atleast_2d(np.corrcoef(columns.T)))
    np.fill_diagonal(correlations, 1.0)
    return correlations


def _several_peaks(parameters: tuple[Parameter, ...], draws: Array, levels: Array, peaks: Array) -> Iterator[Finding]:
    """Peaks that lie in a row look like a ridge, so ridges are looked for within the best one alone."""
    spreads = draws.std(axis=0) + 1e-300
    names = [each.name for each, gap in zip(parameters, np.ptp(peaks, axis=0) / spreads, strict=True) if gap > 0.5]
    if not names:
        yield from _ridges(parameters, draws, levels)
        return
    yield Finding(
        "several_peaks",
        None,
        tuple(names),
        f"The posterior has several peaks, which differ in {listing(names)}",
        f"At least {len(peaks)} separate sets of values fit about equally well. A mean or an interval spans them all, "
        "and may fit badly itself. No solver changes this.",
        "Report values that are the same at every peak, or tell the peaks apart with tighter priors or bounds.",
    )
    is_own = np.argmin([(((draws - peak) / spreads) ** 2).sum(axis=1) for peak in peaks], axis=0) == 0
    if is_own.sum() >= _FEWEST_IN_PEAK * len(parameters):
        yield from _ridges(parameters, draws[is_own], levels[is_own])


def _ridges(parameters: tuple[Parameter, ...], draws: Array, levels: Array) -> Iterator[Finding]:
    """A strong correlation alone is no fault: the data may pin both down. One of them must be left wide too."""
    is_wide, ranked = levels.std(axis=0) * np.sqrt(12) > _WIDE, rank_correlations(draws)
    groups = list(np.argwhere(np.triu(np.abs(ranked), 1) > 1 - _THIN_PAIR))
    # A product or a sum of three shows in no pair.
    for scaled in (np.where((draws > 0).all(axis=0), np.log(np.abs(draws) + 1e-300), draws), draws):
        values, vectors = np.linalg.eigh(_correlations(scaled))
        thin = [np.flatnonzero(each > 0.25 * each.max()) for each in np.abs(vectors.T[values < _THIN_GROUP])]
        # The data fix a sum of many coefficients, as of a spline, far better than any one of them.
        groups += [each for each in thin if len(each) <= _SMALL_GROUP or is_wide[each].all()]
    merged: list[set[int]] = []
    for group in (set(each.tolist()) for each in groups if len(each) > 1 and is_wide[each].any()):
        merged = [*(other for other in merged if not other & group), group.union(*(o for o in merged if o & group))]
    for members in map(sorted, merged):
        names = [parameters[index].name for index in members]
        measure = f" Their rank correlation is {ranked[members[0], members[1]]:.3f}." if len(members) == 2 else ""
        yield Finding(
            "not_identified",
            None,
            tuple(names),
            f"{listing(names)} cannot be told apart",
            f"The data fix a combination of them, and leave the rest to the priors.{measure} No solver changes this.",
            "Report the combination as a derived value, fix one of them, or bring in data that separate them.",
        )


def _pressing(parameter: Parameter, draws: Array, levels: Array) -> Iterator[Finding]:
    """The density is about as high at the bound as anywhere, and it is the data that put it there."""
    for side, bound, share in (("lower", parameter.lower, levels), ("upper", parameter.upper, 1 - levels)):
        if not np.isfinite(bound):
            continue
        tenth, half = np.quantile(np.abs(draws - bound), [0.1, 0.5])
        if tenth <= 0.22 * half and np.mean(share < 0.1) > 0.25:
            yield Finding(
                "on_bound",
                None,
                (parameter.name,),
                f"The posterior of {parameter.name} presses on its {side} bound, {bound:g}",
                f"Half of the draws lie within {number(half, 2)} of the bound, and they grow no rarer towards it.",
                "If the bound was a guess, widen it. If it is a natural limit, the data allow the value at that limit.",
            )
