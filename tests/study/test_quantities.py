"""Curves, scenarios, derived values, and what observations read."""

import numpy as np
import pytest
import scipy.special
from loading import load_text, only_problem, values
from odebias._compiler.derivatives import differentiate
from odebias._distributions.catalogue import DISTRIBUTIONS
from odebias._study.load import load_study

STUDY = """\
indices:
  age: [young, old]
model:
  states: {"S[age]": N}
  define:
    M[i in age, j in age]: K * S[i] * j
    positive: sum(total(loss, 2)) / tested
  flows:
    loss[age]: {from: S, rate: rate * S}
parameters:
  N[age]: [10, 20]
  period: 4
  rate: 1 / period
  double: 2 * rate
  K[age, age]: {lower: 0, symmetric: true}
curves:
  Rt: spectral_radius(M)
scenarios:
  closed: {K: K / 2, "K['old', 'young']": 0, period: period + 1}
derived:
  gain: at(Rt, period, closed) - final(sum(S))
data: [{file: table.csv}, {file: table.csv, columns: {deaths: {from: d}, "deaths[old]": {from: e}}}]
observations:
  survey: binomial(n, positive)
  deaths[age]: multinomial(new(loss))
"""


def test_a_spectral_radius_along_a_trajectory(tmp_path):
    model = load_text(tmp_path, STUDY, table="").model
    states = np.array([[1, 2, np.nan], [3, 0.5, 1]])
    matrices = [np.array([[1, 2], [2, 5]]) * column[:, None] * [1, 2] for column in states.T[:2]]
    [found] = values(model, [model.curves["Rt"]], [1, 2, 5], states)
    assert found[:2] == pytest.approx([max(abs(np.linalg.eigvals(matrix))) for matrix in matrices])
    assert np.isnan(found[2])


def test_a_scenario_changes_what_follows_from_its_parameters(tmp_path):
    model = load_text(tmp_path, STUDY, table="").model
    names, changes = [*model.parameter_names, *model.fixed], model.scenarios["closed"]
    found = dict(zip((names[index] for index in changes), values(model, changes.values(), [1, 2, 5]), strict=True))
    assert found == {
        "K[young,young]": 0.5,
        "K[young,old]": 0,
        "K[old,old]": 2.5,
        "period": 5,
        "rate": 0.2,
        "double": 0.4,
    }
    at, final = model.summaries
    assert (at.function, at.node, at.scenario, model.constant(at.time)) == ("at", model.curves["Rt"], "closed", 4)
    assert (final.function, final.scenario, final.time) == ("final", None, None)


def test_an_observation_reads_columns_and_delayed_totals(tmp_path):
    study = load_text(tmp_path, STUDY, table="")
    model = study.model
    assert [each.columns for each in model.observations] == [("tested", "n"), (), ()]
    use = model.columns["tested"]
    problem = study.documents.problem(use.place, "", "", use.offset)
    assert problem.text[problem.column - 1 :] == "tested"
    integrals = [(series, each.flow, each.is_total, model.constant(each.delay)) for series, each in model.integrals]
    assert integrals[:3] == [(0, "loss[young]", True, 2), (0, "loss[old]", True, 2), (1, "loss[young]", False, 0)]
    arguments = model.observations[0].arguments
    assert values(model, arguments, [1, 1, 1], column=[10, 50], observed_integral=[1, 2]).tolist() == [50, 0.3]


def test_a_key_under_columns_may_be_spelt_like_any_other(tmp_path):
    text = STUDY.replace("{deaths:", '{"deaths[age]":').replace("deaths[old]", "deaths['old']")
    assert list(load_text(tmp_path, text, table="").tables[1].section.columns) == ["deaths", "deaths[old]"]


def test_the_digest_follows_a_derived_value_only_where_the_model_uses_it():
    def digests(rate):
        content = {"model": {"states": {"x": 1}, "equations": {"x": rate}}}
        return {load_study(content | {"derived": {"d": value}}).model_digest for value in (1, 2)}

    assert (len(digests("-x")), len(digests("-d * x"))) == (1, 2)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("rate * S}", "rate * S * tested}", 9, "unknown name 'tested'"),
        ("sum(total(loss, 2)) / tested\n", "1\n    unused: tested\n", 8, "unknown name 'tested'"),
        ("rate * S}", "Rt * S}", 9, "only in 'derived' and 'curves'"),
        ("binomial(n,", "binomial(loss,", 24, "It is a flow"),
        ("spectral_radius(M)", "spectral_radius(N)", 17, "one index twice"),
        ("at(Rt, period, closed)", "Rt", 21, "depends on a state"),
        ("period, closed)", "period, close)", 21, "Did you mean 'closed'"),
        ("period, closed)", "t, closed)", 21, "changes with time"),
        ("period: period + 1", "periods: 1", 19, "Did you mean 'period'"),
        ("period: period + 1", "M: 1", 19, "unknown parameter 'M'"),
        ("period: period + 1", "period: t", 19, "changes with time"),
        ("K: K / 2", '"K[i in age, j in age]": K * i, N: 1}\n  other: {K: 0', 19, "mirror image"),
        ('"deaths[old]"', '"deaths[odl]"', 22, "Did you mean 'deaths[old]'"),
        ("{deaths: {from: d},", """{"deaths['old']": {from: d},""", 22, "the same observation"),
        ("binomial(n,", "binomial(sum(n),", 24, "unknown name 'n'"),
        ("spectral_radius(M)", "spectral_radius(M)\n  loss: loss", 18, "It is a flow"),
        ("{from: d}", "{form: d}", 22, "Did you mean 'from'"),
        ("[{file: table.csv},", "[{file: table.csv}, {time: day},", 22, "no table is named"),
        ("new(loss))\n", "new(loss))\n  deaths['old']: poisson(1)\n", 25, "all the elements"),
    ],
)
def test_a_mistake_is_reported_once_at_its_line(tmp_path, old, new, line, words):
    assert old in STUDY
    problem = only_problem(tmp_path, STUDY.replace(old, new), table="")
    assert words in str(problem) and problem.line == line


@pytest.mark.parametrize(
    ("data", "observation", "words"),
    [
        ("", "binomial(tested, 0.5)", "unknown name 'tested'"),
        ("data: {synthetic: {times: [1]}}", "binomial(tested, 0.5)", "synthetic data have none"),
        ("data: {synthetic: {times: [1]}}", "multinomial(age)", "cannot draw 'y'"),
        ("data: [{file: table.csv}, {synthetic: {times: [1]}}]", "poisson(1)", "several tables"),
    ],
)
def test_what_needs_a_real_table(tmp_path, data, observation, words):
    text = f"indices: {{age: [a, b]}}\nmodel: {{states: {{x: 0}}}}\n{data}\nobservations:\n  y[age]: {observation}\n"
    assert words in str(only_problem(tmp_path, text, table=""))


@pytest.mark.parametrize("argument", ["t", "x"])
def test_logistic_keeps_its_precision_far_out(argument):
    content = {"model": {"states": {"y": 0}}, "parameters": {"x": {}}, "curves": {"p": f"logistic({argument})"}}
    model = load_study(content | {"derived": {"z": "logit(x)"}}).model
    x = np.array([-1e9, -800, -600, -30, -1e-3, 0, 2, 40, 800, 1e9])
    nodes = [model.curves["p"], *differentiate(model.graph, [model.curves["p"]], {model.graph.time: model.graph.one})]
    value, slope = model.graph.evaluate(nodes, input=[x], time=[x])
    assert value == pytest.approx(scipy.special.expit(x), rel=1e-12, abs=0)
    assert slope == pytest.approx(value * (1 - value) * (argument == "t"), abs=1e-15)
    assert values(model, [model.derived["z"]], [0.2]) == pytest.approx(scipy.special.logit(0.2))


@pytest.mark.parametrize(
    ("name", "arguments", "at", "density"),
    [
        ("beta_binomial", (2, 2, 3), 1, 0.4),
        ("inverse_gamma", (3, 2), 0.5, 2**3 / 2 * 0.5**-4 * np.exp(-4)),
        ("cauchy", (1, 2), 3, 1 / (4 * np.pi)),
        ("laplace", (1, 2), -1, np.exp(-1) / 4),
        ("multinomial", ([1, 3], 2), [1, 1], 2 * 0.25 * 0.75),
    ],
)
def test_the_order_of_a_distributions_arguments(name, arguments, at, density):
    frozen = DISTRIBUTIONS[name].freeze(*arguments)
    assert (frozen.pmf if DISTRIBUTIONS[name].counts else frozen.pdf)(at) == pytest.approx(density)
