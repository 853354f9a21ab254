import numpy as np
import pytest
from helpers import REFERENCE, posterior_of, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from odebias._compiler import program
from odebias._compiler.conditions import find_discontinuities
from odebias._compiler.derivatives import jacobian
from odebias._compiler.intervals import ranges
from odebias._compiler.program import build_program
from odebias._language.graph import OPERATIONS, Graph, Uses
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import Solver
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
    built = build_program(load_study({"model": model, "parameters": {"lambda": 2}}).model)
    assert not any("import_os" in source or "lambda" in source for source in map(built.source, built.listings))
    assert solve(model, [1], **{"lambda": 2}).states[0, 0] == pytest.approx(np.exp(-2))


def test_another_fixed_value_needs_no_other_code():
    assert build_program(model_of("a * x", a=1)).listings == build_program(model_of("a * x", a=2)).listings


ENDS = st.tuples(st.floats(-9, 9), st.floats(0, 8)).map(lambda pair: (np.float64(pair[0]), np.float64(sum(pair))))


@settings(derandomize=True, deadline=None, max_examples=400)
@given(
    st.sampled_from(["add", "subtract", "multiply", "divide", "power", "negative", "exp", "sin", "cos", "tanh"]),
    ENDS,
    st.one_of(ENDS, st.integers(-3, 4).map(float)),
)
def test_intervals_enclose_the_values(name, first, second):
    graph, is_constant = Graph(), isinstance(second, float)
    x, y = graph.leaf("state", 0, Uses.STATE), graph.leaf("state", 1, Uses.STATE)
    count, second = OPERATIONS[name].nin, (second, second) if is_constant else second
    node = graph.apply(name, *(x, graph.leaf("input", 0, Uses.FIXED) if is_constant else y)[:count])
    low, high = graph.evaluate(ranges(graph, [node], 2), box=np.array([0, 0, *first, *second]), input=np.array(second))
    with np.errstate(all="ignore"):
        grid = np.meshgrid(*(np.linspace(*ends, 23) for ends in (first, second)[:count]))
        values = OPERATIONS[name](*grid)
    if name == "power" and not is_constant:
        values = values[grid[0] >= 0]  # a moving exponent is whole only by chance
    values = values[np.isfinite(values)]
    slack = 1e-12 * (1 + np.abs(values))
    assert not (values < low - slack).any() and not (values > high + slack).any()


def aged(groups):
    """Contacts, a spline, a threshold, and delays: every kind of instruction."""
    contacts = np.random.default_rng(groups).uniform(size=(groups, groups)) / groups
    return {
        "indices": {"age": {"from": 1, "to": groups}, "knot": {"from": 0, "to": 3}, "basis": {"from": 0, "to": 5}},
        "model": {
            "states": {"S[age]": 1000, "I[age]": "age"},
            "define": {"knots[knot]": "5 * knot", "level[basis]": "beta * (1 + sin(basis) / 3)"},
            "flows": {
                "infection[age]": {
                    "from": "S",
                    "to": "I",
                    "rate": "bspline(t, knots, level) * S * sum(K[age, j] * I[j] for j in age) / 1000",
                },
                "recovery[age]": {"from": "I", "rate": "(0.3 if sum(I) < 500 else 0.31) * abs(I)^1.01 * tanh(1 + t)"},
            },
        },
        "parameters": {"K[age, age]": contacts.tolist(), "beta": {"prior": "lognormal(0, 1)"}},
        "observations": {"y": "normal(sum(sum(new(infection, k)) / (1 + k) for k in knot), 30)"},
    }


@pytest.mark.parametrize(
    "solver", [REFERENCE, Solver("rk4", step=0.25, events="naive"), Solver("backward_euler", step=0.5)]
)
def test_loops_give_the_very_same_numbers(monkeypatch, solver):
    def log_likelihood():
        return posterior_of(aged(5), [3, 9, 14], solver, y=[10, 200, 900]).likelihood(np.array([[1.4]]))[0]

    unrolled = log_likelihood()
    monkeypatch.setattr(program, "LONGEST_UNROLLED", 0)
    assert np.isfinite(unrolled) and log_likelihood() == unrolled


def test_the_code_of_a_contact_matrix_has_loops():
    def statements(groups):
        return build_program(load_study(aged(groups)).model).source("rhs").count("\n")

    assert statements(80) == statements(40) < statements(20)


@pytest.mark.parametrize("times", [np.arange(50.0), np.cumsum(np.random.default_rng(0).exponential(size=50)), [3.0]])
@pytest.mark.parametrize("events", ["handled", "naive"])
def test_a_step_function_finds_its_piece(times, events):
    values = np.random.default_rng(1).uniform(size=len(times))
    content = {
        "indices": {"k": {"from": 1, "to": len(times)}},
        "model": {"start": -2, "states": {"x": 0}, "equations": {"x": "steps(t, times, values)"}},
        "parameters": {"times[k]": list(map(float, times)), "values[k]": values.tolist()},
    }
    solution = Integrator(load_study(content).model, Solver("euler", step=0.25, events=events)).solve(np.zeros(0), [60])
    edges = np.arange(-2, 60.1, 0.25) if events == "naive" else np.array([-2, *times, 60])
    heights = values[(np.searchsorted(times, edges[:-1], side="right") - 1).clip(0)]
    assert solution.states[0, 0] == pytest.approx(heights @ np.diff(edges), rel=1e-11)
    assert [t for t, _ in solution.events] == pytest.approx(list(times) if events == "handled" else [])
