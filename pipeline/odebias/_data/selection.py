"""Choosing rows: `where`, `split_by`, and those that have a time."""

import re

import numpy as np

from odebias._data.records import TOTAL, Records
from odebias._errors import Problem, UserError, suggestion
from odebias._tables.cells import counted, is_missing, listed, plain, quoted, shown, unaccented, value_key
from odebias._tables.header import kind_of
from odebias._tables.table import Column, Notes, Rows, encode


def apply_where(records: Records, notes: Notes) -> Rows:
    table, request = records.table, records.request
    keep = np.ones(len(table.lines), dtype=bool)
    problems = []
    for name, values in request.data.where.items():
        column = records.labels[name]
        keys = [value_key(cell) for cell in column.distinct]
        wanted = set()
        for value in values:
            matches = _matching_keys(value, set(keys))
            wanted |= matches
            if not matches:
                message = f"no row of {table.file} has '{value}' in the column '{column.name}'."
                choices = dict.fromkeys(filter(None, map(shown, column.distinct[:5000])))
                problems.append(request.blame(("data", "where", name), message, suggestion(value, choices)))
        keep &= np.array([key in wanted for key in keys])[column.codes]
        _warn_of_near_misses(column, keys, wanted, notes)
    if not problems and not keep.any():
        message = f"no row of {table.file} meets all the conditions of 'where' at once."
        problems.append(request.blame(("data", "where"), message, "Remove or change one."))
    if problems:
        raise UserError(*problems)
    if request.data.where:
        terms = [f"{name} is {' or '.join(map(quoted, values))}" for name, values in request.data.where.items()]
        notes.decisions.append(
            f"Kept the {counted(int(keep.sum()), 'row')} of {len(keep):,} where {' and '.join(terms)}."
        )
    return np.flatnonzero(keep)


def _matching_keys(value: str, keys: set[str]) -> set[str]:
    key = value_key(value)
    if key in keys:
        return {key}
    # A spreadsheet drops the zero from the code 01001, and some agencies write United_Kingdom.
    return {other for other in keys if _loose(other) == _loose(key)}


def _loose(key: str) -> str:
    return (key.lstrip("0") or "0") if key.isdigit() else unaccented(key).replace("_", " ")


def _warn_of_near_misses(column: Column, keys: list[str], wanted: set[str], notes: Notes) -> None:
    def bare(key: str) -> str:
        return re.sub(r"<[^>]*>|[^\w<>+]|_", "", unaccented(key))

    sought = set(map(bare, wanted)) - {""}
    near = [
        quoted(cell)
        for cell, key in zip(column.distinct, keys, strict=True)
        if key not in wanted and bare(key) in sought
    ]
    sizes = np.bincount(column.codes, minlength=len(keys))
    blank = np.array([not key for key in keys])
    if "" not in wanted and sizes[blank].sum() >= sizes[~blank].sum() and sizes[~blank].max(initial=0) == 1:
        notes.warnings.append(
            f"Rows with nothing in '{column.name}' were left out. If they belong to the name above them, fill it down."
        )
    if near:
        notes.warnings.append(
            f"Rows where {column.name} is {listed(near)} were left out. Add that to 'where' if it is the same."
        )


def split_rows(records: Records, rows: Rows, notes: Notes) -> dict[str, Rows]:
    """The rows of each value of `split_by`, under the spelling that comes first in the file."""
    if records.request.data.split_by is None:
        raise records.request.error("split_by", "the study has no regions.", "Name their column with 'split_by'.")
    column = records.labels[records.request.data.split_by]
    keys, key_codes = encode(map(value_key, column.distinct))
    rows = rows[~records.remarks[rows]]
    codes = key_codes[column.codes[rows]]
    order = np.argsort(codes, kind="stable")
    regions = {}
    for group in np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1) if rows.size else ():
        if not keys[key_codes[column.codes[group[0]]]]:
            notes.warnings.append(f"Left out {counted(len(group), 'row')} with nothing in the column '{column.name}'.")
        elif not np.isnan(records.time.times[group]).all() or records.faulty[group].any():
            regions[shown(column.cell(group[0]))] = group
    if not regions:
        message = f"the column '{column.name}' of {records.table.file} is empty in all the rows kept."
        raise records.request.error("split_by", message, "Split by another column.")
    return regions


def timed_rows(records: Records, rows: Rows, notes: Notes) -> tuple[Rows, list[Problem]]:
    """Those of `rows` that have a time, and the problems of those that should."""
    table, column = records.table, records.time.column
    undated = rows[np.isnan(records.time.times[rows])]
    remarks = undated[records.remarks[undated]]
    fatal = records.faulty[undated] & (records.request.data.invalid != "drop")
    lost = undated[~records.remarks[undated] & ~fatal]

    def places(chosen: Rows) -> str:
        return listed([table.place(row) for row in chosen[:8]], len(chosen))

    def describe(row: int) -> Problem:
        cell, kind = column.cell(row), "date" if records.time.dated else "number"
        fault = "is missing" if is_missing(cell) else f"{quoted(cell)} cannot be read as a {kind}"
        remedy = "Mend the cell, or leave such rows out with 'invalid: drop' under 'data'."
        return table.problem(row, f"in the column '{column.name}', the time {fault}.", remedy)

    if remarks.size:
        notes.decisions.append(f"Skipped {counted(len(remarks), 'row')} of notes, units or totals: {places(remarks)}.")
    if lost.size:
        notes.warnings.append(f"Left out {counted(len(lost), 'row')} with no time in '{column.name}': {places(lost)}.")
    return rows[~np.isnan(records.time.times[rows])], table.problems(undated[fatal], describe)


def without_totals(records: Records, rows: Rows, notes: Notes) -> Rows:
    """Under `repeats: sum`, leave out rows that are labelled as totals and do equal the sum of the others."""
    if records.request.data.repeats is None or not records.numbers:
        return rows
    slots = np.unique(records.time.times[rows], return_inverse=True)[1]
    for column in records.table.columns:
        if column is records.time.column or not any(kind_of(cell) == "text" for cell in column.sample):
            continue
        total = column.test(lambda cell: TOTAL.match(plain(cell)), rows)
        if not total.any() or total.all():
            continue
        signs = np.where(total, -1, 1)
        excess = np.array([np.bincount(slots, signs * numbers.values[rows]) for numbers in records.numbers.values()])
        if not np.isnan(excess).all() and np.nanmax(np.abs(excess)) < 1e-6:
            label = quoted(column.cell(rows[total][0]))
            notes.decisions.append(f"Left the rows labelled {label} out of the sums: they are the total of the others.")
            return rows[~total]
    return rows
