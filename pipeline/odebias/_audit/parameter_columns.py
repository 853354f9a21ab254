"""Find the column of foreign draws that holds each of the study's parameters."""

import difflib
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from odebias._audit.draw_formats import CHAIN, Column, DrawSource, parse_name
from odebias._errors import Problem, UserError, suggestion
from odebias._study.model import Family, Model
from odebias._tables.cells import name_key

_MOST_LISTED = 12
_SCALAR = Family((), (), ())


def match_columns(source: DrawSource, model: Model, rename: Mapping[str, str]) -> dict[str, list[str]]:
    """The columns for each estimated parameter. A symmetric pair may have two."""
    families, names = model.families.get("parameters", {}), model.parameter_names
    first = int(not any("0" in column.subscripts for column in source.columns if column.positions is None))
    arrays: dict[str, list[Column]] = defaultdict(list)
    for column in source.columns:
        arrays[column.base].append(column)

    def elements(columns: list[Column], ours: str) -> dict[str, str | None]:
        if ours in families:
            return _place(columns, ours, families[ours], first, source.name)
        if len(columns) > 1 and any(column.subscripts for column in columns):
            remedy = f"Choose one, as in {_option(columns[0].name, ours)}"
            raise UserError(Problem(f"'{columns[0].base}' has more than one number in a draw.", remedy, source.name))
        return {columns[0].name: ours}

    # A name for one element outranks a name for its whole array, and both outrank a name that the two sides share.
    renamed: dict[str, str | None] = {}
    for theirs, ours in sorted(rename.items(), key=lambda pair: pair[0] in arrays):
        columns = arrays.get(theirs) or _one_element(theirs, source)
        if columns := [column for column in columns if column.name not in renamed]:
            renamed |= elements(columns, _our_name(ours, model))
    found = dict(renamed)
    for base, columns in arrays.items():
        is_wanted = set(families[base].elements if base in families else [base]) & set(names) - set(renamed.values())
        if is_wanted and (columns := [column for column in columns if column.name not in renamed]):
            found |= {key: ours for key, ours in elements(columns, base).items() if ours not in renamed.values()}
    spare = [column for column in source.columns if found.get(column.name) is None and not _is_bookkeeping(column)]
    matched = {
        name: [theirs for theirs, ours in found.items() if ours == name]
        or [column.name for column in spare if name_key(column.name) == name_key(name)]
        for name in names
    }
    if missing := [name for name in names if not matched[name]]:
        taken = {theirs for columns in matched.values() for theirs in columns}
        raise UserError(_missing(missing, [each for each in spare if each.name not in taken], families, source.name))
    return matched


def _one_element(theirs: str, source: DrawSource) -> list[Column]:
    wanted = parse_name(theirs)
    siblings = [column for column in source.columns if column.base == wanted.base]
    if found := [column for column in siblings if column.subscripts == wanted.subscripts]:
        return found
    choices = [column.name for column in siblings] or dict.fromkeys(column.base for column in source.columns)
    raise UserError(Problem(f"has no '{theirs}' to rename.", suggestion(theirs, choices), source.name))


def _our_name(ours: str, model: Model) -> str:
    """A parameter, an array of them, or an element by its labels or its position."""
    families, column = model.families.get("parameters", {}), parse_name(ours)
    known = [*families, *model.parameter_names, *model.fixed]
    if (plain := f"{column.base}[{','.join(column.subscripts)}]" if "[" in ours else ours) in known:
        return plain
    if column.base in families and (name := _place([column], column.base, families[column.base], 1, "--rename")[ours]):
        return name
    raise UserError(Problem(f"--rename: the study has no parameter '{ours}'.", suggestion(ours, known)))


def _place(columns: list[Column], ours: str, family: Family, first: int, file: str) -> dict[str, str | None]:
    """The element of `family` for each column: by label where the file has our labels, and else by position."""
    shape, theirs = tuple(map(len, family.labels)), columns[0].base
    if len(family.elements) == len(columns) == 1:
        return {columns[0].name: family.elements[0]}
    remedy = f"Match its elements one by one, as in {_option(columns[0].name, family.elements[0] or ours)}"
    misfit = f"'{theirs}' does not fit the study's {ours}, which has {' × '.join(map(str, shape))} elements."
    if any(len(column.subscripts) != len(shape) for column in columns):
        raise UserError(Problem(misfit, remedy, file))
    dimensions = columns[0].dimensions
    is_named = len(set(dimensions)) == len(shape) and set(dimensions) == set(family.indices)
    axes = [dimensions.index(index) for index in family.indices] if is_named else range(len(shape))
    places = [_along(columns, axis, labels, first) for axis, labels in zip(axes, family.labels, strict=True)]
    try:
        flat = np.ravel_multi_index(places, shape)
    except ValueError:
        raise UserError(Problem(misfit, remedy, file)) from None
    return {column.name: family.elements[place] for column, place in zip(columns, flat, strict=True)}


def _along(columns: list[Column], axis: int, labels: Sequence[str], first: int) -> list[int]:
    """Positions from 0 along one axis; -1 where there is none."""
    written = [column.subscripts[axis] for column in columns]
    by_label = [labels.index(each) for each in written] if set(written) <= set(labels) else None
    if columns[0].positions is not None:
        positions = [column.positions[axis] for column in columns if column.positions]
        return positions if by_label is None or written == list(map(str, positions)) else by_label
    if not all(each.isdecimal() and len(each) < 10 for each in written):
        return by_label or [-1] * len(columns)
    positions = [int(each) - first for each in written]
    return by_label if by_label and max(positions) >= len(labels) else positions


def _is_bookkeeping(column: Column) -> bool:
    return column.base.endswith("__") or column.name.strip(".") in (CHAIN, "draw", "iteration", "")


def _missing(missing: list[str], spare: list[Column], families: Mapping[str, Family], file: str) -> Problem:
    sizes: dict[str, int] = defaultdict(int)
    for column in spare:
        sizes[column.base] += 1
    wanted: dict[str, int] = {}
    for name in missing:
        base = parse_name(name).base
        elements = families.get(base, _SCALAR).elements
        is_whole = sum(parse_name(other).base == base for other in missing) > 1
        wanted |= {base: len(elements)} if is_whole else {name: 1}

    def likeness(theirs: str, ours: str) -> tuple[bool, float]:
        return sizes[theirs] == wanted[ours], difflib.SequenceMatcher(None, theirs.lower(), ours.lower()).ratio()

    ranked = sorted(((likeness(theirs, ours), theirs, ours) for theirs in sizes for ours in wanted), reverse=True)
    guesses: dict[str, str] = {}
    for _, theirs, ours in ranked:
        if ours not in guesses and theirs not in guesses.values():
            guesses[ours] = theirs
    likely = list(dict.fromkeys([*guesses.values(), *(theirs for _, theirs, _ in ranked)]))[:_MOST_LISTED]
    listed = ", ".join(name if sizes[name] == 1 else f"{name} ({sizes[name]} elements)" for name in likely)
    options = " ".join(_option(guesses.get(ours, "THEIRS"), ours) for ours in wanted)
    remedy = f"Its likely names are {listed}. " if likely else "It has no other names. "
    message = f"these parameters are missing from the draws: {', '.join(wanted)}."
    return Problem(message, f"{remedy}Say which is which, such as: {options}", file)


def _option(theirs: str, ours: str) -> str:
    return f"--rename {shlex.quote(f'{theirs}={ours}')}"
