"""The series of all tables on one set of rows."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from odebias._data.observations import Observations, previous_times
from odebias._data.series import Series
from odebias._data.window import Clock
from odebias._tables.date_columns import date_of_day
from odebias._tables.table import Rows

Item = TypeVar("Item", np.float64, np.int8)


def merge(series: Sequence[Series], clock: Clock) -> Observations:
    """Every time in a window has a row, and as many more as any series has replicates there."""
    grids = {
        grid: clock.t(grid.times[grid.inside], grid.parsed.time.dated)
        for grid in dict.fromkeys(each.grid for each in series)
    }
    distinct = np.unique(np.concatenate(list(grids.values())))
    positions = {grid: np.searchsorted(distinct, times) for grid, times in grids.items()}
    sizes = np.max([np.bincount(own, minlength=len(distinct)) for own in positions.values()], axis=0)
    firsts = np.cumsum(sizes) - sizes
    rows = {grid: firsts[own] + np.arange(len(own)) - np.searchsorted(own, own) for grid, own in positions.items()}
    times = np.repeat(distinct, sizes)
    missing, exact = np.full(len(times), np.nan), np.zeros(len(times), dtype=np.int8)

    def spread(each: Series, own: NDArray[Item], elsewhere: NDArray[Item]) -> NDArray[Item]:
        return _placed(own[each.grid.inside], rows[each.grid], elsewhere)

    since = {}
    for each in series:
        own = clock.t(each.since[each.grid.inside], each.grid.parsed.time.dated)
        since[each.name] = np.repeat(_placed(own, positions[each.grid], previous_times(distinct)), sizes)
    is_dated = any(grid.parsed.time.dated for grid in grids)
    return Observations(
        times=times,
        values={each.name: spread(each, each.values, missing) for each in series},
        since=since,
        origin=date_of_day(clock.day) if is_dated and clock.day is not None else None,
        days_per_unit=clock.days_per_unit,
        censoring={each.name: spread(each, each.censoring, exact) for each in series if each.censoring.any()},
        columns={
            each.name: {
                name: spread(each, np.where(np.isfinite(column), column, np.nan), missing)
                for name, column in each.columns.items()
            }
            for each in series
            if each.columns
        },
    )


def _placed(own: NDArray[Item], rows: Rows, elsewhere: NDArray[Item]) -> NDArray[Item]:
    result = elsewhere.copy()
    result[rows] = own
    return result
