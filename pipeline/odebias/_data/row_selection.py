"""Choosing rows: `where`, an index's labels, `split_by`, and those that have a time."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from odebias import _limits
from odebias._data.parsed_table import TOTAL, ParsedTable
from odebias._data.source_columns import Source
from odebias._errors import Problem, UserError, counted, suggestion
from odebias._tables.cells import is_missing, listed, plain, quoted, shown, unaccented, value_key
from odebias._tables.table import Column, Mask, Notes, Rows, encode

_MOST_CHOICES = 5000  # among which a misspelt value is sought


@dataclass(frozen=True, eq=False)
class Stratum:
    """Series that read the same rows."""

    sources: tuple[Source, ...]
    conditions: tuple[tuple[Column, Mask], ...]  # each mask is by distinct cell

    def holds(self, rows: Rows) -> Mask:
        mask = np.ones(len(rows), dtype=bool)
        for column, matching in self.conditions:
            mask &= matching[column.codes[rows]]
        return mask


@dataclass(frozen=True, eq=False)
class Selection:
    """Series that share a `where`, and so their times."""

    kept: Mask  # by row
    strata: tuple[Stratum, ...]


def select(parsed: ParsedTable) -> tuple[Rows, list[Selection]]:
    """The rows that the table's `where` keeps, and how its series share them out."""
    kept = _where(parsed, parsed.request.data.where, parsed.labels, ("data",), "Kept the")
    groups: dict[str, list[Source]] = {}
    for source in parsed.sources:
        groups.setdefault(repr(source.wanted.settings.where), []).append(source)
    selections = []
    for sources in groups.values():
        first = sources[0]
        subject = f"For {listed(list(dict.fromkeys(quoted(each.wanted.family) for each in sources)))}, kept the"
        own = _where(parsed, first.wanted.settings.where, first.conditions, first.wanted.place, subject, kept)
        selections.append(Selection(own, _strata(parsed, sources, own)))
    return np.flatnonzero(kept), selections


def _where(
    parsed: ParsedTable,
    where: Mapping[str, Sequence[str]],
    columns: Mapping[str, Column],
    place: tuple[str, ...],
    subject: str,
    among: Mask | None = None,
) -> Mask:
    table, request, notes = parsed.table, parsed.request, parsed.notes
    keep = np.ones(len(table.lines), dtype=bool) if among is None else among.copy()
    before = int(keep.sum())
    problems = []
    for name, values in where.items():
        column = columns[name]
        keys = [value_key(cell) for cell in column.distinct]
        wanted = set()
        for value in values:
            matches = matching_keys(value, set(keys))
            wanted |= matches
            if not matches:
                problems.append(request.blame((*place, "where", name), *_no_row(parsed, column, value)))
        keep &= np.array([key in wanted for key in keys])[column.codes]
        _warn_of_near_misses(column, keys, wanted, notes)
    if not problems and not keep.any():
        message = f"no row of {table.file} meets all the conditions of 'where' at once."
        problems.append(request.blame((*place, "where"), message, "Remove or change one."))
    if problems:
        raise UserError(*problems)
    if where:
        terms = [f"{name} is {' or '.join(map(quoted, values))}" for name, values in where.items()]
        notes.decisions.append(
            f"{subject} {counted(int(keep.sum()), 'row')} of {before:,} where {' and '.join(terms)}."
        )
    return keep


def _no_row(parsed: ParsedTable, column: Column, value: str) -> tuple[str, str]:
    choices = dict.fromkeys(filter(None, map(shown, column.distinct[:_MOST_CHOICES])))
    return f"no row of {parsed.table.file} has '{value}' in the column '{column.name}'.", suggestion(value, choices)


def _strata(parsed: ParsedTable, sources: list[Source], kept: Mask) -> tuple[Stratum, ...]:
    groups: dict[tuple[tuple[Column, str], ...], list[Source]] = {}
    users: dict[Column, dict[str, Source]] = {}
    for source in sources:
        pairs = tuple((column, source.wanted.labels[index]) for index, column in source.strata.items())
        groups.setdefault(pairs, []).append(source)
        for column, label in pairs:
            users.setdefault(column, {}).setdefault(label, source)
    rows = np.flatnonzero(kept & ~np.isnan(parsed.time.times))
    matching = {column: _match_labels(parsed, column, labels, rows) for column, labels in users.items()}
    return tuple(
        Stratum(tuple(members), tuple((column, matching[column][label]) for column, label in pairs))
        for pairs, members in groups.items()
    )


def _match_labels(parsed: ParsedTable, column: Column, labels: dict[str, Source], rows: Rows) -> dict[str, Mask]:
    """For each label, the distinct cells that stand for it."""
    keys, codes = encode(map(value_key, column.distinct))
    positions = {str(key): position for position, key in enumerate(keys)}
    matching, absent = {}, []
    for label, source in labels.items():
        matching[label] = np.isin(codes, [positions[key] for key in matching_keys(label, positions)])
        if sum(value_key(label) == value_key(other) for other in labels) > 1:  # such as the genotypes Aa and AA
            matching[label] = np.array([shown(cell) == label for cell in column.distinct])
        if not matching[label].any():
            if source.column is not None:
                raise UserError(parsed.request.blame(source.wanted.place, *_no_row(parsed, column, label)))
            absent.append(label)
    if absent:
        name, (message, _) = labels[absent[0]].wanted.name, _no_row(parsed, column, absent[0])
        others = f" Nor has any {listed(list(map(quoted, absent[1:])))}." if absent[1:] else ""
        parsed.notes.warnings.append(f"'{name}' is zero throughout: {message}{others}")
    unused = rows[~np.any(list(matching.values()), axis=0)[column.codes[rows]]]
    if unused.size:
        cells = [column.distinct[code] for code in np.unique(column.codes[unused])]
        are_totals = all(TOTAL.match(plain(cell)) for cell in cells)
        (parsed.notes.decisions if are_totals else parsed.notes.warnings).append(
            f"No label matches {listed(list(map(quoted, cells[:8])), len(cells))} in the column '{column.name}', "
            f"so {listed(list(dict.fromkeys(quoted(each.wanted.family) for each in labels.values())))} "
            f"leaves out {counted(len(unused), 'row')}."
        )
    return matching


def matching_keys(value: str, keys: Collection[str]) -> set[str]:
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


def split_rows(parsed: ParsedTable, rows: Rows, only: str | None = None) -> dict[str, Rows]:
    """The rows of each value of `split_by`, or of `only` that one, under the spelling that comes first in the file."""
    request = parsed.request
    assert request.data.split_by is not None
    column = parsed.labels[request.data.split_by]
    keys, key_codes = encode(map(value_key, column.distinct))
    rows = rows[~parsed.remarks[rows]]
    codes = key_codes[column.codes[rows]]
    if (count := len(np.unique(codes))) > _limits.REGIONS:
        if only is None:
            message = (
                f"the column '{column.name}' of {parsed.table.file} has {count:,} values, "
                f"more than the limit of {_limits.REGIONS:,} regions."
            )
            raise request.error("split_by", message, "Split by another column, or keep fewer with 'where'.")
        matches = matching_keys(only, set(map(str, keys)))
        chosen = np.array([key in matches for key in keys])[codes]
        if not chosen.any():
            return {}
        rows, codes = rows[chosen], codes[chosen]
    order = np.argsort(codes, kind="stable")
    regions = {}
    for group in np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1) if rows.size else ():
        if not keys[key_codes[column.codes[group[0]]]]:
            message = f"Left out {counted(len(group), 'row')} with nothing in the column '{column.name}'."
            parsed.notes.warnings.append(message)
        elif not np.isnan(parsed.time.times[group]).all() or parsed.faulty[group].any():
            regions[shown(column.cell(group[0]))] = group
    if not regions:
        message = f"the column '{column.name}' of {parsed.table.file} is empty in all the rows kept."
        raise request.error("split_by", message, "Split by another column.")
    return regions


def timed_rows(parsed: ParsedTable, rows: Rows, notes: Notes) -> tuple[Rows, list[Problem]]:
    """Those of `rows` that have a time, and the problems of those that should."""
    table, column = parsed.table, parsed.time.column
    undated = rows[np.isnan(parsed.time.times[rows])]
    remarks = undated[parsed.remarks[undated]]
    fatal = parsed.faulty[undated] & (parsed.request.data.invalid != "drop")
    lost = undated[~parsed.remarks[undated] & ~fatal]

    def places(chosen: Rows) -> str:
        return listed([table.place(row) for row in chosen[:8]], len(chosen))

    def describe(row: int) -> Problem:
        cell, kind = column.cell(row), "date" if parsed.time.dated else "number"
        fault = "is missing" if is_missing(cell) else f"{quoted(cell)} cannot be read as a {kind}"
        remedy = "Mend the cell, or leave such rows out with 'invalid: drop' under 'data'."
        if parsed.time.calendar and re.search(r"(?<!\d)53(?!\d)|\d{4}53$", shown(cell)):
            fault = f"{quoted(cell)} does not exist among {parsed.time.calendar}"
            remedy += " If the weeks are of the other calendar, set 'weeks' to iso or mmwr."
        return table.problem(row, f"in the column '{column.name}', the time {fault}.", remedy)

    if remarks.size:
        notes.decisions.append(f"Skipped {counted(len(remarks), 'row')} of notes, units or totals: {places(remarks)}.")
    if lost.size:
        notes.warnings.append(f"Left out {counted(len(lost), 'row')} with no time in '{column.name}': {places(lost)}.")
    return rows[~np.isnan(parsed.time.times[rows])], table.problems(undated[fatal], describe)
