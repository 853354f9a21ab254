"""Posteriors on which the reference must be right, or say that it is not."""

import numpy as np
import pytest
from helpers import fitting, sampled, with_table
from odebias._calibrate.coverage import coverage
from odebias._calibrate.replicate import replicate
from odebias._compare.verdicts import compare
from odebias._estimate import distinct_optima
from odebias._reference.examination import cross_examine
from odebias._sample.summary import summarise
from odebias._solvers.settings import REFERENCE_LADDER


def reference(fit):
    return fit.sample("reference", fit.estimate("reference"))


def assert_posterior(result, **expected):
    assert result.status == "ok" and result.examination.doubt is None
    for name, (mean, sd) in expected.items():
        draws = result.outcome.quantities[name]
        assert (draws.mean(), draws.std()) == (pytest.approx(mean, abs=0.1 * sd), pytest.approx(sd, rel=0.07))


def test_a_tail_of_zeros_does_not_cut_the_posterior():
    assert_posterior(sampled("tail_zeros", "reference"), beta=(1.7853, 0.0101), gamma=(0.6022, 0.0087))


def test_an_estimated_start_may_follow_the_first_rows():
    assert_posterior(sampled("start_time", "reference"), r=(0.1687, 0.0072), t0=(7.84, 1.26))


def test_sliding_withholds_the_verdicts_and_says_where_and_why():
    own, other = sampled("sliding", "reference"), sampled("sliding", "my_script")
    assert "r above 0.37" in own.examination.doubt and "Chattering" in own.examination.doubt
    assert other.parameters().mean() == pytest.approx(0.3705, abs=0.0023)
    comparison = compare(fitting("sliding").study, {"reference": summarise(own), "my_script": summarise(other)})
    assert comparison.verdicts["my_script"] == "unresolved" and comparison.withheld
    assert "my_script" in cross_examine(own.posterior, own.parameters(), {"my_script": other.parameters()})


GROWTH = """
model: {{states: {{x: 10}}, equations: {{x: "{rate}"}}}}
parameters: {{r: {{prior: "{prior}", start: {start}}}}}
observations: {{y: "{observed}"}}
data: {{file: y.csv}}
sample: {{ess: 1000}}
"""


def growth(folder, rows, rate="r * x", prior="normal(0, 1)", start=0.1, observed="lognormal(log(x), 0.3)", more=""):
    content = GROWTH.format(rate=rate, prior=prior, start=start, observed=observed) + more
    return with_table(folder, content, y="t,y\n" + "".join(f"{t},{y}\n" for t, y in rows.items()))


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        ({1: 20}, {"observed": "binomial(20, x / 20)"}),  # a probability above 1
        ({1: 10, 2: 10}, {"rate": "sqrt(r) * x"}),
        ({1: 10, 2: 10}, {"rate": "sqrt(r) * x if t > 1.5 else 0"}),
        ({1: 0}, {"rate": "-10 * r", "observed": "poisson(x)"}),  # the true solution goes negative
    ],
)
def test_a_limit_of_the_model_itself_is_no_doubt(tmp_path, rows, keys):
    result = reference(growth(tmp_path, rows, **keys))
    assert sum(summarise(result).run.rejections.values()) > 50
    assert result.examination.doubt is None


BY_SUBTRACTION = """
model:
  states: {{I: 2, R: 0}}
  define: {{S: 2000 - I - R}}
  flows:
    infection: {{to: I, rate: beta * S * I / 2000}}
    recovery: {{from: I, to: R, rate: I / 25}}
parameters: {{beta: {{prior: "lognormal(0.7, 0.1)"}}}}
observations: {{y: "poisson({mean})"}}
data: {{file: y.csv}}
sample: {{ess: 4000, max_evaluations: 30000}}
"""


def test_zeros_from_a_difference_of_totals_are_scored_or_raise_a_doubt(tmp_path):
    zeros = "t,y\n" + "".join(f"{t},0\n" for t in range(40, 60))
    prior = (np.exp(0.705), np.exp(0.705) * np.sqrt(np.expm1(0.01)))
    assert_posterior(reference(with_table(tmp_path, BY_SUBTRACTION.format(mean="new(infection)"), y=zeros)), beta=prior)
    result = reference(with_table(tmp_path, BY_SUBTRACTION.format(mean="S"), y=zeros))
    assert result.status != "ok" or "cannot give" in result.doubt


def test_a_second_peak_that_the_reference_cannot_solve_is_found(tmp_path):
    rate, observed = "r * x if x < 400 else -r * x", "normal(abs(log(x / 10) - 1.84), 0.05)"
    result = reference(growth(tmp_path, {1: 1.84}, rate, "normal(2, 3)", observed=observed))
    assert result.parameters().max() < 3.7
    assert "r above" in result.examination.doubt


def test_a_pulse_in_a_derived_value_that_both_rungs_miss(tmp_path):
    content = """
model:
  states: {x: 10, clock: 0}
  equations: {clock: 1, x: "-x * 20 * exp(-((clock - 250.3) / 0.03)^2)"}
parameters: {r: {prior: "normal(0, 1)"}}
derived: {left: r + final(x)}
observations: {y: "normal(r + x, 1)"}
data: {file: y.csv}
simulate: {times: [0, 300]}
sample: {ess: 1000}
"""
    doubt = reference(with_table(tmp_path, content, y="t,y\n1,10\n")).examination.doubt
    assert "left" in doubt and "RK4 converges" in doubt


def test_a_higher_rung_is_taken_where_a_derived_value_needs_it(tmp_path):
    more = "derived: {back: final(x)}\nsimulate: {times: [0, 200]}\n"
    fit = growth(tmp_path, {1: 0.5}, "x * (-r if t < 100 else r)", "normal(3, 0.1)", 3, more=more)
    result = reference(fit)
    assert result.posterior.likelihood.solver == REFERENCE_LADDER[1] and result.examination.doubt is None
    np.testing.assert_allclose(result.outcome.quantities["back"], 10, 1e-7)


def test_other_solvers_draws_show_a_peak_that_the_reference_missed(tmp_path):
    fit = growth(
        tmp_path, {1: 4}, prior="normal(-2, 0.5)", start=2, observed="normal(r^2, 0.1)", more="estimate: {starts: 1}"
    )
    result = reference(fit)
    assert result.parameters().min() > 0 and result.examination.doubt is None
    assert "missed the highest peak" in cross_examine(
        result.posterior, result.parameters(), {"other": -result.parameters()}
    )
    assert cross_examine(result.posterior, result.parameters(), {"other": 1.5 * result.parameters()}) is None


def test_the_search_goes_on_while_it_finds_peaks_and_says_when_it_is_cut_short(tmp_path, monkeypatch):
    fit = growth(tmp_path, {1: 1}, prior="uniform(0, 100)", start=1, observed="normal(sin(r), 0.05)")
    record = fit.estimate("reference")
    assert record.search.peaks == 16 and record.search.search_dried_up
    result = fit.sample("reference", record)
    assert_posterior(result, r=(np.pi / 2 + 15 * np.pi, 2 * np.pi * np.std(np.arange(16))))
    monkeypatch.setattr(distinct_optima, "_SECONDS", 0.0)
    assert "still finding more" in reference(fit).examination.doubt


def test_noise_gets_no_verdict_unless_a_solver_is_far_out(tmp_path):
    content = """
model:
  states: {S: 99, I: 1, R: 0}
  flows:
    infection: {from: S, to: I, rate: beta * S * I / 100}
    recovery: {from: I, to: R, rate: I}
parameters: {beta: {prior: "lognormal(1, 0.1)"}}
derived:
  leak: final(S + I + R) - 100
  invariant: final(log(S / 99) + beta * R / 100)
  plateau: peak_time(R)
  everyone: final(S + I + R)
observations: {y: "normal(I, 100)"}
data: {file: y.csv}
simulate: {times: {from: 0, to: 100}}
solvers: {good: {method: rk4, step: 0.05}, bad: {method: euler, step: 0.25}}
sample: {ess: 6000}
"""
    fit = with_table(tmp_path, content, y="t,y\n1,5\n")
    samples = {name: summarise(fit.sample(name, fit.estimate(name))) for name in fit.study.solver_names()}
    comparison = compare(fit.study, samples)
    assert list(comparison.not_judged) == ["leak", "invariant", "plateau"] and comparison.withheld is None
    assert comparison.verdicts == {"reference": "reference", "good": "negligible", "bad": "biased"}
    assert [row.quantity for row in comparison.rows if row.verdict == "biased"] == ["invariant"]


def test_coverage_is_withheld_for_a_value_that_is_not_always_a_number():
    fit = fitting("undefined_quantity")
    record = coverage(fit.study, [replicate(fit, index) for index in range(6)])
    shares = {row.quantity: row.coverage for row in record.rows if row.nominal == 0.95}
    assert shares["log_rate"] is None and shares["rate"] > 0.5
    assert list(record.withheld) == ["log_rate"] and "not a number" in record.withheld["log_rate"]
