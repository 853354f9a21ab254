"""The time axis: dates where the study has them."""

import datetime
import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from odebias._report.canvas import tick_text
from odebias._schema.study import DAYS_PER_UNIT
from odebias._schema.times import Calendar

_FAR = 1e4  # spans from zero, beyond which the times differ only in their last digits


@dataclass(frozen=True)
class Clock:
    calendar: Calendar
    first: float
    last: float

    @property
    def _days(self) -> float:
        return (self.last - self.first) * self.calendar.days_per_unit

    @property
    def _has_dates(self) -> bool:
        month = 31 / self.calendar.days_per_unit
        return self._days >= 3 and all(self.calendar.date(t) for t in (self.first - month, self.last + month))

    @property
    def _is_far(self) -> bool:
        return abs(self.first) > _FAR * (self.last - self.first) > 0

    @property
    def label(self) -> str:
        if self._has_dates:
            years = sorted({date.year for t in (self.first, self.last) if (date := self.calendar.date(t))})
            return f"date ({'–'.join(map(str, years))})"
        # The default unit is the day, but a study without dates may mean any by it.
        units = [f" ({unit}s)" for unit, days in DAYS_PER_UNIT.items() if days == self.calendar.days_per_unit != 1]
        return f"time{''.join(units)}" + (f" since t = {self.first:.12g}" if self._is_far else "")

    def mark(self, axes: Axes, most: int = 4) -> None:
        if self._has_dates:
            self._mark_dates(axes, most)
        elif self._is_far:
            gaps = axes.xaxis.get_major_locator().tick_values(0, self.last - self.first)
            gaps = [gap for gap in gaps if 0 <= gap <= self.last - self.first]
            axes.set_xticks([self.first + gap for gap in gaps], [tick_text(gap, gaps[-1]) for gap in gaps])

    def _mark_dates(self, axes: Axes, most: int) -> None:
        from matplotlib import dates

        origin, unit = self.calendar
        assert origin is not None
        midnight = datetime.datetime.combine(origin, datetime.time(), datetime.UTC)
        ends = [midnight + datetime.timedelta(days=t * unit) for t in (self.first, self.last)]
        days = np.unique(np.ceil(dates.AutoDateLocator(minticks=3, maxticks=9).tick_values(*ends)))
        places = (days - dates.date2num(origin)) / unit
        places = places[(places >= self.first) & (places <= self.last)]
        places = places[:: math.ceil(len(places) / most) or 1]
        pattern = "{0.day} {0:%b}" if self._days < 300 else "{0:%b %Y}" if self._days < 1500 else "{0.year}"
        axes.set_xticks(places, [pattern.format(self.calendar.date(t)) for t in places])
