"""Placing the series on the model's clock: the origin and the start."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odebias._data.series import Series
from odebias._data.window import Clock
from odebias._errors import Problem
from odebias._tables.cells import listed, shown
from odebias._tables.date_columns import date_of_day
from odebias._tables.table import Notes, Numbers

# An origin is far from the data beyond both of these.
_FAR_DAYS = 180
_FAR_SPANS = 3


def find_origin(series: Sequence[Series], stated: Clock, notes: Notes) -> Clock:
    """The clock of all tables. `series` are missing outside their windows."""
    dated = [each for each in series if each.grid.parsed.time.dated]
    numbered = list(dict.fromkeys(each.grid.parsed.table.file for each in series if each not in dated))
    if numbered and stated.number:
        notes.decisions.append(f"t is the table's time minus the origin, {shown(stated.number)}.")
    if not dated:
        return stated
    times = np.concatenate([each.grid.times[each.grid.inside][[0, -1]] for each in dated])
    if stated.day is not None:
        _check_distance(dated, stated.day, times.min(), times.max(), notes)
        origin, reason = stated.day, "as the study says"
    elif any(each.source.wanted.uses_new for each in dated):
        starts = ((each.since if each.source.wanted.uses_new else each.grid.times)[each.observed][0] for each in dated)
        origin, reason = max(min(starts), datetime.date.min.toordinal()), "the start of the first observed interval"
    else:
        origin, reason = times.min(), "the date of the first row"
    notes.understood["origin"] = f"t = 0 is {date_of_day(origin)}, {reason}"
    if numbered and stated.day is None:
        notes.warnings.append(
            f"The times in {listed(numbered)} are numbers, and are taken as t, counted from {date_of_day(origin)}. "
            "If they count from another day, set 'origin' to it."
        )
    return replace(stated, day=float(origin))


def _check_distance(dated: list[Series], origin: float, first: float, last: float, notes: Notes) -> None:
    tables = list(dict.fromkeys(each.grid.parsed for each in dated))
    distance, span = max(first - origin, origin - last), last - first
    side, files = "before" if origin < first else "after", listed([parsed.table.file for parsed in tables])
    message = (
        f"origin, {date_of_day(origin)}, lies {distance:,.0f} days {side} the data of {files}, "
        f"which run from {date_of_day(first)} to {date_of_day(last)}."
    )
    # A single survey has no span to judge by, and comes long after the start by its nature.
    is_survey = all(parsed.request.data.at is not None for parsed in tables) and origin < first
    if distance > max(_FAR_DAYS, _FAR_SPANS * span) and not is_survey:
        stating = next((parsed for parsed in tables if parsed.request.data.origin is not None), tables[0])
        remedy = "Set 'origin' to the date of the model's initial state, or remove it to start with the data."
        raise stating.request.error("origin", f"the {message}", remedy)
    if distance > max(_FAR_DAYS / 3, span):
        notes.warnings.append(f"The {message} Check that the model starts then.")


def check_start(series: Sequence[Series], clock: Clock, start: float, is_set: bool, notes: Notes) -> list[Problem]:
    """For the series of one table: observed rows before a fixed start, and `new` intervals that end at it.

    Where the study `is_set` on that start they are scored with the initial state. Else they are problems.
    """
    dated = series[0].grid.parsed.time.dated
    times = {each: clock.t(each.grid.times, dated) for each in series}
    since = {each: clock.t(each.since, dated) for each in series if each.source.wanted.uses_new}
    earliest = min(series, key=lambda each: times[each][each.observed][0])
    slot = int(np.argmax(earliest.observed))
    first = float(times[earliest][slot])
    at_start = f"the model's start, t = {shown(float(start))}"
    faults: list[tuple[Series, int, str]] = []
    if first < start:
        early = [(times[each][slot], each, slot) for each in series for slot in _last_before(each, times[each], start)]
        last, latest, last_slot = max(early, key=lambda item: item[0])
        more = f" So do all rows up to {latest.grid.when(last_slot)}." if last > first else ""
        message = f"the row of {earliest.grid.when(slot)}, at t = {shown(first)}, lies before {at_start}.{more}"
        faults.append((earliest, slot, message))
    for each, begins in since.items():
        name, grid = each.source.wanted.family, each.grid
        for slot in np.flatnonzero(each.observed & (times[each] >= start) & (begins < start)).tolist():
            if times[each][slot] == start:
                message = f"'{name}' at {grid.when(slot)} has an empty interval for new(...): it ends at {at_start}."
                faults.append((each, slot, message))
            else:
                notes.warnings.append(
                    f"The interval of '{name}' that ends at {grid.when(slot)} is cut short by {at_start}."
                )
    span = max(times[each][-1] for each in series) - first
    if not dated and first - start > max(_FAR_DAYS, _FAR_SPANS * span):
        notes.warnings.append(f"The data begin at t = {shown(first)}, long after {at_start}. 'origin' shifts them.")
    if is_set:
        scored = "Such rows are scored with the initial state, and with nothing flowing."
        notes.warnings += [f"{message[0].upper()}{message[1:]} {scored}" for _, _, message in faults]
        return []
    needed = min([first, *(begins[each.observed][0] for each, begins in since.items())])
    remedy = _earlier_start(float(needed), start, clock, dated)
    problems: dict[str, Problem] = {}
    for each, slot, message in faults:
        problems.setdefault(message, each.grid.problem(slot, message, remedy))
    return list(problems.values())


def _last_before(series: Series, times: Numbers, start: float) -> list[int]:
    return [int(slot) for slot in np.flatnonzero(series.observed & (times < start))[-1:]]


def _earlier_start(needed: float, start: float, clock: Clock, dated: bool) -> str:
    move = f"set 'start: {shown(needed)}' under 'model'"
    if dated and clock.day is not None:
        day = round(clock.day + (needed - start) * clock.days_per_unit)
        if 1 <= day <= datetime.date.max.toordinal():
            move = f"set 'origin: {date_of_day(day)}' under 'data', or {move}"
    return f"To start earlier, {move}. To leave the row out, set 'from' under 'data'."
