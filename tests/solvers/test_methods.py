import numpy as np
import pytest
from helpers import REFERENCE, ROOT, course_file, posterior_of, solve, solve_at_truth
from odebias._schema.study import ADAPTIVE_METHODS, FIXED_METHODS
from odebias._solvers.catalogue import METHODS
from odebias._solvers.settings import Solver
from scipy.integrate import solve_ivp
from scipy.linalg import expm

ORDERS = {"euler": 1, "backward_euler": 1, "heun": 2, "rk4": 4}
SCIPY_NAMES = {"rk23": "RK23", "rk45": "RK45", "dop853": "DOP853", "radau": "Radau", "bdf": "BDF", "lsoda": "LSODA"}
FORCED = {"states": {"x": 0.1}, "equations": {"x": "(1 + cos(t)) * x * (1 - x)"}}
SIR = {
    "states": {"S": 762, "I": 1, "R": 0},
    "flows": {
        "a": {"from": "S", "to": "I", "rate": "1.7 * S * I / 763"},
        "b": {"from": "I", "to": "R", "rate": "I / 2"},
    },
}


def forced(t):
    return 1 / (1 + 9 * np.exp(-t - np.sin(t)))


def sir(t, y):
    infection, recovery = 1.7 * y[0] * y[1] / 763, y[1] / 2
    return [-infection, infection - recovery, recovery]


@pytest.mark.parametrize("method", FIXED_METHODS)
@pytest.mark.parametrize("z", [-2.5, 0.3])
def test_the_amplification_is_what_one_step_does(method, z):
    model = {"states": {"x": 1}, "equations": {"x": "rate * x"}}
    assert METHODS[method].amplification(z) == pytest.approx(
        solve(model, [1], Solver(method, step=1), rate=z).states[0, 0]
    )


@pytest.mark.parametrize("method", FIXED_METHODS)
def test_order_of_fixed_steps(method):
    times = np.linspace(0, 3, 47)  # off the grid, so the interpolation is tested too
    coarse, fine = (
        np.abs(solve(FORCED, times, Solver(method, step=h)).states[:, 0] - forced(times)).max() for h in (0.02, 0.01)
    )
    assert np.log2(coarse / fine) == pytest.approx(ORDERS[method], abs=0.15)


@pytest.mark.parametrize(("method", "order", "steps"), [("rk23", 3, 200), ("rk45", 5, 100), ("dop853", 8, 12)])
def test_order_of_adaptive_methods(method, order, steps):
    # With no tolerance to speak of, the limit on the step's length sets every step.
    solvers = [Solver(method, rtol=1e3, atol=1e3, fewest_steps=count) for count in (steps, 2 * steps)]
    times = np.linspace(0, 6, 101)
    coarse, fine = (np.abs(solve(FORCED, times, solver).states[:, 0] - forced(times)).max() for solver in solvers)
    assert order - 0.5 < np.log2(coarse / fine) < order + 1


@pytest.mark.parametrize("method", ADAPTIVE_METHODS)
@pytest.mark.parametrize(("rtol", "atol"), [(1e-3, 1e-6), (1e-7, 1e-7)])
def test_scipys_steps_and_dense_output(method, rtol, atol):
    times, called = np.linspace(0, 14, 29), []

    def recorded(t, y):
        called.append(t)
        return sir(t, y)

    options = {"method": SCIPY_NAMES[method], "rtol": rtol, "atol": atol}
    plain = solve_ivp(recorded, (0, 14), [762, 1, 0], **options)
    ours = solve(SIR, times, Solver(method, rtol=rtol, atol=atol))
    assert (ours.evaluations, ours.steps) == (plain.nfev, len(plain.t) - 1)
    np.testing.assert_allclose(ours.evaluation_times, called, rtol=1e-5)
    np.testing.assert_allclose(
        ours.states, solve_ivp(sir, (0, 14), [762, 1, 0], t_eval=times, **options).y.T, 1e-7, 1e-7
    )


@pytest.mark.parametrize("method", FIXED_METHODS + ADAPTIVE_METHODS)
def test_output_times_never_change_the_steps(method):
    solver = Solver(method, step=0.7 if method in FIXED_METHODS else None, events="naive")
    few, many = (solve_at_truth("seir_thresholds", solver, times) for times in ([60], np.linspace(0, 60, 301)))
    assert few.evaluations == many.evaluations
    np.testing.assert_array_equal(few.states[-1], many.states[-1])


def test_euler_finishes_its_step_and_interpolates():
    solution = solve(
        {"states": {"x": 1}, "equations": {"x": "x"}, "start": -1}, [-1, 0.5, 1.25], Solver("euler", step=1)
    )
    assert solution.states[:, 0].tolist() == [1, 3, 5]


def test_backward_euler_on_decoupled_cubics():
    centres, initial = np.arange(12) / 10, np.arange(1, 13) / 100
    model = {
        "states": {f"x{i}": value for i, value in enumerate(initial)},
        "equations": {f"x{i}": f"-10 * (x{i} - {centre})^3" for i, centre in enumerate(centres)},
    }
    exact = centres + (initial - centres) / np.sqrt(1 + 20 * (initial - centres) ** 2 * 50)
    np.testing.assert_allclose(solve(model, [50], Solver("backward_euler", step=0.01)).states[0], exact, atol=5e-5)


def test_backward_euler_solves_a_coupled_system_exactly():
    matrix = np.array([[0.0, 30, -1], [-40, 1, 2], [5, -6, -900]])
    model = {
        "states": {"a": 1, "b": 2, "c": 3},
        "equations": {
            name: f"{row[0]} * a + {row[1]} * b + {row[2]} * c" for name, row in zip("abc", matrix, strict=True)
        },
    }
    expected = np.linalg.matrix_power(np.linalg.inv(np.eye(3) - 0.5 * matrix), 4) @ [1, 2, 3]
    np.testing.assert_allclose(solve(model, [2], Solver("backward_euler", step=0.5)).states[0], expected, 1e-10)
    np.testing.assert_allclose(solve(model, [2]).states[0], expm(2 * matrix) @ [1, 2, 3], 1e-6)


@pytest.mark.parametrize(
    ("file", "method", "delta"),
    [
        ("fwe_no_measures.txt", "euler", 0),
        ("bwe_quarantine.txt", "backward_euler", 0.2),
        ("heun_lockdown.txt", "heun", 0.9),
    ],
)
def test_the_courses_simulations(file, method, delta):
    table = np.loadtxt(course_file(file))
    parameters = {"beta": 0.5, "mu": 0, "gamma": 0.2, "alpha": 0.005, "delta": delta, "S0": 100, "I0": 5}
    solution = solve(str(ROOT / "configs/models/siqrd.yaml"), table[:, 0], Solver(method, step=1), **parameters)
    np.testing.assert_allclose(solution.states, table[:, 1:], rtol=5e-5, atol=5e-5)


@pytest.mark.parametrize("method", FIXED_METHODS + ADAPTIVE_METHODS)
def test_a_flows_integral_is_what_left_the_state(method):
    solver, times = Solver(method, step=0.2 if method in FIXED_METHODS else None, rtol=1e-6), np.arange(1.0, 15)
    content = {"model": SIR, "observations": {"y": "normal(new(a), total(a))"}}
    new, total, _ = posterior_of(content, times, solver, y=0 * times).likelihood.arguments(np.zeros((1, 0)))[0, :, 0].T
    solution = solve(SIR, times, solver)
    quadrature = 1e-4 if method in ("lsoda", "bdf", "radau") else 1e-10
    np.testing.assert_allclose(total, 762 - solution.states[:, 0], quadrature)
    np.testing.assert_allclose(np.cumsum(new), total, 1e-12)


def test_the_reference_turns_stiff_on_robertson():
    model = {
        "states": {"a": 1, "b": 0, "c": 0},
        "equations": {"a": "-0.04 * a + 1e4 * b * c", "b": "0.04 * a - 1e4 * b * c - 3e7 * b^2", "c": "3e7 * b^2"},
    }

    def robertson(t, y):
        return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]

    times = [0.4, 40, 4e3, 4e5]
    solution = solve(model, times, REFERENCE)
    expected = solve_ivp(robertson, (0, 4e5), [1, 0, 0], "LSODA", times, rtol=1e-11, atol=1e-18).y.T
    assert solution.turned_stiff and solution.steps < 2000
    np.testing.assert_allclose(solution.states, expected, 1e-6)


def test_the_stiff_reference_follows_forcing_and_events():
    model = {"states": {"x": 1, "y": 0}, "equations": {"x": "-1e6 * (x - cos(t))", "y": "1 if x < 0 else 0"}}
    times = np.linspace(1, 20, 20)
    solution = solve(model, times)
    assert solution.turned_stiff
    np.testing.assert_allclose(solution.states[:, 0], np.cos(times) + 1e-6 * np.sin(times), atol=1e-7)
    assert solution.states[-1, 1] == pytest.approx(3 * np.pi, 1e-5)
