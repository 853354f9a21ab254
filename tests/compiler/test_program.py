import numpy as np
import pytest
from helpers import solve
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from odebias._compiler import intervals
from odebias._compiler.conditions import find_discontinuities
from odebias._compiler.derivatives import jacobian
from odebias._compiler.program import build_program
from odebias._language.graph import OPERATIONS
from odebias._study.load import load_study


def model_of(rate, **parameters):
    return load_study({"model": {"states": {"x": 1, "y": 2}, "equations": {"x": rate}}, "parameters": parameters}).model


@pytest.mark.parametrize(
    ("rate", "scheduled", "scanned"),
    [
        ("x * y", 0, 0),
        ("x if a > 0 else y", 0, 0),
        ("x if t < a else y", 1, 0),
        ("window(t, 1, a) + ramp(2 * t, a, 3)", 4, 0),
        ("mod(t - a, 7) < 5", 2, 0),
        ("floor(t) == 3", 1, 0),
        ("sin(t) > 0", 0, 1),
        ("abs(x) + min(x, y) + max(t, 1)", 1, 2),
        ("floor(x)", 0, 1),
    ],
)
def test_every_discontinuity_is_found(rate, scheduled, scanned):
    found = find_discontinuities(model_of(rate, a=2))
    assert (found.scheduled_count, len(found.conditions) - found.scheduled_count) == (scheduled, scanned)


@pytest.mark.parametrize(
    "rate", ["x * y / (x + y)", "exp(-x) * log(y) ^ 3", "sqrt(x) * sin(y) - cos(x) * tanh(y)", "x ^ y + max(x, y)"]
)
def test_the_jacobian_matches_differences(rate):
    model, point = model_of(rate), np.array([0.7, 1.9])
    entries = jacobian(model.graph, model.derivatives)
    for column, step in enumerate(1e-6 * np.eye(2)):
        above, below = (model.graph.evaluate(model.derivatives[:1], state=point + sign * step)[0] for sign in (1, -1))
        assert model.graph.evaluate([entries[0, column]], state=point)[0] == pytest.approx((above - below) / 2e-6, 1e-7)


def test_no_text_of_the_user_reaches_the_source():
    model = {"states": {"import_os": 1}, "equations": {"import_os": "-lambda * import_os"}}
    program = build_program(load_study({"model": model, "parameters": {"lambda": 2}}).model)
    assert not any("import_os" in source or "lambda" in source for source in program.sources.values())
    assert solve(model, [1], **{"lambda": 2}).states[0, 0] == pytest.approx(np.exp(-2))


def test_another_fixed_value_needs_no_other_code():
    assert build_program(model_of("a * x", a=1)).sources == build_program(model_of("a * x", a=2)).sources


ENDS = st.tuples(st.floats(-9, 9), st.floats(0, 8)).map(lambda pair: (np.float64(pair[0]), np.float64(sum(pair))))


@settings(
    derandomize=True, deadline=None, max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    st.sampled_from(["add", "subtract", "multiply", "divide", "power", "negative", "exp", "sin", "cos", "tanh"]),
    ENDS,
    st.one_of(ENDS, st.integers(-3, 4).map(lambda power: (np.float64(power),) * 2)),
)
def test_intervals_enclose_the_values(plain_intervals, name, first, second):
    arguments = (first, second)[: OPERATIONS[name].nin]
    with np.errstate(all="ignore"):
        low, high = getattr(intervals, name)(*arguments)
        grid = np.meshgrid(*(np.linspace(*ends, 23) for ends in arguments))
        values = OPERATIONS[name](*grid)
    if name == "power" and second[0] != second[1]:
        values = values[grid[0] >= 0]  # a moving exponent is whole only by chance
    values = values[np.isfinite(values)]
    slack = 1e-12 * (1 + np.abs(values))
    assert not (values < low - slack).any() and not (values > high + slack).any()


@pytest.fixture
def plain_intervals():
    """The kernels have no entry from Python, so use their source."""
    with pytest.MonkeyPatch.context() as patch:
        for name, kernel in vars(intervals).items():
            if hasattr(kernel, "py_func"):
                patch.setattr(intervals, name, kernel.py_func)
        yield
