import numpy as np
import pytest
from helpers import posterior_of
from odebias._simulate.quantities import Quantities
from odebias._simulate.simulation import simulate
from odebias._simulate.synthetic import synthesise
from odebias._simulate.tightening import check_likelihood, tightened
from odebias._solvers.settings import Solver
from odebias._study.load import load_study

PULSE = {"states": {"x": 0}, "equations": {"x": "size * exp(-((t - 61.3) / 0.02)^2)"}}
DECAY = {"states": {"x": 100}, "flows": {"loss": {"from": "x", "rate": "k * x"}}}


def simulated(model, end, **sections):
    return simulate(load_study({"model": model, "simulate": {"times": [0, end]}, **sections}), None, "reference")


def test_a_narrow_smooth_pulse_is_not_stepped_over():
    assert simulated(PULSE, 100, parameters={"size": 1}).solution.states[1, 0] == pytest.approx(0.02 * np.sqrt(np.pi))
    content = {"model": PULSE, "parameters": {"size": {"start": 1}}, "observations": {"y": "normal(x, 0.01)"}}
    likelihood = tightened(posterior_of(content, [100], y=[0.03]).likelihood, np.ones(1))
    assert likelihood.arguments(np.ones((1, 1)))[0, 0, 0, 0] == pytest.approx(0.02 * np.sqrt(np.pi))


def test_chaos_is_not_confirmed():
    lorenz = {
        "states": {"x": 1, "y": 1, "z": 1},
        "equations": {"x": "10 * (y - x)", "y": "x * (28 - z) - y", "z": "x * y - 8 * z / 3"},
    }
    assert simulated(lorenz, 5).record.reference_confirmed
    assert not simulated(lorenz, 100).record.reference_confirmed


def test_a_loose_reference_of_the_users_own_is_not_confirmed():
    assert not simulated(
        DECAY, 5, parameters={"k": 1}, reference={"method": "euler", "step": 0.1}
    ).record.reference_confirmed
    content = {"model": DECAY, "parameters": {"k": {"start": 1}}, "observations": {"y": "poisson(x)"}}
    likelihood = posterior_of(content, [1, 2], y=[40, 12]).likelihood
    assert check_likelihood(likelihood, np.ones((1, 1))).confirmed
    assert not check_likelihood(likelihood.under(Solver("euler", step=0.1)), np.ones((1, 1))).confirmed


def test_it_says_when_it_changed_method():
    assert "Radau" not in simulated(DECAY, 5, parameters={"k": 1}).record.solver
    stiff = {"states": {"x": 1}, "equations": {"x": "1e7 * (cos(t) - x)"}}
    assert "Radau" in simulated(stiff, 5).record.solver


def test_derived_values_of_the_trajectory():
    content = {
        "model": {"states": {"x": 0}, "equations": {"x": "a - t"}},
        "parameters": {"a": {"start": 1}},
        "derived": {"top": "peak(2 * x)", "day": "peak_time(x)", "end": "final(x) + double", "double": "2 * a"},
        "observations": {"y": "normal(x, 1)"},
    }
    found = Quantities(posterior_of(content, [1], y=[0]).likelihood, np.arange(6.0))(np.array([[3.0], [2.0], [3.0]]))
    assert {name: pytest.approx(list(found[name])) for name in ("top", "day", "end")} == {
        "top": [9, 4, 9],
        "day": [3, 2, 3],
        "end": [8.5, 1.5, 8.5],
    }


def test_synthetic_data_follow_their_distribution_and_their_seed():
    def draw(seed):
        content = {
            "model": DECAY,
            "parameters": {"k": {"truth": 0}},
            "data": {"synthetic": {"times": {"from": 1, "to": 4000}, "seed": seed}},
            "observations": {"y": "negative_binomial(x, 5)"},
        }
        return synthesise(load_study(content)).values["y"]

    assert (draw(1).mean(), draw(1).var()) == (pytest.approx(100, abs=3), pytest.approx(2100, rel=0.12))
    assert (draw(1) == draw(1)).all() and (draw(1) != draw(2)).any()
