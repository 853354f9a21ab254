"""Weeks and months as stretches of the calendar. Days are counted as date.toordinal() counts them."""

import datetime
from dataclasses import dataclass

import numpy as np

from odebias._tables.table import Numbers

_NUMPY_ZERO = datetime.date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Period:
    name: str
    days: int = 0
    months: int = 0
    from_end: bool = False  # steps from one month's last day to the next one's

    def after(self, starts: Numbers, count: int | Numbers = 1) -> Numbers:
        """The days that lie `count` periods after `starts`."""
        if self.days:
            return starts + self.days * count
        months, offsets = _month_and_offset(starts + self.from_end)
        later = (months + self.months * np.asarray(count, dtype=int)).astype("datetime64[M]").astype("datetime64[D]")
        days: Numbers = later.astype(int) + _NUMPY_ZERO + offsets - self.from_end
        return days

    def between(self, first: float, last: float) -> Numbers:
        """Every step from `first` to `last`."""
        most = (last - first) // (self.days or 28 * self.months)
        steps = self.after(np.array([first]), np.arange(most + 1))
        return steps[steps <= last]


ONE_DAY = Period("day", days=1)
ONE_WEEK = Period("week", days=7)
ONE_MONTH = Period("month", months=1)
ONE_YEAR = Period("year", months=12)


def _month_and_offset(days: Numbers) -> tuple[Numbers, Numbers]:
    """The months since 1970, and the days since each month's first."""
    dates = (days - _NUMPY_ZERO).astype(int).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return months.astype(int), (dates - months).astype(float)


def common_period(days: Numbers) -> Period | None:
    """The month or the week on the same day of which all of two or more increasing dates fall."""
    if len(days) < 2:
        return None
    for from_end in (False, True):
        offsets = _month_and_offset(days + from_end)[1]
        if (offsets == offsets[0]).all() and offsets[0] < (1 if from_end else 28):
            return Period("month", months=1, from_end=from_end)
    return None if (np.diff(days) % 7).any() else ONE_WEEK
