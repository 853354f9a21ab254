import pytest
from helpers import shipped
from odebias._compare.verdicts import Difference, compare, difference
from odebias._schema.records.sample import QuantitySummary, SampleSummary


def summary(mean=0.0, sd=1.0, error=0.001):
    errors = dict.fromkeys(["mean_mcse", "sd_mcse", "interval_mcse"], error)
    mixing = {"ess_bulk": 1e6, "ess_tail": 1e6, "r_hat": 1.0}
    return QuantitySummary(mean=mean, sd=sd, low=mean - 2 * sd, median=mean, high=mean + 2 * sd, **mixing, **errors)


def run(status="ok", doubt=None, mean=0.0):
    quantities = {} if status == "failed" else dict.fromkeys(["beta", "gamma", "dispersion", "R0"], summary(mean))
    return SampleSummary(status=status, reason=None if status == "ok" else "why", doubt=doubt, quantities=quantities)


@pytest.mark.parametrize(
    ("measured", "verdict"),
    [
        ((0.07, 0.01, 1.07, 0.01), "negligible"),
        ((-0.09, 0.01, 1, 0.01), "unresolved"),
        ((0.11, 0.01, 1, 0.01), "unresolved"),
        ((-0.13, 0.01, 1, 0.01), "biased"),
        ((0, 0.01, 0.87, 0.01), "biased"),
        ((0, 0.01, 1, 0.06), "unresolved"),
        ((0, 0.01, float("nan"), 0.01), "unresolved"),
    ],
)
def test_a_verdict_clears_its_limit_by_two_errors(measured, verdict):
    assert Difference(*measured).verdict() == verdict


def test_rounding_in_a_constant_is_no_bias_but_another_value_is():
    total = summary(763, 1e-13, 1e-15)
    assert difference(summary(763 + 1e-10, 1e-12, 1e-14), total, is_derived=True).verdict() == "negligible"
    assert difference(summary(7, 0, 0), summary(6, 0, 0), is_derived=True).verdict() == "biased"


@pytest.mark.parametrize(
    ("reference", "own"),
    [(run("not_converged"), "not_converged"), (run("failed"), "failed"), (run(doubt="unsure"), "unresolved")],
)
def test_no_verdict_without_a_sound_reference(reference, own):
    comparison = compare(shipped("influenza_1978"), {"reference": reference, "same": run(), "far": run(mean=9)})
    assert comparison.verdicts == {"reference": own, "same": "unresolved", "far": "unresolved"}
    assert comparison.withheld


def test_a_failed_solver_gets_its_rows():
    comparison = compare(shipped("influenza_1978"), {"reference": run(), "broken": run("failed"), "far": run(mean=9)})
    assert [row.verdict for row in comparison.rows] == ["reference"] * 4 + ["failed"] * 4 + ["biased"] * 4
    assert comparison.reasons == {"broken": "why"}
