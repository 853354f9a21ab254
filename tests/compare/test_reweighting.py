import pytest
from helpers import fitting, sampled, with_table
from odebias._calibrate.coverage import coverage
from odebias._calibrate.replicate import replicate
from odebias._compare.advice import advise
from odebias._fitting import Fitting
from odebias._schema.records.calibration import ReplicateFit
from odebias._simulate.synthetic import synthesise
from odebias._study.load import load_study


def test_advice_follows_the_ladder_found_by_quadrature():
    fit, reference = fitting("influenza_1978"), sampled("influenza_1978", "reference")
    advice = advise(fit.study, reference.posterior.likelihood, reference.parameters(), fit.times)
    shifts = {(rung.method, 1 / rung.step): rung.worst_shift_sd for rung in advice.rungs if rung.step}
    ladder = {("euler", 32): 0.233, ("euler", 64): 0.117, ("euler", 128): 0.058, ("heun", 4): 0.194, ("heun", 8): 0.053}
    ladder |= {("rk4", 1): 0.104, ("rk4", 2): 0.010}
    assert {key: shifts[key] for key in ladder} == pytest.approx(ladder, abs=0.03)
    assert shifts["euler", 1] is None
    assert {own.method: own.best.step for own in advice.own_methods} == {
        "euler": 1 / 128,
        "heun": 1 / 8,
        "rk45": None,
    }
    costs = [rung.rhs_evaluations for rung in advice.rungs]
    assert costs == sorted(costs)
    assert advice.best == next(rung for rung in advice.rungs if rung.verdict == "negligible")


def test_calibration_tells_a_sound_solver_from_a_biased_one():
    study = load_study(
        {
            "model": {"states": {"x": 1}, "equations": {"x": "rate * x"}},
            "parameters": {"rate": {"prior": "normal(0.7, 0.1)", "truth": 0.7}},
            "data": {"synthetic": {"times": [1, 2, 3]}},
            "observations": {"y": "lognormal(log(x), 0.05)"},
            "solvers": {"euler": {"method": "euler", "step": 1}},
        }
    )
    fit = Fitting(study, synthesise(study))
    replicates = [replicate(fit, index) for index in range(40)]
    replicates[0].fits["euler"] = ReplicateFit("not_converged")
    rows = {(row.solver, row.nominal): row for row in coverage(study, replicates).rows}
    assert rows["reference", 0.95].coverage >= 0.85 and 0.27 < rows["reference", 0.5].coverage < 0.73
    assert rows["euler", 0.95].coverage < 0.1
    assert (rows["reference", 0.95].failed, rows["euler", 0.95].failed) == (0, 1)


def test_the_ladder_of_steps_begins_at_the_spacing_of_replicated_rows(tmp_path):
    study = """
model: {states: {x: 100}, equations: {x: -k * x}}
parameters: {k: {prior: "lognormal(-1, 1)"}}
data: {file: y.csv, repeats: keep}
observations: {y: "normal(x, 3)"}
solvers: {euler: {method: euler, step: 1}}
sample: {ess: 400}
"""
    fit = with_table(tmp_path, study, y="t,y\n2,55\n2,52\n2,58\n4,30\n4,33\n4,27\n")
    reference = fit.sample("reference", fit.estimate("reference"))
    advice = advise(fit.study, reference.posterior.likelihood, reference.parameters(), fit.times)
    assert max(rung.step for rung in advice.rungs if rung.method == "euler") == 2
    assert advice.own_methods[0].best.step < 1
