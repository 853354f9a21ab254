"""A time that the study states, such as `from` or `origin`, which may be written as the table writes its own."""

import math

from odebias._tables.date_text import DAY_FIRST, MONTH, MONTH_FIRST, SHORT_YEAR_FIRST, WEEK, formatted_day, readings
from odebias._tables.numbers import parse_number
from odebias._tables.table import Request
from odebias._tables.time_column import TimeColumn


def stated_time(request: Request, key: str, text: str, time: TimeColumn | None = None) -> tuple[float, bool]:
    """The day or the number that `text` gives, and whether it is a day."""
    if (day := _day(request, key, text, time)) is not None:
        return day, True
    if not math.isfinite(number := parse_number(text, ".")):
        raise request.error(key, f"'{text}' is neither a date nor a number.", "Write a date as in 2020-03-01.")
    return number, False


def _day(request: Request, key: str, text: str, time: TimeColumn | None) -> float | None:
    date_format = request.data.date_format
    if date_format and (day := formatted_day(text, date_format)):
        return day
    found = readings(text)
    if len(found) > 1 and time:
        found = {kind: day for kind, day in found.items() if kind in time.kinds} or found
    if len(set(found.values())) > 1 and found.keys() <= {DAY_FIRST, MONTH_FIRST, SHORT_YEAR_FIRST, WEEK, MONTH}:
        raise request.error(key, f"the date '{text}' is ambiguous.", "Write it as in 2020-03-01.")
    if not found and time and time.dated and len(text) == 8:
        return formatted_day(text, "%Y%m%d")
    return next(iter(found.values()), None)
