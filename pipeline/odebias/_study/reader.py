"""Lower the expressions of a study file, and collect their mistakes with their places."""

import graphlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from odebias import _limits
from odebias._errors import Problem, UserError, suggestion
from odebias._language.distributions import DISTRIBUTIONS, Distribution
from odebias._language.expressions import NAME, RESERVED, ExpressionError, names_in, parse
from odebias._language.graph import Uses
from odebias._language.lowering import AlreadyReportedError, Scope
from odebias._study.document import Place

Result = TypeVar("Result")
Locate = Callable[[Place, str, str, int | None], Problem]


@dataclass
class Reader:
    scope: Scope
    locate: Locate
    problems: list[Problem] = field(default_factory=list)
    inputs: dict[int, float] = field(default_factory=dict)  # the fixed parameters' values, by input
    declared: dict[str, Place] = field(default_factory=dict)

    def complain(self, place: Place, message: str, remedy: str, offset: int | None = None) -> None:
        self.problems.append(self.locate(place, message, remedy, offset))

    def declare(self, place: Place, node: int | None) -> None:
        """Enter the name with which `place` ends."""
        name = str(place[-1])
        if not NAME.fullmatch(name):
            self.complain(
                place, f"'{name}' is not a legal name.", "Use letters, digits and _, and start with a letter."
            )
        elif name in RESERVED:
            self.complain(place, f"the name '{name}' is reserved.", "Choose another.")
        elif name in self.declared:
            self.complain(
                place, f"'{name}' is already a name under '{self.declared[name][-2]}'.", "Rename one of them."
            )
        else:
            self.declared[name] = place
            self.scope.names[name] = node

    def expression(self, place: Place, text: str, allowed: Uses) -> int | None:
        return self._attempt(place, lambda: self.scope.lower(parse(text), allowed))

    def number(self, place: Place, text: str | None) -> float | None:
        """An expression of fixed parameters."""
        node = None if text is None else self.expression(place, text, Uses.FIXED)
        value = None if node is None else self.constant(node)
        if value is not None and not np.isfinite(value):
            self.complain(place, f"'{text}' is not a finite number.", "Look for a division by zero.", 0)
            return None
        return value

    def constant(self, node: int) -> float | None:
        if self.scope.graph.uses[node] & ~Uses.FIXED:
            return None
        return float(self.scope.graph.evaluate([node], input=self.inputs)[0])

    def distribution(self, place: Place, text: str, allowed: Uses) -> tuple[Distribution, tuple[int, ...]] | None:
        def read() -> tuple[Distribution, tuple[int, ...]]:
            syntax = parse(text)
            if syntax.kind != "call":
                raise ExpressionError("expected a distribution.", "Write one such as poisson(I) or normal(2, 1).")
            name = syntax.words[0]
            if name not in DISTRIBUTIONS:
                raise ExpressionError(f"unknown distribution '{name}'.", suggestion(name, DISTRIBUTIONS))
            if len(syntax.parts) != len(DISTRIBUTIONS[name].arguments):
                message = f"{name} has the wrong number of arguments."
                raise ExpressionError(message, f"Write {DISTRIBUTIONS[name].signature}.")
            return DISTRIBUTIONS[name], tuple(self.scope.lower(part, allowed) for part in syntax.parts)

        return self._attempt(place, read)

    def in_order(self, texts: dict[str, str]) -> Iterable[str]:
        """The names of `texts`, each after those that it uses. Names on a cycle are reported and left out."""
        uses = {name: [used for used in _names_used(text) if used in texts] for name, text in texts.items()}
        while True:
            try:
                return list(graphlib.TopologicalSorter(uses).static_order())
            except graphlib.CycleError as error:
                cycle = error.args[1][::-1]
            message = f"these definitions form a cycle: {' -> '.join(cycle)}."
            self.complain(self.declared[cycle[0]], message, "Define one of them without the others.")
            on_cycle = set(cycle)
            uses = {
                name: [other for other in used if other not in on_cycle]
                for name, used in uses.items()
                if name not in on_cycle
            }

    def _attempt(self, place: Place, read: Callable[[], Result]) -> Result | None:
        if len(self.scope.graph.nodes) > _limits.MODEL_OPERATIONS:
            message = f"the model has more operations than the limit of {_limits.MODEL_OPERATIONS:,}."
            raise UserError(*self.problems, self.locate(place, message, "Make it smaller.", None))
        try:
            return read()
        except ExpressionError as error:
            self.complain(place, error.message, error.remedy, error.offset)
        except AlreadyReportedError:
            pass
        return None


def _names_used(text: str) -> list[str]:
    try:
        return names_in(parse(text))
    except ExpressionError:
        return []  # reported when it is lowered
