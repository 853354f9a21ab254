from types import SimpleNamespace

import emcee
import numpy as np
import pytest
import targets
from helpers import with_table
from odebias._sample import hamiltonian, moves, sampling, strategy
from odebias._sample.convergence import diagnose
from odebias._sample.sampling import Checkpoint
from odebias._sample.summary import summarise
from scipy import stats
from targets import worst_error


@pytest.fixture
def alone(monkeypatch):
    """The other moves would hide a fault."""
    monkeypatch.setattr(moves.Sweep, "propose", lambda self, *state: self.moves[-1].propose(*state))


def test_known_targets(alone):
    heavy = targets.run(targets.heavy, [[0, 0]], ess=1500, moves="gradient")
    assert not heavy.assessment.faults and worst_error(heavy.quantities["a"], stats.t(2.5)) < 4
    banana = targets.run(targets.banana, [[0, 0]], ess=1500, moves="gradient")
    a, b = banana.quantities["a"], banana.quantities["b"]
    assert not banana.assessment.faults
    assert worst_error(a, stats.norm()) < 4 and worst_error(b - a**2, stats.norm(0, 0.05)) < 4


def test_a_wall(alone):
    outcome = targets.run(
        lambda x: np.where(x[:, 0] >= 0, targets.normal(x), -np.inf), [[0, 0]], ess=1000, moves="gradient"
    )
    assert not outcome.assessment.faults and worst_error(outcome.quantities["a"], stats.halfnorm()) < 4


def test_the_other_moves_still_weigh_far_modes():
    outcome = targets.run(targets.two_modes, [[-20, -20], [20, 20]], moves="gradient")
    assert not outcome.assessment.faults
    assert (outcome.quantities["a"] < 0).mean() == pytest.approx(0.2, abs=0.025)


@pytest.mark.parametrize(("place", "has_maps"), [(8, True), (-8, True), (900, False)])
def test_a_slight_far_hill_keeps_its_mass_under_maps_for_the_main_one(place, has_maps):
    share = 0.005

    def density(points):
        """The logarithms of four gamma variables, and a normal hill."""
        main = np.log(1 - share) + (3 * points - np.exp(points) - np.log(2)).sum(axis=1)
        return np.logaddexp(main, np.log(share) + stats.norm.logpdf(points, place, 0.5).sum(axis=1))

    outcome = targets.run(density, [[np.log(3)] * 4, [place] * 4], ess=8000, moves="gradient")
    assert not outcome.assessment.faults and bool(outcome.progress.strategy.coordinates.maps) == has_maps
    is_far = 1.0 * (np.abs(outcome.quantities["a"] - place) < 2.5)
    assert is_far.mean() == pytest.approx(share, abs=4 * np.sqrt(share / diagnose(is_far).ess_bulk))


def after_paths_from_exact_draws():
    """How far from a standard normal ten paths leave such draws, as the p-value of Kolmogorov's test."""
    random, density = np.random.RandomState(0), lambda points: (targets.normal(points), -points)
    points = random.standard_normal((20_000, 2))
    slopes = hamiltonian.Slopes(points.copy(), -points)
    move = hamiltonian.HamiltonianMove(density, slopes, np.array([[1, 0], [0.3, 0.8]]), step=0.9, length=1.8)
    state = emcee.State(points, targets.normal(points))
    shares = [move.propose(SimpleNamespace(random=random), state)[1].mean() for _ in range(10)]
    assert min(shares) > 0.3
    return stats.kstest((state.coords**2).sum(axis=1), stats.chi2(2).cdf).pvalue


def test_paths_leave_their_target_as_it_is_and_a_broken_leapfrog_does_not(monkeypatch):
    assert after_paths_from_exact_draws() > 1e-3
    sound = hamiltonian.leapfrog

    def without_the_first_kick(density, metric, start, steps):
        return sound(density, metric, start._replace(gradients=0 * start.gradients), steps)

    monkeypatch.setattr(hamiltonian, "leapfrog", without_the_first_kick)
    assert after_paths_from_exact_draws() < 1e-12


def test_retries_leave_a_funnel_as_it_is_and_move_walkers_in_its_neck():
    def density(points):
        scores = points[:, 1] * np.exp(-points[:, 0])
        heights = -(points[:, 0] ** 2) / 2 - points[:, 0] - scores**2 / 2
        return heights, np.column_stack([scores**2 - points[:, 0] - 1, -scores * np.exp(-points[:, 0])])

    random = np.random.RandomState(0)
    points = random.standard_normal((40_000, 2))
    points[:, 1] *= np.exp(points[:, 0])
    slopes = hamiltonian.Slopes(points.copy(), density(points)[1])
    move = hamiltonian.HamiltonianMove(density, slopes, np.eye(2), step=0.7, length=2.1)
    state, shares = emcee.State(points, density(points)[0]), []
    with np.errstate(all="ignore"):
        for _ in range(15):
            is_in_neck = state.coords[:, 0] < -1.8  # where the usual steps are unstable
            shares.append(move.propose(SimpleNamespace(random=random), state)[1][is_in_neck].mean())
    spreads, values = state.coords.T
    assert min(shares) > 0.3
    assert min(stats.kstest(each, "norm").pvalue for each in (spreads, values * np.exp(-spreads))) > 1e-3


def test_divergences_in_a_neck_that_nothing_widens_stop_a_run_from_converging(monkeypatch):
    """Neal's funnel, with no word to the sampler that it is a hierarchy."""

    def funnel(points):
        return -(points[:, 0] ** 2) / 18 - 3 * points[:, 0] + targets.normal(points[:, 1:] * np.exp(-points[:, :1]))

    outcome = targets.run(funnel, [[0, 0, 0, 0]], ess=400, max_evaluations=300_000, moves="gradient")
    assert outcome.assessment.is_blocked and "diverge where" in outcome.assessment.faults[-1]


def test_auto_gives_paths_up_on_a_staircase():
    outcome = targets.run(lambda x: targets.normal(np.round(x, 2)), [[0] * 12], ess=2000, moves="auto")
    assert outcome.progress.strategy.paths is None
    assert not outcome.assessment.faults and worst_error(outcome.quantities["a"], stats.norm()) < 4


def test_auto_takes_up_paths_where_the_ensemble_moves_are_slow(monkeypatch):
    monkeypatch.setattr(strategy, "_fit_coordinates", lambda *given, **options: strategy.Coordinates([]))

    def bananas(points):
        return targets.normal(points[:, ::2]) + targets.normal((points[:, 1::2] - points[:, ::2] ** 2) / 0.4)

    outcome = targets.run(bananas, [[0] * 8], ess=2000, max_evaluations=5_000_000, moves="auto")
    assert outcome.progress.strategy.paths is not None
    assert not outcome.assessment.faults and worst_error(outcome.quantities["a"], stats.norm()) < 4


MANY = """
indices: {group: {from: 1, to: 24}}
model:
  states:
    x[group]: 0
  equations: {x: rate}
parameters:
  rate[group]: {prior: "gamma(2, 1)"}
observations:
  y[group]: poisson(x)
data: {file: y.csv}
solvers: {euler: {method: euler, step: 1}}
estimate: {starts: 1, methods: bfgs}
sample: {ess: 1000, moves: gradient}
"""
COUNTS = np.arange(24) % 7


def test_paths_on_a_model_give_its_posterior_and_resume_exactly(tmp_path, monkeypatch):
    fit = with_table(tmp_path, MANY, y="t,group,y\n" + "".join(f"2,{at + 1},{y}\n" for at, y in enumerate(COUNTS)))
    start = fit.estimate("euler")
    assert list(start.parameters.values()) == pytest.approx((2 + COUNTS) / 3, rel=1e-4)
    result = fit.sample("euler", start)
    assert result.status == "ok" and summarise(result).run.moves == "gradient"
    assert (
        max(
            worst_error(result.outcome.quantities[f"rate[{at + 1}]"], stats.gamma(2 + at, scale=1 / 3))
            for at in range(7)
        )
        < 4
    )

    def interrupt(progress):
        if progress.warm_up_steps > 10:
            raise KeyboardInterrupt

    monkeypatch.setattr(sampling, "_FIRST_CHECKPOINT_SECONDS", -1.0)
    monkeypatch.setattr(sampling, "_CHECKPOINT_SECONDS", -1.0)
    checkpoint = Checkpoint(tmp_path / "checkpoint.npz", "same")
    with pytest.raises(KeyboardInterrupt):
        fit.sample("euler", start, checkpoint, on_pause=interrupt)
    resumed = fit.sample("euler", start, checkpoint, cores=2)
    assert resumed.resumed_from > 10 and np.array_equal(resumed.parameters(), result.parameters())
