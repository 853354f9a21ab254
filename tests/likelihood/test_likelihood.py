from dataclasses import replace

import numpy as np
import pytest
from densities import CASES
from helpers import fitting, posterior_of
from hypothesis import given, settings
from hypothesis import strategies as st
from odebias._data.observations import ABOVE, AT_LEAST, AT_MOST, BELOW
from odebias._distributions.catalogue import DISTRIBUTIONS
from odebias._likelihood.likelihood import Likelihood
from odebias._likelihood.prior import Prior
from odebias._simulate.synthetic import draw_values
from odebias._study.load import load_study
from scipy import stats
from scipy.integrate import quad, solve_ivp
from scipy.special import logsumexp

CONSTANT = {"states": {"x": 1}}
DECAY = {"states": {"x": 100}, "flows": {"loss": {"from": "x", "rate": "k * x"}}}


def log_density(peer, values):
    return peer.logpmf(values) if hasattr(peer, "logpmf") else peer.logpdf(values)


def test_every_distribution_is_tested():
    assert set(DISTRIBUTIONS) == {case[0] for case in CASES} | {"multinomial"}


@pytest.mark.parametrize(("name", "arguments", "peer", "values"), CASES)
def test_densities_match_scipy(name, arguments, peer, values):
    names = "abc"[: len(arguments)]
    content = {
        "model": CONSTANT,
        "parameters": {key: {} for key in names},
        "observations": {"y": f"{name}({', '.join(names)})"},
    }
    likelihood = posterior_of(content, range(len(values)), y=values).likelihood
    assert likelihood(np.array([arguments]))[0] == pytest.approx(log_density(peer, values).sum(), abs=1e-8)
    draws = draw_values(
        likelihood.model,
        np.repeat(likelihood.arguments(np.array([arguments]))[:, 0], 4000, 0),
        np.random.default_rng(0),
    )
    for value in values:
        assert np.mean(draws <= value) == pytest.approx(peer.cdf(value), abs=0.03)
    if max(arguments) < 1e14 or name != "beta_binomial":  # there SciPy's own density has no digits left
        frozen = DISTRIBUTIONS[name].freeze(*arguments)
        assert log_density(frozen, values) == pytest.approx(log_density(peer, values), abs=1e-4)
    assert DISTRIBUTIONS[name].centre(*arguments) == pytest.approx(
        peer.mean() if DISTRIBUTIONS[name].counts else peer.median()
    )


def censored(name, arguments, limit, sign):
    names = "abc"[: len(arguments)]
    content = {
        "model": CONSTANT,
        "parameters": {key: {} for key in names},
        "observations": {"y": f"{name}({', '.join(names)})"},
    }
    plain = posterior_of(content, [0], y=[limit]).likelihood
    observations = replace(plain.observations, censoring={"y": np.array([sign])})
    return Likelihood(plain.model, observations, plain.solver)(np.array([arguments], dtype=float))[0]


@pytest.mark.parametrize(("name", "arguments", "peer", "values"), CASES)
def test_censored_cells_match_scipy(name, arguments, peer, values):
    for limit in [*values, peer.median()]:
        under = limit - 1 if DISTRIBUTIONS[name].counts else limit
        expected = {BELOW: peer.cdf(under), AT_MOST: peer.cdf(limit), AT_LEAST: peer.sf(under), ABOVE: peer.sf(limit)}
        for sign, probability in expected.items():
            assert np.exp(censored(name, arguments, limit, sign)) == pytest.approx(probability, rel=1e-7, abs=1e-300)


def test_a_censored_cell_keeps_its_slope_where_the_probability_underflows():
    counts = np.arange(5)
    assert censored("poisson", [5000], 5, BELOW) == pytest.approx(logsumexp(stats.poisson(5000).logpmf(counts)))
    assert censored("negative_binomial", [1e6, 200], 5, BELOW) == pytest.approx(
        logsumexp(stats.nbinom(200, 200 / (200 + 1e6)).logpmf(counts))
    )
    assert censored("normal", [0, 1], 100, ABOVE) == pytest.approx(stats.norm.logsf(100))
    assert censored("poisson", [-1], 5, BELOW) == -np.inf


@pytest.mark.parametrize(
    "parameter",
    [
        {"prior": "normal(2, 1)", "lower": 0},
        {"prior": "normal(0, 1)", "lower": 9},
        {"prior": "normal(2, 1)", "upper": 1},
        {"prior": "student_t(5, 3, 2)"},
        {"prior": "lognormal(0, 1)", "lower": 0.5, "upper": 4},
        {"prior": "beta(2, 3)"},
        {"prior": "uniform(-pi, pi)", "lower": 0},
        {"lower": -2, "upper": 5},
    ],
)
def test_a_prior_integrates_to_one_on_the_unbounded_scale(parameter):
    content = {"model": CONSTANT, "parameters": {"a": parameter}, "observations": {"y": "uniform(0, 1)"}}
    posterior = posterior_of(content, [0], y=[0.5])
    median = posterior.prior.to_unbounded(posterior.prior.typical())[0]
    halves = [
        quad(lambda z: np.exp(posterior(np.array([[z]]))[0]), *ends)[0]
        for ends in ((-np.inf, median), (median, np.inf))
    ]
    assert halves == pytest.approx([0.5, 0.5], abs=1e-6)


def test_a_prior_may_depend_on_another_parameter():
    parameters = {"a": {"prior": "normal(b, 2)"}, "b": {"prior": "normal(5, 1)"}}
    posterior = posterior_of(
        {"model": CONSTANT, "parameters": parameters, "observations": {"y": "uniform(0, 1)"}}, [0], y=[0.5]
    )
    assert posterior(np.array([[3.0, 4.0]]))[0] == pytest.approx(
        stats.norm(4, 2).logpdf(3) + stats.norm(5, 1).logpdf(4)
    )
    assert posterior.prior.draw(20_000, np.random.default_rng(0))[:, 0].var() == pytest.approx(5, rel=0.05)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(-15, 15), min_size=4, max_size=4))
def test_the_scales_invert_each_other(point):
    parameters = {"a": {}, "b": {"lower": 1}, "c": {"upper": -2}, "d": {"lower": -1, "upper": 3}}
    prior = Prior(load_study({"model": CONSTANT, "parameters": parameters}).model)
    np.testing.assert_allclose(prior.to_unbounded(prior.to_natural(np.array([point]))[0])[0], point, atol=1e-7)


def test_influenza_against_scipy():
    fit, (beta, gamma, dispersion) = fitting("influenza_1978"), (1.7, 0.5, 0.1)

    def sir(t, y):
        return [-beta * y[0] * y[1] / 763, beta * y[0] * y[1] / 763 - gamma * y[1]]

    mean = solve_ivp(sir, (0, 14), [762, 1], "DOP853", fit.observations.times, rtol=1e-12, atol=1e-12).y[1]
    expected = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean)).logpmf(fit.observations.values["in_bed"])
    likelihood, point = fit.posterior("reference").likelihood, np.array([[beta, gamma, dispersion]])
    assert likelihood(point)[0] == pytest.approx(expected.sum(), abs=1e-6)
    np.testing.assert_allclose(likelihood.pointwise(point)[0], expected, 1e-6)


@pytest.mark.parametrize("delay", [0, 0.4, 2.5, -1])
def test_new_and_total_with_uneven_rows_and_a_delay(delay):
    times, previous = np.array([1.0, 3, 3.5, 7]), np.array([-1, 1, 3, 3.5])
    observations = {"y": "student_t(new(loss), new(loss, d), total(loss))"}
    content = {"model": DECAY, "parameters": {"k": 0.3, "d": {}}, "observations": observations}
    arguments = posterior_of(content, times, y=[1, 1, 1, 1]).likelihood.arguments(np.array([[delay]]))[0, :, 0]

    def total(t):
        return 100 * (1 - np.exp(-0.3 * np.maximum(t, 0)))

    expected = [total(times) - total(previous), total(times - delay) - total(previous - delay), total(times)]
    np.testing.assert_allclose(arguments.T, expected, 1e-7, 1e-12)


def test_a_tiny_count_after_a_large_total_keeps_its_digits():
    content = {"model": DECAY, "parameters": {"k": 1}, "observations": {"y": "poisson(new(loss))"}}
    mean = posterior_of(content, range(1, 21), y=np.zeros(20)).likelihood.arguments(np.zeros((1, 0)))[0, -1, 0, 0]
    assert mean == pytest.approx(100 * (np.exp(-19) - np.exp(-20)), rel=1e-4)


def test_an_observation_sees_a_switch():
    model = CONSTANT | {"switches": {"on": {"starts": "t >= 2", "ends": "t >= 3"}}}
    likelihood = posterior_of(
        {"model": model, "observations": {"y": "normal(5 if on else 1, 1)"}}, [1, 2, 3], y=[0, 0, 0]
    ).likelihood
    assert likelihood.arguments(np.zeros((1, 0)))[0, :, 0, 0].tolist() == [1, 5, 1]


def test_rejections_are_counted_by_cause():
    model = {"states": {"x": "a"}, "equations": {"x": "sqrt(b)"}, "start": "sqrt(c)"}
    content = {"model": model, "parameters": {"a": {}, "b": {}, "c": {}}, "observations": {"y": "poisson(x)"}}
    likelihood = posterior_of(content, [1], y=[2]).likelihood
    points = np.array([[1.0, 0, 0], [-1, 0, 0], [-2, 0, 0], [0, 0, 0], [1, -1, 0], [1, 0, -2]])
    assert np.isfinite(likelihood(points)).tolist() == [True] + [False] * 5
    assert likelihood.take_tally().rejections == {
        "y: an invalid argument, such as a negative mean": 2,
        "y: a value that the model cannot give": 1,
        "the solver failed: a value that is not a number": 1,
        "the solver failed: a start that is not a number": 1,
    }
    assert likelihood.reason(points[1]) == "At t = 1, y is 2, which poisson(mean = -1) cannot give."
