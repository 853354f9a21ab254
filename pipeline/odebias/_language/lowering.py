"""Turn the terms of an expression into graph nodes, for one element at a time."""

import datetime
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

from odebias._errors import suggestion
from odebias._language import piecewise
from odebias._language.expressions import AlreadyReportedError, ExpressionError
from odebias._language.functions import EXPANSIONS, PLAIN_FUNCTIONS, SIGNATURES
from odebias._language.graph import Uses
from odebias._language.indices import Index, Positions, Shape, combinations
from odebias._language.scope import PENDING, FlowIntegral, PendingError, Scope, Summary
from odebias._language.terms import Term
from odebias._language.vocabulary import PIECEWISE, SUMMARIES

_ARITHMETIC = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "**": "power"}
_FORBIDDEN = {
    Uses.STATE: ("depends on a state", "Only parameters can stand here; 'derived' also has peak(x) and final(x)."),
    Uses.TIME: ("changes with time", "Only parameters can stand here."),
    Uses.SWITCH: ("depends on a switch", "Only parameters can stand here."),
    Uses.FLOW: ("uses new() or total()", "These exist only in 'observations', and in definitions used only there."),
    Uses.SUMMARY: ("uses peak(), peak_time(), final() or at()", "These exist only in 'derived'."),
    Uses.SPECTRAL: ("uses spectral_radius()", "It exists only in 'derived' and 'curves'."),
    Uses.COLUMN: ("uses a name that can only be a column of the data", "Only parameters can stand here."),
    Uses.ESTIMATED: ("is estimated", "Only fixed numbers can stand here. Put a formula under 'model.define'."),
    Uses.FIRST: ("comes from the data", "first() can stand in the model and in 'estimate.scale'."),
}
_VARYING = ~(Uses.PARAMETERS | Uses.PROVISIONAL)


@dataclass(slots=True)
class Lowering:
    scope: Scope
    positions: dict[int, int]  # of each variable, by its slot

    def lower(self, term: Term, allowed: Uses) -> int:
        if term.key is None:
            return self._checked(term, allowed)
        key = term.key(self.positions)
        if key not in term.known:
            term.known[key] = self._checked(term, allowed)
        return term.known[key]

    def decided(self, term: Term) -> float:
        """The value of a term that the indices alone must decide."""
        value = self.scope.graph.constant_value(self.lower(term, Uses.DYNAMICS))
        if value is None:
            remedy = "Only indices and plain numbers can stand here, since they decide which elements there are."
            raise self._error(term, f"'{term.syntax.text}' depends on more than the indices.", remedy)
        return value

    def chosen(self, term: Term) -> Term:
        """The branch that the indices choose."""
        while term.kind == "if":
            term = term.parts[1 if self.decided(term.parts[0]) else 2]
        return term

    def element(self, term: Term) -> tuple[Shape, Positions]:
        shape = term.shape
        assert shape is not None
        return shape, tuple(map(self._position, term.parts, shape.indices))

    def _position(self, term: Term, index: Index) -> int:
        if term.kind == "index" and term.varies[0].over is index:
            return self.positions[term.varies[0].slot]
        if term.kind == "position":
            return int(term.number)
        number = self.decided(term)
        position = index.position_of(number)
        if position is None:
            remedy = "Rule that case out with 'if' or a flow's 'where', or give that element a key of its own."
            if not term.varies:
                remedy = "Change it. A label needs quotation marks."
            message = f"the subscript '{term.syntax.text}' is {number:g}{self._where(term)}, but {index.span}."
            raise self._error(term, message, remedy)
        return position

    def _where(self, term: Term) -> str:
        cases = [f"{each.variable} = {each.over.labels[self.positions[each.slot]]}" for each in term.varies]
        return f" for {', '.join(cases)}" if cases else ""

    @staticmethod
    def _error(term: Term, message: str, remedy: str) -> ExpressionError:
        return ExpressionError(message, remedy, term.syntax.offset)

    def _checked(self, term: Term, allowed: Uses) -> int:
        graph = self.scope.graph
        known = len(graph.steps)
        node = self._lower(term, allowed)
        if refused := int.__and__(graph.uses[node], int.__invert__(allowed)):
            for uses, (message, remedy) in _FORBIDDEN.items():
                if uses & refused:
                    raise self._error(term, f"'{term.syntax.text}' {message}, so it cannot stand here.", remedy)
        operation, _, value = graph.nodes[node]
        if operation == "constant" and not math.isfinite(value):
            message = f"'{term.syntax.text}' is not a finite number{self._where(term)}."
            raise self._error(term, message, "Look for a division by zero or a power past the limit of 1e308.")
        for fresh in graph.steps[known:]:
            if fresh not in graph.labels:
                graph.labels[fresh] = term.syntax.text + self._where(term)
        return node

    def _lower(self, term: Term, allowed: Uses) -> int:
        graph, logic, words = self.scope.graph, self.scope.logic, term.syntax.words
        match term.kind:
            case "element":
                return self._value(term)
            case "chain" if words[0] in _ARITHMETIC:
                return self._arithmetic([self.lower(part, allowed) for part in term.parts], words)
            case "chain":
                return self._joined(term, allowed)
            case "number":
                return graph.constant(term.number)
            case "index":
                return graph.constant(term.varies[0].over.first + self.positions[term.varies[0].slot])
            case "name":
                return self._undefined(term, allowed)
            case "date":
                return self.scope.date(datetime.date.fromisoformat(term.syntax.text))
            case "call":
                return self._call(term, allowed)
            case "sum":
                return self._sum(term, allowed)
            case "if":
                test = self.lower(term.parts[0], allowed)
                if self.scope.vocabulary.indices and (holds := graph.constant_value(test)) is not None:
                    return self.lower(term.parts[1 if holds else 2], allowed)
                branches = [self.lower(part, allowed) for part in term.parts[1:]]
                return graph.apply("select", logic.truth(test, term.parts[0].syntax.text), *branches)
        parts = [self.lower(part, allowed) for part in term.parts]
        if term.kind == "compare":
            pairs = zip(words, parts, parts[1:], strict=False)
            tests = [logic.compare(word, left, right, term.syntax.text) for word, left, right in pairs]
            return reduce(lambda first, second: logic.join("both", first, second), tests)
        if words[0] == "not":
            return graph.apply("opposite", logic.truth(parts[0], term.parts[0].syntax.text))
        return graph.apply("negative", parts[0]) if words[0] == "-" else parts[0]

    def _arithmetic(self, parts: list[int], words: tuple[str, ...]) -> int:
        result = parts[0]
        for word, part in zip(words, parts[1:], strict=True):
            result = self.scope.graph.apply(_ARITHMETIC[word], result, part)
        return result

    def _joined(self, term: Term, allowed: Uses) -> int:
        """`and` or `or`. What follows a part that the indices decide is a branch that they rule out."""
        scope, is_either = self.scope, term.syntax.words[0] == "or"
        parts = []
        for part in term.parts:
            parts.append((self.lower(part, allowed), part.syntax.text))
            value = scope.graph.constant_value(parts[-1][0])
            if scope.vocabulary.indices and value is not None and bool(value) == is_either:
                return scope.graph.constant(is_either)
        truths = itertools.starmap(scope.logic.truth, parts)
        return reduce(lambda first, second: scope.logic.join("either" if is_either else "both", first, second), truths)

    def _value(self, term: Term) -> int:
        shape, positions = self.element(term)
        if positions not in self.scope.nodes[shape.name]:
            remedy = f"Give it a key, or give all the elements one: {shape.written}."
            raise self._error(term, f"the study does not define {shape.element(positions)}.", remedy)
        node = self.scope.nodes[shape.name][positions]
        if node is None:
            raise AlreadyReportedError
        if node == PENDING:
            raise PendingError(shape.name, positions)
        return node

    def _undefined(self, term: Term, allowed: Uses) -> int:
        """t, pi, or a column of the data."""
        scope, name, is_bare = self.scope, term.syntax.words[0], term.syntax.kind == "name"
        if is_bare and name in ("t", "pi"):
            return scope.graph.time if name == "t" else scope.graph.constant(math.pi)
        may_be_column = is_bare and Uses.COLUMN in allowed and name not in scope.vocabulary.flows
        if may_be_column and not scope.is_synthetic:
            number, _ = scope.columns.setdefault(name, (len(scope.columns), term.syntax.offset))
            return scope.graph.leaf("column", number, Uses.COLUMN)
        known = [*scope.vocabulary.values, *scope.vocabulary.indices, "t", "pi"]
        remedy = f"{suggestion(name, known)} Or add it under 'parameters'."
        if name in scope.vocabulary.flows:
            remedy = f"It is a flow. In an observation write new({name}) or total({name}); elsewhere, its rate."
        elif may_be_column:
            remedy += " It cannot be a column, since synthetic data have none."
        raise self._error(term, f"unknown name '{name}'.", remedy)

    def _run(self, term: Term) -> Iterator[None]:
        """Give the variables of a sum or a vector each combination of their positions in turn."""
        slots = [binding.slot for binding in term.bound]
        for positions in combinations(term.bound):
            self.positions.update(zip(slots, positions, strict=True))
            yield

    def _sum(self, term: Term, allowed: Uses) -> int:
        body, *conditions = term.parts
        if not term.bound:
            self.lower(body, allowed & ~Uses.COLUMN)  # an unknown name is the likelier mistake
            remedy = "Use a name that has indices, without its brackets, or write sum(x[j] for j in age)."
            raise self._error(term, f"'{term.syntax.text}' has no index to add over.", remedy)
        total = self.scope.graph.zero
        for _ in self._run(term):
            if all(map(self.decided, conditions)):
                total = self.scope.graph.apply("add", total, self._gathered(body, allowed))
        return total

    def _gathered(self, term: Term, allowed: Uses) -> int:
        """A product as one factor of the parameters alone, which is computed once a solve, times the others."""
        graph, words = self.scope.graph, term.syntax.words
        if term.kind != "chain" or words[-1] not in ("*", "/"):
            return self.lower(term, allowed)
        parts = [self.lower(part, allowed) for part in term.parts]
        first = max((number + 1 for number, word in enumerate(words) if word not in ("*", "/")), default=0)
        factors = [self._arithmetic(parts[: first + 1], words[:first]), *parts[first + 1 :]]
        products = [graph.one, graph.one]
        for word, factor in zip(("*", *words[first:]), factors, strict=True):
            varies = graph.depends(factor, _VARYING)
            products[varies] = graph.apply(_ARITHMETIC[word], products[varies], factor)
        return graph.apply("multiply", *products)

    def _call(self, term: Term, allowed: Uses) -> int:
        scope, function, parts = self.scope, term.syntax.words[0], term.parts
        graph = scope.graph
        self._check_call(term)
        if function == "first":
            shape, positions = self._named(parts[0], "observation")
            if positions not in scope.observations[shape.name]:
                raise self._error(term, f"{shape.element(positions)} is not observed.", "Add it to 'observations'.")
            number = scope.firsts.setdefault(shape.element(positions), len(scope.firsts))
            return graph.leaf("input", scope.parameter_count + number, Uses.FIRST)
        if function in ("new", "total"):
            delay = self.lower(parts[1], Uses.PARAMETERS) if len(parts) == 2 else graph.zero
            shape, positions = self._named(parts[0], "flow")
            if shape.name in scope.flows and positions not in scope.flows[shape.name]:
                return graph.zero
            integral = FlowIntegral(shape.element(positions), function == "total", delay)
            return graph.leaf("integral", scope.integrals.setdefault(integral, len(scope.integrals)), Uses.FLOW)
        if function in SUMMARIES:
            node = self.lower(parts[0], Uses.DYNAMICS | Uses.SPECTRAL)
            time = self.lower(parts[1], Uses.PARAMETERS) if function == "at" else None
            scenario = self._named(parts[-1], "scenario")[0].name if len(parts) > SUMMARIES[function] else None
            summary = Summary(function, node, scenario, time)
            return graph.leaf("summary", scope.summaries.setdefault(summary, len(scope.summaries)), Uses.SUMMARY)
        if function == "spectral_radius":
            return graph.apply(function, *self._vector(parts[0], allowed))
        if function in PIECEWISE:
            return self._piecewise(term, allowed)
        arguments = [self.lower(part, allowed) for part in parts]
        if function in PLAIN_FUNCTIONS:
            return graph.apply(function, *arguments)
        return EXPANSIONS[function](graph, *arguments)

    def _check_call(self, term: Term) -> None:
        function, count = term.syntax.words[0], len(term.parts)
        if function not in SIGNATURES:
            remedy = suggestion(function, SIGNATURES)
            if function in self.scope.vocabulary.values:
                shape = self.scope.vocabulary.values[function]
                remedy = f"To multiply, write {function} * (...)."
                remedy += f" Subscripts take square brackets: {shape.written}." if shape and shape.indices else ""
            raise self._error(term, f"unknown function '{function}'.", remedy)
        if count not in map(len, SIGNATURES[function]) and not (function in ("min", "max") and count > 2):
            forms = " or ".join(f"{function}({', '.join(form)})" for form in SIGNATURES[function])
            raise self._error(term, f"{function} has the wrong number of arguments.", f"Write {forms}.")

    def _named(self, term: Term, noun: str) -> tuple[Shape, Positions]:
        """A flow, an observation or a scenario."""
        if term.kind != "element":
            vocabulary, text = self.scope.vocabulary, term.syntax.text
            names = {"flow": vocabulary.flows, "observation": vocabulary.observations, "scenario": vocabulary.scenarios}
            raise self._error(term, f"unknown {noun} '{text}'.", suggestion(text, names[noun]))
        return self.element(term)

    def _vector(self, term: Term, allowed: Uses) -> list[int]:
        if term.kind != "vector":
            self.lower(term, allowed & ~Uses.COLUMN)
            raise self._error(term, f"'{term.syntax.text}' has no index.", "Give a name that has one.")
        return [self.lower(term.parts[0], allowed) for _ in self._run(term)]

    def _piecewise(self, term: Term, allowed: Uses) -> int:
        graph, function = self.scope.graph, term.syntax.words[0]
        x = self.lower(term.parts[0], allowed)
        if not piecewise.is_straight(graph, x):
            message = f"the first argument of {function} must be t, or a straight line in t such as t - delay."
            raise self._error(term.parts[0], message, "Write another function with 'if', min and max.")
        times, values = (self._vector(part, allowed & Uses.PARAMETERS) for part in term.parts[1:])
        _, times_noun, values_noun = SIGNATURES[function][0]
        if function == "bspline" and len(times) < 2:
            raise self._error(term.parts[1], "a spline needs at least two knots.", "Add one.")
        needed = len(times) + 2 * (function == "bspline")
        if len(values) != needed:
            message = f"{len(times)} {times_noun} take {needed} {values_noun}, but there are {len(values)}."
            raise self._error(term.parts[2], message, "Change the length of one of the two indices.")
        known = [self.scope.certain_value(time) for time in times]
        for before, after in itertools.pairwise(time for time in known if time is not None):
            if not before < after:
                message = f"the {times_noun} must increase, but {after:g} follows {before:g}."
                raise self._error(term.parts[1], message, "Put them in order, each once.")
        node = piecewise.through_points(graph, function, x, times, values)
        # A scenario can move fixed times too.
        if None in known or self.scope.vocabulary.scenarios:
            return graph.apply("add", node, piecewise.unless_increasing(graph, times))
        return node
