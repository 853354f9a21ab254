"""Predictions for several tables. In each of three groups, x is 1000 exp(-k t), with t in weeks."""

import numpy as np
import pytest
from odebias._diagnose.representatives import representatives
from report.examples import LABELS, diagnosis
from scipy import stats


def bands():
    found = diagnosis("streams")
    return found.predictions["reference"].own, found.evidence.summary("k").median


@pytest.mark.parametrize(("name", "size", "interval"), [("left", 3000, 1 / 7), (f"cases[{LABELS[0]}]", 1000, 1)])
def test_each_series_keeps_its_own_interval_to_the_end_of_the_simulation(name, size, interval):
    own, k = bands()
    times = interval * np.arange(1, round(8 / interval) + 1)
    np.testing.assert_allclose(own[name].times, times)
    np.testing.assert_allclose(own[name].centre, size * np.exp(-k * times) * np.expm1(k * interval), rtol=0.01)


def test_a_column_is_predicted_at_its_own_rows_alone_with_each_replicates_value():
    own, k = bands()
    band, tested = own["positive"], np.array([100, 1000, 400])
    assert band.times.tolist() == [1, 1, 4]
    np.testing.assert_allclose(band.centre, tested * np.exp(-k * band.times), rtol=0.01)
    spread = stats.binom.std(tested, np.exp(-k * band.times))
    np.testing.assert_allclose(band.high - band.low, 2 * 1.96 * spread, rtol=0.15)


def test_a_multinomial_shares_out_the_observed_sum():
    for label in LABELS:
        band = bands()[0][f"gone[{label}]"]
        assert (band.times.tolist(), band.centre.tolist()) == ([2], [pytest.approx(300)])
        assert [*band.low, *band.high] == pytest.approx(stats.binom.ppf([0.025, 0.975], 900, 1 / 3), abs=4)


def test_dates_follow_the_unit_of_time():
    assert diagnosis("streams").baseline.moment(2 + 3 / 7) == "t = 2.42857 (2021-03-18)"


def test_an_indexed_name_does_not_crowd_out_the_others():
    scores = {"a": 0.0, **{f"b[{index}]": float(index) for index in range(1, 51)}, "c": 0.5}
    families = {name: "b" for name in scores if "[" in name}
    assert representatives(scores, families, 10, 2) == ["a", "b[49]", "b[50]", "c"]
    assert representatives(scores, families, 2, 2) == ["b[50]", "c"]
    assert representatives(scores, families, 52, 2) == list(scores)
