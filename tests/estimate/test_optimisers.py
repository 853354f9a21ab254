from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
from helpers import ROOT, course_file, fitting, posterior_of
from odebias._data.ingest import ingest
from odebias._estimate.estimation import estimate
from odebias._estimate.line_search import point_at, wolfe_search
from odebias._estimate.local_search import inside, search
from odebias._estimate.objective_gradient import exact_gradient
from odebias._estimate.objectives import build_objective
from odebias._estimate.restarts import minimise
from odebias._fitting import Fitting
from odebias._schema.study import EstimateSection
from odebias._study.document import read_document
from odebias._study.load import load_study

METHODS = ["bfgs", "cg_fr", "cg_pr"]


def rosenbrock(points):
    return scipy.optimize.rosen(points.T)


def run(objective, start, method):
    return minimise(objective, np.array(start, dtype=float), method, lambda value: 1e-8, lambda: False)


def estimated(parameters, observations, settings=None, **columns):
    content = {"model": {"states": {"x": 1}}, "parameters": parameters, "observations": observations}
    times = np.arange(len(next(iter(columns.values()))), dtype=float)
    return estimate(
        posterior_of(content, times, **columns), EstimateSection(**settings or {}), times, np.random.default_rng(0)
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("start", [[-1.2, 1], [0, 0, 0, 0]])
def test_rosenbrock(method, start):
    minimum = run(rosenbrock, start, method)
    assert minimum.converged
    np.testing.assert_allclose(minimum.x, 1, atol=1e-4)
    assert (np.diff([value for _, value in minimum.trace]) <= 0).all()


@pytest.mark.parametrize("step", [1e-9, 1e-3, 100])
def test_the_search_meets_both_wolfe_conditions_from_any_first_step(step):
    x = np.array([-1.2, 1.0])
    start = point_at(rosenbrock, x, scipy.optimize.rosen(x))
    np.testing.assert_allclose(start.gradient, scipy.optimize.rosen_der(x), 1e-8)
    found = wolfe_search(rosenbrock, start, -start.gradient, step, 0.1)
    move = found.x - x
    assert found.value <= start.value + 1e-4 * start.gradient @ move
    assert abs(found.gradient @ move) <= 0.1 * abs(start.gradient @ move)


@pytest.mark.parametrize("method", METHODS)
def test_a_staircase_is_descended(method):
    minimum = run(lambda points: (points[:, 0] - 1) ** 2 + np.floor(points[:, 1]) ** 2, [0, 3.5], method)
    assert minimum.value == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("solver", ["reference", "euler_day"])
def test_influenza_against_scipy(solver):
    fit = fitting("influenza_1978")
    posterior = fit.posterior(solver)
    peer = scipy.optimize.minimize(
        lambda z: -posterior(z[None])[0], np.log([2, 0.5, 0.1]), method="Nelder-Mead", tol=1e-9
    )
    record = fit.estimate(solver)
    for each in record.runs[:3]:
        assert list(each.parameters.values()) == pytest.approx(np.exp(peer.x), rel=1e-4), each.method
    assert record.objective == pytest.approx(peer.fun, abs=1e-6) and record.search.converged


@pytest.mark.parametrize(
    ("name", "parameters", "log_likelihood", "r0", "euler_r0"),
    [
        ("ebola_guinea", {"beta": 0.268543, "f": 0.736952, "k": 0.002337}, -478.305, 1.50652, 1.51633),
        (
            "ebola_sierra_leone",
            {"beta": 0.451711, "f": 0.483646, "k": 0.009735, "lead": 34.00},
            -274.407,
            2.53410,
            2.59017,
        ),
        ("ebola_liberia", {"beta": 0.282674, "f": 0.709886, "lead": 62.99}, -190.257, 1.58580, 1.60171),
    ],
)
def test_ebola(name, parameters, log_likelihood, r0, euler_r0):
    record = fitting(name).estimate("reference")
    assert record.parameters == pytest.approx(parameters, rel=1e-3)
    assert -record.objective == pytest.approx(log_likelihood, abs=1e-3)
    assert record.derived["R0"] == pytest.approx(r0, rel=1e-3)
    assert fitting(name).estimate("euler_day").derived["R0"] == pytest.approx(euler_r0, rel=1e-3)


@pytest.mark.parametrize(
    ("number", "solver", "expected", "objective"),
    [
        (1, "heun", [0.4, 0.05, 0.1, 0.001, 0.1], 0),
        (1, "euler", [0.4027112, 0.0503331, 0.1006794, 0.00100125, 0.1005654], 3.0394e-6),
        (1, "backward_euler", [0.3972340, 0.0496726, 0.0993247, 0.00099864, 0.0993970], 2.9509e-6),
        (2, "heun", [0.5500616, 0.0750580, 0.1200289, 0.00349866, 0.0700215], 2.0050e-5),
        (2, "euler", [0.5590439, 0.0762858, 0.1219327, 0.00350060, 0.0710955], 2.2890e-5),
        (2, "backward_euler", [0.5409695, 0.0738222, 0.1181066, 0.00349657, 0.0689241], 2.3543e-5),
    ],
)
def test_the_courses_least_squares(number, solver, expected, objective):
    content = read_document(ROOT / "configs/studies/siqrd_least_squares.yaml").content
    content["model"] = read_document(ROOT / "configs/models/siqrd.yaml").content
    content["model"]["states"] = {state: f"first({state})" for state in "SIQRD"}
    content["estimate"] |= {"scale": " + ".join(content["model"]["states"].values()), "starts": 1}
    if number == 2:
        for name, start in {"beta": 0.5, "mu": 0.08, "gamma": 0.04, "alpha": 0.004, "delta": 0.09}.items():
            content["parameters"][name]["start"] = start
    study = load_study(content, course_file(f"observations{number}.in"))
    record = Fitting(study, ingest(study)).estimate(solver)
    assert [each.method for each in record.runs] == METHODS
    for each in record.runs:
        assert list(each.parameters.values())[:5] == pytest.approx(expected, rel=1e-4), each.method
        assert each.objective == pytest.approx(objective, rel=1e-4, abs=1e-10)
    assert record.search.at_bound == (["sigma"] if objective == 0 else [])


def test_two_optima_are_both_reported_and_a_ridge_is_one():
    two = estimated({"a": {"prior": "normal(0.5, 3)"}}, {"y": "normal(a^2, 0.1)"}, y=[4])
    assert [each.parameters["a"] for each in two.search.optima] == pytest.approx([2, -2], abs=0.01)
    one = estimated({"a": {}, "b": {}}, {"y": "normal(a + b, 1)"}, {"objective": "likelihood"}, y=[4])
    assert len(one.search.optima) == 1


def test_failing_starts_are_survived_and_total_failure_is_explained():
    record = estimated(
        {"a": {"prior": "normal(0, 3)", "start": -1}}, {"y": "poisson(a)"}, {"objective": "likelihood"}, y=[2]
    )
    assert record.parameters["a"] == pytest.approx(2, rel=1e-5)
    failed = estimated({"a": {"prior": "normal(0, 3)"}}, {"y": "poisson(-1 - a^2)"}, y=[2])
    assert failed.status == "failed" and "mean = -1" in failed.reason


def test_an_optimum_on_a_bound_is_no_failure():
    record = estimated(
        {"a": {"lower": 0, "upper": 1, "start": 1}}, {"y": "normal(a, 1)"}, {"objective": "likelihood"}, y=[-2]
    )
    assert record.parameters["a"] < 1e-4 and record.search.at_bound == ["a"] and record.search.converged


def test_scales_that_differ_by_twenty_orders():
    parameters = {"a": {"prior": "normal(0, 1e-10)"}, "b": {"prior": "normal(0, 1e10)"}}
    record = estimated(parameters, {"y": "normal(a, 1e-10)", "z": "normal(b, 1e10)"}, y=[2e-10], z=[-4e10])
    assert record.parameters == pytest.approx({"a": 1e-10, "b": -2e10}, rel=1e-5, abs=0)


@pytest.mark.parametrize("name", ["posterior", "likelihood", "least_squares"])
@pytest.mark.parametrize("study", ["siqrd_likelihood", "school_closure"])
def test_each_objectives_exact_gradient_against_differences(study, name):
    posterior = fitting(study).posterior("reference")
    point = inside(posterior, posterior.prior.typical("start")) + 0.1
    objective = build_objective(posterior, name)
    steps = 1e-4 * np.eye(len(point))
    expected = (objective(point + steps) - objective(point - steps)) / 2e-4
    found = exact_gradient(posterior, name, point)(point)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7 * np.abs(expected).max())


def test_a_search_takes_no_differences_where_it_has_a_gradient():
    posterior = fitting("siqrd_likelihood").posterior("heun")
    start = inside(posterior, posterior.prior.typical("start"))
    exact = search(posterior, "likelihood", start, "bfgs")
    plain = run(build_objective(posterior, "likelihood"), start, "bfgs")
    assert exact.converged and exact.value == pytest.approx(plain.value, abs=1e-4)
    assert exact.evaluations / exact.iterations < len(start) < plain.evaluations / plain.iterations / 2


def test_differences_serve_a_tiny_fit_an_implicit_method_and_a_residual_of_another_form():
    def has_gradient(posterior, name):
        return exact_gradient(posterior, name, inside(posterior, posterior.prior.typical("start"))) is not None

    cheap = fitting("influenza_1978").posterior("euler_day")
    assert not has_gradient(cheap, "posterior")
    assert has_gradient(cheap.under(replace(cheap.likelihood.solver, step=1e-3)), "posterior")
    assert not has_gradient(fitting("siqrd_likelihood").posterior("backward_euler"), "likelihood")
    content = {
        "model": {"states": {"x": 1}},
        "parameters": {name: {"prior": "normal(0, 1)"} for name in "abcde"},
        "observations": {"y": "lognormal(a + b + c + d + e, 1)"},
    }
    skewed = posterior_of(content, np.zeros(1), y=[2])
    assert has_gradient(skewed, "likelihood") and not has_gradient(skewed, "least_squares")


def test_a_run_that_meets_its_limit_on_work_says_so():
    posterior = fitting("influenza_1978").posterior("rk45")
    short, whole = (search(posterior, "posterior", np.zeros(3), "cg_fr", seconds=each) for each in (1e-4, 8.0))
    assert (short.met_limit, short.converged, whole.met_limit, whole.converged) == (True, False, False, True)
    assert short.evaluations < whole.evaluations
