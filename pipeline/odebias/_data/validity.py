"""Values that are no numbers, or that their distribution cannot give."""

import numpy as np

from odebias._data.records import column_settings
from odebias._data.series import Grid, Series
from odebias._errors import Problem
from odebias._study.model import Observation
from odebias._tables.cells import counted, is_filled, listed, quoted, shown
from odebias._tables.table import Mask, Notes, Numbers

_DROP = "Mend the cell, or make such values missing with 'invalid: drop' under 'data'."
_MOST_LISTED = 50


def valid_values(
    grid: Grid, series: Series, observation: Observation, window: Mask, notes: Notes
) -> tuple[Numbers, list[Problem]]:
    """The values with the invalid ones missing. In the window those are problems, unless the study drops them."""
    name, records = observation.name, grid.records
    values = series.values
    if observation.distribution.counts:
        # A spreadsheet's arithmetic leaves 27.999999999999996.
        values = np.where(np.abs(values - np.round(values)) < 1e-9, np.round(values) + 0.0, values)
    reasons = _reasons(values, observation)
    invalid = np.any(list(reasons.values()), axis=0)
    slots = np.flatnonzero(invalid & window)
    differenced = column_settings(records.request.data, name).difference

    def describe(slot: int) -> Problem:
        reason = next(reason for reason, mask in reasons.items() if mask[slot])
        message = f"'{name}' is {shown(float(values[slot]))} at {grid.when(slot)}"
        if differenced and values[slot] < 0:
            before = int(np.searchsorted(grid.times, series.since[slot]))
            message += f", as its running total has fallen since {grid.place(before)}"
        if len(grid.rows_at(slot)) > 1:
            message += f", summed over {len(grid.rows_at(slot)):,} rows"
        remedy = _DROP
        if "whole" in reason:
            remedy += (
                " If the mark stands between thousands, set 'thousands'. Rates and means need another distribution."
            )
        return grid.problem(slot, f"{message}, but {observation.distribution.name} gives {reason}.", remedy)

    problems = _unreadable(grid, name, window, notes)
    if records.request.data.invalid != "drop":
        problems += records.table.problems(slots, describe)
    elif slots.size:
        items = [f"{shown(float(values[slot]))} at {grid.place(slot)}" for slot in slots[:_MOST_LISTED]]
        notes.decisions.append(
            f"Dropped {counted(len(slots), 'value')} of '{name}' that {observation.distribution.name} cannot give: "
            f"{listed(items, len(slots), _MOST_LISTED)}."
        )
    return np.where(invalid, np.nan, values), problems


def _reasons(values: Numbers, observation: Observation) -> dict[str, Mask]:
    """What the distribution gives, and where the values do not keep to that."""
    distribution = observation.distribution
    constants = dict(zip(distribution.arguments, observation.constant_arguments, strict=False))
    known = {argument: value for argument, value in constants.items() if value is not None}
    lowest = known.get("low", distribution.lowest)
    highest = known.get("high", known.get("n", distribution.highest))
    reasons = {"finite values only": np.isinf(values)}
    if distribution.open_ended:
        reasons[f"only values above {distribution.lowest:g}"] = values <= distribution.lowest
        reasons[f"only values below {distribution.highest:g}"] = values >= distribution.highest
    reasons["no negative value" if lowest == 0 else f"no value below {lowest:g}"] = values < lowest
    reasons[f"no value above {highest:g}"] = values > highest
    if distribution.counts:
        reasons["whole numbers only"] = values > np.floor(values)
    return reasons


def _unreadable(grid: Grid, name: str, window: Mask, notes: Notes) -> list[Problem]:
    records = grid.records
    if name not in records.numbers:
        return []
    numbers, table = records.numbers[name], records.table
    column = numbers.column
    rows = np.sort(grid.rows[window[grid.slots]])
    empty = np.unique(column.codes[rows[np.isnan(numbers.values[rows]) & ~numbers.unreadable[rows]]])
    if marks := [quoted(column.distinct[code]) for code in empty if is_filled(column.distinct[code])]:
        notes.decisions.append(f"In '{column.name}', {listed(marks)} was read as missing, not as zero.")
    rows = rows[numbers.unreadable[rows]]

    def describe(row: int) -> Problem:
        when = shown(records.time.column.cell(row))
        message = f"{quoted(column.cell(row))} in the column '{column.name}', at {when}, is not a number."
        mixed = not set(shown(column.cell(row))) - set("0123456789.,-")
        return table.problem(row, message, _DROP + " A column has one decimal mark: see 'decimal'." * mixed)

    if records.request.data.invalid != "drop":
        return table.problems(rows, describe)
    if rows.size:
        items = [f"{quoted(column.cell(row))} ({table.place(row)})" for row in rows[:_MOST_LISTED]]
        notes.decisions.append(
            f"Dropped what is no number in '{column.name}': {listed(items, len(rows), _MOST_LISTED)}."
        )
    return []
