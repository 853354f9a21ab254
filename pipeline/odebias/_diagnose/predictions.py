"""What each posterior predicts: under its own solver, and for a biased one under the reference too."""

from dataclasses import dataclass

import numpy as np

from odebias._data.observations import Observations
from odebias._diagnose.evidence import Evidence, evenly
from odebias._likelihood.likelihood import Array, Likelihood, first_values
from odebias._schema.fields import REFERENCE
from odebias._simulate.simulation import simulated_times
from odebias._simulate.synthetic import draw_values

EQUAL_FIT = 2.0  # in log-likelihood: a smaller gap would not make anyone prefer one fit to another
_DRAWS, _FEWEST_DRAWS = 400, 20
_SECONDS = 0.25  # nominal, for each use of a solver
_MOST_ROWS, _MOST_FUTURE_ROWS = 250, 150
_NOISY_DRAWS, _MOST_VALUES = 2000, 400_000


@dataclass(frozen=True, eq=False)
class Band:
    """One observation over time. Before its first value everything is NaN."""

    times: Array
    centre: Array  # the median, over the draws, of the expected value
    low: Array  # with `high`, holds 95% of new observations
    high: Array
    peak: float  # medians over the draws
    peak_time: float


@dataclass(frozen=True, eq=False)
class Prediction:
    own: dict[str, Band]  # by observation
    replayed: dict[str, Band]  # the same draws, solved by the reference; only for a biased solver
    fit: float  # the median log-likelihood of the draws
    replayed_fit: float  # NaN unless replayed; minus infinity where the data become impossible
    unsolved: float  # the share of the draws that the band leaves out


def predictions(evidence: Evidence) -> dict[str, Prediction]:
    if not evidence.draws:
        return {}
    model, rows = evidence.study.model, _rows(evidence)
    firsts = first_values(model, evidence.observations)

    def predict(solver: str, draws: Array) -> tuple[dict[str, Band], float, float]:
        blank, likelihood = Likelihood(model, rows, evidence.solver(solver), firsts), evidence.likelihood(solver)
        arguments = blank.arguments(_affordable(blank, draws))
        fit = np.quantile(likelihood(_affordable(likelihood, draws)), 0.5, method="lower")
        solved = ~np.isnan(arguments).all(axis=(1, 2, 3))
        return _bands(evidence, rows.times, arguments[solved]), float(fit), 1 - float(solved.mean())

    found = {}
    for solver in evidence.draws:
        draws = evidence.parameter_draws(solver, _DRAWS)
        own, fit, unsolved = predict(solver, draws)
        replayed, replayed_fit, _ = (
            predict(REFERENCE, draws) if evidence.verdict(solver) == "biased" else ({}, np.nan, 0)
        )
        found[solver] = Prediction(own, replayed, fit, replayed_fit, unsolved)
    return found


def _affordable(likelihood: Likelihood, draws: Array) -> Array:
    likelihood(draws[:1])
    return draws[: max(_FEWEST_DRAWS, int(_SECONDS / likelihood.take_tally().seconds))]


def _rows(evidence: Evidence) -> Observations:
    """Empty rows: some of the data's, each with its own interval, and more to the end of the simulated times."""
    observations = evidence.observations
    assert observations is not None
    observed = np.flatnonzero(~np.isnan(list(observations.values.values())).all(axis=0))
    kept = observed[0] + evenly(len(observations.times) - observed[0], _MOST_ROWS)
    last, end = observations.times[-1], simulated_times(evidence.study, observations)[-1]
    spacing = float(np.median(np.diff(observations.times))) if len(observations.times) > 1 else 1.0
    count = int((end - last) / spacing + 1e-9) if end > last else 0
    future = last + spacing * np.unique(np.linspace(1, count, min(count, _MOST_FUTURE_ROWS)).round())
    times, since = np.concatenate([observations.times[kept], future]), {}
    for name, starts in observations.since.items():
        intervals = (observations.times - starts)[~np.isnan(observations.values[name])]
        since[name] = np.concatenate([starts[kept], future - (np.median(intervals) if len(intervals) else spacing)])
    return Observations(times, {name: np.full(len(times), np.nan) for name in observations.values}, since)


def _bands(evidence: Evidence, times: Array, arguments: Array) -> dict[str, Band]:
    model, observations = evidence.study.model, evidence.observations
    assert observations is not None
    if not len(arguments):
        return {}
    # Noise is cheaper than a solve, so each draw gets several helpings of it.
    wanted = min(_NOISY_DRAWS, _MOST_VALUES // arguments[0, ..., 0].size)
    repeated = np.repeat(arguments, max(1, wanted // len(arguments)), axis=0)
    noisy = draw_values(model, repeated, np.random.default_rng(evidence.study.file.seed))
    bands = {}
    for index, observation in enumerate(model.observations):
        given = np.moveaxis(arguments[..., index, : len(observation.arguments)], -1, 0)
        first = observations.times[~np.isnan(observations.values[observation.name])].min(initial=np.inf)
        centres = np.where(times >= first, observation.distribution.centre(*given), np.nan)
        if not np.isfinite(centres).any():
            continue
        low, high = np.where(times >= first, np.nanquantile(noisy[..., index], [0.025, 0.975], axis=0), np.nan)
        heights = np.where(np.isnan(centres), -np.inf, centres)
        peak, peak_time = (
            np.median(heights.max(axis=1)),
            np.quantile(times[heights.argmax(axis=1)], 0.5, method="lower"),
        )
        bands[observation.name] = Band(times, np.nanmedian(centres, axis=0), low, high, float(peak), float(peak_time))
    return bands
