"""Which table and which columns each series is read from."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from odebias._errors import Problem, UserError, counted, suggestion
from odebias._schema.data import Column as ColumnSection
from odebias._schema.data import DataSection
from odebias._study.model import Observation
from odebias._study.study import Study
from odebias._tables.cells import listed, quoted
from odebias._tables.header import VALUE
from odebias._tables.table import Column, Request, Table

_DEFAULTS = ColumnSection.model_validate({})


@dataclass(frozen=True, eq=False)
class Wanted:
    """One series that a study needs: an observation or an input, or one element of an indexed one."""

    name: str
    family: str
    labels: dict[str, str]  # by index
    settings: ColumnSection
    place: tuple[str, ...]  # of its settings, or else of its definition
    observation: Observation | None = None
    may_repeat: bool = False  # one value on several rows of a time counts once

    @property
    def stem(self) -> str:
        """The name of its column, or what the names of its elements' columns begin or end with."""
        return self.settings.source[0] if self.settings.source else self.family

    @property
    def uses_new(self) -> bool:
        return self.observation is not None and self.observation.uses_new

    def key(self, *below: str) -> tuple[str, ...]:
        return self.place if self.place[0] == "observations" else (*self.place, *below)


@dataclass(frozen=True, eq=False)
class Source:
    """The columns of a table that a series reads."""

    wanted: Wanted
    column: Column | None  # None if it counts rows
    conditions: dict[str, Column]  # by name in its own `where`
    strata: dict[str, Column]  # by index, for those whose labels stand in a column
    arguments: dict[str, Column]  # by the name that its expression uses

    @property
    def columns(self) -> list[Column]:
        return [*filter(None, [self.column]), *self.conditions.values(), *self.strata.values()]


def wanted_observations(study: Study, data: DataSection) -> dict[str, list[Wanted]]:
    """By family, each observation as the table with the keys `data` would give it."""
    written = {key.partition("[")[0].strip(): key for key in reversed(study.file.observations)}
    families: dict[str, list[Wanted]] = {}
    for item in study.model.observations:
        definition = written.get(item.family, item.family)
        key = next((key for key in (item.name, item.family) if key in data.columns), None)
        place = ("data", "columns", key) if key else ("observations", definition)
        settings = data.columns[key] if key else _DEFAULTS
        families.setdefault(item.family, []).append(Wanted(item.name, item.family, item.labels, settings, place, item))
    return families


def sought_names(series: Iterable[Wanted], data: DataSection) -> tuple[str, ...]:
    """Names that the header may hold."""
    names = []
    for wanted in series:
        settings = wanted.settings
        if not settings.count:
            names += [*(settings.source or [wanted.family]), *_spellings(wanted.stem, wanted.labels.values())]
            names += wanted.labels.values()
        names += [*settings.where, *(settings.by.get(index, index) for index in wanted.labels)]
        names += wanted.observation.columns if wanted.observation else ()
    return tuple(dict.fromkeys([*names, *data.where, *filter(None, [data.split_by]), *(data.time or ())]))


def claims(family: Sequence[Wanted]) -> bool:
    """Whether the table's `columns` names the observation."""
    return any(wanted.place[0] == "data" for wanted in family)


def choose_table(study: Study, tables: Sequence[Table], family: Sequence[Wanted]) -> int:
    """For an observation that no `columns` names: the first table with its name, else with its labels."""
    wanted = family[0]
    across = [_across(table, wanted) for table in tables]
    named = [[*_spellings(wanted.stem, labels), wanted.stem] for labels in across]
    for names in (named, [[" ".join(labels)] for labels in across]):
        for index, table in enumerate(tables):
            if any(map(table.find, names[index])):
                return index
    if len(tables) == 1:
        return 0
    message = f"none of {listed([table.file for table in tables])} has a column '{wanted.family}'."
    nearest = suggestion(wanted.family, [name for table in tables for name in table.names])
    remedy = f"{nearest} To read it from another column, put {_example(wanted.family, 'COLUMN')} under its table."
    raise UserError(study.problem(wanted.place, message, remedy))


def locate(study: Study, table: Table, request: Request, family: Sequence[Wanted]) -> list[Source]:
    """The sources of the elements of one observation or input."""
    patterns = list(dict.fromkeys(tuple(_across(table, wanted)) for wanted in family))
    sources = []
    for wanted in family:
        settings, across = wanted.settings, _across(table, wanted)
        for index in settings.by.keys() - wanted.labels.keys():
            message = f"'{wanted.family}' has no index '{index}'."
            raise UserError(request.blame(wanted.key("by", index), message, suggestion(index, wanted.labels)))
        conditions = {name: table.require(name, wanted.key("where", name), request.blame) for name in settings.where}
        strata = {
            index: table.require(settings.by.get(index, index), wanted.key("by", index), request.blame)
            for index in wanted.labels
            if _is_long(table, wanted, index)
        }
        column = _values(table, request, wanted, patterns.index(tuple(across)), len(patterns))
        names = wanted.observation.columns if wanted.observation else ()
        arguments = {name: _argument(study, table, name, across) for name in names}
        sources.append(Source(wanted, column, conditions, strata, arguments))
    return sources


def _is_long(table: Table, wanted: Wanted, index: str) -> bool:
    """Whether an index's labels stand in a column, and not across the header."""
    settings = wanted.settings
    if settings.count or index in settings.by:
        return True
    return bool(table.find(index)) and (len(settings.source or ()) < 2 or len(wanted.labels) > 1)


def _across(table: Table, wanted: Wanted) -> list[str]:
    """Those of an element's labels that choose its column."""
    return [label for index, label in wanted.labels.items() if not _is_long(table, wanted, index)]


def _spellings(stem: str, labels: Iterable[str]) -> Iterator[str]:
    """How a header may name one element. Spaces and underscores count for nothing when names are matched."""
    if labels := list(labels):
        words = " ".join(labels)
        yield from (f"{stem}[{','.join(labels)}]", f"{stem} {words}", f"{words} {stem}", f"{stem} ({words})")


def _example(family: str, source: str) -> str:
    return f"'columns: {{{family}: {{from: {source}}}}}'"


def _values(table: Table, request: Request, wanted: Wanted, position: int, count: int) -> Column | None:
    """The column of an element's values. It is at `position` among the `count` that its family reads."""
    settings, across = wanted.settings, _across(table, wanted)
    if settings.count:
        return None
    word = "from" if wanted.observation else "column"
    key, names = wanted.key(word), settings.source or []
    if len(names) > 1 or (names and wanted.labels and wanted.place[-1] == wanted.name):
        if len(names) > 1 and len(names) != count:
            message = f"this lists {len(names)} columns, but '{wanted.family}' reads {counted(count, 'column')}."
            raise UserError(request.blame(key, message, "List one column for each label, in the index's order."))
        return table.require(names[position % len(names)], key, request.blame)
    if not across:
        source = VALUE if table.turned else "COLUMN"
        hint = f"put {_example(wanted.family, source)} under 'data'" if wanted.observation else "set 'column'"
        return table.require(wanted.stem, key, request.blame, f"To read it from another column, {hint}.")
    plain = [wanted.stem] * (count == 1) + [" ".join(across)] * (not names)
    if found := next(filter(table.find, itertools.chain(_spellings(wanted.stem, across), plain)), None):
        return table.require(found, key, request.blame)
    index = next(index for index in wanted.labels if not _is_long(table, wanted, index))
    message = (
        f"{table.file} has no column '{index}' that holds the labels, and no column for each label, such as "
        f"'{' '.join(across)}'. It has {listed(list(map(quoted, table.names)), most=20)}."
    )
    where = f"'columns: {{{wanted.family}: ...}}' in 'data'" if wanted.observation else "the input"
    remedy = f"Under {where}, name the former with 'by: {{{index}: COLUMN}}', or list the latter with '{word}: [...]'."
    raise UserError(request.blame(key, message, remedy))


def _argument(study: Study, table: Table, name: str, across: list[str]) -> Column:
    """A name that the study does not define. In a wide table each label may have its own column of it."""
    use = study.model.columns[name]
    if found := next(filter(table.find, [*_spellings(name, across), name]), None):
        return table.require(found, (), lambda _, message, remedy: study.problem(use.place, message, remedy))
    message = f"unknown name '{name}'. The study does not define it, and {table.file} has no such column."
    remedy = suggestion(name, [*use.known, *table.names])
    raise UserError(study.documents.problem(use.place, message, remedy, use.offset))


def claimed_twice(study: Study, family: str, indices: Sequence[int]) -> Problem:
    message = f"'{family}' is named under 'columns' in {len(indices)} tables."
    remedy = "An observation comes from one table. To fit both, give each its own name under 'observations'."
    return study.problem((*study.tables[indices[-1]].place, "columns", family), message, remedy)
