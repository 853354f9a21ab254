"""Parse an expression into a small syntax tree. Nothing here is ever evaluated as Python.

Python's parser supplies the grammar. It sees only whitelisted tokens, with each name and number masked by
as many x's, so that `lambda` and `β` are ordinary names and every position stays where it was.
"""

import ast
import math
import re
from dataclasses import dataclass

from odebias import _limits

KEYWORDS = frozenset({"if", "else", "and", "or", "not"})
RESERVED = KEYWORDS | {"t", "pi"}
NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<symbol>\*\*|//|[<>=!]=|[-+*/^<>(),])|(?P<space>\s)|(?P<other>.)"
)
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
}
_GRAMMAR = "Use numbers, names, + - * / ^, comparisons, functions and 'a if condition else b'."


class ExpressionError(Exception):
    def __init__(self, message: str, remedy: str, offset: int = 0) -> None:
        super().__init__(message)
        self.message, self.remedy, self.offset = message, remedy, offset


@dataclass(frozen=True)
class Syntax:
    """`kind` is number, name, call, unary, chain (left to right), compare or if (test, then, otherwise)."""

    kind: str
    text: str
    offset: int
    words: tuple[str, ...] = ()  # the function, or the operators between the parts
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


def names_in(syntax: Syntax) -> list[str]:
    """The names whose values the expression uses. Flows and columns have names of their own."""
    if syntax.kind == "name":
        return [syntax.text]
    skipped = syntax.kind == "call" and syntax.words[0] in ("new", "total", "first")
    return [name for part in syntax.parts[skipped:] for name in names_in(part)]


def _mask(text: str) -> tuple[str, list[int]]:
    """The text for Python's parser, and the offset in `text` of each of its characters."""
    pieces: list[str] = []
    offsets: list[int] = []
    opened: list[int] = []
    after_value = False
    for token in _TOKEN.finditer(text):
        word, kind, offset = token.group(), token.lastgroup, token.start()
        is_value = kind in ("number", "name") and word not in KEYWORDS
        if kind == "other" or word in _INSTEAD:
            raise ExpressionError(f"{word!r} has no meaning in an expression.", _INSTEAD.get(word, _GRAMMAR), offset)
        if is_value and after_value:
            raise ExpressionError(f"an operator is missing before '{word}'.", "To multiply, write *.", offset)
        if word == "(":
            opened.append(offset)
            if len(opened) > _limits.EXPRESSION_DEPTH:
                raise _too_deep(offset)
        elif word == ")":
            if not opened:
                raise ExpressionError("this bracket was never opened.", "Remove it, or add a '('.", offset)
            opened.pop()
        if kind != "space":
            after_value = is_value or word == ")"
        elif not pieces:
            continue
        piece = "x" * len(word) if is_value else " " if kind == "space" else "**" if word == "^" else word
        pieces.append(piece)
        offsets += [offset + min(index, len(word) - 1) for index in range(len(piece))]
    if opened:
        raise ExpressionError("this bracket is never closed.", "Add a ')'.", opened[-1])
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
                return Syntax("name", text, offset)
            if math.isinf(float(text)):
                raise ExpressionError(f"{text} is too large a number.", "The limit is about 1e308.", offset)
            return Syntax("number", text, offset)
        kind, words, parts = self._split(node, offset)
        return Syntax(kind, text, offset, tuple(words), tuple(self.translate(part, depth + 1) for part in parts))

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
                if not node.keywords:
                    return "call", [function.text], node.args
            case ast.Tuple() if node.elts:
                raise ExpressionError("a comma stands outside a function.", "Write decimals with a point.", offset)
        raise ExpressionError("this is not arithmetic.", _GRAMMAR, offset)
