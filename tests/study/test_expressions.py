import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from odebias._language.expressions import ExpressionError, parse
from odebias._language.graph import Uses
from odebias._language.indices import Shape
from odebias._language.lowering import Lowering
from odebias._language.scope import Scope
from odebias._language.terms import Resolver


def value(text, **names):
    scope = Scope()
    scope.vocabulary.values = {name: Shape(name) for name in names}
    scope.nodes = {name: {(): scope.graph.leaf("input", index, Uses.FIXED)} for index, name in enumerate(names)}
    node = Lowering(scope, {}).lower(Resolver(scope.vocabulary).resolve(parse(text), ()), Uses.PARAMETERS)
    return float(scope.graph.evaluate([node], input=list(names.values()))[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * 3^2", 18),
        ("-2 ** 2", -4),
        ("2 ^ 3 ^ 2", 512),
        ("10 - 3 - 2", 5),
        ("(1 + 2) * 3", 9),
        ("1e-6 * 1E6 + .5 + 007", 8.5),
        ("1 < 2 <= 2", 1),
        ("3 > 2 > 2", 0),
        ("not 0 and (0 or 2)", 1),
        ("5 if 1 != 1 else 6 if 2 == 2 else 7", 6),
        ("mod(-1, 7) + floor(-0.5)", 5),
        ("min(3, 1, 2) + max(3, 4) + abs(-2)", 7),
        ("ramp(3, 2, 4) + ramp(1, 2, 4) + ramp(9, 2, 4)", 1.25),
        ("window(1, 1, 2) + 2 * window(2, 1, 2)", 1),
        ("window(1, 0, 3, 2)", (math.tanh(2) - math.tanh(-4)) / 2),
        ("cos(pi)\n + 1", 0),
    ],
)
def test_meaning(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["lambda", "β", "None", "in", "gamma", "E", "exp", "__import__", "x1e5"])
def test_any_identifier_is_a_name(name):
    assert value(f"2 * {name} + exp(0)", **{name: 3.0}) == 7


@pytest.mark.parametrize(
    ("text", "offset", "words"),
    [
        ("a.b", 1, "no meaning"),
        ("open('x')", 5, "no meaning"),
        ("β * (1 + 2", 4, "never closed"),
        ("2 x", 2, "operator is missing"),
        ("1 if 2", 0, "no 'else'"),
        ("0,5", 0, "decimals with a point"),
        ("1 + 9**9**9**9", 7, "not a finite number"),
        ("2 ^ sqr(4)", 4, "Did you mean 'sqrt'"),
        ("(" * 200 + "1" + ")" * 200, 100, "limit"),
        ("-" * 5000 + "1", None, "limit"),
    ],
)
def test_a_mistake_is_pointed_at(text, offset, words):
    with pytest.raises(ExpressionError) as caught:
        value(text)
    assert words in caught.value.message + caught.value.remedy
    assert offset in (None, caught.value.offset)


def test_a_long_sum_is_not_deep():
    assert value(" + ".join(["a"] * 1000), a=0.5) == 500


ARITHMETIC = st.recursive(
    st.sampled_from(["a", "b", "1.5", "2"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", " - ", " * ", "<", " >= "]), inner).map("".join),
        inner.map("(-{})".format),
        st.tuples(inner, inner, inner).map(lambda parts: "({} if {} else {})".format(*parts)),
        st.tuples(st.sampled_from(["min", "max"]), inner, inner).map(lambda parts: "{}({}, {})".format(*parts)),
    ),
    max_leaves=12,
)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(ARITHMETIC, st.integers(-4, 4), st.integers(-4, 4))
def test_it_agrees_with_python(text, a, b):
    assert value(text, a=a / 2, b=b / 2) == eval(text, {"a": a / 2, "b": b / 2})


PIECES = [
    *"()[]'+-*/^,<>=.1a \n",
    "sum(",
    " for ",
    " in ",
    "steps",
    "2020-03-01",
    "**",
    "//",
    "if",
    " else ",
    " not ",
    "1e999",
    "exp",
    "window",
    "new",
    "é",
    "²",
    "\0",
]


@settings(derandomize=True, deadline=None, max_examples=500)
@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
def test_any_text_gives_a_number_or_our_error(text):
    try:
        assert isinstance(value(text, a=1.0), float)
    except ExpressionError as error:
        assert 0 <= error.offset <= len(text)
        assert error.remedy
