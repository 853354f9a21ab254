"""Lower the expressions of a study file, and collect their mistakes with their places."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from odebias import _limits
from odebias._distributions.catalogue import DISTRIBUTIONS
from odebias._distributions.distribution import Distribution
from odebias._errors import Problem, UserError, suggestion
from odebias._language.expressions import AlreadyReportedError, ExpressionError, Syntax, parse
from odebias._language.graph import Uses
from odebias._language.indices import Shape, count_combinations
from odebias._language.lowering import Lowering
from odebias._language.scope import Scope
from odebias._language.terms import Resolver, Term
from odebias._language.vocabulary import Bindings
from odebias._schema.fields import Section
from odebias._study.document import Place
from odebias._study.keys import Group, KeyMistakeError, Site, by_name, name_of, read_group
from odebias._study.model import ColumnUse, Quotation

Result = TypeVar("Result")
Value = TypeVar("Value")
Locate = Callable[[Place, str, str, int | None], Problem]
Written = str | list[Any]  # one expression for all elements, or a list with one for each


@dataclass
class Reader:
    scope: Scope
    locate: Locate
    problems: list[Problem] = field(default_factory=list)
    columns: dict[str, ColumnUse] = field(default_factory=dict)
    dates: list[Quotation] = field(default_factory=list)
    _size: int = 0
    _faulty: set[Place] = field(default_factory=set)
    _keys: dict[Place, Term] = field(default_factory=dict)
    _resolved: dict[tuple[Place, int], tuple[Term, set[str]] | Exception] = field(default_factory=dict)

    @property
    def is_provisional(self) -> bool:
        """Whether values may yet change with the origin, so that it is too early to judge them."""
        return bool(self.dates) and self.scope.calendar.origin is None

    def complain(self, place: Place, message: str, remedy: str, offset: int | None = None) -> None:
        """One mistake for each place, however many elements share it."""
        if place not in self._faulty:
            self._faulty.add(place)
            self.problems.append(self.locate(place, message, remedy, offset))

    def groups(
        self, parent: Place, section: Mapping[str, Value], shapes: Mapping[str, Shape | None] | None = None
    ) -> dict[str, Group[Value]]:
        """The names of a section whose keys are in order. `shapes` has those that the keys refer to."""
        groups = {}
        for name, keys in by_name(section, self.scope.vocabulary).items():
            try:
                groups[name] = read_group(parent, name, keys, self.scope.vocabulary, shapes[name] if shapes else None)
            except KeyMistakeError as mistake:
                self.complain((*parent, mistake.key), mistake.error.message, mistake.error.remedy)
            except AlreadyReportedError:
                pass
            else:
                group = groups[name]
                self.count(group.place, max(group.count, group.shape.size))
                if group.has_namesakes():
                    message = "commas in the labels give two of its elements one name."
                    self.complain(group.place, message, "Take the commas out of the labels.")
        return groups

    def name_of(self, key: str | int) -> str:
        return name_of(str(key), self.scope.vocabulary)

    def survey(self, group: Group[Any]) -> set[str]:
        """The names that a group's expressions use. This counts their operations, and expands nothing."""
        names: set[str] = set()
        for entry in group.entries:
            for place, bindings, text in _expressions(entry.place, entry.bindings, entry.value):
                with contextlib.suppress(ExpressionError, AlreadyReportedError):  # reported when it is lowered
                    names |= self._resolve(place, bindings, text)[1]
        return names

    def expression(self, site: Site, written: Written, allowed: Uses) -> int | None:
        return self.attempt(site, written, lambda lowering, term: lowering.lower(term, allowed))

    def number(self, site: Site, written: Written | None) -> float | None:
        """An expression of fixed parameters."""
        found = None if written is None else self.fixed_node(site, written)
        return None if found is None else found[1]

    def fixed_node(self, site: Site, written: Written) -> tuple[int, float] | None:
        def read(lowering: Lowering, term: Term) -> tuple[int, float]:
            node = lowering.lower(term, Uses.FIXED)
            value = self.scope.value(node)
            assert value is not None
            if not math.isfinite(value) and not self.scope.graph.depends(node, Uses.PROVISIONAL):
                raise ExpressionError(f"'{term.syntax.text}' is not a finite number.", "Look for a division by zero.")
            return node, value

        return self.attempt(site, written, read)

    def distribution(self, site: Site, written: Written, allowed: Uses) -> tuple[Distribution, tuple[int, ...]] | None:
        def read(lowering: Lowering, term: Term) -> tuple[Distribution, tuple[int, ...]]:
            if term.kind == "if" and self.scope.vocabulary.indices:
                term = lowering.chosen(term)
            offset = term.syntax.offset
            if term.kind != "call":
                remedy = "Write one such as poisson(I) or normal(2, 1)."
                raise ExpressionError("expected a distribution.", remedy, offset)
            name = term.syntax.words[0]
            if name not in DISTRIBUTIONS:
                raise ExpressionError(f"unknown distribution '{name}'.", suggestion(name, DISTRIBUTIONS), offset)
            if len(term.parts) != len(DISTRIBUTIONS[name].arguments):
                message = f"{name} has the wrong number of arguments."
                raise ExpressionError(message, f"Write {DISTRIBUTIONS[name].signature}.", offset)
            return DISTRIBUTIONS[name], tuple(lowering.lower(part, allowed) for part in term.parts)

        return self.attempt(site, written, read)

    def attempt(self, site: Site, written: Written, read: Callable[[Lowering, Term], Result]) -> Result | None:
        """What `read` makes of an element's expression, or None after a mistake."""
        self.require_room(site.place, len(self.scope.graph.nodes))
        found = self.item(site, written)
        if found is None or found[0].place in self._faulty:
            return None
        (place, bindings, positions), text = found
        try:
            return read(Lowering(self.scope, dict(enumerate(positions))), self._resolve(place, bindings, text)[0])
        except ExpressionError as error:
            self.complain(place, error.message, error.remedy, error.offset)
        except AlreadyReportedError:
            pass
        finally:
            self._note_columns(place)
        return None

    def resolve_key(self, place: Place, syntax: Syntax, bindings: Bindings) -> Term:
        """A key that is itself an expression."""
        if place not in self._keys:
            resolver = Resolver(self.scope.vocabulary)
            self._keys[place] = resolver.resolve(syntax, bindings)
            self.count(place, resolver.operations + count_combinations(bindings))
        return self._keys[place]

    def item(self, site: Site, written: Written) -> tuple[Site, str] | None:
        """An element's own text. A list is nested once for each index that its key leaves open."""
        if isinstance(written, str):
            return site, written
        place, found = site.place, written
        for binding, position in zip(site.bindings, site.positions, strict=True):
            if binding.only is None:
                count = len(binding.over.labels)
                if not isinstance(found, list) or len(found) != count:
                    given = f"{len(found)} values" if isinstance(found, list) else "no list"
                    message = f"'{binding.over.name}' has {count} labels, but here there are {given}."
                    remedy = "Give one for each, and a list for each row. Put a value with a comma in quotation marks."
                    self._complain_of_list(site.place, place, message, remedy)
                    return None
                place, found = (*place, position), found[position]
        if not isinstance(found, str):
            remedy = "A list needs an index in its key, as in N[age], and is nested once for each index."
            self._complain_of_list(site.place, place, "expected one number, name or expression.", remedy)
            return None
        return Site(place, _single(site.bindings), site.positions), found

    def require_room(self, place: Place, size: int) -> None:
        if size > _limits.MODEL_OPERATIONS:
            message = f"with this, the model has more operations than the limit of {_limits.MODEL_OPERATIONS:,}."
            remedy = "Make it smaller. Every element of an indexed name counts, and every term of a sum."
            raise UserError(*self.problems, self.locate(place, message, remedy, None))

    def _complain_of_list(self, whole: Place, part: Place, message: str, remedy: str) -> None:
        if whole not in self._faulty:
            self.complain(part, message, remedy, 0)
            self._faulty.add(whole)

    def count(self, place: Place, operations: int) -> None:
        self._size += operations
        self.require_room(place, self._size)

    def _resolve(self, place: Place, bindings: Bindings, text: str) -> tuple[Term, set[str]]:
        key = place, len(bindings)
        if key not in self._resolved:
            resolver = Resolver(self.scope.vocabulary)
            try:
                self._resolved[key] = resolver.resolve(parse(text), bindings), resolver.names
            except (ExpressionError, AlreadyReportedError) as error:
                self._resolved[key] = error
            self.dates += [Quotation(date.text, place, date.offset) for date in resolver.dates]
            self.count(place, resolver.operations)
        found = self._resolved[key]
        if isinstance(found, Exception):
            raise found.with_traceback(None)
        return found

    def _note_columns(self, place: Place) -> None:
        if len(self.columns) < len(self.scope.columns):
            known = (*self.scope.vocabulary.values, *self.scope.vocabulary.indices, "t", "pi")
            for name, (_, offset) in self.scope.columns.items():
                self.columns.setdefault(name, ColumnUse(place, offset, known))


def _single(bindings: Bindings) -> Bindings:
    """For an item of a list, which counts for one element."""
    return tuple(binding._replace(only=0) for binding in bindings)


def _expressions(place: Place, bindings: Bindings, value: Any) -> Iterator[tuple[Place, Bindings, str]]:
    if isinstance(value, str):
        yield place, bindings, value
    elif isinstance(value, list):
        single = _single(bindings)
        for number, item in enumerate(value):
            yield from _expressions((*place, number), single, item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _expressions((*place, key), bindings, item)
    elif isinstance(value, Section) and not hasattr(value, "file"):
        for name, field_info in type(value).model_fields.items():
            yield from _expressions((*place, field_info.alias or name), bindings, getattr(value, name))
