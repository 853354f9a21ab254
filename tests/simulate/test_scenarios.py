import numpy as np
import pytest
from helpers import posterior_of
from odebias._simulate.curves import curves
from odebias._simulate.quantities import Quantities
from odebias._solvers.settings import Solver

CONTENT = {
    "model": {"states": {"x": "size"}, "equations": {"x": "-k * damping * x"}},
    "parameters": {"size": 100, "period": 2, "damping": "2 / period", "k": {"prior": "lognormal(-1, 0.3)"}},
    "scenarios": {"slow": {"period": 4}, "large": {"size": "2 * size", "k": "k / 2"}},
    "derived": {
        "saved": "final(x, slow) - final(x)",
        "top": "peak(k * x, large)",
        "at_half_life": "at(x, log(2) / k)",
        "later": "at(x * t, 9, large)",
        "never": "at(x, log(-k))",
    },
    "curves": {"flux": "k * x"},
    "observations": {"y": "normal(x, 1)"},
}
TIMES = np.arange(5.0)


def test_derived_values_across_scenarios_and_at_any_time():
    k = np.array([0.1, 0.7, 0.1])
    found = Quantities(posterior_of(CONTENT, [1], y=[0]).likelihood, TIMES)(k[:, None])
    np.testing.assert_allclose(found["saved"], 100 * (np.exp(-2 * k) - np.exp(-4 * k)), 1e-7)
    np.testing.assert_allclose(found["top"], 100 * k, 1e-7)
    np.testing.assert_allclose(found["at_half_life"], 50, 1e-7)
    np.testing.assert_allclose(found["later"], 9 * 200 * np.exp(-4.5 * k), 1e-7)
    assert np.isnan(found["never"]).all()


def test_at_gives_the_solvers_own_output():
    found = Quantities(posterior_of(CONTENT, [1], Solver("euler", step=1), y=[0]).likelihood, TIMES)(np.array([[0.5]]))
    assert found["at_half_life"][0] == pytest.approx(50 - 25 * (2 * np.log(2) - 1))


def test_curves_have_bands_over_the_draws_in_each_scenario():
    likelihood, k = posterior_of(CONTENT, [1], y=[0]).likelihood, np.random.default_rng(0).uniform(0.1, 1, 500)
    rows = {(row.scenario, row.t): row for row in curves(likelihood.model, likelihood.solver, [], k[:, None], TIMES)}
    assert len(rows) == 15
    for scenario, flux in {"": 100 * k * np.exp(-3 * k), "large": 100 * k * np.exp(-1.5 * k)}.items():
        assert rows[scenario, 3][3:] == pytest.approx([flux.mean(), *np.quantile(flux, [0.025, 0.5, 0.975])], rel=1e-7)
