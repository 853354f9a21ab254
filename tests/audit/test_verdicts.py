"""The audit of real draws from another sampler, true and with slips."""

import re
import shlex

import numpy as np
import odebias
import pytest
import yaml
from audit.support import NAMES, SLIPS, checks_of, metropolis, numpyro_draws, target, write_stan
from helpers import ROOT, sampled, study_path
from odebias import _arviz
from odebias._audit.draws import read_foreign_draws
from odebias._audit.mixing import assess_mixing
from odebias._files import read_json
from odebias._sample.convergence import diagnose
from odebias._sample.posterior_file import build_groups
from workflow import support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRUE = {"beta": (1.7349, 0.0529), "gamma": (0.5420, 0.0454), "R0": (3.2224, 0.2760)}  # by quadrature


@pytest.fixture(scope="module")
def study():
    return odebias.load_study(study_path("influenza_1978"))


def draws(method):
    return numpyro_draws(method).rename(columns={"phi_inv": "dispersion"})


def statuses(record):
    return [record["checks"][name]["status"] for name in ("distribution", "density")]


def test_the_manual_to_the_letter_and_then_other_data(tmp_path):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/audit.md").read_text(), re.DOTALL))
    (tmp_path / "school.yaml").write_text(blocks["yaml"])
    counts = [f"{day},{row['in_bed']}\n" for day, row in enumerate(support.read_rows(support.INFLUENZA), 1)]
    (tmp_path / "counts.csv").write_text("".join(["day,in_bed\n", *counts]))
    for chain, frame in numpyro_draws("euler").groupby("chain"):
        write_stan(tmp_path / f"output_{chain}.csv", frame, warm_up=50)
    command, folder = shlex.split(blocks["sh"])[1:], tmp_path / "results/school/mine"
    assert "Verdict: biased" in support.odebias(tmp_path, *command)
    record = read_json(folder / "audit.json")
    assert statuses(record) == ["passed", "passed"] and (record["chains"], record["draws"]) == (4, 2000)
    assert record["quantities"]["beta"]["corrected_mean"] == pytest.approx(1.735, abs=0.01)
    corrected = _arviz.load().from_netcdf(folder / "corrected.nc")["posterior"]
    assert float(corrected["beta"].mean()) == pytest.approx(1.735, abs=0.01)
    np.testing.assert_allclose(corrected["R0"], corrected["beta"] / corrected["gamma"])
    assert "The solver matters: mine moves beta from 1.7" in (folder / "audit.html").read_text()

    (tmp_path / "counts.csv").write_text("".join(["day,in_bed\n", *counts[:-1]]))
    support.odebias(tmp_path, "ingest", "school.yaml")
    with pytest.warns(UserWarning, match="mine/audit.html, mine/audit.json, mine/corrected.nc"):
        odebias.read_results(folder.parent)
    assert "This page is out of date" in (folder / "audit.html").read_text()
    assert "Verdict: mismatch" in support.odebias(tmp_path, *command)
    assert not (folder / "corrected.nc").exists() and not (folder.parent / "STALE.txt").exists()


@pytest.mark.parametrize("solver", ["rk45", "reference"])
def test_an_accurate_solver_passes(study, solver):
    record = odebias.audit(study, draws("rk4"), solver).attrs
    assert record["verdict"] == "negligible" and statuses(record) == ["passed", "passed"]


def test_a_small_bias_in_our_own_draws_is_corrected(study):
    given = _arviz.from_groups(build_groups(sampled("influenza_1978", "euler_tenth")))
    result = odebias.audit(study, given, "euler_tenth")
    assert result.attrs["verdict"] == "biased" and statuses(result.attrs) == ["passed", "passed"]
    for name, (mean, sd) in TRUE.items():
        assert result.loc[name, "corrected_mean"] == pytest.approx(mean, abs=0.1 * sd)
    assert result.loc["beta", "shift_sd"] == pytest.approx(0.75, abs=0.1)


def test_no_correction_is_claimed_without_overlap(study, tmp_path):
    given = _arviz.from_groups(build_groups(sampled("influenza_1978", "euler_day")))
    record = odebias.audit(study, given, "euler_day", out=tmp_path).attrs
    assert record["verdict"] == "unresolved" and "Sample again" in record["reason"] and record["pareto_k"] > 0.7
    assert all(each["corrected_mean"] is None for each in record["quantities"].values())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["audit.html", "audit.json"]


@pytest.mark.parametrize(("slip", "off"), [("swapped", "gamma"), ("inverted", "dispersion"), ("narrow", "beta")])
def test_a_slip_is_found_from_the_draws_alone(study, slip, off):
    result = odebias.audit(study, SLIPS[slip](draws("rk4").drop(columns="lp__")), "rk45")
    assert result.attrs["verdict"] == "mismatch" and off in result.attrs["mismatched"]
    assert result["corrected_mean"].isna().all()


def test_draws_from_another_solver_fail_both_checks(study):
    record = odebias.audit(study, draws("euler"), "rk45").attrs
    assert statuses(record) == ["failed", "failed"] and record["mismatched"][0] == "beta"


def test_draws_that_miss_a_tail_of_the_right_model_are_not_blamed_on_the_model(study):
    given = draws("rk4")
    record = odebias.audit(study, given[given["dispersion"] < given["dispersion"].quantile(0.8)], "rk45").attrs
    assert statuses(record) == ["failed", "passed"] and record["mismatched"][0] == "dispersion"
    assert "missed part of the posterior" in record["reason"] and "a prior" not in record["reason"]


def test_the_log_density_finds_a_prior_that_the_draws_cannot(tmp_path):
    path = support.write_study(tmp_path, parameters={"gamma": {"prior": "exponential(4)"}})
    record = odebias.audit(odebias.load_study(path), draws("rk4"), "reference").attrs
    assert record["checks"]["density"]["parameters"] == ["gamma"] and record["verdict"] == "mismatch"


@pytest.mark.parametrize(
    "convention",
    [
        lambda frame: -frame["lp__"],
        lambda frame: frame["lp__"] - np.log(frame["beta"] * frame["gamma"] * frame["dispersion"]),
        lambda frame: (frame["lp__"] - np.log(frame["dispersion"]) - 31_000).round(1),
    ],
    ids=["energy", "no Jacobian", "one bound undeclared, and six digits"],
)
def test_a_log_density_on_another_scale_is_no_mismatch(study, convention):
    assert odebias.audit(study, draws("rk4").assign(lp__=convention), "rk45").attrs["verdict"] == "negligible"


@pytest.mark.parametrize("name", ["bound", "staircase"])
def test_true_draws_of_an_awkward_posterior_pass(name):
    posterior = target(name)[0]
    (frame,) = metropolis(name, 1, 1000, 6, seed=0)
    assert name != "bound" or (frame["seen"] == 1).any()
    checks = checks_of(posterior, read_foreign_draws([frame], posterior.prior, {}))
    assert [check.status for check in checks.values()] == ["passed", "passed"]


def test_chains_that_disagree_get_no_verdict(study):
    frame = draws("rk4").drop(columns="lp__")
    frame.loc[frame["chain"] == 2, "beta"] += 0.04
    with pytest.warns(UserWarning, match="disagree on beta"):
        result = odebias.audit(study, frame, "rk45")
    assert result.attrs["verdict"] == "not_converged" and result["corrected_mean"].isna().all()
    assert result.loc["beta", "r_hat"] == pytest.approx(diagnose(frame["beta"].to_numpy().reshape(4, -1)).r_hat)


@pytest.mark.parametrize("shape", [(1, 100), (4, 25), (4, 150)])
def test_short_chains_that_agree_are_not_said_to_disagree(shape):
    runs = np.random.default_rng(0).normal(size=(60, *shape, 3))
    assert sum(bool(assess_mixing(chains, NAMES).disagreeing) for chains in runs) <= 1


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda frame: frame.round({"beta": 1}), "too few digits"),
        (lambda frame: frame.iloc[np.repeat(np.r_[:800:10], 5)].drop(columns="chain"), "effective draws"),
    ],
)
def test_what_cannot_be_checked_is_said(study, spoil, words):
    with pytest.warns(UserWarning, match=f"could not be checked.*{words}"):
        record = odebias.audit(study, spoil(draws("rk4").drop(columns="lp__")), "rk45").attrs
    assert statuses(record) == ["unchecked", "unchecked"]


def test_a_parameter_that_the_sampler_held_fixed(study):
    record = odebias.audit(study, draws("rk4").assign(gamma=0.5), "rk45").attrs
    assert record["verdict"] == "mismatch" and "gamma, which never varies" in record["reason"]


def test_draws_that_the_solver_cannot_give(study):
    record = odebias.audit(study, draws("rk4").assign(gamma=lambda frame: 10 * frame["gamma"]), "euler_day").attrs
    assert record["verdict"] == "mismatch" and "of the draws are impossible" in record["reason"]


def test_a_value_that_is_only_numerical_error_leaves_the_page_whole(tmp_path):
    content = yaml.safe_load(study_path("influenza_1978").read_text())
    content["data"]["file"] = str(ROOT / "data/influenza_1978.csv")
    content["derived"] = {"leak": "final(S + I + R) - 763 + 1e-9 * beta"}
    content["solvers"] = {"rk4": {"method": "rk4", "step": 0.1}}
    with pytest.warns(UserWarning, match="leak holds only numerical error"):
        found = odebias.audit(odebias.load_study(content), draws("rk4"), "rk4", out=tmp_path)
    assert found.attrs["verdict"] == "negligible" and found.loc["leak", "verdict"] == "unresolved"
    assert "only numerical error</td>" in (tmp_path / "audit.html").read_text(encoding="utf-8")
