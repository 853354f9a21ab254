import numpy as np
import pytest
import xarray
from helpers import fitting, sampled
from odebias._audit.audit import audit
from odebias._audit.draws_file import read_foreign_draws
from odebias._calibrate.coverage import coverage
from odebias._calibrate.replicate import replicate
from odebias._compare.advice import advise
from odebias._errors import UserError
from odebias._fitting import Fitting
from odebias._likelihood.prior import Prior
from odebias._simulate.synthetic import synthesise
from odebias._study.load import load_study

DRAWS = np.random.default_rng(0).uniform(0.1, 2, size=(120, 3)).round(6)


def audited(made_with, claimed=None):
    fit, draws = fitting("influenza_1978"), sampled("influenza_1978", made_with).parameters()[::4]
    return audit(
        fit.posterior(claimed or made_with).likelihood, fit.posterior("reference").likelihood, draws, fit.times
    )


def read(path):
    return read_foreign_draws(path, Prior(fitting("influenza_1978").study.model))


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def test_advice_follows_the_ladder_found_by_quadrature():
    fit, reference = fitting("influenza_1978"), sampled("influenza_1978", "reference")
    advice = advise(fit.study, reference.posterior.likelihood, reference.parameters(), fit.times)
    shifts = {(rung["method"], 1 / rung["step"]): rung["worst_shift_sd"] for rung in advice["rungs"] if rung["step"]}
    ladder = {("euler", 32): 0.233, ("euler", 64): 0.117, ("euler", 128): 0.058, ("heun", 4): 0.194, ("heun", 8): 0.053}
    ladder |= {("rk4", 1): 0.104, ("rk4", 2): 0.010}
    assert {key: shifts[key] for key in ladder} == pytest.approx(ladder, abs=0.03)
    assert shifts["euler", 1] is None
    assert {own["method"]: own["best"]["step"] for own in advice["own_methods"]} == {
        "euler": 1 / 128,
        "heun": 1 / 8,
        "rk45": None,
    }
    costs = [rung["rhs_evaluations"] for rung in advice["rungs"]]
    assert costs == sorted(costs)
    assert advice["best"] == next(rung for rung in advice["rungs"] if rung["verdict"] == "negligible")


def test_audit_corrects_a_small_bias():
    record = audited("euler_tenth")
    assert record["verdict"] == "biased"
    for name, (mean, sd) in {"beta": (1.7349, 0.0529), "gamma": (0.5420, 0.0454), "R0": (3.2224, 0.2760)}.items():
        assert record["quantities"][name]["corrected_mean"] == pytest.approx(mean, abs=0.1 * sd)
    assert record["quantities"]["beta"]["shift_sd"] == pytest.approx(0.75, abs=0.1)


@pytest.mark.parametrize("solver", ["rk45", "reference"])
def test_audit_passes_an_accurate_solver(solver):
    assert audited(solver)["verdict"] == "negligible"


def test_audit_claims_no_correction_without_overlap():
    record = audited("euler_day")
    assert record["verdict"] == "unresolved" and "Sample again" in record["reason"] and record["pareto_k"] > 0.7
    assert all(each["corrected_mean"] is None for each in record["quantities"].values())


def test_draws_from_a_table_in_any_column_order(tmp_path):
    (tmp_path / "draws.csv").write_text("dispersion;gamma;beta\n" + lines(DRAWS[:, ::-1], ";").replace(".", ","))
    np.testing.assert_array_equal(read(tmp_path / "draws.csv"), DRAWS)


@pytest.mark.parametrize("saved", [0, 5])
def test_draws_from_cmdstan(tmp_path, saved):
    settings = f"#     num_warmup = 5\n#     save_warmup = {str(saved > 0).lower()}\n#     thin = 1\n"
    body = lines([[-1, 9, 9, 9]] * saved) + "# Adaptation terminated\n# 0.1, 0.2\n" + lines([-1, *row] for row in DRAWS)
    (tmp_path / "output.csv").write_text(
        f"{settings}lp__,beta,gamma,dispersion\n{body}# \n#  Elapsed Time: 1 seconds\n"
    )
    np.testing.assert_array_equal(read(tmp_path / "output.csv"), DRAWS)


def test_draws_from_an_arviz_file(tmp_path):
    variables = {
        name: (("chain", "draw"), column.reshape(4, -1))
        for name, column in zip(["beta", "gamma", "dispersion"], DRAWS.T, strict=True)
    }
    xarray.Dataset(variables).to_netcdf(tmp_path / "draws.nc", group="posterior", engine="h5netcdf")
    np.testing.assert_array_equal(read(tmp_path / "draws.nc"), DRAWS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("beta,gama,phi\n" + lines(DRAWS), "missing from the draws: gamma, dispersion"),
        ("beta,gamma,dispersion\n" + lines(DRAWS[:9]), "only 9 draws"),
        ("beta,gamma,dispersion\n" + lines(np.log(DRAWS)), "own scale"),
        ("\x89HDF rubbish", "not an ArviZ file"),
    ],
)
def test_draws_that_cannot_be_used(tmp_path, text, words):
    (tmp_path / "draws").write_bytes(text.encode("latin-1"))
    with pytest.raises(UserError, match=words):
        read(tmp_path / "draws")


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
    replicates[0]["fits"]["euler"] = {"status": "not_converged"}
    rows = {(row["solver"], row["nominal"]): row for row in coverage(study, replicates)["rows"]}
    assert rows["reference", 0.95]["coverage"] >= 0.85 and 0.27 < rows["reference", 0.5]["coverage"] < 0.73
    assert rows["euler", 0.95]["coverage"] < 0.1
    assert (rows["reference", 0.95]["failed"], rows["euler", 0.95]["failed"]) == (0, 1)
