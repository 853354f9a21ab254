"""Run under both ArviZ 0.23 and 1.x."""

import numpy as np
import pytest
from helpers import sampled
from odebias import _arviz
from odebias._compare.importance_weights import weigh
from odebias._compare.pareto import smooth_log_weights
from odebias._sample.chain_statistics import bulk_ess, mean_error, quantile_error, rank_diagnostics
from odebias._sample.posterior_file import build_groups, write_groups
from scipy import signal, stats


def test_diagnostics_of_an_autoregression():
    chains = signal.lfilter([np.sqrt(0.75)], [1, -0.5], np.random.default_rng(0).normal(size=(4, 30_000)))
    assert bulk_ess(chains) == pytest.approx(chains.size / 3, rel=0.07)
    assert chains.size / 3 < rank_diagnostics(chains)[1] < chains.size
    assert mean_error(chains) == pytest.approx(np.sqrt(3 / chains.size), rel=0.05)
    assert rank_diagnostics(chains)[2] < 1.001 < 1.05 < rank_diagnostics(chains + np.array([[1], [0], [0], [0]]))[2]


def arviz_functions():
    """ArviZ 1 keeps the functions for plain arrays apart."""
    if _arviz.load().__version__.startswith("0."):
        return _arviz.load()
    from arviz_stats.base import array_stats

    return array_stats


@pytest.mark.parametrize("shape", [(4, 9), (2, 40), (4, 1001), (3, 6000)])
@pytest.mark.parametrize("memory", [-0.6, 0, 0.8, 0.998])
@pytest.mark.parametrize("form", [np.exp, np.round], ids=["skewed", "tied"])
def test_the_diagnostics_are_those_of_arviz(shape, memory, form):
    chains = form(signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=shape)) / 2)
    peer = arviz_functions()
    expected = [
        peer.ess(chains, method="bulk"),
        peer.ess(chains, method="tail", prob=(0.05, 0.95)),
        peer.rhat(chains),
        chains.std(ddof=1) / np.sqrt(peer.ess(chains, method="mean")),
        *(peer.mcse(chains, method="quantile", prob=level) for level in (0.025, 0.975)),
    ]
    own = [*rank_diagnostics(chains), mean_error(chains), quantile_error(chains, 0.025), quantile_error(chains, 0.975)]
    np.testing.assert_allclose(own, np.ravel(expected), rtol=1e-8)


# Squares, since the two versions round the tail's length of 3 √count in opposite directions.
@pytest.mark.parametrize("count", [10**2, 50**2, 140**2])
@pytest.mark.parametrize("form", [lambda x: 0.01 * x, lambda x: x, lambda x: x**2, lambda x: -(x**2)])
def test_the_smoothing_is_that_of_arviz(count, form):
    log_weights, peer = form(np.random.default_rng(0).normal(size=count)), arviz_functions()
    # Version 1 takes the negative, as for a log-likelihood in leave-one-out.
    expected, expected_k = peer.psislw(log_weights.copy() if peer is _arviz.load() else -log_weights)
    smoothed, k = smooth_log_weights(log_weights)
    assert k == pytest.approx(float(expected_k), abs=1e-8)
    np.testing.assert_allclose(smoothed, expected, atol=1e-8)


def test_the_error_of_a_quantile():
    chains = np.random.default_rng(0).normal(size=(4, 100_000))
    expected = np.sqrt(0.025 * 0.975 / chains.size) / stats.norm.pdf(1.96)
    assert quantile_error(chains, 0.025) == pytest.approx(expected, rel=0.25)


def test_smoothed_weights_shift_a_normal_and_know_a_heavy_tail():
    draws = np.random.default_rng(0).normal(size=20_000)
    log_weights, k = smooth_log_weights(0.5 * draws)
    assert k < 0.5 and np.exp(log_weights).sum() == pytest.approx(1)
    assert np.exp(log_weights) @ draws == pytest.approx(0.5, abs=0.04)
    assert smooth_log_weights(0.6 * draws**2)[1] > 0.7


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
