"""The compiled lsoda, bdf and radau against SciPy's, evaluation by evaluation."""

import functools

import numpy as np
import pytest
from helpers import fitting, solve
from odebias._solvers.settings import Solver
from scipy.integrate import solve_ivp

# Each is written so that Python and the compiled model round alike.
PROBLEMS = {
    "sir": ({"a": "-0.002 * (a * b)", "b": "0.002 * (a * b) - 0.5 * b", "c": "0.5 * b"}, [762, 1, 0], 300),
    "orbit": ({"a": "b", "b": "-a"}, [1, 0], 40),
    "robertson": (
        {"a": "1e4 * (b * c) - 0.04 * a", "b": "0.04 * a - 1e4 * (b * c) - 3e7 * (b * b)", "c": "3e7 * (b * b)"},
        [1, 0, 0],
        4e3,
    ),
    "relaxation": ({"a": "b", "b": "30 * ((1 - a * a) * b) - a"}, [2, 0], 70),
    "stiff_and_forced": ({"a": "1e3 * (1 / (1 + (t - 4) * (t - 4)) - a)"}, [0], 10),
    "jump": ({"a": "(1 if t < 3.3 else -20) - a"}, [0], 8),
    "at_rest": ({"a": "-a"}, [0], 5),
}
TOLERANCES = [(1e-2, 1e-8), (1e-3, 1e-6), (1e-6, 1e-6), (1e-9, 1e-10)]
METHODS = ["LSODA", "BDF", "Radau"]
LAST_DIGITS = 1 + np.finfo(float).eps * np.array([-3, -2, -1, 1, 2, 3])


def scipy_solution(name, method, rtol, atol, factor=1):
    """With the time of each evaluation."""
    equations, initial, end = PROBLEMS[name]
    source, called = compile(f"[{', '.join(equations.values())}]", name, "eval"), []

    def slopes(t, y):
        called.append(t)
        return factor * np.array(eval(source, {"t": t, **dict(zip(equations, y, strict=True))}))

    return solve_ivp(slopes, (0, end), initial, method, dense_output=True, rtol=rtol, atol=atol), called


@functools.cache
def exact(name):
    return scipy_solution(name, "LSODA", 1e-12, 1e-14)[0].sol


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(("rtol", "atol"), TOLERANCES)
def test_it_takes_scipys_steps(method, name, rtol, atol):
    equations, initial, end = PROBLEMS[name]
    (theirs, called), times = scipy_solution(name, method, rtol, atol), np.linspace(0, end)[1:]
    model = {"states": dict(zip(equations, initial, strict=True)), "equations": equations}
    ours = solve(model, times, Solver(method.lower(), rtol=rtol, atol=atol, events="naive"))
    counts, truth = (ours.evaluations, ours.steps), exact(name)(times)
    if counts == (theirs.nfev, len(theirs.t) - 1) and np.allclose(ours.evaluation_times, called, rtol=1e-3, atol=0):
        gap, error = (np.abs(states - theirs.sol(times)).max() for states in (ours.states.T, truth))
        assert gap <= 0.05 * error
        return
    # The steps may part only where rounding decides one, which differs between processors. SciPy's own then move too.
    others = [scipy_solution(name, method, rtol, atol, factor) for factor in LAST_DIGITS]
    assert any(len(own) != len(called) or not np.allclose(own, called, rtol=1e-3, atol=0) for _, own in others)
    assert counts == pytest.approx((theirs.nfev, len(theirs.t) - 1), rel=0.12)
    np.testing.assert_allclose(ours.evaluation_times[:20], called[:20], rtol=1e-3)
    assert np.abs(ours.states.T - truth).max() <= 2 * max(np.abs(own.sol(times) - truth).max() for own, _ in others)


@pytest.mark.parametrize("method", METHODS)
def test_a_likelihood_forgets_the_solve_before(method):
    likelihood = fitting("influenza_1978").posterior("reference").likelihood
    own = likelihood.under(Solver(method.lower(), rtol=1e-9, atol=1e-9))
    points = np.array([[1.7, 0.5, 0.1], [900, 0.5, 0.1], [np.nan, 0.5, 0.1], [1.7, 0.5, 0.1]])
    found = own(points)
    assert found[0] == found[3] and found[2] == -np.inf
    np.testing.assert_allclose(found[:2], likelihood(points[:2]), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("equation", "said"), [("x * x", "t = 1"), ("sqrt(1 - t)", "not a number")])
def test_a_solve_that_cannot_go_on_names_the_state(method, equation, said):
    model = {"states": {"calm": 1, "x": 1}, "equations": {"calm": "-calm", "x": equation}}
    solution = solve(model, [0.5, 2], Solver(method.lower(), rtol=1e-9, atol=1e-9))
    assert said in solution.reason and "calm" not in solution.reason
    assert np.isfinite(solution.states[0]).all() and np.isnan(solution.states[1]).all()
