"""Run under both ArviZ 0.23 and 1.x."""

import numpy as np
import pytest
from helpers import sampled
from odebias import _arviz
from odebias._compare.importance_weights import weigh
from odebias._sample.posterior_file import build_groups, write_groups
from scipy import signal, stats


def test_diagnostics_of_an_autoregression():
    chains = signal.lfilter([np.sqrt(0.75)], [1, -0.5], np.random.default_rng(0).normal(size=(4, 30_000)))
    assert _arviz.ess(chains, "bulk") == pytest.approx(chains.size / 3, rel=0.07)
    assert chains.size / 3 < _arviz.ess(chains, "tail") < chains.size
    assert _arviz.mean_error(chains) == pytest.approx(np.sqrt(3 / chains.size), rel=0.05)
    assert _arviz.r_hat(chains) < 1.001 < 1.05 < _arviz.r_hat(chains + np.array([[1], [0], [0], [0]]))


def test_the_error_of_a_quantile():
    chains = np.random.default_rng(0).normal(size=(4, 100_000))
    expected = np.sqrt(0.025 * 0.975 / chains.size) / stats.norm.pdf(1.96)
    assert _arviz.quantile_error(chains, 0.025) == pytest.approx(expected, rel=0.25)


def test_smoothed_weights_shift_a_normal_and_know_a_heavy_tail():
    draws = np.random.default_rng(0).normal(size=20_000)
    log_weights, k = _arviz.smooth_log_weights(0.5 * draws)
    assert k < 0.5 and np.exp(log_weights).sum() == pytest.approx(1)
    assert np.exp(log_weights) @ draws == pytest.approx(0.5, abs=0.04)
    assert _arviz.smooth_log_weights(0.6 * draws**2)[1] > 0.7


@pytest.mark.parametrize("noise", [0, 1e-13])
@pytest.mark.parametrize("above", [0, 3, 30, 500])
def test_weights_whose_largest_values_tie_are_harmless(above, noise):
    random = np.random.default_rng(0)
    log_weights = np.minimum(random.normal(0, 0.2, 3000), 0) + noise * random.normal(size=3000)
    log_weights[:above] = 0.1
    weights = weigh(log_weights)
    assert weights.is_reliable and weights.pareto_k < 0.11
    np.testing.assert_allclose(weights.values, np.exp(log_weights) / np.exp(log_weights).sum())


def test_ties_do_not_hide_a_few_huge_weights():
    assert not weigh(np.concatenate([np.zeros(3000), [8, 9, 12]])).is_reliable


def test_the_posterior_file_serves_arviz(tmp_path):
    result, arviz = sampled("influenza_1978", "euler_tenth"), _arviz.load()
    write_groups(tmp_path / "posterior.nc", build_groups(result))
    data = arviz.from_netcdf(tmp_path / "posterior.nc")
    assert data["posterior"].attrs["sampling_time"] > 0 and data["posterior"].attrs["resumed_from"] == 0
    assert float(arviz.ess(data)["beta"]) == pytest.approx(result.outcome.assessment.diagnostics["beta"].ess_bulk)
    assert float(arviz.summary(data).loc["R0", "mean"]) == pytest.approx(3.34, abs=0.02)
    assert data["observed_data"]["in_bed"].to_numpy()[:3].tolist() == [3, 8, 26]
    pointwise = data["log_likelihood"]["in_bed"].to_numpy()
    np.testing.assert_allclose(pointwise.sum(axis=-1).ravel(), result.posterior.likelihood(result.parameters()), 1e-5)
    loo = arviz.loo(data)
    assert 1 < (loo.p if hasattr(loo, "elpd") else loo.p_loo) < 5
