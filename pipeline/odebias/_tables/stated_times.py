"""A time that the study states, such as `from` or `origin`, which may be written as the table writes its own."""

import math
import re

from odebias._tables.date_cells import (
    DAY_FIRST,
    MONTH,
    MONTH_FIRST,
    SHORT_YEAR_FIRST,
    formatted_day,
    formatted_week,
    number_readings,
    readings,
)
from odebias._tables.date_columns import numbers_weeks
from odebias._tables.numbers import parse_number
from odebias._tables.period_labels import period_label
from odebias._tables.table import Request
from odebias._tables.time_column import TimeColumn
from odebias._tables.week_calendars import CALENDARS


def stated_time(request: Request, key: str, text: str, time: TimeColumn | None = None) -> tuple[float, bool]:
    """The day or the number that `text` gives, and whether it is a day."""
    if (day := _day(request, key, text, time)) is not None:
        return day, True
    if not math.isfinite(number := parse_number(text, ".")):
        raise request.error(key, f"'{text}' is neither a date nor a number.", "Write a date as in 2020-03-01.")
    return number, False


def _day(request: Request, key: str, text: str, time: TimeColumn | None) -> float | None:
    date_format = request.data.date_format or ""
    found = formatted_week(text, date_format) if numbers_weeks(request) else {}
    if not found and date_format and (day := formatted_day(text, date_format)):
        return day
    found = found or readings(text)
    if not found and time and time.period:
        # As the table writes its weeks or months: 202251, Nov-22, or a year and a week side by side.
        label = period_label(text) or re.sub(r"^(\d{4})[ ,.]+(?=\d\d?$)", r"\1-", text)
        found = readings(label) or {kind: day for kind, day in number_readings(text).items() if kind in time.kinds}
    calendar = (time and time.calendar) or CALENDARS[request.data.weeks or "iso"]
    found = {kind: day for kind, day in found.items() if kind == calendar or kind not in CALENDARS.values()}
    if len(found) > 1 and time:
        found = {kind: day for kind, day in found.items() if kind in time.kinds} or found
    if len(set(found.values())) > 1 and found.keys() <= {DAY_FIRST, MONTH_FIRST, SHORT_YEAR_FIRST, calendar, MONTH}:
        raise request.error(key, f"the date '{text}' is ambiguous.", "Write it as in 2020-03-01.")
    if not found and time and time.dated and len(text) == 8:
        return formatted_day(text, "%Y%m%d")
    return next(iter(found.values()), None)
