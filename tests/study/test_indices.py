import contextlib
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, posterior_of, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from loading import load_text, only_problem, values
from odebias._errors import UserError
from odebias._language.graph import Uses
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import REFERENCE_LADDER, Solver
from odebias._study import written
from odebias._study.load import load_study

INDICES = {"age": ["child", "adult", "old"], "stage": {"from": 1, "to": 2}, "year": ["2019", "2020"]}
STUDY = """\
indices:
  age: [child, adult, old]
  stage: {from: 1, to: 3}
model:
  states:
    S[age]: N - 1
    E[age, stage]: 0
    I[age]: 1
  define:
    force[age]: sum(K[age, j] * I[j] / N[j] for j in age)
  flows:
    infection[age]: {from: S, to: "E[age, 1]", rate: force * S}
    progress[age, stage]: {from: E, to: "E[stage + 1] if stage < 3 else I", rate: 3 * E}
    ageing[age]: {from: S, to: "S[age + 1]", rate: S / 20, where: age != 'old'}
parameters:
  N[age]: [100, 200, 300]
  K[age, age]: {prior: half_normal(1), symmetric: true}
  rho[age]: {prior: "beta(2, 2)"}
  rho['old']: 1
observations:
  cases[age]: poisson(rho * new(infection))
"""


def derived(entries, **sections):
    parameters = {"N[age]": [10, 20, 40], "C[age, stage]": [[1, 2], [3, 4], [5, 6]], "w[stage]": [0.5, 2]}
    content = {"indices": INDICES, "model": {"states": {"x": 0}}, "parameters": parameters, "derived": entries}
    model = load_study(content | sections).model
    return values(model, [node for name, node in model.derived.items() if name[0] == "y"]).tolist()


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ({"y[age]": "N / sum(N)"}, [1 / 7, 2 / 7, 4 / 7]),
        ({"y": "sum(C * N)"}, [30 + 140 + 440]),
        ({"y[age]": "sum(C[age, stage] * w)"}, [4.5, 9.5, 14.5]),
        ({"y[i in age]": "sum(N * (age <= i))"}, [10, 30, 70]),
        ({"y[age]": "sum(N for j in age)"}, [30, 60, 120]),
        ({"y": "sum(N for j in age)"}, [70]),
        ({"y[age]": "sum(N for age in age)"}, [70, 70, 70]),
        ({"y": "sum(C[a, s] * s for a in age for s in stage if a != 'adult')"}, [22]),
        ({"y": "sum(w * sum(N for j in age))"}, [175]),
        ({"y[age]": "(age == 'old') + 10 * ('adult' <= age)"}, [0, 10, 11]),
        ({"y[age]": "N[age - 1] if age > 1 else N['old']"}, [40, 10, 20]),
        ({"y[age]": "age < 3 and N[age + 1] > 30"}, [0, 1, 0]),
        ({"y[age]": "N[mod(age, 3) + 1]"}, [20, 40, 10]),
        ({"y[age]": "C[2] + C['old', 1]"}, [7, 9, 11]),
        ({"y[age]": "y[age - 1] + N", "y[1]": "N"}, [10, 30, 70]),
        ({"y['old']": "0", "y[age]": "y[age + 1] + 1"}, [2, 1, 0]),
        ({"y[age]": "z[age - 1] if age > 1 else 1", "z[age]": "2 * y"}, [1, 2, 4]),
        ({"y[age, stage]": "C", "y[age, 2]": "0", "y[old, stage]": "-1"}, [1, 0, 3, 0, -1, -1]),
        ({"y['child']": "N", "y['old']": "2 * N"}, [10, 80]),
        ({"y[year]": "year + 10 * (year == '2020')"}, [1, 12]),
        ({"y[age, age]": "M", "M[i in age, j in age]": "10 * i + j"}, [11, 12, 13, 21, 22, 23, 31, 32, 33]),
        ({"y": "spectral_radius(M)", "M[stage, year]": "stage * year"}, [5]),
        ({"y[age]": "spectral_radius(M)", "M[age, stage, year, stage, year]": "N"}, [40, 80, 160]),
        ({"y": "sum(for * in * sum for j in stage)", "for": "2", "in": "3", "sum": "5"}, [60]),
    ],
)
def test_meaning(entries, expected):
    assert derived(entries) == pytest.approx(expected)


def test_elements_and_their_order(tmp_path):
    model = load_text(tmp_path, STUDY).model
    assert model.states[2:5] == ("S[old]", "E[child,1]", "E[child,2]")
    upper = ["child,child", "child,adult", "child,old", "adult,adult", "adult,old", "old,old"]
    assert model.parameter_names == [*(f"K[{pair}]" for pair in upper), "rho[child]", "rho[adult]"]
    assert model.fixed == {"N[child]": 100, "N[adult]": 200, "N[old]": 300, "rho[old]": 1}
    matrix = model.families["parameters"]["K"]
    assert (matrix.indices, matrix.elements[6], matrix.elements[2]) == (("age", "age"), "K[child,old]", "K[child,old]")
    last = model.observations[-1]
    assert (last.name, last.family, last.labels, last.uses_new) == ("cases[old]", "cases", {"age": "old"}, True)


def test_stages_and_ageing_move_people_as_written(tmp_path):
    model, random = load_text(tmp_path, STUDY).model, np.random.default_rng(1)
    parameters, states = random.random(8), random.random(15)
    contacts = np.zeros((3, 3))
    contacts[np.triu_indices(3)] = parameters[:6]
    contacts += np.triu(contacts, 1).T
    susceptible, exposed, infectious = states[:3], states[3:12].reshape(3, 3), states[12:]
    infection = contacts @ (infectious / [100, 200, 300]) * susceptible
    ageing = np.diff([0, *susceptible[:2] / 20, 0])
    expected = [-infection - ageing, np.c_[infection, 3 * exposed[:, :2]] - 3 * exposed, 3 * exposed[:, 2]]
    found = values(model, model.derivatives, parameters, states)
    assert found == pytest.approx(np.concatenate([part.ravel() for part in expected]))


def test_a_sum_keeps_its_parameters_apart_from_its_states(tmp_path):
    model = load_text(tmp_path, STUDY + "curves:\n  force[age]: force\n").model
    graph = model.graph
    total = graph.nodes[model.curves["force[old]"]]
    weight, state = graph.nodes[total.arguments[1]].arguments
    assert (total.operation, graph.nodes[total.arguments[0]].operation) == ("add", "add")
    assert (graph.uses[weight], graph.nodes[state].operation) == (Uses.FIXED | Uses.ESTIMATED, "state")


def test_equations_switches_and_jumps():
    model = {
        "states": {"x[age]": [1, 2, 3], "y[age]": 0},
        "equations": {"y": "closed", "y['old']": "-1"},
        "switches": {"closed[age]": {"starts": "t > age", "ends": "t > 4"}},
        "jumps": {
            "birthday": {"when": "t == 1", "set": {"x[age]": "x[age - 1]", "x['child']": "0"}},
            "gift[age]": {"when": "t == 1 + age", "set": {"x": "x + 10 * age"}},
        },
    }
    study = load_study({"indices": INDICES, "model": model})
    solution = Integrator(study.model, REFERENCE_LADDER[0]).solve(np.zeros(0), np.array([3.5, 5]))
    assert solution.states == pytest.approx(np.array([[10, 21, 2, 2.5, 1.5, -3.5], [10, 21, 32, 3, 2, -5]]))


def test_lists_for_estimated_parameters():
    entry = {"prior": "normal(age, 1)", "lower": [0, "-inf", 1], "start": np.array([1, 2, 3]), "truth": "2 * age"}
    model = load_study({"indices": INDICES, "model": {"states": {"x": 0}}, "parameters": {"b[age]": entry}}).model
    found = [(each.lower, each.start, each.truth, model.constant(each.prior_arguments[0])) for each in model.estimated]
    assert found == [(0, 1, 2, 1), (-np.inf, 2, 4, 2), (1, 3, 6, 3)]


@pytest.mark.parametrize("step", ["- 1", "+ 1"])
def test_a_long_random_walk(step):
    end = 1 if step == "- 1" else 1000
    content = {
        "indices": {"week": {"from": 1, "to": 1000}},
        "model": {"states": {"x": 0}, "define": {"walk[week]": f"walk[week {step}] + level", f"walk[{end}]": "level"}},
        "parameters": {
            "level[week]": {"prior": f"normal(level[week {step}], 0.1)"},
            f"level[{end}]": {"prior": "normal(0, 1)"},
        },
        "derived": {"last": f"walk[{1001 - end}]"},
    }
    model, levels = load_study(content).model, np.arange(1000.0)
    assert values(model, [model.derived["last"]], levels) == levels.sum()
    assert values(model, model.estimated[500].prior_arguments[:1], levels) == eval(f"500 {step}")


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("force * S}", "forse * S}", 12, "Did you mean 'force'"),
        ("S[age]: N", "S[aeg]: N", 6, "Did you mean 'age'"),
        ("for j in age", "for j in aeg", 10, "Did you mean 'age'"),
        (" if stage < 3 else I", "", 13, "is 4 for stage = 3, but 'stage' runs from 1 to 3"),
        (", where: age != 'old'", "", 14, "is 4 for age = old"),
        ("age != 'old'", "age != 'Old'", 14, "Did you mean 'old'"),
        ("age != 'old'", "N < 250", 14, "more than the indices"),
        ("rho['old']", "rho['older']", 19, "Did you mean 'old'"),
        ("rho['old']", "rho[4]", 19, "no element 4"),
        ("rho['old']", "rho", 19, "does not fit rho[age]"),
        ("rho['old']", "rho[i in age]", 19, "the same elements"),
        ('"E[age, 1]"', "E[age, 1]", 12, "YAML forbids"),
        ('"E[age, 1]"', "E", 12, "which the key does not give"),
        ('"E[age, 1]"', '"N[age]"', 12, "unknown state"),
        ("K[age, j]", "K[j]", 10, "wrong number of subscripts"),
        ("K[age, j]", "K", 10, "not clear which 'age'"),
        ("I[j]", "I[old]", 10, "quotation marks"),
        ("I[j]", "I(j)", 10, "square brackets"),
        ("I[j]", "I[j / 2]", 10, "is 0.5"),
        ("I[j]", "I[j", 10, "operator is missing"),
        ("I[j]", "force[j]", 10, "cycle"),
        ("force * S}", "sum(t) * S}", 12, "no index to add over"),
        ("force * S}", "\"'old' * S\"}", 12, "no meaning here"),
        ("[100, 200, 300]", "[100, 200]", 16, "3 labels"),
        ("[100, 200, 300]", "[100, [200], 300]", 16, "expected one number"),
        ("[100, 200, 300]", "[100, 2OO, 300]", 16, "operator is missing"),
        ("symmetric: true", "symmetric: true, start: [[1, 2, 3], [2, 1, 1], [4, 1, 1]]", 17, "mirror image is 4"),
        ("symmetric: true", "start: [1, 2, 3]", 17, "no list"),
        ("half_normal(1)", "half_normal(0)", 17, "improper"),
        ('"beta(2, 2)"', '"beta(2, 2)", start: 2', 18, "outside"),
        ('"beta(2, 2)"', '"beta(2, 2)", symmetric: true', 18, "one index twice"),
        ('"beta(2, 2)"', '"normal(rho[3 - age], 1)"', 18, "cycle"),
        ('"beta(2, 2)"', '"beta(2, 2)", strat: 1', 18, "Did you mean 'start'"),
        ('  rho[age]: {prior: "beta(2, 2)"}\n', "", 20, "does not define rho[child]"),
        ("rho['old']: 1", "rho['old']: 1\n  C[age, age]: 1\n  C[1, 2]: {symmetric: true}", 21, "or for none"),
        ("child, adult", "child, child", 2, "twice"),
        ("[child, adult, old]", "[]", 2, "empty"),
        ("[child, adult, old]", "3", 2, "a list"),
        ("[child, adult, old]", "{file: absent.csv}", 2, "no file"),
        ("to: 3}", "to: 1e9}", 3, "limit"),
        ("to: 3}", "to: 2.5}", 3, "whole number"),
        ("to: 3}", "to: 0}", 3, "Swap"),
        ("  rho['old']: 1\n", "  rho['old']: 1\n  age: 1\n", 20, "already a name"),
        ("cases[age]: poisson(rho * new(infection))", "cases: multinomial(1)", 21, "all the elements"),
        ("cases[age]: poisson(rho * new(infection))", "cases[age, age]: poisson(K)", 21, "one index twice"),
    ],
)
def test_a_mistake_is_reported_once_at_its_line(tmp_path, old, new, line, words):
    assert old in STUDY
    problem = only_problem(tmp_path, STUDY.replace(old, new))
    assert words in str(problem) and problem.line == line


@pytest.mark.parametrize(
    ("entries", "words"),
    [({"y[adults]": "N[adults]"}, "another position"), ({"y[year]": "year == 2020"}, "For the label")],
)
def test_a_number_that_was_surely_meant_as_a_label_is_refused(entries, words):
    with pytest.raises(UserError, match=words):
        derived(entries, indices=INDICES | {"adults": ["adult", "old"]})


def test_labels_cannot_give_two_elements_one_name():
    with pytest.raises(UserError, match="commas"):
        derived({"y[k, k]": "1"}, indices=INDICES | {"k": ["a", "a,a"]})


@pytest.mark.parametrize(("opening", "closing"), [("sum(", " for j in one)"), ("C[", "]"), ("abs(", ")")])
def test_the_deepest_nesting_fits_on_the_stack(opening, closing):
    entries = {"y[one]": opening * 99 + "1" + closing * 99, "C[one, stage]": "1"}
    assert derived(entries, indices=INDICES | {"one": ["only"]}, parameters={}) == [1]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.data())
def test_any_edit_gives_a_study_or_our_error(tmp_path_factory, data):
    start = data.draw(st.integers(0, len(STUDY)))
    insert = data.draw(st.sampled_from(["", "\n  ", "[age]", "[1]", "'old'", "age", "sum(", "]", ",", " in ", "{}"]))
    with contextlib.suppress(UserError):
        text = STUDY[:start] + insert + STUDY[start + data.draw(st.integers(0, 8)) :]
        assert written.equations(load_text(tmp_path_factory.getbasetemp(), text))


def test_without_indices_brackets_belong_to_the_name():
    model = {"states": {"in": 1}, "flows": {"out [a]": {"from": "in", "rate": "sum * in"}}}
    study = load_study({"model": model, "parameters": {"sum": 2}, "observations": {"cases [n]": "poisson(in)"}})
    assert [(each.name, each.family) for each in study.model.observations] == [("cases [n]", "cases [n]")]
    assert solve(model, [1], sum=2).states[0, 0] == pytest.approx(np.exp(-2))


def test_it_is_printed_as_written_with_its_sizes(tmp_path):
    study = load_text(tmp_path, STUDY)
    lines = written.equations(study)
    assert lines[:3] == [
        "index age: child, adult, old (3 labels)",
        "index stage: 1 to 3 (3 labels)",
        "in all: 15 states, 8 estimated parameters, 4 fixed, 3 observed",
    ]
    assert "dS[age]/dt = - infection[age] - ageing[age] + ageing[age] (to S[age + 1])" in lines
    assert "force[age] = sum(K[age, j] * I[j] / N[j] for j in age)" in lines
    assert written.priors(study)["K[age, age]"] == "half_normal(1), symmetric (6 parameters)"


def twins(groups, stages, contacts, ages):
    """One model with indices, and the same with every element written out."""
    pairs = [(i, j) for i in range(groups) for j in range(groups)]
    indexed = {
        "indices": {"age": [f"g{i}" for i in range(groups)], "stage": {"from": 0, "to": stages - 1}},
        "model": {
            "states": {"S[age]": "100 * age", "I[age, stage]": "1 if stage == 0 else 0"},
            "define": {"force[age]": "sum(C[age, j] * b[j] * I[j, k] / sum(S) for j in age for k in stage)"},
            "flows": {
                "infection[age]": {"from": "S", "to": "I[0]", "rate": "force * S"},
                "progress[age, stage]": {
                    "from": "I",
                    "to": "I[stage + 1]",
                    "rate": "I",
                    "where": f"stage < {stages - 1}",
                },
                "recovery[age]": {"from": f"I[{stages - 1}]", "rate": f"I[{stages - 1}]"},
                "ageing[age]": {"from": "S", "to": "S[age + 1]", "rate": "S / 9", "where": f"age < {groups * ages}"},
            },
        },
        "parameters": {"C[age, age]": contacts[:groups, :groups], "b[age]": {"prior": "lognormal(0, age)"}},
        "observations": {"cases[age]": "poisson(new(infection) + new(ageing, 0.5) + sum(total(recovery)))"},
    }
    states = {f"S{i}": 100 * (i + 1) for i in range(groups)}
    everyone, recovered = " + ".join(states), " + ".join(f"total(recovery{i})" for i in range(groups))
    flows, observations = {}, {}
    for i in range(groups):
        states |= {f"I{i}_{k}": int(k == 0) for k in range(stages)}
        force = " + ".join(f"C{i}_{j} * b{j} * I{j}_{k}" for j in range(groups) for k in range(stages))
        flows[f"infection{i}"] = {"from": f"S{i}", "to": f"I{i}_0", "rate": f"({force}) * S{i} / ({everyone})"}
        flows |= {
            f"p{i}_{k}": {"from": f"I{i}_{k}", "to": f"I{i}_{k + 1}", "rate": f"I{i}_{k}"} for k in range(stages - 1)
        }
        flows[f"recovery{i}"] = {"from": f"I{i}_{stages - 1}", "rate": f"I{i}_{stages - 1}"}
        aged = "0"
        if ages and i + 1 < groups:
            flows[f"ageing{i}"], aged = (
                {"from": f"S{i}", "to": f"S{i + 1}", "rate": f"S{i} / 9"},
                f"new(ageing{i}, 0.5)",
            )
        observations[f"cases[g{i}]"] = f"poisson(new(infection{i}) + {aged} + {recovered})"
    parameters = {f"C{i}_{j}": contacts[i, j] for i, j in pairs}
    parameters |= {f"b{i}": {"prior": f"lognormal(0, {i + 1})"} for i in range(groups)}
    return indexed, {
        "model": {"states": states, "flows": flows},
        "parameters": parameters,
        "observations": observations,
    }


@settings(derandomize=True, deadline=None, max_examples=4)
@given(st.integers(2, 3), st.integers(1, 3), st.booleans(), st.integers(0, 1000))
def test_an_indexed_model_and_its_expanded_twin_have_one_likelihood(groups, stages, ages, seed):
    random = np.random.default_rng(seed)
    columns = {f"cases[g{i}]": random.poisson(5, 3) for i in range(groups)}
    points = random.normal(0, 0.3, (4, groups))
    first, second = (
        posterior_of(content, [1, 2, 4], Solver("rk4", step=0.1), **columns)(points)
        for content in twins(groups, stages, random.random((3, 3)), ages)
    )
    assert np.isfinite(first).all() and first == pytest.approx(second, rel=1e-10)


@pytest.mark.parametrize("name", ["wales_1957", "hubei_2020", "geneva_2020"])
def test_published_analyses_load(name):
    path = ROOT.parent / "shared" / "studies" / f"{name}.yaml"
    if not (path.exists() and (ROOT.parent / "shared" / "public").exists()):
        pytest.skip("the published analyses are not on this machine")
    sizes = {"wales_1957": (16, 11, 4), "hubei_2020": (45, 25, 20), "geneva_2020": (4, 19, 2)}
    model = load_study(path).model
    assert (len(model.states), len(model.estimated), len(model.observations)) == sizes[name]


def test_a_hundred_age_groups_cost_what_their_arithmetic_does():
    content = {
        "indices": {"age": {"from": 0, "to": 99}, "lag": {"from": 1, "to": 60}},
        "model": {
            "states": {"S[age]": 1, "I[age]": 0.1},
            "flows": {
                "onset[age]": {"from": "S", "to": "I", "rate": "S * sum(C[age, j] * I[j] / sum(S) for j in age)"}
            },
        },
        "parameters": {"C[i in age, j in age]": "1 / (1 + i + j)", "a[age]": {"lower": 0}, "b[age]": {"lower": 0}},
        "observations": {"deaths": "poisson(sum(a * b * sum(new(onset, d) / d for d in lag)))"},
    }
    model = load_study(content).model
    assert (len(model.integrals), len(model.estimated)) == (6000, 200)
    assert len(model.graph.nodes) < 4 * 100**2 + 7 * 6000


LIMITED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from odebias._errors import UserError
from odebias._study.load import load_study
sums = "sum(" * 5 + "a * b * c * d * e" + "".join(f" for {name} in k)" for name in "abcde")
flowing = {"states": {"x[k]": 1}, "flows": {"f[k]": {"from": "x", "rate": "x"}}}
flowing["define"] = {"delayed[k]": "sum(new(f, d) / d for d in k)"}
for sections in [
    {"indices": {"k": {"from": 1, "to": "1e9"}}},
    {"indices": {f"k{n}": {"from": 1, "to": 99999} for n in range(3000)}},
    {"derived": {"y": sums}},
    {"derived": {"y": "sum(1 for a in k for b in k for c in k for d in k for e in k)"}},
    {"derived": {"y[k, k, k, k, k]": "1"}},
    {"derived": {"y[k, k, k, k, k]": "1", "y[1, 1, 1, 1, k]": "1"}},
    {"model": {"states": {"x[k, k]": 0}}},
    {"model": flowing, "observations": {"y[k]": "poisson(delayed / sum(delayed))"}},
    {"parameters": {"K[k, k]": {"lower": 0}}},
    {"model": {"states": {"x[k]": 0}, "jumps": {"j[a in k, b in k]": {"when": "t > 1", "set": {"x[a]": sums}}}}},
]:
    try:
        load_study({"indices": {"k": {"from": 1, "to": 100}}, "model": {"states": {"x": 0}}} | sections)
    except UserError as error:
        assert "limit" in str(error), error
    else:
        sys.exit(f"accepted: {sections}")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on memory and time need Linux")
def test_a_huge_study_is_refused_before_it_is_expanded():
    finished = subprocess.run([sys.executable, "-c", LIMITED], capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
