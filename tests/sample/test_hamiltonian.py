import numpy as np
import pytest
import targets
from helpers import with_table
from odebias._sample import ensemble, hamiltonian, sampling
from odebias._sample.sampling import Checkpoint
from odebias._sample.summary import summarise
from scipy import stats
from targets import worst_error


@pytest.fixture
def alone(monkeypatch):
    """The other moves would hide a fault."""
    monkeypatch.setattr(ensemble, "_HAMILTONIAN_WEIGHT", 1e9)


def test_known_targets(alone):
    heavy = targets.run(targets.heavy, [[0, 0]], ess=1500, uses_gradient=True)
    assert not heavy.assessment.faults and worst_error(heavy.quantities["a"], stats.t(2.5)) < 4
    banana = targets.run(targets.banana, [[0, 0]], ess=1500, uses_gradient=True)
    a, b = banana.quantities["a"], banana.quantities["b"]
    assert not banana.assessment.faults
    assert worst_error(a, stats.norm()) < 4 and worst_error(b - a**2, stats.norm(0, 0.05)) < 4


def test_a_wall(alone):
    outcome = targets.run(
        lambda x: np.where(x[:, 0] >= 0, targets.normal(x), -np.inf), [[0, 0]], ess=1000, uses_gradient=True
    )
    assert not outcome.assessment.faults and worst_error(outcome.quantities["a"], stats.halfnorm()) < 4


def test_the_other_moves_still_weigh_far_modes():
    outcome = targets.run(targets.two_modes, [[-20, -20], [20, 20]], uses_gradient=True)
    assert not outcome.assessment.faults
    assert (outcome.quantities["a"] < 0).mean() == pytest.approx(0.2, abs=0.025)


def test_a_broken_leapfrog_is_caught(alone, monkeypatch):
    sound = hamiltonian.leapfrog

    def with_friction(*arguments):
        points, momenta, heights = sound(*arguments)
        return points, 0.8 * momenta, heights

    monkeypatch.setattr(hamiltonian, "leapfrog", with_friction)
    outcome = targets.run(targets.normal, [[0, 0]], ess=20_000, max_evaluations=400_000, uses_gradient=True)
    assert worst_error(outcome.quantities["a"], stats.norm()) > 8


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
sample: {ess: 1000}
"""
COUNTS = np.arange(24) % 7


def test_many_parameters_take_the_gradient_and_resume_exactly(tmp_path, monkeypatch):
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
