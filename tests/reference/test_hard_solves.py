"""Small states, extinction, narrow pulses and late starts, against closed forms and solves of logarithms."""

import itertools

import numpy as np
import pytest
from helpers import posterior_of, shipped, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from odebias._simulate.simulation import simulate
from odebias._study.load import load_study
from scipy.integrate import solve_ivp


def simulated(study):
    result = simulate(study, None, "reference")
    return dict(zip(result.solution.times, result.solution.states, strict=True)), result.record


def test_a_second_wave_after_a_deep_trough():
    states, record = simulated(shipped("deep_trough"))
    assert (states[160][1], states[313][1]) == (pytest.approx(5.4e-26, rel=0.01), pytest.approx(137919.5, rel=1e-6))
    assert record.reference_confirmed
    assert simulate(shipped("deep_trough"), None, "rk4").record.error < 1e-5


def test_a_state_that_empties_in_finite_time():
    states, record = simulated(shipped("power_law"))
    assert states[5][0] > 0 == states[6][0] and states[100][1] == pytest.approx(3.775438, rel=1e-6)
    assert record.reference_confirmed


def test_a_fast_transient_at_a_late_start():
    states, record = simulated(shipped("late_start"))
    assert states[1700003600][1] == pytest.approx(0.02732372, rel=1e-6) and record.reference_confirmed


@pytest.mark.parametrize(
    ("rate", "start", "end", "expected"),
    [
        ("sqrt(4 - x)", 0, 10, 4),  # the edge of the domain is not zero
        ("-x^0.3", 1, 10, 0),
        ("-x^0.99", 1, 200, 0),
        ("-(3 if x > 0 else 0)", 10, 10, 0),
        ("-1e4 * x * exp(-((t - 61.3) / 1e-4)^2)", 1, 300, np.exp(-np.sqrt(np.pi))),
        ("-100 * x * (1 / (1 + exp(5000 * (61.3 - t))) - 1 / (1 + exp(5000 * (61.31 - t))))", 1, 300, np.exp(-1)),
        ("-100 * x * (logistic(5000 * (t - 61.3)) - logistic(5000 * (t - 61.31)))", 1, 300, np.exp(-1)),
        ("1e-3 / (1e-6 + (t - 40) * (t - 40))", 0, 80, 2 * np.arctan(4e4)),
        ("x * (-3 if t < 50 else 3)", 1, 100, 1),
        ("window(t, 30, 31, 2)", 0, 100, 1),  # far from its edges it is rounding noise
    ],
)
def test_closed_forms_on_the_first_rung(rate, start, end, expected):
    solution = solve({"states": {"x": start}, "equations": {"x": rate}}, [end])
    assert solution.states[0, 0] == pytest.approx(expected, rel=1e-6, abs=0) and solution.steps < 3000


def test_a_stiff_model_keeps_its_trough():
    model = {
        "states": {"E": 0, "I": 1},
        "equations": {"E": "(0 if t < 200 else 1) * I - 1e6 * E", "I": "1e6 * E - I / 2"},
    }
    solution = solve(model, [200, 400])
    assert solution.turned_stiff
    assert solution.states[:, 1] == pytest.approx([np.exp(-100), 1], rel=1e-3, abs=0)


def test_a_flow_is_followed_far_into_its_tail():
    model = {"states": {"x": 100, "y": 0}, "flows": {"loss": {"from": "x", "to": "y", "rate": "x"}}}
    times = np.arange(1.0, 151)
    likelihood = posterior_of(
        {"model": model, "observations": {"n": "poisson(new(loss))"}}, times, n=0 * times
    ).likelihood
    np.testing.assert_allclose(
        likelihood.arguments(np.zeros((1, 0)))[0, :, 0, 0], 100 * np.expm1(1) * np.exp(-times), 1e-6
    )


def test_a_trough_beyond_the_range_of_numbers_is_not_confirmed():
    def confirmed(recovery):
        model = {"states": {"x": 1}, "equations": {"x": f"x * (-10 if t < 100 else {recovery})"}}
        return simulated(load_study({"model": model, "simulate": {"times": [0, 200]}}))[1].reference_confirmed

    assert confirmed(1) and not confirmed(10)


def test_fixed_steps_see_a_pulse_that_both_rungs_step_over():
    model = {
        "states": {"clock": 0, "x": 1},
        "equations": {"clock": 1, "x": "-20 * x * exp(-((clock - 61.3) / 0.03)^2)"},
    }
    states, record = simulated(load_study({"model": model, "simulate": {"times": [0, 300]}}))
    assert states[300][1] == 1 and not record.reference_confirmed


def test_rows_before_the_start_hold_the_initial_state():
    solution = solve({"start": 2, "states": {"x": 5}, "equations": {"x": "-x"}}, [0, 2, 3])
    assert solution.states[:, 0] == pytest.approx([5, 5, 5 / np.e])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    beta=st.floats(0.3, 3),
    gamma=st.floats(0.1, 2),
    seed=st.floats(-9, -2),
    lockdown=st.tuples(st.floats(2, 30), st.floats(5, 200), st.floats(0, 0.5)),
    pulse=st.tuples(st.floats(1, 390), st.floats(-3, 0.5), st.floats(0, 2)),
    guard=st.sampled_from(["I", "max(I, 0)"]),
)
def test_outbreaks_agree_with_a_solve_of_the_logarithms(beta, gamma, seed, lockdown, pulse, guard):
    (begin, length, share), (centre, width, dose) = lockdown, (pulse[0], 10 ** pulse[1], pulse[2])
    values = {"beta": beta, "gamma": gamma, "I0": 10**seed, "begin": begin, "end": begin + length, "share": share}
    model = {
        "states": {"S": 1, "I": "I0"},
        "flows": {
            "infection": {"from": "S", "to": "I", "rate": f"beta * (share if begin <= t < end else 1) * S * {guard}"},
            "recovery": {"from": "I", "rate": f"gamma * {guard}"},
            "campaign": {"from": "S", "rate": "height * S * exp(-((t - centre) / width)^2)"},
        },
    }
    values |= {"centre": centre, "width": width, "height": dose / width}

    def logarithms(t, y, rate):
        return [
            -rate * np.exp(y[1]) - dose / width * np.exp(-(((t - centre) / width) ** 2)),
            rate * np.exp(y[0]) - gamma,
        ]

    times = np.unique(
        np.clip([*range(0, 401, 20), begin, begin + length, *(centre + width * np.arange(-6, 7))], 0, 400)
    )
    expected = [np.array([0, seed * np.log(10)])]
    for left, right in itertools.pairwise(times):
        rate = beta * (share if begin <= (left + right) / 2 < begin + length else 1)
        with np.errstate(over="ignore", invalid="ignore"):
            step = solve_ivp(logarithms, (left, right), expected[-1], "DOP853", args=[rate], rtol=1e-13, atol=1e-12)
        expected.append(step.y[:, -1])
    expected, is_asked = np.exp(expected), times % 20 == 0
    states, record = simulated(
        load_study({"model": model, "parameters": values, "simulate": {"times": times[is_asked].tolist()}})
    )
    assert record.reference_confirmed
    np.testing.assert_allclose(list(states.values()), expected[is_asked], rtol=1e-6, atol=1e-240)
    if expected.min() > 1e-90:
        np.testing.assert_allclose(solve(model, times[is_asked], **values).states, expected[is_asked], rtol=1e-4)
