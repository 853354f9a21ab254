"""Values that are no numbers, that their distribution cannot give, or whose row lacks what they need."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from odebias._data.families import said_once
from odebias._data.observations import ABOVE, AT_LEAST, AT_MOST, BELOW, EXACT, written
from odebias._data.series import Series
from odebias._data.time_grid import Grid
from odebias._errors import Problem, counted
from odebias._language.graph import Uses
from odebias._study.model import Model, Observation
from odebias._tables.cells import is_filled, listed, quoted, shown
from odebias._tables.numbers import NumberColumn
from odebias._tables.table import Column, Mask, Notes, Numbers, Rows, Table

_DROP = "Mend the cell, or make such values missing with 'invalid: drop' under 'data'."
_MOST_LISTED = 50
Fault = tuple[Mask, Callable[[int], str]]  # the slots that have it, and what it is at one of them


@dataclass(frozen=True, eq=False)
class Places:
    """Where one series has mistakes of one kind."""

    items: Rows  # rows or slots
    describe: Callable[[int], Problem]


@dataclass(frozen=True, eq=False)
class Checked:
    series: Series  # missing where it is invalid or outside the window
    mistakes: dict[str, Places]  # by kind
    of_columns: Mask  # the slots whose fault lies in a column of the expression, which other elements may share


def checked_series(series: Series, model: Model, notes: Notes) -> Checked:
    """Invalid values are mistakes, unless they are dropped."""
    grid, wanted = series.grid, series.source.wanted
    mistakes = _cell_mistakes(series, notes)
    values, observation = series.values, wanted.observation
    if observation is not None and observation.distribution.counts:
        # A spreadsheet's arithmetic leaves 27.999999999999996.
        values = np.where(np.abs(values - np.round(values)) < 1e-9, np.round(values) + 0.0, values)
    series = replace(series, values=values)
    faults: list[Fault] = [(np.isinf(values), lambda _: "it must be finite")]
    of_columns = np.zeros(len(values), dtype=bool)
    if observation is not None:
        known = _known_arguments(series, observation, model)
        for mask, reason in _column_faults(series, observation, known):
            faults.append((mask, reason))
            of_columns |= mask
        faults += _value_faults(series, observation, known)
    invalid = np.any([mask for mask, _ in faults], axis=0) & series.observed
    slots = np.flatnonzero(invalid & grid.inside)

    def describe(slot: int) -> Problem:
        reason = next(reason(slot) for mask, reason in faults if mask[slot])
        message = f"'{wanted.name}' is {written(values[slot], series.censoring[slot])} at {grid.when(slot)}"
        if wanted.settings.difference and values[slot] < 0:
            before = int(np.searchsorted(grid.times, series.since[slot]))
            message += f", as its running total has fallen since {grid.place(before)}"
        if len(grid.rows_at(slot)) > 1:
            message += f", summed over {len(grid.rows_at(slot)):,} rows"
        remedy = _DROP
        if "whole" in reason:
            remedy += (
                " If the mark stands between thousands, set 'thousands'. Rates and means need another distribution."
            )
        return grid.problem(slot, f"{message}, but {reason}.", remedy)

    if grid.parsed.request.data.invalid != "drop":
        # A limit that was added up or differenced has been reported, and its result means nothing.
        if not (series.censoring.any() and any(places.items.size for places in mistakes.values())):
            mistakes["invalid"] = Places(slots, describe)
    elif slots.size:
        items = [f"{written(values[slot])} at {grid.place(slot)}" for slot in slots[:_MOST_LISTED]]
        why = f" that {observation.distribution.name} cannot give" if observation else ""
        notes.decisions.append(
            f"Dropped {counted(len(slots), 'value')} of '{wanted.name}'{why}: "
            f"{listed(items, len(slots), _MOST_LISTED)}."
        )
    kept = grid.inside & ~invalid & series.observed
    valid = replace(series, values=np.where(kept, values, np.nan), censoring=series.censoring * kept)
    return Checked(valid, mistakes, of_columns)


def family_problems(family: list[Checked]) -> list[Problem]:
    """The elements of an indexed name share the few problems of each kind that are shown."""
    kinds: dict[str, list[Places]] = {}
    told: dict[tuple[Column, ...], list[int]] = {}  # rows
    empty: list[Series] = []
    for each in family:
        series = each.series
        for kind, places in each.mistakes.items():
            if kind == "invalid":
                rows, earlier = (
                    series.grid.anchors[places.items],
                    told.setdefault((*series.source.arguments.values(),), []),
                )
                is_shared = each.of_columns[places.items]
                places = replace(places, items=places.items[~(is_shared & np.isin(rows, earlier))])
                earlier += rows[is_shared].tolist()
            kinds.setdefault(kind, []).append(places)
        if not series.observed.any() and not any(places.items.size for places in each.mistakes.values()):
            empty.append(series)
    table = family[0].series.grid.parsed.table
    problems = [problem for own in kinds.values() for problem in _first_few(table, own)]
    return problems + ([_empty_problem(empty, [each.series for each in family])] if empty else [])


def _first_few(table: Table, places: list[Places]) -> list[Problem]:
    items = np.concatenate([each.items for each in places])
    owners = np.repeat(range(len(places)), [len(each.items) for each in places])
    return table.problems(np.argsort(items, kind="stable"), lambda at: places[owners[at]].describe(int(items[at])))


def _known_arguments(series: Series, observation: Observation, model: Model) -> dict[str, Numbers]:
    """By slot, the distribution's arguments that rest on fixed numbers and the table's columns alone."""
    nodes = dict(zip(observation.distribution.arguments, observation.arguments, strict=False))
    known = {name: node for name, node in nodes.items() if not model.graph.uses[node] & ~(Uses.FIXED | Uses.COLUMN)}
    columns = [series.columns.get(name) for name in model.columns]
    values = model.graph.evaluate(known.values(), input=model.inputs(np.zeros(len(model.estimated))), column=columns)
    return {name: np.broadcast_to(value, series.values.shape) for name, value in zip(known, values, strict=True)}


def _fixed(mask: Mask, reason: str) -> Fault:
    return mask, lambda _: reason


def _column_faults(series: Series, observation: Observation, known: dict[str, Numbers]) -> Iterator[Fault]:
    distribution = observation.distribution

    def argument(mask: Mask, name: str, need: str) -> Fault:
        return mask, lambda slot: f"{distribution.name} needs {need}, and there {name} is {known[name][slot]:g}"

    for name, column in series.columns.items():
        heading = series.source.arguments[name].name
        yield _fixed(~np.isfinite(column), f"its row has no number in the column '{heading}'")
    for name, given in known.items() if series.columns else ():
        if name == "n":  # Nobody tested, and nobody positive, is a row like any other.
            yield argument(~(given >= 0) | (np.abs(given - np.round(given)) > 1e-9), name, "a whole n")
        elif name in distribution.positive:
            yield argument(~(given > 0), name, f"{name} > 0")


def _value_faults(series: Series, observation: Observation, known: dict[str, Numbers]) -> Iterator[Fault]:
    distribution, values, signs = observation.distribution, series.values, series.censoring
    gives, exact = f"{distribution.name} gives", signs == EXACT
    lowest = known.get("low", np.full(len(values), distribution.lowest))
    highest = known.get("high", known.get("n", np.full(len(values), distribution.highest)))
    if distribution.name == "multinomial":
        yield _fixed(~exact, "a multinomial needs every count of its row exactly")
    if distribution.open_ended:
        yield _fixed(exact & (values <= distribution.lowest), f"{gives} only values above {distribution.lowest:g}")
        yield _fixed(exact & (values >= distribution.highest), f"{gives} only values below {distribution.highest:g}")
    # A range must hold something: under a continuous distribution, more than its end.
    short, past = ([BELOW], [ABOVE]) if distribution.counts else ([BELOW, AT_MOST], [ABOVE, AT_LEAST])
    yield (
        (signs <= EXACT) & np.where(np.isin(signs, short), values <= lowest, values < lowest),
        lambda slot: f"{gives} no negative value" if lowest[slot] == 0 else f"{gives} no value below {lowest[slot]:g}",
    )
    yield (
        (signs >= EXACT) & np.where(np.isin(signs, past), values >= highest, values > highest),
        lambda slot: f"{gives} no value above {highest[slot]:g}",
    )
    if distribution.counts:
        yield _fixed(exact & (values > np.floor(values)), f"{gives} whole numbers only")


def _cell_mistakes(series: Series, notes: Notes) -> dict[str, Places]:
    grid, wanted = series.grid, series.source.wanted
    if series.source.column is None:
        return {}
    cells, table = grid.parsed.values[wanted.name], grid.parsed.table
    column, inside = cells.column, grid.inside[grid.slots]
    rows = np.sort(grid.rows[inside])
    for code in np.unique(column.codes[rows[cells.replaced[rows]]]):
        row = int(np.argmax(column.codes == code))
        new = written(cells.numbers.values[row], cells.censoring[row]).replace("nan", "missing")
        old = quoted(column.cell(row)) if is_filled(column.cell(row)) else "an empty cell"
        notes.decisions.append(f"In '{column.name}', {old} was read as {new}, as 'replace' says.")
    unreadable = _unreadable(grid, cells.numbers, cells.replaced, notes)
    censored = cells.censoring[grid.rows] != EXACT
    if wanted.settings.difference:
        # The total before the window gives the first difference in it.
        before = grid.slots[~np.isnan(cells.numbers.values[grid.rows]) & (grid.slots < np.argmax(grid.inside))]
        combined, use = censored & (inside | np.isin(grid.slots, before[-1:])), "differenced"
    else:
        combined, use = censored & inside & (grid.sizes[grid.slots] > 1), "added to other rows"

    def describe(row: int) -> Problem:
        message = f"{quoted(column.cell(row))} in the column '{column.name}' is a range, which cannot be {use}."
        remedy = (
            f"Under 'columns', say what it stands for, as in replace: {{\"{shown(column.cell(row))}\": 2}}. {_DROP}"
        )
        return table.problem(row, message, remedy)

    if count := np.count_nonzero(censored & inside):
        notes.decisions.append(
            f"'{wanted.name}' has {counted(int(count), 'censored cell')}, each scored by the probability of its range."
        )
    return {"unreadable": unreadable, "combined": Places(np.sort(grid.rows[combined]), describe)}


def _unreadable(grid: Grid, numbers: NumberColumn, replaced: Mask, notes: Notes) -> Places:
    parsed, column = grid.parsed, numbers.column
    table = parsed.table
    rows = np.sort(grid.rows[grid.inside[grid.slots]])
    empty = np.unique(column.codes[rows[np.isnan(numbers.values[rows]) & ~(numbers.unreadable[rows] | replaced[rows])]])
    if marks := [quoted(column.distinct[code]) for code in empty if is_filled(column.distinct[code])]:
        notes.decisions.append(f"In '{column.name}', {listed(marks)} was read as missing, not as zero.")
    rows = rows[numbers.unreadable[rows]]

    def describe(row: int) -> Problem:
        when = shown(parsed.time.column.cell(row))
        message = f"{quoted(column.cell(row))} in the column '{column.name}', at {when}, is not a number."
        mixed = not set(shown(column.cell(row))) - set("0123456789.,-")
        hint = " A column has one decimal mark: see 'decimal'." if mixed else " 'replace' can say what it stands for."
        return table.problem(row, message, _DROP + hint)

    if parsed.request.data.invalid != "drop":
        return Places(rows, describe)
    if rows.size:
        items = [f"{quoted(column.cell(row))} ({table.place(row)})" for row in rows[:_MOST_LISTED]]
        notes.decisions.append(
            f"Dropped what is no number in '{column.name}': {listed(items, len(rows), _MOST_LISTED)}."
        )
    return Places(rows[:0], describe)


def _empty_problem(empty: list[Series], family: list[Series]) -> Problem:
    parsed, wanted = empty[0].grid.parsed, empty[0].source.wanted
    remedy = f"Check 'where', 'from' and 'to', or remove this {'observation' if wanted.observation else 'input'}."
    if wanted.settings.difference:
        remedy += " A difference needs two totals."
    if parsed.request.data.repeats == "sum":
        remedy += " One empty cell makes a sum missing."
    message = said_once({each: f"'{each.name}' has no value in the rows kept." for each in empty}, family)
    return Problem(message, remedy, parsed.table.file)
