"""What each posterior predicts: under its own solver, and for a biased one under the reference too."""

from dataclasses import dataclass, replace

import numpy as np

from odebias._data.observations import Observations
from odebias._diagnose.evidence import Evidence, affordable, evenly
from odebias._diagnose.prediction_rows import is_tied_to_rows, prediction_rows
from odebias._likelihood.likelihood import Array, Likelihood, first_values
from odebias._native.kinds import LANES
from odebias._schema.fields import REFERENCE
from odebias._simulate.simulation import simulated_times
from odebias._simulate.synthetic import draw_values
from odebias._study.model import Model, Observation

EQUAL_FIT = 2.0  # in log-likelihood: a smaller gap would not make anyone prefer one fit to another
_DRAWS = 400
_SECONDS = 0.25  # nominal, for each use of a solver
_MOST_PLAIN_PANELS, _MOST_FAMILIES = 24, 8
_MOST_ELEMENTS, _MOST_ELEMENTS_IN_ALL = 12, 36
_NOISY_DRAWS, _MOST_VALUES = 2000, 400_000


@dataclass(frozen=True, eq=False)
class Band:
    """One series, from its first value on."""

    times: Array
    centre: Array  # the median, over the draws, of the expected value
    low: Array  # with `high`, holds 95% of new observations
    high: Array
    peak: float  # medians over the draws
    peak_time: float
    is_tied_to_rows: bool  # it depends on what each row holds, so it is no curve and has no peak to speak of


@dataclass(frozen=True, eq=False)
class Prediction:
    own: dict[str, Band]  # by observation
    replayed: dict[str, Band]  # the same draws, solved by the reference; only for a biased solver
    fit: float  # the median log-likelihood of the draws
    replayed_fit: float  # NaN unless replayed; minus infinity where the data become impossible
    unsolved: float  # the share of the draws that the band leaves out


def is_snapshot(observations: Observations, members: list[Observation]) -> bool:
    """Whether an indexed observation has one row, such as the deaths by age on one date."""
    return (~np.isnan([observations.values[each.name] for each in members])).any(axis=0).sum() == 1


def shown_series(evidence: Evidence) -> dict[str | None, list[Observation]]:
    """Those that there is room for, by indexed name. The ones without indices are under None."""
    if evidence.observations is None:
        return {}
    groups: dict[str | None, list[Observation]] = {}
    for series in evidence.study.model.observations:
        if not np.isnan(evidence.observations.values[series.name]).all():
            groups.setdefault(series.family if series.labels else None, []).append(series)
    plain = groups.pop(None, [])[: max(1, _MOST_PLAIN_PANELS // max(len(evidence.draws), 1))]
    families = list(groups.items())[:_MOST_FAMILIES]
    most = min(_MOST_ELEMENTS, _MOST_ELEMENTS_IN_ALL // max(len(families), 1))
    return {None: plain} | {
        name: own if is_snapshot(evidence.observations, own) else [own[index] for index in evenly(len(own), most)]
        for name, own in families
    }


def predictions(evidence: Evidence) -> dict[str, Prediction]:
    if not evidence.draws:
        return {}
    model, observations = evidence.study.model, evidence.observations
    assert observations is not None
    shown = {each.name for group in shown_series(evidence).values() for each in group}
    # The cells of a multinomial are drawn together.
    places = [place for place, each in enumerate(model.observations) if each.name in shown or each.distribution.joint]
    part = replace(model, observations=tuple(model.observations[place] for place in places))
    rows = prediction_rows(model, observations, part.observations, simulated_times(evidence.study, observations)[-1])
    firsts = first_values(model, observations)

    def predict(solver: str, draws: Array) -> tuple[dict[str, Band], float, float]:
        blank, likelihood = Likelihood(model, rows, evidence.solver(solver), firsts), evidence.likelihood(solver)
        chosen = affordable(blank, draws, _SECONDS)
        # A few at a time, since a large model has far more series than are shown.
        batches = (chosen[first : first + LANES] for first in range(0, len(chosen), LANES))
        arguments = np.concatenate([blank.arguments(batch)[:, :, places] for batch in batches])
        fit = np.quantile(likelihood(affordable(likelihood, draws, _SECONDS)), 0.5, method="lower")
        solved = ~np.isnan(arguments).all(axis=(1, 2, 3))
        bands = _bands(part, rows, arguments[solved], np.random.default_rng(evidence.study.file.seed))
        return {name: band for name, band in bands.items() if name in shown}, float(fit), 1 - float(solved.mean())

    found = {}
    for solver in evidence.draws:
        draws = evidence.parameter_draws(solver, _DRAWS)
        own, fit, unsolved = predict(solver, draws)
        replayed, replayed_fit, _ = (
            predict(REFERENCE, draws) if evidence.verdict(solver) == "biased" else ({}, np.nan, 0)
        )
        found[solver] = Prediction(own, replayed, fit, replayed_fit, unsolved)
    return found


def _bands(model: Model, rows: Observations, arguments: Array, random: np.random.Generator) -> dict[str, Band]:
    if not len(arguments):
        return {}
    # Noise is cheaper than a solve, so each draw gets several helpings of it.
    wanted = min(_NOISY_DRAWS, _MOST_VALUES // arguments[0, ..., 0].size)
    noisy = draw_values(model, np.repeat(arguments, max(1, wanted // len(arguments)), axis=0), random)
    bands = {}
    for index, series in enumerate(model.observations):
        own = ~np.isnan(rows.values[series.name])
        given = np.moveaxis(arguments[:, own, index, : len(series.arguments)], -1, 0)
        times, centres = rows.times[own], series.distribution.centre(*given)
        if not np.isfinite(centres).any():
            continue
        low, high = np.nanquantile(noisy[:, own, index], [0.025, 0.975], axis=0)
        heights = np.where(np.isnan(centres), -np.inf, centres)
        peak = float(np.median(heights.max(axis=1)))
        peak_time = float(np.quantile(times[heights.argmax(axis=1)], 0.5, method="lower"))
        centre = np.nanmedian(centres, axis=0)
        bands[series.name] = Band(times, centre, low, high, peak, peak_time, is_tied_to_rows(series))
    return bands
