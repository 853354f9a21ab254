"""Likelihoods of studies with several tables, columns, strata and inputs, against hand calculations."""

import numpy as np
import pytest
from helpers import fitting, fitting_of, published_study, with_table
from odebias._simulate.quantities import Quantities
from odebias._simulate.simulation import simulate
from odebias._simulate.synthetic import draw_values, with_values
from odebias._study.load import load_study
from scipy import stats

DECAY = """
indices: {age: [child, adult, old], lag: {from: 1, to: 4}}
model:
  states:
    x[age]: 100 * age
  flows:
    loss[age]: {from: x, rate: k * x}
parameters:
  k: {prior: "lognormal(-1, 1)"}
"""
POINT = np.array([[0.3]])


def lost(t, age=1):
    return 100 * age * (1 - np.exp(-0.3 * np.maximum(t, 0)))


def test_each_table_has_its_own_intervals_columns_and_replicates(tmp_path):
    fit = with_table(
        tmp_path,
        DECAY
        + """
data: [{file: daily.csv}, {file: survey.csv, repeats: keep}, {file: weekly.csv}]
observations:
  cases: poisson(new(loss['child']))
  positive: binomial(tested, x['child'] / 100)
  deaths: poisson(new(loss['old'], 0.5))
""",
        daily="t,cases\n1,20\n2,\n3,<5\n4,>=9\n",
        survey="t,tested,positive\n2.5,40,20\n2.5,10,3\n",
        weekly="t,deaths\n3,150\n10,130\n",
    )
    daily = np.diff(lost(np.arange(5.0)))
    expected = (
        stats.poisson(daily[0]).logpmf(20)
        + stats.poisson(daily[2]).logcdf(4)
        + stats.poisson(daily[3]).logsf(8)
        + stats.binom([40, 10], np.exp(-0.75)).logpmf([20, 3]).sum()
        + stats.poisson(np.diff(lost(np.array([-4.5, 2.5, 9.5]), 3))).logpmf([150, 130]).sum()
    )
    assert fit.posterior("reference").likelihood(POINT)[0] == pytest.approx(expected, abs=1e-6)


def test_a_long_table_gives_each_series_its_own_column(tmp_path):
    rows = "t,age,tested,positive\n1,child,10,1\n1,adult,20,3\n1,old,30,9\n2,old,50,7\n2,child,5,0\n"
    content = DECAY + "data: {file: long.csv}\nobservations:\n  positive[age]: binomial(tested, x / 1000)\n"
    shares = np.array([1, 2, 3, 3, 1]) * np.exp(-0.3 * np.array([1, 1, 1, 2, 2])) / 10
    expected = stats.binom([10, 20, 30, 50, 5], shares).logpmf([1, 3, 9, 7, 0]).sum()
    assert with_table(tmp_path, content, long=rows).posterior("reference").likelihood(POINT)[0] == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    "observations",
    [
        "  y[age]: poisson(x)\n  y['adult']: normal(x, 4)\n",
        "  y[age]: normal(x, 4) if age == 'adult' else poisson(x)\n",
    ],
)
def test_the_elements_of_an_observation_may_differ_in_their_distribution(tmp_path, observations):
    content = DECAY + "data: {file: y.csv}\nobservations:\n" + observations
    fit = with_table(tmp_path, content, y="t,child,adult,old\n1,70,150.5,230\n2,50,<112,160\n")
    left = np.exp(-0.3 * np.array([1, 2]))
    expected = (
        stats.poisson(np.outer([100, 300], left)).logpmf([[70, 50], [230, 160]]).sum()
        + stats.norm(200 * left[0], 4).logpdf(150.5)
        + stats.norm(200 * left[1], 4).logcdf(112)
    )
    assert fit.posterior("reference").likelihood(POINT)[0] == pytest.approx(expected)


def test_a_multinomial_shares_out_the_observed_cells_and_draws_keep_the_sum(tmp_path):
    content = DECAY + "data: {file: wide.csv}\nobservations:\n  y[age]: multinomial(x + 50)\n"
    likelihood = (
        with_table(tmp_path, content, wide="t,child,adult,old\n1,3,0,9\n2,,4,1\n").posterior("reference").likelihood
    )
    first, second = (np.array(ages) * 100 * np.exp(-0.3 * t) + 50 for t, ages in ((1, [1, 2, 3]), (2, [2, 3])))
    rows = [
        stats.multinomial(12, first / first.sum()).logpmf([3, 0, 9]),
        stats.multinomial(5, second / second.sum()).logpmf([4, 1]),
    ]
    assert likelihood(POINT)[0] == pytest.approx(sum(rows))
    np.testing.assert_allclose(likelihood.pointwise(POINT)[0], rows, 1e-6)
    draws = draw_values(likelihood.model, np.repeat(likelihood.arguments(POINT), 3000, 0), np.random.default_rng(0))
    assert (np.nansum(draws, axis=2) == [12, 5]).all() and np.isnan(draws[:, 1, 0]).all()
    np.testing.assert_allclose(draws[:, 0].mean(axis=0), 12 * first / first.sum(), atol=0.12)


@pytest.mark.parametrize("shift", [0.25, -1.5])
def test_a_delay_distribution_with_an_estimated_shift_asks_for_each_time_once(tmp_path, shift):
    content = (
        DECAY
        + """  shift: {prior: "normal(0, 1)"}
data: {file: daily.csv}
observations:
  y: normal(sum(new(loss['adult'], d + shift) / d for d in lag) + total(loss['child'], 2), 1)
"""
    )
    times = np.arange(1.0, 11)
    fit = with_table(tmp_path, content, daily="t,y\n" + "".join(f"{t},1\n" for t in times))
    likelihood = fit.posterior("reference").likelihood
    expected = sum((lost(times - d - shift, 2) - lost(times - 1 - d - shift, 2)) / d for d in range(1, 5))
    np.testing.assert_allclose(
        likelihood.arguments(np.array([[0.3, shift]]))[0, :, 0, 0], expected + lost(times - 2), 1e-7
    )
    assert likelihood.fit_for(1).run.time_count == 14 + 11


def test_calibration_keeps_a_censoring_limit(tmp_path):
    content = DECAY + "data: {file: daily.csv}\nobservations:\n  y: poisson(x['child'])\n"
    real = with_table(tmp_path, content, daily="t,y\n1,<5\n2,<5\n3,<=5\n4,7\n5,\n6,>2\n").observations
    drawn = with_values(real, np.array([[1.0], [5], [5], [0], [3], [8]]))
    assert [str(cell) for cell in drawn.table()["y"]] == ["<5", "5.0", "<=5", "0.0", "nan", ">2"]


def test_imports_from_a_column():
    fit = fitting("imports")
    states = simulate(fit.study, fit.observations, "reference").solution.states
    assert states[[90, 180], 0] == pytest.approx([77.295351, 89.168530], rel=1e-7)


def test_a_date_is_a_time():
    assert fitting("calendar").study.model.fixed["lockdown"] == 4


HUBEI = [0.61, 0.081, 0.53, 4.3, 6e-6, 0.81, 38.3, 0.3, 0.086, 0.096, 0.5, 0.53, 0.72, 0.73, 0.86, 0.93]
HUBEI += [0.0004, 0.0007, 0.0027, 0.0034, 0.0084, 0.025, 0.08, 0.19, 0.39]
GENEVA = [11.6, 20, 2.1, 0.42, 0.23, 0.41, 0.97, 0.87, 0.9, 0.24, 1.76, 0.32, 0.72, 0.75, 0.35, 0.49, 0.12, 0.55, 43]


@pytest.mark.parametrize(
    ("name", "point", "log_likelihoods", "derived"),
    [
        ("wales_1957", [12, 3.2, 10.4, 0.13, 40.7, 7, 0.06, 3.7, 0.56, 20, 0.5], [-563.6537], {"R0": 2.005858}),
        (
            "hubei_2020",
            HUBEI,
            [-270.9125, -90.1662, -38.5952, -19.0838],
            {"infections": 98917.20, "infections_averted": 3702761},
        ),
        ("geneva_2020", GENEVA, [-278.0154, -7.7807], {"Rt_week_36": 0.807995}),
    ],
)
def test_published_analyses(tmp_path, name, point, log_likelihoods, derived):
    fit, point = fitting_of(load_study(published_study(tmp_path, name))), np.array([point])
    likelihood = fit.posterior("reference").likelihood
    families = np.array([each.family for each in fit.study.model.observations])[np.nonzero(likelihood.is_scored)[1]]
    cells = likelihood.pointwise(point)[0].astype(float)
    written = [key.partition("[")[0] for key in fit.study.file.observations]
    assert [cells[families == each].sum() for each in written] == pytest.approx(log_likelihoods, abs=1e-3)
    found = Quantities(likelihood, fit.times)(point)
    assert {key: found[key][0] for key in derived} == pytest.approx(derived, rel=1e-6)
