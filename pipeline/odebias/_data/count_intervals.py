"""The stretch of time that a count covers. A date's t is the end of that day, so a week is (Sunday, Sunday]."""

import datetime
import re

import numpy as np

from odebias._data.observations import previous_times
from odebias._data.parsed_table import ParsedTable
from odebias._tables.cells import plain, unaccented
from odebias._tables.date_columns import date_of_day
from odebias._tables.periods import ONE_DAY, Period, common_period
from odebias._tables.table import Notes, Numbers
from odebias._tables.time_names import period_by_name

_SAYS_START = re.compile(r"start|begin|commenc|\bw/?c\b|\bweek.?of\b|monday|montag|debut|\bini|anfang")
_LAST_DAY = datetime.date.max.toordinal()


def coverage(parsed: ParsedTable, written: Numbers, notes: Notes) -> tuple[Numbers, Numbers, Period | None]:
    """For the distinct times that a table writes: where each interval ends and begins, and its period if it has one."""
    time, data = parsed.time, parsed.request.data
    if not parsed.uses_new:
        if time.period and parsed.sources:
            notes.decisions.append(f"Each row is dated by the first day of its {time.period.name}.")
        return written, previous_times(written), None
    if time.period is None and data.dated_by == "end":
        _warn_of_first_days(parsed, written, notes)
        return written, _previous_ends(parsed, written, notes), None
    if not time.dated:
        notes.decisions.append("Each count runs from its row's time to the next row's, which is its t.")
        return -previous_times(-written[::-1])[::-1], written, None
    period = time.period or _usual_period(written)
    following = period.after(written) if period else np.append(written[1:], _after_last(written))
    extent = f"its own {period.name}" if period else "the days from its date until the next row's"
    notes.decisions.append(f"Each count covers {extent}. Its t and its date are the last of those days.")
    return np.minimum(following - 1, _LAST_DAY), written - 1, period


def _previous_ends(parsed: ParsedTable, written: Numbers, notes: Notes) -> Numbers:
    """Months differ in length, so the second row does not tell how long the first is."""
    previous = previous_times(written)
    period = _usual_period(written) if parsed.time.dated else None
    if period is None or not period.from_end or (month_before := period.after(written[:1], -1)[0]) == previous[0]:
        return previous
    if "dated_by" in parsed.request.data.model_fields_set:
        return np.append(month_before, previous[1:])
    notes.warnings.append(
        f"The dates in '{parsed.time.column.name}' are the last days of months, but the table's first count is taken "
        f"to cover {written[0] - previous[0]:.0f} days, like the second. To make it cover its own month, set "
        "'dated_by: end' under 'data'."
    )
    return previous


def _usual_period(days: Numbers) -> Period | None:
    """The week or the month that most rows step by."""
    period = common_period(days)
    return period if period and np.mean(period.after(days[:-1]) == days[1:]) >= 0.5 else None


def _after_last(days: Numbers) -> float:
    """The last row is as long as the one before it: in months, for quarters and years."""
    if len(days) == 1:
        return float(days[0] + 1)
    period = common_period(days)
    if period is None:
        return float(2 * days[-1] - days[-2])
    return float(period.after(days[-1:], len(period.between(days[-2], days[-1])) - 1)[0])


def _warn_of_first_days(parsed: ParsedTable, written: Numbers, notes: Notes) -> None:
    time = parsed.time
    if not time.dated or "dated_by" in parsed.request.data.model_fields_set or not (period := common_period(written)):
        return
    words = unaccented(" ".join(map(plain, [time.column.name, *time.column.sample[:3]]))).replace("_", " ")
    first = date_of_day(written[0])
    # Hardly any agency ends its weeks on a Monday.
    is_monday = first.weekday() == 0 and "week" in map(period_by_name, parsed.table.names) and "end" not in words
    if _SAYS_START.search(words) or (first.day == 1 if period.months else is_monday):
        notes.warnings.append(
            f"The dates in '{time.column.name}' look like the first days of {period.name}s, but each count is taken "
            "to end on its date. If it begins there, set 'dated_by: start' under 'data'; if not, 'dated_by: end'."
        )


def counting_period(parsed: ParsedTable, written: Numbers, notes: Notes) -> Period:
    """What the rows of a line list are counted by."""
    time = parsed.time
    period = common_period(written) if time.dated else None
    if time.period or period is None:
        return time.period or ONE_DAY
    if "dated_by" in parsed.request.data.model_fields_set or period_by_name(time.column.name) == period.name:
        return period
    if len(written) > 2:
        notes.warnings.append(
            f"Every date in '{time.column.name}' falls on the same day of the {period.name}, but the rows are counted "
            f"by day. To count them by {period.name}, set 'dated_by: start' or 'dated_by: end' under 'data'."
        )
    return ONE_DAY
