import numpy as np
import pytest
import targets
from odebias._sample import moves, strategy
from odebias._sample.convergence import assess, count_stuck
from odebias._sample.mixture import Mixture
from scipy import stats
from targets import worst_error


def test_heavy_tails():
    outcome = targets.run(targets.heavy, [[0, 0]])
    assert not outcome.assessment.faults
    assert worst_error(outcome.quantities["a"], stats.t(2.5)) < 4


def test_a_thin_banana():
    outcome = targets.run(targets.banana, [[0, 0]])
    a, b = outcome.quantities["a"], outcome.quantities["b"]
    assert not outcome.assessment.faults
    assert worst_error(a, stats.norm()) < 4 and worst_error(b - a**2, stats.norm(0, 0.05)) < 4


def test_two_far_modes_are_weighed_rightly():
    outcome = targets.run(targets.two_modes, [[-20, -20], [20, 20]])
    assert not outcome.assessment.faults
    assert (outcome.quantities["a"] < 0).mean() == pytest.approx(0.2, abs=0.025)


def test_a_broken_move_is_caught(monkeypatch):
    """Without its proposal density in the ratio, the independence move samples too narrowly."""
    monkeypatch.setattr(Mixture, "log_density", lambda self, points: np.zeros(len(points)))
    outcome = targets.run(targets.normal, [[0, 0]], max_evaluations=100_000)
    assert worst_error(outcome.quantities["a"], stats.norm()) > 8


def test_differential_evolution_alone(monkeypatch):
    monkeypatch.setattr(
        moves.IndependenceMove, "propose", lambda self, *state: moves.DifferentialEvolutionMove().propose(*state)
    )
    outcome = targets.run(targets.normal, [[0, 0, 0]])
    assert worst_error(outcome.quantities["c"], stats.norm()) < 4


@pytest.mark.parametrize(
    ("log_density", "start", "peer"),
    [
        (lambda x: np.where(x[:, 0] >= 0, -x[:, 0], -np.inf), [0], stats.expon()),
        (lambda x: np.where((np.abs(x) < 1).all(axis=1), 0.0, -np.inf), [0.9, -0.99], stats.uniform(-1, 2)),
        (lambda x: -(x**4).sum(axis=1), [0, 0], stats.gennorm(4)),
        (lambda x: targets.normal(x / [1e-8, 1e2]), [0, 0], stats.norm(0, 1e-8)),
        (targets.normal, [4, -4], stats.norm()),
    ],
    ids=["on a bound", "flat", "singular Hessian", "scales", "far from the optimum"],
)
def test_awkward_starts(log_density, start, peer):
    outcome = targets.run(log_density, [start], ess=2000)
    assert not outcome.assessment.faults
    assert worst_error(outcome.quantities["a"], peer) < 4


def test_a_saddle_as_the_start():
    outcome = targets.run(lambda x: targets.normal(x) + np.log(0.2 + x[:, 0] ** 2), [[0, 0]], ess=2000)
    assert not outcome.assessment.faults
    assert (outcome.quantities["a"] ** 2).mean() == pytest.approx(3.2 / 1.2, rel=0.08)


def test_a_stuck_walker_is_reported():
    draws = np.random.default_rng(0).normal(size=(4, 50, 400, 2))
    assert count_stuck(draws) == 0 and not assess(draws, {"a": draws[..., 0]}, 1000).faults
    draws[1, 7, :, 0] = 9 + 0.01 * draws[1, 7, :, 0]
    assert "1 of 200 walkers are stuck" in assess(draws, {"a": draws[..., 0]}, 1000).faults


def test_a_drift_that_all_ensembles_share_is_reported():
    draws = np.random.default_rng(0).normal(size=(4, 50, 400, 2)) * np.linspace(0.8, 1.2, 400)[:, None]
    assert assess(draws, {"a": draws[..., 0]}, 1000).faults == ("the walkers are still drifting",)


def test_ensembles_that_disagree_are_reported():
    draws = np.random.default_rng(0).normal(size=(4, 50, 100, 2))
    draws[0] += 0.6
    assert any("R-hat" in fault for fault in assess(draws, {"a": draws[..., 0]}, 10).faults)


def test_what_is_kept_follows_the_ess(monkeypatch):
    monkeypatch.setattr(strategy, "_fit_coordinates", lambda *given, **options: strategy.Coordinates([]))
    monkeypatch.setattr(
        moves.IndependenceMove, "propose", lambda self, *state: moves.DifferentialEvolutionMove().propose(*state)
    )
    outcome = targets.run(targets.banana, [[0, 0]], ess=2000, max_evaluations=300_000)
    assert outcome.assessment.faults
    assert outcome.progress.tally.calls > 150_000 and outcome.quantities["a"].size <= 12_000
    assert (outcome.progress.tally + outcome.progress.warm_up_tally).calls <= 300_000


def test_the_mixture_draws_from_its_own_density():
    factors = np.array([[[1, 0], [0.5, 2]], [[0.3, 0], [0, 0.3]]])
    mixture = Mixture(np.array([0.7, 0.3]), np.array([[0.0, 0], [4, 1]]), factors, np.array([5.0, 3]))
    points = mixture.draw(20_000, np.random.RandomState(0))
    peers = [stats.multivariate_t(mixture.centres[k], factors[k] @ factors[k].T, mixture.freedoms[k]) for k in (0, 1)]
    np.testing.assert_allclose(
        np.exp(mixture.log_density(points)), 0.7 * peers[0].pdf(points) + 0.3 * peers[1].pdf(points)
    )
    assert stats.kstest(points[:, 0], lambda x: 0.7 * stats.t(5).cdf(x) + 0.3 * stats.t(3, 4, 0.3).cdf(x)).pvalue > 1e-3
