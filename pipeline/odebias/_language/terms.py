"""Settle what each name in an expression means and which indices each part varies with, once for all elements."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

from odebias._errors import suggestion
from odebias._language.expressions import RESERVED, AlreadyReportedError, ExpressionError, Syntax
from odebias._language.indices import Binding, Index, Shape, count_combinations
from odebias._language.vocabulary import PIECEWISE, Bindings, Vocabulary, bare_bindings, variable_binding


@dataclass(eq=False, slots=True)
class Term:
    """Syntax whose names are resolved. Beyond the kinds of Syntax there are:

    index     the number of its one binding
    element   of `shape`, with a part for every index. A name without indices is one too
    position  a subscript that is a label: its position is `number`
    vector    the elements that its part gives as `bound` run
    name      a name that the study does not define
    """

    kind: str
    syntax: Syntax
    parts: tuple["Term", ...] = ()
    varies: Bindings = ()  # with these, and no others
    bound: Bindings = ()  # by this sum or vector
    shape: Shape | None = None
    number: float = 0
    key: Callable[[Mapping[int, int]], Any] | None = None  # picks the positions of `varies`, if it can recur
    known: dict[Any, int] = field(default_factory=dict)  # its nodes, by that key


@dataclass
class Resolver:
    """Resolves one expression, and notes what it uses."""

    vocabulary: Vocabulary
    operations: int = 0  # about how many it has, for all elements together
    names: set[str] = field(default_factory=set)
    dates: list[Syntax] = field(default_factory=list)

    def resolve(self, syntax: Syntax, bindings: Bindings) -> Term:
        if syntax.kind == "number":
            return Term("number", syntax, number=float(syntax.text))
        if syntax.kind == "label":
            remedy = "A label stands as a subscript, S['old'], or is compared with an index, age == 'old'."
            raise ExpressionError(f"the label {syntax.text} has no meaning here.", remedy, syntax.offset)
        if syntax.kind in ("name", "element"):
            return self._name(syntax, bindings)
        if syntax.kind == "sum" or (syntax.kind == "call" and syntax.words[0] == "sum"):
            return self._sum(syntax, bindings)
        if syntax.kind == "date":
            self.dates.append(syntax)
        read = {"call": self._argument, "compare": self._compared}.get(syntax.kind)
        parts = [
            read(syntax, number, bindings) if read else self.resolve(part, bindings)
            for number, part in enumerate(syntax.parts)
        ]
        return self._term(syntax.kind, syntax, parts, bindings)

    def _term(self, kind: str, syntax: Syntax, parts: Sequence[Term], bindings: Bindings, bound: Bindings = ()) -> Term:
        varies = tuple(dict.fromkeys(binding for part in parts for binding in part.varies if binding not in bound))
        term = Term(kind, syntax, tuple(parts), varies, bound)
        if kind != "element":
            self.operations += count_combinations(varies + bound) * max(1, len(parts) - 1, _points(syntax, parts))
            if len(varies) < len(bindings) and kind != "vector":
                term.key = itemgetter(*(binding.slot for binding in varies)) if varies else lambda positions: None
        return term

    def _name(self, syntax: Syntax, bindings: Bindings) -> Term:
        name = syntax.words[0]
        if syntax.kind == "name" and (binding := self._index_named(syntax, bindings)):
            return Term("index", syntax, varies=(binding,))
        self.names.add(name)
        return self._element(syntax, self.vocabulary.values, bindings)

    def _index_named(self, syntax: Syntax, bindings: Bindings) -> Binding | None:
        if syntax.kind != "name":
            return None
        binding = variable_binding(syntax, bindings)
        if binding is None and syntax.text in self.vocabulary.indices:
            return bare_bindings(syntax, [self.vocabulary.index(syntax.text, syntax.offset)], bindings)[0]
        return binding

    def _element(self, syntax: Syntax, shapes: Mapping[str, Shape | None], bindings: Bindings) -> Term:
        name = syntax.words[0] if syntax.kind in ("name", "element") else syntax.text
        if name not in shapes:
            return Term("name", syntax)
        shape = shapes[name]
        if shape is None:
            raise AlreadyReportedError
        subscripts = self._subscripts(syntax, shape, bindings)
        missing = [index for axis, index in enumerate(shape.indices) if axis not in subscripts]
        taken = iter(bare_bindings(syntax, missing, bindings))
        parts = [
            self._subscript(subscripts[axis], index, bindings)
            if axis in subscripts
            else Term("index", syntax, varies=(next(taken),))
            for axis, index in enumerate(shape.indices)
        ]
        term = self._term("element", syntax, parts, bindings)
        term.shape = shape
        return term

    def _subscripts(self, syntax: Syntax, shape: Shape, bindings: Bindings) -> dict[int, Syntax]:
        """By axis. Fewer than the name has will do where it is plain which are meant, as in E[stage + 1]."""
        if syntax.kind != "element":
            return {}
        if not shape.indices:
            raise ExpressionError(f"'{shape.name}' has no indices.", "Remove the square brackets.", syntax.offset)
        if len(syntax.parts) == len(shape.indices):
            return dict(enumerate(syntax.parts))
        placed = {}
        for part in syntax.parts:
            if part.kind == "label":
                meant = {index for index in shape.indices if part.words[0] in index.positions}
            else:
                meant = self._indices_in(part, bindings)
                meant = meant or set(shape.indices) - {binding.over for binding in bindings}
            axes = [axis for axis, index in enumerate(shape.indices) if index in meant]
            if len(axes) == 1:
                placed[axes[0]] = part
        if len(placed) != len(syntax.parts) or not placed:
            message = f"'{syntax.text}' has the wrong number of subscripts."
            raise ExpressionError(message, f"Give one for each index of {shape.written}.", syntax.offset)
        return placed

    def _indices_in(self, syntax: Syntax, bindings: Bindings) -> set[Index]:
        if binding := self._index_named(syntax, bindings):
            return {binding.over}
        return {index for part in syntax.parts for index in self._indices_in(part, bindings)}

    def _subscript(self, syntax: Syntax, index: Index, bindings: Bindings) -> Term:
        if syntax.kind == "label":
            return Term("position", syntax, number=_position(syntax, index))
        term = self.resolve(syntax, bindings)
        if term.kind == "name" and syntax.text in index.positions:
            remedy = f"It is a label, so write '{syntax.text}' with its quotation marks."
            raise ExpressionError(f"unknown name '{syntax.text}'.", remedy, syntax.offset)
        if term.kind == "index" and not (other := term.varies[0].over).is_range:
            moved = [label for label, at in other.positions.items() if index.positions.get(label, at) != at]
            if moved:
                message = (
                    f"'{syntax.text}' counts positions in '{other.name}', "
                    f"and the label '{moved[0]}' has another position in '{index.name}'."
                )
                remedy = f"Use one index for both, or write the shift out, as in {syntax.text} + 1."
                raise ExpressionError(message, remedy, syntax.offset)
        return term

    def _compared(self, syntax: Syntax, number: int, bindings: Bindings) -> Term:
        """One side of a comparison, where a label stands for its number in the index beside it."""
        part = syntax.parts[number]
        beside = (self._index_named(other, bindings) for other in syntax.parts[max(number - 1, 0) : number + 2])
        index = next((binding.over for binding in beside if binding), None)
        if index and part.kind == "label":
            return Term("number", part, number=index.first + _position(part, index))
        is_label = index and part.kind == "number" and not index.is_range and part.text in index.positions
        if index and is_label and float(part.text) > len(index.labels):
            remedy = f"For the label, write '{part.text}' with its quotation marks."
            raise ExpressionError(f"as a number, {index.span}.", remedy, part.offset)
        return self.resolve(part, bindings)

    def _argument(self, call: Syntax, number: int, bindings: Bindings) -> Term:
        function, part = call.words[0], call.parts[number]
        shapes = self.vocabulary.shapes_for(call, number)
        if shapes is not self.vocabulary.values:
            return self._element(part, shapes, bindings)
        if (function in PIECEWISE and number in (1, 2)) or function == "spectral_radius":
            return self._vector(call, part, bindings)
        return self.resolve(part, bindings)

    def _vector(self, call: Syntax, part: Syntax, bindings: Bindings) -> Term:
        """A bare name, over the indices that the key leaves free."""
        function, shapes = call.words[0], self.vocabulary.values
        if part.kind == "name" and shapes.get(part.text) is None:
            return self._element(part, shapes, bindings)
        shape = shapes[part.text] if part.kind == "name" else None
        free = self.vocabulary.free_indices(call, shape, {binding.over for binding in bindings}) if shape else ()
        if not free:
            needs = "one index" if function in PIECEWISE else "one index twice, as in M[age, age],"
            message = f"'{part.text}' must be a bare name with {needs} that the key leaves free."
            remedy = f"Define such a name, and give it to {function} without brackets."
            raise ExpressionError(message, remedy, part.offset)
        bound = extended(bindings, [(index.name, index) for index in free])
        return self._term("vector", part, [self._name(part, bindings + bound)], bindings, bound)

    def _sum(self, syntax: Syntax, bindings: Bindings) -> Term:
        if syntax.kind == "sum":
            variables = syntax.words[::2]
            for variable, count in Counter(variables).items():
                if variable in RESERVED or count > 1:
                    raise ExpressionError(f"the name '{variable}' is taken.", "Choose another.", syntax.offset)
            indices = [self.vocabulary.index(name, syntax.offset) for name in syntax.words[1::2]]
            bound = extended(bindings, list(zip(variables, indices, strict=True)))
        elif len(syntax.parts) == 1:
            summed = self.vocabulary.bare_indices(syntax.parts[0], bindings)
            bound = extended(bindings, [(index.name, index) for index in summed.elements()])
        else:
            remedy = "Write sum(x) or sum(x for j in age)."
            raise ExpressionError("sum has the wrong number of arguments.", remedy, syntax.offset)
        parts = [self.resolve(part, bindings + bound) for part in syntax.parts]
        return self._term("sum", syntax, parts, bindings, bound)


def extended(bindings: Bindings, variables: Sequence[tuple[str, Index]]) -> Bindings:
    """The bindings of variables that run inside `bindings`."""
    level = bindings[-1].level + 1 if bindings else 1
    return tuple(
        Binding(variable, index, len(bindings) + number, level, serves_bare=variable == index.name)
        for number, (variable, index) in enumerate(variables)
    )


def _points(syntax: Syntax, parts: Sequence[Term]) -> int:
    """The operations that a function spends on its vectors."""
    entries = sum(count_combinations(part.bound) for part in parts if part.kind == "vector")
    return entries * (15 if syntax.words[:1] == ("bspline",) else 1)


def _position(label: Syntax, index: Index) -> int:
    text = label.words[0]
    if text not in index.positions:
        raise ExpressionError(f"'{index.name}' has no label '{text}'.", suggestion(text, index.labels), label.offset)
    return index.positions[text]
