"""The slower hard cases for the reference, against quadrature."""

import numpy as np
import pytest
from helpers import fitting, sampled
from odebias._compare.verdicts import compare
from odebias._sample.summary import summarise


def compared(name):
    study = fitting(name).study
    return compare(study, {solver: summarise(sampled(name, solver)) for solver in study.solver_names()})


def test_a_fine_step_is_negligible_after_a_tail_of_zeros():
    assert compared("tail_zeros").verdicts["rk4_fine"] == "negligible"


def test_a_campaign_after_the_data_is_met_in_every_draw():
    result = sampled("late_pulse", "reference")
    beta, gamma, left = (result.outcome.quantities[name].ravel() for name in ("beta", "gamma", "susceptible_left"))
    # The final size equation gives S before the campaign.
    spared = np.zeros_like(beta)
    for _ in range(300):
        spared = 762 * np.exp(-beta / gamma * (1 - spared / 763))
    np.testing.assert_allclose(left / spared, 0.412208, rtol=1e-5)
    assert result.status == "ok" and result.doubt is None


def test_four_rates_that_can_swap_places():
    result = sampled("swap4", "reference")
    rates, sds = result.parameters(), np.array([0.687, 1.343, 1.960, 2.131])
    assert result.status == "ok" and result.doubt is None
    assert len(np.unique(rates.argsort(axis=1), axis=0)) == 24
    assert (np.abs(rates.mean(axis=0) - [0.378, 0.940, 2.046, 3.443]) < 0.1 * sds).all()
    assert (np.diff(rates) > 0).all(axis=1).mean() == pytest.approx(0.235, abs=0.04)


def test_rounding_noise_is_not_biased():
    comparison = compared("rounding_noise")
    assert "biased" not in {row.verdict for row in comparison.rows}
    assert list(comparison.not_judged) == ["leak"] and comparison.withheld is None
