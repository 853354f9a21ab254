import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loading import load_text, only_problem, values
from odebias._errors import UserError
from odebias._study import written
from odebias._study.load import bind, load_study
from scipy.interpolate import BSpline

MARCH = datetime.date(2020, 3, 1)
DATED = """\
time_unit: week
model:
  states: {x: 1}
  start: 2020-03-08
  equations: {x: -x * (t > lockdown)}
parameters:
  lockdown: 2020-03-15 + 1
  day: {prior: "uniform(2020-03-08, 10)", upper: 2020-03-29, start: 2}
derived: {plain: 2020 - 03 - 15, early: 1020-03-15}
data: {file: table.csv}
observations: {y: poisson(x)}
simulate: {times: {from: 2020-03-08, to: 2020-03-22, every: 0.5}}
"""


def test_dates_wait_for_the_origin_of_the_data(tmp_path):
    study = load_text(tmp_path, DATED, table="")
    assert study.origin is None and study.fixed_start is None
    bound = bind(study, MARCH, {})
    [day] = bound.model.estimated
    assert (bound.origin, bound.fixed_start, bound.model.fixed) == (MARCH, 1, {"lockdown": 3})
    assert (day.lower, day.upper) == (1, 4)
    assert bound.simulate_times.tolist() == [1, 1.5, 2, 2.5, 3]
    assert values(bound.model, bound.model.derived.values(), [2]).tolist() == [2002, 1002]
    with pytest.raises(UserError, match=r"line 8.*2 lies outside"):
        bind(study, datetime.date(2020, 2, 9), {})
    with pytest.raises(UserError, match=r"line 7.*2020-03-15 is a date"):
        bind(study, None, {})


@pytest.mark.parametrize(("unit", "days"), [("day", 1), ("month", 30.4375), ("year", 365.25)])
def test_a_stated_origin_needs_no_data(tmp_path, unit, days):
    text = DATED.replace("week", unit).replace("start: 2}", "truth: 2020-03-09}")
    study = load_text(
        tmp_path, text.replace("file: table.csv", "origin: 2020-03-01, synthetic: {times: [2020-04-01, 40]}")
    )
    assert (study.fixed_start, study.synthetic_times.tolist()) == (7 / days, [31 / days, 40])
    assert bind(study, MARCH, {}) is study is bind(study, None, {})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parameters: {day: 2020-11-13}", "2020-11-13 is a date"),
        ("simulate: {times: [2020-11-13]}", "2020-11-13 is a date"),
        ("simulate: {times: [2020-11-31]}", "expected a number"),
        (
            "data: {origin: 2020-03-01, synthetic: {times: {from: 2020-03-09, to: 3}}}\nobservations: {y: poisson(x)}",
            "Swap",
        ),
        ("inputs: {u: {between: step}}", "needs a real column"),
        ("inputs: {u: {between: step, file: absent.csv}}", "no file"),
    ],
)
def test_what_is_missing_for_a_date_or_an_input(tmp_path, text, words):
    problem = only_problem(tmp_path, f"model: {{states: {{x: 1}}}}\n{text}\n")
    assert words in str(problem) and problem.line == 2


def test_a_simulation_needs_only_an_origin():
    content = {"model": {"states": {"x": 1}}, "data": {"origin": MARCH}, "simulate": {"times": [0, "2020-03-05"]}}
    study = load_study(content)
    assert (study.data, study.origin, study.simulate_times.tolist()) == (None, MARCH, [0, 4])


def test_a_date_that_does_not_exist_is_pointed_out():
    study = load_study({"model": {"states": {"x": 1}}, "parameters": {"day": "2021-02-29"}})
    assert study.model.fixed == {"day": 1990}
    assert "2021-02-29 is no valid date" in written.equations(study)[-1]


def through(function, times, heights, argument="t"):
    content = {
        "indices": {"k": {"from": 1, "to": len(times)}, "b": {"from": 1, "to": len(heights)}},
        "model": {"states": {"x": 0}},
        "parameters": {"T[k]": times, "H[b]": heights},
        "curves": {"y": f"{function}({argument}, T, H)"},
    }
    return load_study(content).model


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(2, 9), st.integers(0, 10**6))
def test_functions_of_time_agree_with_numpy_and_scipy(count, seed):
    random = np.random.default_rng(seed)
    times, heights = np.cumsum(random.uniform(0.1, 3, count)), random.normal(size=count + 2)
    t = np.r_[times, random.uniform(-2, times[-1] + 2, 40)]
    expected = {
        "steps": [heights[max(np.sum(times <= moment) - 1, 0)] for moment in t],
        "lines": np.interp(t, times, heights[:count]),
        "bspline": BSpline(np.r_[[times[0]] * 3, times, [times[-1]] * 3], heights, 3)(np.clip(t, *times[[0, -1]])),
    }
    for function, answer in expected.items():
        model = through(function, times, heights[: count + 2 * (function == "bspline")])
        assert values(model, [model.curves["y"]], t=t)[0] == pytest.approx(answer, abs=1e-10)


def test_estimated_times_and_values_by_group():
    content = {
        "indices": {"age": ["young", "old"], "k": {"from": 1, "to": 2}},
        "model": {"states": {"x": 0}, "define": {"H[age, k]": "age * k"}},
        "parameters": {"T[k]": {"lower": 0}},
        "curves": {"y[age]": "lines(t - 1, T, H)", "all": "sum(lines(t - 1, T, H))"},
    }
    model = load_study(content).model
    found = values(model, model.curves.values(), [[0, 4], [1, 2], [3, 3], [4, 1]], t=np.array([[2.0], [9.0]]))
    assert found[:, :, :2].tolist() == [[[1.25, 1], [2, 2]], [[2.5, 2], [4, 4]], [[3.75, 3], [6, 6]]]
    assert np.isnan(found[:, :, 2:]).all()


@pytest.mark.parametrize(
    ("function", "times", "argument", "words"),
    [
        ("steps", [0, 2, 2], "t", "must increase, but 2 follows 2"),
        ("steps", [0, 1], "t", "2 times take 2 values"),
        ("bspline", [0, 1, 2], "t", "3 knots take 5 coefficients"),
        ("bspline", [0], "t", "two knots"),
        ("lines", [0, 1, 2], "t * t", "straight line"),
        ("lines", [0, 1, 2], "x", "straight line"),
        ("lines", [0, 1, 2], "t, 2 * T, H) + lines(t", "bare name"),
        ("lines", [0, 1, 2], "t, x, H) + lines(t", "bare name"),
        ("lines", [0, 1, 2], "t, T, HH) + lines(t", "Did you mean 'H'"),
    ],
)
def test_mistakes_in_a_function_of_time(function, times, argument, words):
    with pytest.raises(UserError, match=words):
        through(function, times, [1, 2, 3], argument)


def test_inputs_take_their_rows_when_bound(tmp_path):
    text = """\
indices: {age: [young, old]}
model: {states: {x: 0}, equations: {x: imports + sum(doses)}}
inputs:
  imports: {between: step, file: table.csv}
  doses[age]: {between: line, file: table.csv}
"""
    study = load_text(tmp_path, text, table="")
    assert [(each.name, each.labels) for each in study.model.table_inputs][1] == ("doses[young]", {"age": "young"})
    rows = {"imports": ([0, 1, 3], [5, 7, 0]), "doses[young]": ([0, 4], [0, 400]), "doses[old]": ([2], [1000])}
    model, t = bind(study, None, rows).model, np.array([-1, 0.5, 1, 3, 9])
    assert values(model, model.derivatives, t=t)[0].tolist() == [1005, 1055, 1107, 1300, 1400]
    assert "a step of the input imports" in model.graph.labels.values()
    assert np.isnan(values(study.model, study.model.derivatives))
