import math

import numpy as np
import pytest
import yaml
from helpers import ROOT, with_table
from odebias._compare.advice import advise
from odebias._compare.comparison import compare_samples
from odebias._compare.importance_weights import weighted_difference
from odebias._compare.verdicts import Difference, Paired, compare, deciding
from odebias._sample.convergence import diagnose
from odebias._sample.summary import summarise, summarise_draws
from odebias._schema.records.advice import Method
from odebias._schema.records.sample import SampleSummary

# One Euler step gives x = 1 - rate, whose square fits at a rate near 0 and again near 2. exp(-rate) fits only once.
TWO_MODES = """
model: {states: {x: 1}, equations: {x: -rate * x}}
parameters: {rate: {prior: "normal(0, 0.65)"}}
data: {file: counts.csv}
observations: {y: "normal(x * x, 0.01)"}
solvers: {euler: {method: euler, step: 1}}
"""


@pytest.fixture(scope="module")
def influenza(tmp_path_factory):
    study = yaml.safe_load((ROOT / "configs" / "studies" / "influenza_1978.yaml").read_text())
    study["data"]["file"] = "counts.csv"
    study["sample"] = {"ess": 1000}
    study["solvers"] = {
        "day": {"method": "euler", "step": 1},
        "tenth": {"method": "euler", "step": 0.1},
        "fine": {"method": "euler", "step": 1 / 128},
        "lsoda": {"method": "lsoda", "rtol": 1e-6, "atol": 1e-6},
    }
    counts = (ROOT / "data" / "influenza_1978.csv").read_text()
    fit = with_table(tmp_path_factory.mktemp("paired"), yaml.safe_dump(study), counts=counts)
    return fit, {name: fit.sample(name, fit.estimate(name)) for name in fit.study.solver_names()}


@pytest.fixture(scope="module")
def comparison(influenza):
    fit, runs = influenza
    return compare_samples(fit, {name: summarise(run) for name, run in runs.items()}, lambda n: runs[n].parameters())


def rows_of(comparison, solver):
    return {row.quantity: row for row in comparison.rows if row.solver == solver}


def record(draws, status="ok"):
    chains = draws.reshape(4, -1)
    quantities = {"rate": summarise_draws(chains, diagnose(chains))}
    return SampleSummary(status=status, reason=None if status == "ok" else "why", quantities=quantities)


@pytest.fixture
def two_modes(tmp_path):
    return with_table(tmp_path, TWO_MODES, counts="t,y\n1,1\n")


@pytest.mark.parametrize("solver", ["fine", "lsoda"])
def test_an_accurate_solver_is_negligible_after_a_short_run(comparison, solver):
    found = {(row.verdict, row.evidence) for row in rows_of(comparison, solver).values()}
    assert found == {("negligible", "reweighted")}


def test_paired_shifts_are_those_found_by_quadrature(comparison):
    assert rows_of(comparison, "tenth")["beta"].paired_shift_sd == pytest.approx(0.75, abs=0.1)
    assert deciding(rows_of(comparison, "fine")["beta"]).shift_sd == pytest.approx(0.058, abs=0.01)
    assert comparison.verdicts["tenth"] == "biased"


def test_a_distant_posterior_is_judged_by_its_own_run(comparison):
    beta = rows_of(comparison, "day")["beta"]
    assert (beta.verdict, beta.evidence) == ("biased", "sampled") and math.isnan(beta.paired_shift_sd)
    assert deciding(beta).shift_sd == beta.shift_sd and "too far" in comparison.reweighting["day"].objection


def test_a_second_mode_of_the_solvers_own_is_not_negligible(two_modes):
    runs = {name: two_modes.sample(name, two_modes.estimate(name)) for name in ("reference", "euler")}
    assert (runs["euler"].parameters() > 1).mean() == pytest.approx(1 / (1 + math.exp(2 / 0.65**2)), rel=0.4)
    found = compare_samples(two_modes, {name: summarise(runs[name]) for name in runs}, lambda n: runs[n].parameters())
    row = rows_of(found, "euler")["rate"]
    assert Difference(*(getattr(row, f"paired_{name}") for name in Difference._fields)).verdict() == "negligible"
    assert (found.verdicts["euler"], row.evidence) == ("biased", "sampled")


def test_a_mode_too_seldom_visited_to_contradict_the_paired_figures_still_stops_them(two_modes):
    draws = dict(zip(("reference", "euler"), np.random.default_rng(1).normal(0, 0.005, (2, 1000, 1)), strict=True))

    def verdict():
        return compare_samples(two_modes, {name: record(draws[name]) for name in draws}, draws.get).verdicts["euler"]

    assert verdict() == "negligible"
    draws["euler"][[5, 600]] = 2.0
    assert verdict() == "unresolved"


@pytest.mark.parametrize(
    ("status", "count", "offset", "paired", "expected"),
    [
        ("ok", 1000, 0.0, (0.0, 0.001), ("negligible", "reweighted")),
        ("ok", 1000, 0.5, (0.0, 0.001), ("biased", "sampled")),
        ("ok", 40_000, 0.15, (0.15, 0.05), ("biased", "sampled")),
        ("not_converged", 400, 0.0, (0.0, 0.001), ("negligible", "reweighted")),
        ("not_converged", 400, 0.8, (0.0, 0.001), ("not_converged", "sampled")),
        ("not_converged", 40, 0.0, (0.0, 0.001), ("not_converged", "sampled")),
    ],
)
def test_which_figures_decide(two_modes, status, count, offset, paired, expected):
    random = np.random.default_rng(2)
    samples = {
        "reference": record(random.normal(size=40_000)),
        "euler": record(random.normal(offset, 1, count), status),
    }
    pairing = {"euler": Paired({"rate": Difference(*paired, 1.0, 0.001)}, 1000, 0.1)}
    found = compare(two_modes.study, samples, paired=pairing)
    row = found.rows[-1]
    assert (row.verdict, row.evidence) == expected
    assert bool(found.reasons) == (row.verdict == "not_converged")
    withheld = compare(two_modes.study, samples, "a doubt", pairing).rows[-1]
    assert withheld.verdict in ("unresolved", status) and math.isnan(withheld.paired_shift_sd)


def test_weighted_figures_are_numpys():
    random = np.random.default_rng(3)
    values, weights = random.gamma(3, size=1001), random.exponential(size=1001) * (random.random(1001) > 0.1)
    found = weighted_difference((values, weights), (values, np.ones(1001)), False)
    widths = [np.ptp(np.quantile(values, [0.025, 0.975], weights=w, method="inverted_cdf")) for w in (weights, None)]
    assert found.shift_sd == pytest.approx((np.average(values, weights=weights) - values.mean()) / values.std())
    assert found.width_ratio == pytest.approx(widths[0] / widths[1])


def test_advice_says_which_searches_met_the_limit_of_work(influenza):
    fit, runs = influenza
    reference = runs["reference"]
    advice = advise(fit.study, reference.posterior.likelihood, reference.parameters(), fit.times, seconds=0.1)
    assert Method("euler", "handled") in advice.cut_short
    assert {rung.method for rung in advice.rungs} >= {"euler", "heun", "rk4", "rk23", "rk45", "dop853"}
