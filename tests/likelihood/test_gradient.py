"""Exact gradients against central differences."""

from dataclasses import replace

import numpy as np
import odebias
import pandas
import pytest
from densities import CASES
from helpers import REFERENCE, posterior_of, with_table
from hypothesis import given, settings
from hypothesis import strategies as st
from odebias._compiler import program
from odebias._likelihood import gradient
from odebias._likelihood.gradient import Gradient
from odebias._schema.study import FIXED_METHODS
from odebias._solvers.catalogue import METHODS
from odebias._solvers.settings import Solver
from outbreaks import JUMPS, MEANS, POINT, RATES, outbreak
from scipy.stats import norm

TIGHT = {"rtol": 1e-12, "atol": 1e-12}
SOLVERS = [
    *(Solver(method, step=step) for method, step in (("euler", 0.7), ("heun", 0.45), ("rk4", 0.9))),
    *(Solver(method, **TIGHT) for method in ("rk45", "dop853")),
    Solver("rk23", rtol=1e-9, atol=1e-9),
    replace(REFERENCE, rtol=1e-12),
]


def assert_exact(posterior, parameters, rtol=2e-6):
    point = posterior.prior.to_unbounded(np.array([parameters], dtype=float))
    values, found = Gradient(posterior).exact(point)
    steps = 1e-6 * np.eye(point.shape[1])
    expected = (posterior(point + steps) - posterior(point - steps)) / 2e-6
    assert values[0] == pytest.approx(posterior(point)[0], rel=1e-13)
    np.testing.assert_allclose(found[0], expected, rtol, rtol * max(np.abs(expected).max(), 1e-2 * abs(values[0])))


@settings(derandomize=True, deadline=None, max_examples=160)
@given(
    st.sampled_from(list(RATES)),
    st.sampled_from(MEANS),
    st.sampled_from([0, "size - day / 4"]),
    st.sampled_from(SOLVERS),
    st.sampled_from(JUMPS),
    st.integers(0, 1000),
)
def test_generated_models(rate, mean, start, solver, jumps, seed):
    point = POINT * np.random.default_rng(seed).uniform(0.9, 1.1, 3)
    assert_exact(outbreak(RATES[rate], mean, start, solver, jumps), point, 2e-6 if solver.is_fixed else 2e-5)


@pytest.mark.parametrize("method", [name for name in FIXED_METHODS if METHODS[name].tableau])
def test_every_explicit_method_with_fixed_steps(method):
    assert_exact(outbreak(RATES["lockdown"], MEANS[2], 0, Solver(method, step=0.73)), POINT)  # no row on the grid


def test_a_naive_step_has_no_term_for_its_event():
    posterior = outbreak(RATES["lockdown"], "I", 0, Solver("rk4", step=0.5, events="naive"))
    assert_exact(posterior, POINT)


@pytest.mark.parametrize("solver", [SOLVERS[2], SOLVERS[3]])
@pytest.mark.parametrize("values", [1, 5000])
def test_a_solve_that_is_longer_than_the_tape_has_the_same_gradient(monkeypatch, solver, values):
    posterior = outbreak(RATES["threshold"], MEANS[2], 0, replace(solver, rtol=1e-5, atol=1e-5), JUMPS[3])
    points = posterior.prior.to_unbounded(POINT * np.random.default_rng(0).uniform(0.5, 2, (8, 3)))
    points[2, 0] = 30  # it fails midway
    whole = Gradient(posterior).exact(points)[1]
    monkeypatch.setattr(gradient, "_TAPE_VALUES", values)
    assert np.isfinite(whole).all(axis=1).sum() >= 6
    np.testing.assert_array_equal(Gradient(posterior).exact(points)[1], whole)


def test_in_loops(monkeypatch):
    monkeypatch.setattr(program, "LONGEST_UNROLLED", 0)
    assert_exact(outbreak(f"{RATES['spline']} * {RATES['threshold']}", MEANS[-1], 0, SOLVERS[2]), POINT)


@pytest.mark.parametrize(("name", "arguments", "peer", "values"), [case for case in CASES if 0 < max(case[1]) < 1e5])
def test_every_distribution_as_an_observation_censored_and_as_a_prior(tmp_path, name, arguments, peer, values):
    inner = [value for value in values if peer.support()[0] < value < peer.support()[1]]
    scaled = ", ".join(f"{value} * p{index}" for index, value in enumerate(arguments))
    prior = f"{name}({', '.join(map(str, arguments)) if 'uniform' in name else scaled})"
    content = f"""
model: {{states: {{x: 1}}}}
parameters: {{p0: {{}}, p1: {{}}, p2: {{}}, q: {{prior: "{"normal(0, 9)" if hasattr(peer, "logpmf") else prior}"}}}}
data: {{file: y.csv, repeats: keep}}
observations: {{y: "{name}({scaled})"}}
"""
    cells = [*inner, f"<={inner[0]}", f">{inner[-1]}"]
    fit = with_table(tmp_path, content, y="t,y\n" + "".join(f"1,{cell}\n" for cell in cells))
    assert_exact(fit.posterior("reference"), [1.01, 1.02, 0.98, inner[0]])


def test_a_multinomial_and_a_column(tmp_path):
    content = """
indices: {age: [a, b, c]}
model:
  states:
    x[age]: age
  equations: {x: -k * x}
parameters:
  k[age]: {prior: "beta(2, 3)"}
data: {file: y.csv}
observations:
  y[age]: multinomial(x)
  z: binomial(n, sum(x) / 6)
"""
    fit = with_table(tmp_path, content, y="t,a,b,c,n,z\n1,3,0,9,10,7\n2,,4,1,20,9\n")
    assert_exact(fit.posterior("reference"), [0.2, 0.5, 0.3])


@pytest.mark.parametrize(
    "observation",
    ["poisson(n * x)", "normal(k * log(x * (t != 2 or age == 1)), 1)", "poisson(x) if age == 1 else normal(x, k)"],
)
def test_a_series_that_lacks_a_row_which_another_has(tmp_path, observation):
    content = f"""
indices: {{age: [a, b]}}
model: {{states: {{"x[age]": 10 * age}}, equations: {{x: -k * x}}}}
parameters: {{k: {{lower: 0}}}}
data: {{file: y.csv}}
observations:
  y[age]: {observation}
"""
    fit = with_table(tmp_path, content, y="t,age,n,y\n1,a,1,8\n1,b,2,7\n2,a,1,3\n")
    assert_exact(fit.posterior("reference"), [0.4])


@pytest.mark.parametrize(
    ("solver", "jumps"),
    [
        ({"method": "rk4", "step": 0.1}, {}),
        ({"method": "lsoda", **TIGHT}, {}),
        ({"method": "rk4", "step": 0.1}, {"again": {"when": "t > 5", "set": {"x": "x"}}}),
    ],
)
def test_the_interface_on_both_scales_with_and_without_an_adjoint(solver, jumps):
    content = {
        "model": {"states": {"x": 10}, "equations": {"x": "-k * x"}, "jumps": jumps},
        "parameters": {"k": {"prior": "exponential(3)"}},
        "observations": {"y": "poisson(x)"},
        "solvers": {"own": solver},
    }
    study, k = odebias.load_study(content, pandas.DataFrame({"t": [2], "y": [4]})), 0.3
    expected = -3 - 2 * (4 - 10 * np.exp(-2 * k))
    natural = odebias.log_posterior(study, "own").gradient([[k], [-1]])
    assert natural[0, 0] == pytest.approx(expected, rel=1e-4) and np.isnan(natural[1, 0])
    assert odebias.log_posterior(study, "own", unbounded=True).gradient([np.log(k)]) == pytest.approx(
        [k * expected + 1], rel=1e-4
    )


@pytest.mark.parametrize("solver", [Solver("euler", step=1), REFERENCE])
@pytest.mark.parametrize(
    ("rate", "mean", "start"),
    [
        ("1 if t < a else 2", "x", 0),  # on a row
        ("(1 if t < a + 0.5 else 2) + (0 if t < b + 0.5 else 3)", "x", 0),  # on each other
        ("(1 if t < a + 0.5 else 2) + (0 if t < 2.5 else 3)", "x", 0),
        ("x / 3", "x", "a - 4"),  # the grid on the rows
        ("x / 3 if t < 1 else x / 9", "new(growth, b)", 0),
    ],
)
def test_at_round_numbers_where_times_coincide(solver, rate, mean, start):
    content = {
        "model": {"states": {"x": 1}, "flows": {"growth": {"to": "x", "rate": rate}}, "start": start},
        "parameters": {"a": {}, "b": {}},
        "observations": {"y": f"normal({mean}, 1)"},
    }
    posterior, point = posterior_of(content, [1, 2, 3, 4], solver, y=[3, 1, 4, 9]), np.array([[2.0, 2.0]])
    beside = point + np.array([1e-5, 2e-5])
    expected = (posterior(beside + 1e-6 * np.eye(2)) - posterior(beside - 1e-6 * np.eye(2))) / 2e-6
    assert Gradient(posterior).at(point)[0] == pytest.approx(expected, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("mean", [0, 1e-11, 1e6])
def test_a_censored_cell_whose_location_is_far_from_its_scale(mean):
    content = {"model": {"states": {"x": 1}}, "parameters": {"m": {}}, "observations": {"y": "normal(m, 1)"}}
    study = odebias.load_study(content, pandas.DataFrame({"t": [1], "y": [f"<{mean + 0.5}"]}))
    assert odebias.log_posterior(study).gradient([mean]) == pytest.approx([-norm.pdf(0.5) / norm.cdf(0.5)], rel=1e-6)


@pytest.mark.parametrize("bounds", [{}, {"lower": 0}, {"lower": 0, "upper": 9}])
def test_a_point_that_is_not_a_number_is_rejected_though_only_a_condition_reads_it(bounds):
    content = {
        "model": {"states": {"x": 1}, "equations": {"x": "1 if t < day else 2"}},
        "parameters": {"day": bounds},
        "observations": {"y": "normal(x, 1)"},
    }
    posterior, points = posterior_of(content, [3], y=[5]), np.array([[np.nan], [np.inf]])
    assert posterior(points).tolist() == [-np.inf] * 2 and np.isnan(Gradient(posterior).at(points)).all()
