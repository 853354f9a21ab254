"""The names of a study with their indices, and the rules by which a bare name finds its subscripts."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from odebias._errors import suggestion
from odebias._language.expressions import AlreadyReportedError, ExpressionError, Syntax
from odebias._language.indices import Binding, Index, Shape

Bindings = tuple[Binding, ...]
PIECEWISE = ("steps", "lines", "bspline")
SUMMARIES = {"peak": 1, "peak_time": 1, "final": 1, "at": 2}  # how many arguments stand before the scenario


@dataclass
class Vocabulary:
    """None stands for a name whose own entry has a mistake."""

    indices: dict[str, Index | None] = field(default_factory=dict)
    values: dict[str, Shape | None] = field(default_factory=dict)  # states, parameters, definitions and the like
    flows: dict[str, Shape | None] = field(default_factory=dict)
    observations: dict[str, Shape | None] = field(default_factory=dict)
    scenarios: dict[str, Shape | None] = field(default_factory=dict)

    def index(self, name: str, offset: int = 0) -> Index:
        if name not in self.indices:
            remedy = f"{suggestion(name, self.indices)} Or add it under 'indices'."
            raise ExpressionError(f"unknown index '{name}'.", remedy, offset)
        index = self.indices[name]
        if index is None:
            raise AlreadyReportedError
        return index

    def shapes_for(self, parent: Syntax, number: int) -> Mapping[str, Shape | None]:
        """The names that can stand as that part. Flows, observations and scenarios have names of their own."""
        function = parent.words[0] if parent.kind == "call" else ""
        if function in ("new", "total", "first") and number == 0:
            return self.observations if function == "first" else self.flows
        return self.scenarios if SUMMARIES.get(function) == number else self.values

    def free_indices(self, call: Syntax, shape: Shape, given: Collection[Index]) -> tuple[Index, ...]:
        """Those along which a function reads a name: one for a function of time, and rows and columns for a matrix."""
        indices = shape.indices
        if call.words[0] not in PIECEWISE:
            paired = tuple(index for index in indices if indices.count(index) == 2)
            if not paired and len(indices) == 2 and len(indices[0].labels) == len(indices[1].labels):
                return indices
            return paired if paired[: len(paired) // 2] * 2 == paired else ()
        free = indices if len(indices) == 1 else tuple(index for index in indices if index not in given)
        return free if len(free) == 1 else ()

    def bare_indices(self, syntax: Syntax, bindings: Bindings) -> Counter[Index]:
        """What sum(x) adds over: the indices of the bare names in x, and any index in it that nothing binds."""
        found: Counter[Index] = Counter()
        bound = {binding.over for binding in bindings}

        def visit(part: Syntax, shapes: Mapping[str, Shape | None], loops: Mapping[str, Index | None]) -> None:
            nonlocal found
            if part.kind == "sum":
                loops = {**loops, **dict(zip(part.words[::2], map(self.indices.get, part.words[1::2]), strict=True))}
            elif part.kind == "call" and part.words[0] == "sum":
                return
            if part.kind == "name" and part.text not in loops and not variable_binding(part, bindings, strict=False):
                shape, index = shapes.get(part.text), self.indices.get(part.text)
                if shape:
                    found |= Counter(each for each in shape.indices if each not in loops.values())
                elif index and index not in bound and index not in loops.values():
                    found |= Counter([index])
            for number, inner in enumerate(part.parts):
                if read := self._read_along(part, number):
                    found |= Counter(read[0].indices) - Counter(read[1])
                else:
                    visit(inner, self.shapes_for(part, number), loops)

        visit(syntax, self.values, {})
        return found

    def _read_along(self, call: Syntax, number: int) -> tuple[Shape, tuple[Index, ...]] | None:
        """A vector or matrix that a function takes whole, and the indices that the function uses up."""
        shape = self.values.get(call.parts[number].text)
        if call.kind != "call" or shape is None:
            return None
        if call.words[0] == "spectral_radius":
            return shape, self.free_indices(call, shape, ())
        if call.words[0] not in PIECEWISE or number == 0:
            return None
        times = self.values.get(call.parts[1].text)
        along = times.indices[-1:] if times else ()
        return shape, along if set(along) <= set(shape.indices) else shape.indices[-1:]


def variable_binding(syntax: Syntax, bindings: Bindings, strict: bool = True) -> Binding | None:
    """The innermost variable of that name."""
    found = _innermost([binding for binding in bindings if binding.variable == syntax.text])
    if strict and len(found) > 1:
        raise _ambiguous(syntax, found[0].over)
    return found[0] if found else None


def bare_bindings(syntax: Syntax, indices: Sequence[Index], bindings: Bindings) -> list[Binding]:
    """The variable that gives each of `indices` to a name that has no subscript for it."""
    offered = {}
    for index, count in Counter(indices).items():
        running = [binding for binding in bindings if binding.over is index]
        found = _innermost([binding for binding in running if binding.serves_bare]) or running
        if not found:
            name = syntax.text
            remedy = f"Put [{index.name}] in the key, or add over it with sum(...)."
            if name == index.name:
                raise ExpressionError(f"the index '{name}' has no value here.", remedy, syntax.offset)
            message = f"'{name}' has the index '{index.name}', which the key does not give."
            raise ExpressionError(message, f"{remedy} Or pick one element: ['{index.labels[0]}'].", syntax.offset)
        if len(found) != count:
            raise _ambiguous(syntax, index)
        offered[index] = iter(found)
    return [next(offered[index]) for index in indices]


def _innermost(bindings: list[Binding]) -> list[Binding]:
    return [binding for binding in bindings if binding.level == bindings[-1].level]


def _ambiguous(syntax: Syntax, index: Index) -> ExpressionError:
    remedy = (
        f"Name each, with [i in {index.name}, j in {index.name}] in the key or 'for' in a sum, and write subscripts."
    )
    return ExpressionError(f"it is not clear which '{index.name}' is meant for '{syntax.text}'.", remedy, syntax.offset)
