"""The numbers behind the figures, against closed forms."""

import numpy as np
import pytest
from odebias._diagnose.ladders import effort
from odebias._diagnose.wording import listing, number
from report.examples import diagnosis
from scipy import stats


def test_the_ladder_has_eulers_error_and_cost():
    [ladder] = diagnosis("overshoot").ladders
    times = np.arange(6)
    for rung in ladder.rungs[3:]:
        steps = 1 / rung.solver.step
        exact = np.abs((1 - 3 / steps) ** (steps * times) - np.exp(-3 * times)).max()
        assert (rung.error, rung.solution.evaluations) == pytest.approx((exact, 5 * steps), rel=1e-5)
    advised = ladder.cheapest_accurate()
    assert advised.error < 1e-3 < ladder.rungs[ladder.rungs.index(advised) - 1].error


def test_effort_ends_at_the_count_of_evaluations_and_rises_at_the_events():
    solution = diagnosis("campaign").trials["rk45_handled"].solution
    times, counts = effort(solution)
    assert counts[-1] == solution.evaluations
    assert np.diff(np.interp([49.5, 52], times, counts))[0] > 5 * np.diff(np.interp([20, 49], times, counts))[0]


def test_a_slice_is_the_likelihood_of_the_closed_form():
    found = diagnosis("awkward")
    cut, observations = found.slices["k"]["reference"], found.evidence.observations
    [observed] = observations.values.values()
    exact = stats.norm.logpdf(np.log(observed), np.log(100) - cut.values[:, None] * observations.times, 0.1).sum(axis=1)
    np.testing.assert_allclose(cut.heights, exact - exact.max(), atol=1e-5)


def test_a_band_is_the_predictive_interval_of_the_closed_form():
    found = diagnosis("awkward")
    [band], k = found.predictions["reference"].own.values(), found.evidence.summary("k")
    centre, spread = np.log(100) - k.mean * band.times, np.hypot(0.1, k.sd * band.times)
    # Four Monte Carlo errors of a 2.5% quantile of 2,000 values
    for edge, side in ((band.low, -1.96), (band.high, 1.96)):
        assert np.abs((np.log(edge) - centre) / spread - side).max() < 0.24


def test_euler_fits_influenza_as_well_until_its_parameters_are_solved_accurately():
    found = diagnosis("influenza")
    euler, reference = found.predictions["euler_day"], found.predictions["reference"]
    assert found.unnoticed() == ["euler_day"]
    assert euler.replayed_fit < reference.fit - 10
    assert euler.replayed["in_bed"].peak_time < reference.own["in_bed"].peak_time
    assert not found.predictions["rk45"].replayed
    assert reference.own["in_bed"].times[[0, -1]].tolist() == [1, 20]  # past the data's fourteen days


def test_wording():
    values = [0.54201, 1234.56, 1.67e-8, 14, None, float("nan")]
    assert [number(value) for value in values] == ["0.542", "1,235", "1.67e-8", "14", "–", "–"]
    assert number(1000.1234, resolution=0.02) == "1,000.12"
    assert [listing("abcde"[:count], 3) for count in (1, 3, 5)] == ["a", "a, b and c", "a, b and 3 more"]
