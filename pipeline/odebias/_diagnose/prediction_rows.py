"""The rows at which each series is predicted. A series keeps its own table's times and intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odebias._data.observations import Observations
from odebias._diagnose.evidence import evenly
from odebias._likelihood.likelihood import Array
from odebias._study.model import Model, Observation

_MOST_ROWS, _MOST_FUTURE_ROWS = 250, 150


class _Future(NamedTuple):
    times: Array
    interval: float


def is_tied_to_rows(series: Observation) -> bool:
    """Whether it needs something that only a row of its table has: a column, or the sum that is shared out."""
    return bool(series.columns) or series.distribution.joint


def prediction_rows(
    model: Model, observations: Observations, chosen: Sequence[Observation], end: float
) -> Observations:
    """The data's rows and later ones, as far as `end`. A series of `chosen` has a value where it is to be predicted."""
    end = max(end, observations.times[-1])
    rows = {series.name: _own_rows(observations, series) for series in chosen}
    futures = {series.name: _future(observations, series, end) for series in chosen}
    for series in chosen:  # a multinomial's rows are whole
        if series.distribution.joint:
            members = [each.name for each in chosen if each.family == series.family]
            is_observed = ~np.isnan([observations.values[name] for name in members]).all(axis=0)
            rows[series.name] = _thinned(np.flatnonzero(is_observed))
    kept = np.unique(np.concatenate(list(rows.values())))
    later = np.unique(np.concatenate([future.times for future in futures.values()]))
    times = np.concatenate([observations.times[kept], later])
    order = np.argsort(times, kind="stable")

    def joined(own: Array, future: Array | float) -> Array:
        return np.concatenate([own[kept], np.broadcast_to(future, later.shape)])[order]

    values, since = {}, {}
    for series in model.observations:
        name, real = series.name, observations.values[series.name]
        future = futures.get(name, _Future(later[:0], 0.0))
        is_wanted = np.isin(np.arange(len(real)), rows.get(name, ()))
        values[name] = joined(
            np.where(is_wanted, real if series.distribution.joint else 0.0, np.nan),
            np.where(np.isin(later, future.times), 0.0, np.nan),
        )
        since[name] = joined(observations.since[name], later - future.interval)
    columns = {
        name: {heading: joined(column, np.nan) for heading, column in own.items()}
        for name, own in observations.columns.items()
    }
    return Observations(times[order], values, since, columns=columns)


def _thinned(rows: Array) -> Array:
    return rows[evenly(len(rows), _MOST_ROWS)]


def _own_rows(observations: Observations, series: Observation) -> Array:
    """Those with a value, and the gaps between them that stand for as long an interval. Replicates count once."""
    times, since = observations.times, observations.since[series.name]
    is_observed = ~np.isnan(observations.values[series.name])
    observed = np.flatnonzero(is_observed)
    if is_tied_to_rows(series) or not len(observed):
        return _thinned(observed)
    rows = np.arange(observed[0], observed[-1] + 1)
    if series.uses_new:
        is_uncovered = since[observed[observed.searchsorted(rows)]] >= times[rows]
        ratios = (times - since)[rows] / np.median((times - since)[observed])
        rows = rows[is_observed[rows] | (is_uncovered & (np.abs(ratios - 1) < 0.25))]
    return _thinned(rows[np.unique(times[rows], return_index=True)[1]])


def _future(observations: Observations, series: Observation, end: float) -> _Future:
    is_observed = ~np.isnan(observations.values[series.name])
    own, every = np.unique(observations.times[is_observed]), np.unique(observations.times)
    if is_tied_to_rows(series) or not len(own):
        return _Future(own[:0], 0.0)
    interval = float(np.median((observations.times - observations.since[series.name])[is_observed]))
    usual = float(np.median(np.diff(every))) if len(every) > 1 else 1.0
    spacing = interval if series.uses_new and interval > 0 else usual
    count = int((end - own[-1]) / spacing + 1e-9)
    return _Future(
        own[-1] + spacing * np.unique(np.linspace(1, count, min(count, _MOST_FUTURE_ROWS)).round()), interval
    )
