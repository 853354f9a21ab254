"""Dates, and lists and ranges of times."""

import datetime
import math
import re
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Discriminator, Field, Tag, model_validator

from odebias import _limits
from odebias._schema.fields import Positive, Section, shape

DATE = re.compile(r"(?:18|19|20|21)[0-9]{2}-[0-9]{2}-[0-9]{2}")


def as_date(text: str) -> datetime.date | None:
    """A valid YYYY-MM-DD from 1800 to 2199. Any other such text is arithmetic."""
    try:
        return datetime.date.fromisoformat(text) if DATE.fullmatch(text) else None
    except ValueError:
        return None


class Calendar(NamedTuple):
    origin: datetime.date | None = None
    days_per_unit: float = 1.0

    def time(self, moment: float | datetime.date) -> float:
        if not isinstance(moment, datetime.date):
            return moment
        assert self.origin is not None
        return (moment - self.origin).days / self.days_per_unit

    def date(self, time: float) -> datetime.date | None:
        """The day on which `time` falls, if there is an origin and the calendar reaches that far."""
        if self.origin is None:
            return None
        try:
            # Days divided by the unit and multiplied again may fall just short of a whole number.
            return self.origin + datetime.timedelta(days=math.floor(time * self.days_per_unit + 1e-6))
        except (OverflowError, ValueError):
            return None


def _moment_form(value: Any) -> str:
    return "[date]" if isinstance(value, str | datetime.date) and as_date(str(value)) else "[plain]"


Moment = Annotated[
    Annotated[float, Tag("[plain]")] | Annotated[datetime.date, Tag("[date]")], Discriminator(_moment_form)
]


class TimeRange(Section):
    """Evenly spaced times, both ends included. `every` is in the study's unit of time."""

    first: Moment = Field(alias="from")
    to: Moment
    every: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not dates_in(self):
            self.count(Calendar())
        return self

    def count(self, calendar: Calendar) -> int:
        steps = (calendar.time(self.to) - calendar.time(self.first)) / self.every
        if steps < 0:
            raise ValueError("'to' lies before 'from'. Swap them.")
        if steps >= _limits.OUTPUT_TIMES:
            raise ValueError(f"this makes more times than the limit of {_limits.OUTPUT_TIMES:,}. Raise 'every'.")
        return math.floor(steps + 1e-9) + 1


WrittenTimes = TimeRange | list[float | datetime.date]
Times = Annotated[
    Annotated[TimeRange, Tag("[mapping]")]
    | Annotated[list[Moment], Field(min_length=1, max_length=_limits.OUTPUT_TIMES), Tag("[plain]")],
    Discriminator(shape),
]


def dates_in(times: "WrittenTimes") -> list[datetime.date]:
    moments = times if isinstance(times, list) else [times.first, times.to]
    return [moment for moment in moments if isinstance(moment, datetime.date)]


def expand_times(times: WrittenTimes, calendar: Calendar | None = None) -> NDArray[np.float64]:
    calendar = calendar or Calendar()
    if isinstance(times, list):
        return np.unique(np.array([calendar.time(moment) for moment in times], dtype=float))
    first = calendar.time(times.first)
    # Fifteen digits turn 3 * 0.1 back into the 0.3 that was meant.
    expanded = np.array([float(f"{first + index * times.every:.15g}") for index in range(times.count(calendar))])
    if dates_in(times):
        expanded[0] = first  # the very t of that date, which may also be the model's start
    return expanded
