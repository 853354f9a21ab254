import numpy as np
import pytest
from helpers import accurate, fitting, solve, solve_at_truth
from hypothesis import given, settings
from hypothesis import strategies as st
from odebias._schema.study import ADAPTIVE_METHODS, FIXED_METHODS
from odebias._solvers.settings import Solver

METHODS = (*FIXED_METHODS, *ADAPTIVE_METHODS, "reference")
every_method = pytest.mark.parametrize("method", METHODS)


def clock(rate):
    return {"states": {"x": 0}, "equations": {"x": rate}}


@every_method
@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("window(t, 50, 50.001)", 0.001),
        ("1 if mod(t, 7) >= 5 else 0", 28),
        ("mod(floor(t), 10) == 3", 10),
        ("floor(t / 30)", 120),
        ("2 if 100 - t < 0.5 else 0", 1),
        ("sin(2 * pi * t) > 0.999", 100 * (0.5 - np.arcsin(0.999) / np.pi)),
        ("exp(-((t - 61.3) / 0.01)^2) > 0.5", 0.02 * np.sqrt(np.log(2))),
        ("(t - 40)^2 < 1e-6", 0.002),
        ("1 if x < 30 and t > 10 else 0", 30),
    ],
)
def test_pulses_and_schedules_are_found_however_long_the_step(method, rate, expected):
    solution = solve(clock(rate), [100], accurate(method, step=9.1, tolerance=1e-6))
    assert solution.states[0, 0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("method", ["rk45", "dop853", "reference"])
def test_a_steep_smooth_window_is_not_stepped_over(method):
    solution = solve(clock("window(t, 50, 51, 30)"), [100], accurate(method))
    assert solution.states[0, 0] == pytest.approx(1, 1e-6)
    assert not solution.events


def test_a_weekly_schedule_is_stepped_to_exactly():
    solution = solve(clock("1 if 2 <= mod(t, 7) < 5 else 0"), [20], Solver("rk45"))
    assert solution.events == [(pytest.approx(t, abs=1e-13), "2 <= mod(t, 7) < 5") for t in (2, 5, 9, 12, 16, 19)]


@every_method
@pytest.mark.parametrize(
    "when",
    ["0 < t <= 21 and mod(t, 7) == 0", "t == 7 or 14 == t or t == 21", "mod(t, 7) < 1 and t > 3", "floor(t / 7) > x"],
)
def test_a_repeating_jump_shows_in_the_output_at_its_instant(method, when):
    model = clock("0") | {"jumps": {"dose": {"when": when, "set": {"x": "x + 1"}}}}
    assert solve(model, [6.9, 7, 13, 14, 21], accurate(method, step=0.3)).states[:, 0].tolist() == [0, 1, 1, 2, 3]


def test_jumps_use_old_values_act_in_file_order_and_set_each_other_off():
    jumps = {
        "later": {"when": "a > 1.5", "set": {"b": "b + 100"}},
        "swap": {"when": "t >= 1", "set": {"a": "b", "b": "a"}},
        "double": {"when": "t > 1", "set": {"b": "2 * b"}},
    }
    solution = solve({"states": {"a": 1, "b": 2}, "jumps": jumps}, [1, 2])
    assert solution.states.tolist() == [[2, 102], [2, 102]]
    assert solution.events == [(1, "swap"), (1, "double"), (1, "later")]


def test_a_naive_jump_waits_for_the_end_of_its_step():
    model = clock("1") | {"jumps": {"reset": {"when": "x > 2.5", "set": {"x": 0}}}}
    assert solve(model, [2.75, 3, 4], Solver("euler", step=1, events="naive")).states[:, 0].tolist() == [2.75, 0, 1]


def test_a_switch_whose_conditions_both_hold_is_off():
    model = clock("1 if on else 0") | {"switches": {"on": {"starts": "t > 10", "ends": "t > 20"}}}
    assert solve(model, [30]).states[0, 0] == pytest.approx(10)


@pytest.mark.parametrize("method", ["rk4", "rk45", "lsoda", "reference"])
def test_a_branch_that_has_no_value_past_its_event(method):
    tank = {"states": {"x": 1}, "equations": {"x": "-sqrt(max(x, 0)) - 0.1"}}
    empty = 2 * (1 - 0.1 * np.log(11))
    assert solve(tank, [3], accurate(method)).states[0, 0] == pytest.approx(-0.1 * (3 - empty), abs=1e-5)


def test_equal_states_do_not_stall_the_scan():
    model = {"states": {"a": 1, "b": 1, "c": 0}, "equations": {"a": "-a", "b": "-b", "c": "max(a, b)"}}
    assert solve(model, [5]).states[0, 2] == pytest.approx(1 - np.exp(-5))


@settings(derandomize=True, deadline=None, max_examples=12)
@given(
    st.floats(0.2, 1),
    st.floats(-1, -0.2),
    st.floats(1.5, 4),
    st.floats(0.3, 0.9),
    st.floats(0.5, 7.5),
    st.floats(0.6, 1.4),
)
def test_every_handled_solver_converges_to_a_piecewise_solution(growth, decay, high, low, day, factor):
    model = {
        "states": {"x": 1},
        "switches": {"on": {"starts": "x > high", "ends": "x < low"}},
        "equations": {"x": "(decay if on else growth) * x"},
        "jumps": {"kick": {"when": "t >= day", "set": {"x": "factor * x"}}},
    }
    t, x, on = 0.0, 1.0, False
    for stop in (day, 8.0):
        while True:
            on = x > high or (on and x >= low)
            rate, goal = (decay, low * (1 - 1e-15)) if on else (growth, high * (1 + 1e-15))
            wait = np.log(goal / x) / rate
            if t + wait > stop:
                break
            t, x = t + wait, goal
        t, x = stop, x * np.exp(rate * (stop - t)) * (factor if stop == day else 1)
    parameters = {"growth": growth, "decay": decay, "high": high, "low": low, "day": day, "factor": factor}
    for method in METHODS:
        is_first_order = method.endswith("euler")
        solution = solve(model, [8], accurate(method, step=2e-5 if is_first_order else 5e-4), **parameters)
        assert solution.states[0, 0] == pytest.approx(x, rel=1e-3 if is_first_order else 1e-5), method


@pytest.mark.parametrize("solver", ["reference", "rk45_handled", "euler_handled"])
def test_the_likelihood_is_smooth_in_the_lockdown_day(solver):
    likelihood = fitting("seir_lockdown").posterior(solver).likelihood

    def slope(day, step):
        above, below = likelihood(np.array([[0.9, 0.125, 0.06, day + sign * step] for sign in (1, -1)]))
        return (above - below) / (2 * step)

    for day in (26.3, 27.5, 28.2):
        assert abs(slope(day, 1e-3)) > 1
        assert slope(day, 1e-6) == pytest.approx(slope(day, 1e-3), rel=1e-3)


def test_the_naive_euler_likelihood_is_a_staircase():
    likelihood = fitting("seir_lockdown").posterior("euler_naive").likelihood
    first, same, other = likelihood(np.array([[0.9, 0.125, 0.06, day] for day in (26.1, 26.9, 27.1)]))
    assert first == same != other


@every_method
def test_chattering_is_named(method):
    reason = solve_at_truth("chattering", accurate(method, step=1e-4), [100]).reason
    assert "Chattering at t = 11.934" in reason or "Chattering at t = 11.933" in reason
    assert "'I > 100'" in reason and "two thresholds" in reason


@every_method
def test_not_a_number_is_named(method):
    reason = solve_at_truth("not_a_number", accurate(method), [5]).reason
    assert reason.startswith("x is not a number")
    assert float(reason.split("t = ")[1].split(". ")[0]) == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize("method", ["rk4", "rk45", "dop853", "radau", "reference"])
def test_bounces_that_pile_up_are_named(method):
    ball = {
        "states": {"h": 1, "v": 0},
        "equations": {"h": "v", "v": -2},
        "jumps": {"bounce": {"when": "h <= 0", "set": {"v": "-v / 2"}}},
    }
    solution = solve(ball, [2.25, 5], accurate(method, step=0.1))
    assert solution.states[0, 0] == pytest.approx(1 / 16)
    assert solution.reason.startswith("Events pile up at t = 3: 'bounce'")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"states": {"x": 1}, "equations": {"x": "x^2"}}, "shrank to nothing at t = 1, where x"),
        (clock("floor(1e9 * t)"), "t = "),
        (clock("1") | {"switches": {"s": {"starts": "not s", "ends": "s"}}}, "pile up at t = 0: 's'"),
        (clock("1") | {"jumps": {"j": {"when": "t > 1", "set": {"x": "log(-x)"}}}}, "x is not a number"),
    ],
)
def test_nothing_hangs(model, words):
    assert words in solve(model, [5]).reason


def test_a_hopeless_step_is_refused_before_it_is_taken():
    solution = solve(clock("1"), [5], Solver("euler", step=1e-12))
    assert "more steps than its limit" in solution.reason and solution.evaluations == 0
