"""Whole fits, against quadrature and long independent runs."""

import numpy as np
import pytest
from helpers import fitting, posterior_of, sampled, shipped
from odebias._compare.verdicts import compare
from odebias._estimate.estimation import estimate
from odebias._sample import loop, sampling
from odebias._sample.budget import Budget
from odebias._sample.checkpoint import load_checkpoint
from odebias._sample.sampling import Checkpoint, sample
from odebias._sample.summary import summarise
from odebias._schema.study import EstimateSection

ACCURATE = {"beta": (1.7349, 0.0529), "gamma": (0.5420, 0.0454), "R0": (3.2224, 0.2760), "dispersion": (0.1375, 0.0748)}
INFLUENZA = {
    "reference": ACCURATE,
    "rk45": ACCURATE,
    "euler_day": {"beta": (2.3098, 0.1409), "gamma": (0.4278, 0.0257), "R0": (5.4312, 0.6040)},
    "euler_tenth": {"beta": (1.7745, None), "gamma": (0.5340, None), "R0": (3.3423, None)},
    "heun_day": {"beta": (1.8496, None), "gamma": (0.5348, None), "R0": (3.4858, None)},
}
GERMANY_NAMES = ("lambda0", "lambda1", "lambda2", "lambda3", "mu", "delay", "R0")
GERMANY = {
    "euler_day": (
        [0.4281, 0.2505, 0.1548, 0.0944, 0.1296, 11.32, 3.37],
        [0.0409, 0.0249, 0.0221, 0.0186, 0.0219, 1.18, 0.498],
    ),
    "reference": (
        [0.3904, 0.2440, 0.1560, 0.0952, 0.1290, 11.8, 3.084],
        [0.0343, 0.0239, 0.0219, 0.0184, 0.0217, 1.18, 0.418],
    ),
}


def assert_matches(result, expected, tolerance=0.05):
    assert result.status == "ok"
    for name, (mean, sd) in expected.items():
        draws = result.outcome.quantities[name]
        assert draws.mean() == pytest.approx(mean, abs=tolerance * (sd or draws.std())), name
        assert sd is None or draws.std() == pytest.approx(sd, rel=0.05), name


def fit_small(parameters, observations, budget=None, **columns):
    content = {"model": {"states": {"x": 1}}, "parameters": parameters, "observations": observations}
    times = np.arange(len(next(iter(columns.values()))), dtype=float)
    posterior = posterior_of(content, times, **columns)
    start = estimate(posterior, EstimateSection(objective="likelihood"), times, np.random.default_rng(0))
    return sample(posterior, start, budget or Budget(4000, len(parameters)), times, np.random.SeedSequence(0))


@pytest.mark.parametrize("solver", INFLUENZA)
def test_influenza(solver):
    result = sampled("influenza_1978", solver)
    assert_matches(result, INFLUENZA[solver])
    for each in result.outcome.assessment.diagnostics.values():
        assert min(each.ess_bulk, each.ess_tail) >= 10_000 and each.r_hat < 1.01


def test_influenza_verdicts():
    samples = {solver: summarise(sampled("influenza_1978", solver)) for solver in INFLUENZA}
    comparison = compare(shipped("influenza_1978"), samples)
    biased = dict.fromkeys(["euler_day", "euler_tenth", "heun_day"], "biased")
    assert comparison.verdicts == {"reference": "reference", "rk45": "negligible", **biased}
    shifts = {(row.solver, row.quantity): row for row in comparison.rows}
    for key, shift in {("euler_day", "beta"): 10.88, ("euler_day", "R0"): 8.00, ("heun_day", "beta"): 2.17}.items():
        assert shifts[key].shift_sd == pytest.approx(shift, abs=4 * shifts[key].shift_mcse)


@pytest.mark.parametrize("solver", GERMANY)
def test_germany(solver):
    fit = fitting("germany_2020")
    start = estimate(
        fit.posterior(solver), EstimateSection(methods=["bfgs"], starts=2), fit.times, np.random.default_rng(0)
    )
    assert_matches(
        fit.sample(solver, start), dict(zip(GERMANY_NAMES, zip(*GERMANY[solver], strict=True), strict=True)), 0.1
    )


def test_ridge():
    expected = {"beta": (1.6898, 0.0153), "gamma": (0.4761, 0.0110), "chance": (0.399, 0.248)}
    assert_matches(sampled("ridge", "reference"), expected)


def test_a_jagged_likelihood_ends_with_its_cause():
    fit = fitting("seir_thresholds")
    posterior = fit.posterior("rk45_naive")
    start = estimate(posterior, EstimateSection(methods=["bfgs"], starts=1), fit.times, np.random.default_rng(0))
    result = sample(posterior, start, Budget(1000, 3, 10_000), fit.times, np.random.SeedSequence(0))
    assert result.status == "not_converged" and "jagged" in result.reason


def test_an_estimate_on_a_bound_starts_a_sound_run():
    result = fit_small({"rate": {"prior": "gamma(1, 1)"}}, {"y": "poisson(rate)"}, y=[0, 0, 0])
    assert_matches(result, {"rate": (0.25, 0.25)}, 0.06)


def test_two_optima_of_unequal_weight():
    result = fit_small({"a": {"prior": "normal(0.25, 1)"}}, {"y": "normal(a^2, 0.01)"}, y=[4])
    assert result.status == "ok"
    assert (result.outcome.quantities["a"] > 0).mean() == pytest.approx(1 / (1 + np.exp(-1)), abs=0.025)


@pytest.mark.parametrize(
    "budget", [Budget(10**6, 1, max_evaluations=10), Budget(10**6, 1, 5000), Budget(10**7, 1, None, 0.01)]
)
def test_a_spent_budget_says_so_and_keeps_its_draws(budget):
    result = fit_small({"a": {"prior": "normal(0, 1)"}}, {"y": "normal(a, 1)"}, budget, y=[1])
    assert result.status == "not_converged" and "too short" in result.reason
    assert summarise(result).quantities["a"].sd > 0


def test_a_failed_estimate_is_a_failed_sample():
    result = fit_small({"a": {"prior": "normal(0, 1)"}}, {"y": "poisson(-1 - a^2)"}, y=[1])
    assert result.status == "failed" and "cannot give" in result.reason


@pytest.mark.parametrize("pauses", [2, 30])
def test_a_resumed_run_gives_the_same_draws_on_any_cores(tmp_path, monkeypatch, pauses):
    fit, checkpoint = fitting("influenza_1978"), Checkpoint(tmp_path / "checkpoint.npz", "this study")
    unbroken, start, seen = sampled("influenza_1978", "euler_day"), fit.estimate("euler_day"), []

    def interrupt(progress):
        seen.append(progress.step)
        if len(seen) == pauses:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(loop, "_PAUSE_SECONDS", 0)
        patch.setattr(sampling, "_FIRST_CHECKPOINT_SECONDS", 0)
        patch.setattr(sampling, "_CHECKPOINT_SECONDS", 0)
        fit.sample("euler_day", start, checkpoint=checkpoint, on_pause=interrupt)
    assert load_checkpoint(checkpoint.path, "another study") is None
    resumed = fit.sample("euler_day", start, checkpoint=checkpoint, cores=2)
    assert resumed.resumed_from == pauses
    np.testing.assert_array_equal(resumed.outcome.draws, unbroken.outcome.draws)
    checkpoint.path.write_bytes(checkpoint.path.read_bytes()[:5000])
    assert load_checkpoint(checkpoint.path, checkpoint.fingerprint) is None
