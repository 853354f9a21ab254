"""Parse an expression into a small syntax tree. Nothing here is ever evaluated as Python.

Python's parser supplies the grammar. It sees only whitelisted tokens, with each name, number, date and label masked
by as many x's, so that `lambda` and `β` are ordinary names and every position stays where it was.
"""

import ast
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from odebias import _limits
from odebias._schema.times import DATE, as_date

KEYWORDS = frozenset({"if", "else", "and", "or", "not"})
RESERVED = KEYWORDS | {"t", "pi"}
NAME = re.compile(r"[^\W\d]\w*")
LABEL = re.compile(r"'[^']*'|\"[^\"]*\"")
_TOKEN = re.compile(
    rf"(?P<label>{LABEL.pattern})|"
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<symbol>\*\*|//|[<>=!]=|[-+*/^<>(),\[\]])|(?P<space>\s)|(?P<other>.)"
)
_WHOLE_DATE = re.compile(rf"(?P<date>{DATE.pattern})(?![\w.])")
_CLOSING = {"(": ")", "sum(": ")", "[": "]"}
_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.And: "and", ast.Or: "or",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.USub: "-", ast.UAdd: "+", ast.Not: "not",
}  # fmt: skip
_INSTEAD = {
    "=": "To compare, write <=, >= or ==.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    "//": "Write floor(a / b).",
    "%": "Write mod(a, b).",
    "?": "Write 'a if condition else b'.",
    "−": "Write the plain minus sign, -.",
    "×": "Write *.",
    **dict.fromkeys("'\"‘’“”", "Put a label between two plain quotation marks, as in S['old']."),
}
_GRAMMAR = "Use numbers, names, + - * / ^, comparisons, functions and 'a if condition else b'."
_LOOP = "Write sum(x for j in age)."


class ExpressionError(Exception):
    def __init__(self, message: str, remedy: str, offset: int = 0) -> None:
        super().__init__(message)
        self.message, self.remedy, self.offset = message, remedy, offset


class AlreadyReportedError(Exception):
    """An expression uses a name whose own mistake the user already hears of."""


@dataclass(frozen=True)
class Syntax:
    """`kind` is number, date, label, name, element (its subscripts), call, unary, chain (left to right), compare,
    if (test, then, otherwise) or sum (what is added, then its conditions).
    """

    kind: str
    text: str
    offset: int
    words: tuple[str, ...] = ()  # the name or function, the operators, or each variable of a sum and its index
    parts: tuple["Syntax", ...] = ()


def parse(text: str) -> Syntax:
    if len(text) > _limits.EXPRESSION_CHARACTERS:
        message = f"the expression is longer than the limit of {_limits.EXPRESSION_CHARACTERS:,} characters."
        raise ExpressionError(message, "Name its parts under 'define'.")
    masked, offsets = _mask(text)
    try:
        tree = ast.parse(masked, mode="eval")
    except SyntaxError as error:
        offset = offsets[min((error.offset or len(offsets)) - 1, len(offsets) - 1)]
        if "'else'" in error.msg:
            raise ExpressionError("this 'if' has no 'else'.", "Write 'a if condition else b'.", offset) from None
        raise ExpressionError("the expression is incomplete or out of order here.", _GRAMMAR, offset) from None
    except (RecursionError, MemoryError):
        raise _too_deep(0) from None
    return _Translator(text, offsets).translate(tree.body, 0)


def _tokens(text: str) -> Iterator[re.Match[str]]:
    offset = 0
    while token := _TOKEN.match(text, offset):
        date = _WHOLE_DATE.match(text, offset)
        token = date if date and as_date(date[0]) else token
        yield token
        offset = token.end()


def _mask(text: str) -> tuple[str, list[int]]:
    """The text for Python's parser, and the offset in `text` of each of its characters."""
    pieces: list[str] = []
    offsets: list[int] = []
    opened: list[tuple[str, int]] = []
    after_value, previous = False, ""
    for token in _tokens(text):
        word, kind, offset = token.group(), token.lastgroup, token.start()
        # No name can follow a value, so `for` and `in` remain free as names.
        loops = word in ("for", "in") and after_value and bool(opened) and opened[-1][0] == "sum("
        is_value = kind in ("number", "date", "label", "name") and word not in KEYWORDS and not loops
        if kind == "other" or word in _INSTEAD:
            raise ExpressionError(f"{word!r} has no meaning in an expression.", _INSTEAD.get(word, _GRAMMAR), offset)
        if is_value and after_value:
            remedy = _LOOP if word == "for" else "To multiply, write *."
            raise ExpressionError(f"an operator is missing before '{word}'.", remedy, offset)
        if word in ("(", "["):
            opened.append(("sum(" if (previous, word) == ("sum", "(") else word, offset))
            if len(opened) > _limits.EXPRESSION_DEPTH:
                raise _too_deep(offset)
        elif word in (")", "]"):
            if not opened:
                remedy = f"Remove it, or add a '{'(' if word == ')' else '['}'."
                raise ExpressionError("this bracket was never opened.", remedy, offset)
            if _CLOSING[opened[-1][0]] != word:
                break
            opened.pop()
        if kind != "space":
            after_value, previous = is_value or word in (")", "]"), word
        elif not pieces:
            continue
        piece = "x" * len(word) if is_value else " " if kind == "space" else "**" if word == "^" else word
        pieces.append(piece)
        offsets += [offset + min(index, len(word) - 1) for index in range(len(piece))]
    if opened:
        raise ExpressionError("this bracket is never closed.", f"Add a '{_CLOSING[opened[-1][0]]}'.", opened[-1][1])
    if not pieces:
        raise ExpressionError("the expression is empty.", "Give a number or a formula.")
    return "".join(pieces), offsets


def _too_deep(offset: int) -> ExpressionError:
    message = f"the expression is nested deeper than the limit of {_limits.EXPRESSION_DEPTH} levels."
    return ExpressionError(message, "Name its parts under 'define'.", offset)


@dataclass(frozen=True)
class _Translator:
    text: str
    offsets: list[int]

    def translate(self, node: ast.expr, depth: int) -> Syntax:
        offset = self.offsets[node.col_offset]
        if depth > _limits.EXPRESSION_DEPTH:
            raise _too_deep(offset)
        text = " ".join(self.text[offset : self.offsets[(node.end_col_offset or 1) - 1] + 1].split())
        if isinstance(node, ast.Name):
            if NAME.fullmatch(text):
                return Syntax("name", text, offset, (text,))
            if label := LABEL.match(self.text, offset):
                return Syntax("label", text, offset, (label[0][1:-1],))
            if as_date(text):
                return Syntax("date", text, offset)
            if math.isinf(float(text)):
                raise ExpressionError(f"{text} is too large a number.", "The limit is about 1e308.", offset)
            return Syntax("number", text, offset)
        kind, words, parts = self._split(node, offset)
        return Syntax(kind, text, offset, tuple(words), tuple(self.translate(part, depth + 1) for part in parts))

    def _name(self, node: ast.expr, remedy: str) -> str:
        syntax = self.translate(node, 0) if isinstance(node, ast.Name) else None
        if syntax is None or syntax.kind != "name":
            raise ExpressionError("a name must stand here.", remedy, self.offsets[node.col_offset])
        return syntax.text

    def _split(self, node: ast.expr, offset: int) -> tuple[str, list[str], list[ast.expr]]:
        match node:
            case ast.BinOp():
                # A long sum leans to the left; walking down that side keeps it from counting as deep.
                operators, operands = [], []
                left: ast.expr = node
                while isinstance(left, ast.BinOp):
                    operators.append(_OPERATORS[type(left.op)])
                    operands.append(left.right)
                    left = left.left
                return "chain", operators[::-1], [left, *operands[::-1]]
            case ast.BoolOp():
                return "chain", [_OPERATORS[type(node.op)]] * (len(node.values) - 1), node.values
            case ast.UnaryOp():
                return "unary", [_OPERATORS[type(node.op)]], [node.operand]
            case ast.Compare():
                return "compare", [_OPERATORS[type(operator)] for operator in node.ops], [node.left, *node.comparators]
            case ast.IfExp():
                return "if", [], [node.test, node.body, node.orelse]
            case ast.Call():
                function = self.translate(node.func, 0) if isinstance(node.func, ast.Name) else None
                if function is None or function.kind != "name":
                    raise ExpressionError("an operator is missing before a bracket.", "To multiply, write *.", offset)
                if node.args and isinstance(node.args[0], ast.GeneratorExp):
                    loops = node.args[0].generators
                    words = [self._name(part, _LOOP) for loop in loops for part in (loop.target, loop.iter)]
                    return "sum", words, [node.args[0].elt, *(test for loop in loops for test in loop.ifs)]
                if not node.keywords:
                    return "call", [function.text], node.args
            case ast.Subscript():
                name = self._name(node.value, "Only a name takes subscripts, as in K[i, j].")
                return "element", [name], node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
            case ast.List():
                remedy = "Group with round brackets. Give a list a name with an index, under 'parameters'."
                raise ExpressionError("square brackets stand only after a name.", remedy, offset)
            case ast.Tuple() if node.elts:
                raise ExpressionError("a comma stands outside a function.", "Write decimals with a point.", offset)
        raise ExpressionError("this is not arithmetic.", _GRAMMAR, offset)
