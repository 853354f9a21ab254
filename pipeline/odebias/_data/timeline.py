"""Placing the rows on the model's clock: the window, the origin and the start."""

import datetime
from dataclasses import dataclass

import numpy as np

from odebias._data.records import Records, all_or_error
from odebias._data.series import Grid, Series
from odebias._errors import Problem, UserError
from odebias._study.study import Study
from odebias._tables.cells import counted, shown
from odebias._tables.date_text import DAY_FIRST, MONTH, MONTH_FIRST, SHORT_YEAR_FIRST, WEEK, formatted_day, readings
from odebias._tables.dates import as_date
from odebias._tables.numbers import parse_number
from odebias._tables.table import Mask, Notes

# An origin is far from the data beyond both of these.
_FAR_DAYS = 180
_FAR_SPANS = 3


@dataclass(frozen=True)
class Limits:
    """The keys `origin`, `from` and `to` in the table's own units."""

    origin: float | None
    first: float | None
    last: float | None


def read_limits(records: Records, notes: Notes) -> Limits:
    data = records.request.data
    origin = None
    if data.origin is not None:
        origin = _date(records, "origin", data.origin)
        if origin is None and (records.time.dated or np.isnan(origin := parse_number(data.origin, "."))):
            raise records.request.error("origin", f"'{data.origin}' is not a date.", "Write it as in 2020-03-01.")
    # With numbered days, a date as origin only says which date the number 0 is.
    calendar = origin if data.origin is not None and np.isnan(parse_number(data.origin, ".")) else None
    problems: list[Problem] = []
    ends = all_or_error(
        {
            "from": lambda: _end(records, "from", data.first, calendar),
            "to": lambda: _end(records, "to", data.to, calendar),
        },
        problems,
    )
    if problems:
        raise UserError(*problems)
    if calendar is not None and not records.time.dated:
        notes.decisions.append("The table has no dates, so its times were taken as they stand, whatever 'origin' is.")
        origin = None
    return Limits(origin, ends["from"], ends["to"])


def _date(records: Records, key: str, text: str) -> float | None:
    date_format = records.request.data.date_format
    if date_format and (day := formatted_day(text, date_format)):
        return day
    found = readings(text)
    if len(found) > 1:
        found = {kind: day for kind, day in found.items() if kind in records.time.kinds} or found
    if len(set(found.values())) > 1 and found.keys() <= {DAY_FIRST, MONTH_FIRST, SHORT_YEAR_FIRST, WEEK, MONTH}:
        raise records.request.error(key, f"the date '{text}' is ambiguous.", "Write it as in 2020-03-01.")
    if not found and records.time.dated and len(text) == 8:
        return formatted_day(text, "%Y%m%d")
    return next(iter(found.values()), None)


def _end(records: Records, key: str, text: str | None, calendar: float | None) -> float | None:
    if text is None:
        return None
    day, number = _date(records, key, text), parse_number(text, ".")
    if day is None and not np.isfinite(number):
        raise records.request.error(key, f"'{text}' is neither a date nor a number.", "Write a date as in 2020-03-01.")
    if (day is not None) == records.time.dated:
        return number if day is None else day
    if calendar is None:
        has = "dates" if records.time.dated else "numbers"
        message = f"the times in {records.table.file} are {has}, and '{text}' is not."
        raise records.request.error(key, message, f"Write it as the table's {has} are, or set 'origin' to a date.")
    return calendar + number if day is None else day - calendar


def _text(grid: Grid, time: float) -> str:
    return str(as_date(time)) if grid.records.time.dated else shown(float(time))


def find_window(grid: Grid, limits: Limits, notes: Notes) -> Mask:
    first = -np.inf if limits.first is None else limits.first
    last = np.inf if limits.last is None else limits.last
    window = (grid.times >= first) & (grid.times <= last)
    if not window.any():
        extent = f"from {_text(grid, grid.times[0])} to {_text(grid, grid.times[-1])}"
        message = f"no row lies between 'from' and 'to': the rows of {grid.records.table.file} run {extent}."
        key = "to" if last < grid.times[0] or limits.first is None else "from"
        raise grid.records.request.error(key, message, "Move or remove 'from' and 'to'.")
    if not window.all():
        kept = grid.times[window]
        notes.decisions.append(
            f"The window keeps {_text(grid, kept[0])} to {_text(grid, kept[-1])}, "
            f"and leaves out {counted(int((~window).sum()), 'time')}."
        )
    return window


def find_origin(
    grid: Grid, series: dict[str, Series], window: Mask, limits: Limits, study: Study, notes: Notes
) -> float:
    """The table's time that is t = 0. `series` are missing outside the window."""
    times = grid.times[window]
    if not grid.records.time.dated:
        if limits.origin:
            notes.decisions.append(f"t is the table's time minus the origin, {shown(limits.origin)}.")
        return limits.origin or 0.0
    if limits.origin is not None:
        _check_distance(grid, limits.origin, times[0], times[-1], notes)
        origin, reason = limits.origin, "as the study says"
    elif any(item.uses_new for item in study.model.observations):
        starts = (
            (series[item.name].since if item.uses_new else grid.times)[~np.isnan(series[item.name].values)][0]
            for item in study.model.observations
        )
        origin, reason = max(min(starts), datetime.date.min.toordinal()), "the start of the first observed interval"
    else:
        origin, reason = times[0], "the date of the first row"
    notes.understood["origin"] = f"t = 0 is {as_date(origin)}, {reason}"
    return float(origin)


def _check_distance(grid: Grid, origin: float, first: float, last: float, notes: Notes) -> None:
    distance, span = max(first - origin, origin - last), last - first
    message = (
        f"origin, {as_date(origin)}, lies {distance:,.0f} days {'before' if origin < first else 'after'} the data of "
        f"{grid.records.table.file}, which run from {as_date(first)} to {as_date(last)}."
    )
    if distance > max(_FAR_DAYS, _FAR_SPANS * span):
        remedy = "Set 'origin' to the date of the model's initial state, or remove it to start with the data."
        raise grid.records.request.error("origin", f"the {message}", remedy)
    if distance > max(_FAR_DAYS / 3, span):
        notes.warnings.append(f"The {message} Check that the model starts then.")


def check_start(grid: Grid, series: dict[str, Series], origin: float, study: Study, notes: Notes) -> None:
    """No observed row may lie before a fixed start, nor a `new` interval end at it."""
    start = study.fixed_start
    if start is None:
        return
    times = grid.times - origin
    observed = {name: ~np.isnan(column.values) for name, column in series.items()}
    flows = [item.name for item in study.model.observations if item.uses_new]
    since = {name: series[name].since - origin for name in flows}
    first = int(np.argmax(np.any(list(observed.values()), axis=0)))
    needed = min([times[first], *(since[name][observed[name]][0] for name in flows)])
    move = f"set 'start: {shown(float(needed))}' under 'model'"
    if (
        grid.records.time.dated
        and float(start).is_integer()
        and 1 <= origin + needed - start <= datetime.date.max.toordinal()
    ):
        move = f"set 'origin: {as_date(origin + needed - start)}' under 'data', or {move}"
    remedy = f"To start earlier, {move}. To leave the row out, set 'from' under 'data'."
    at_start = f"the model's start, t = {shown(float(start))}"
    early = np.flatnonzero(np.any(list(observed.values()), axis=0) & (times < start))
    problems = []
    if early.size:
        more = f" So do all rows up to {grid.when(early[-1])}." if len(early) > 1 else ""
        message = f"the row of {grid.when(first)}, at t = {shown(float(times[first]))}, lies before {at_start}.{more}"
        problems.append(grid.problem(first, message, remedy))
    for name in flows:
        for slot in np.flatnonzero(observed[name] & (times >= start) & (since[name] < start)).tolist():
            if times[slot] == start:
                message = f"'{name}' at {grid.when(slot)} has an empty interval for new(...): it ends at {at_start}."
                problems.append(grid.problem(slot, message, remedy))
            else:
                notes.warnings.append(
                    f"The interval of '{name}' that ends at {grid.place(slot)} is cut short by {at_start}."
                )
    if problems:
        raise UserError(*problems)
    if not grid.records.time.dated and times[first] - start > max(_FAR_DAYS, _FAR_SPANS * (times[-1] - times[first])):
        notes.warnings.append(
            f"The data begin at t = {shown(float(times[first]))}, long after {at_start}. 'origin' shifts them."
        )
