import contextlib
import json
import re

import jsonschema
import pytest
import yaml
from helpers import ROOT, study_path
from hypothesis import given, settings
from hypothesis import strategies as st
from odebias._errors import UserError
from odebias._schema.study import StudyFile
from odebias._study.load import load_study

STUDY = """\
model:
  states: {S: N - 1, I: 1}
  flows:
    infection: {from: S, to: I, rate: beta * S * I / N}
parameters:
  N: 763
  beta: {prior: "normal(2, 1)", lower: 0}
observations:
  cases: poisson(new(infection))
solvers:
  coarse: {method: euler, step: 1}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "study.yaml")

    return load


@pytest.mark.parametrize("path", sorted((ROOT / "configs" / "studies").glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_studies_can_be_sampled(path):
    study = load_study(path)
    study.require_proper_priors()
    assert study.fits


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("parameters:", "paramters:", 5, "Did you mean 'parameters'"),
        ("beta * S", "betta * S", 4, "Did you mean 'beta'"),
        ("to: I", "to: i", 4, "Did you mean 'I'"),
        ("normal(2, 1)", "nromal(2, 1)", 7, "Did you mean 'normal'"),
        ("normal(2, 1)", "normal(2)", 7, "normal(mean, sd)"),
        ("normal(2, 1)", "normal(2, 0)", 7, "improper"),
        ("normal(2, 1)", "poisson(2)", 7, "continuous"),
        ("lower: 0", "lower: 3, upper: 1", 7, "no values"),
        ("lower: 0", "lower: 0, start: -1", 7, "outside"),
        ("  N: 763", "  N: 763\n  N: 5", 7, "duplicate key"),
        ("  N: 763", "\tN: 763", 6, "tab"),
        ("  N: 763", "  N: 763\n  S: 5", 7, "already a name"),
        ("  N: 763", "  N: 763\n  t: 5", 7, "reserved"),
        ("  N: 763", "  N: !!python/object/apply:os.getcwd []", 6, "not allowed"),
        ("  flows:", "  define: {a: b, b: a + 1}\n  flows:", 3, "cycle"),
        ("I: 1}", "I: S}", 2, "depends on a state"),
        ("beta * S", "new(infection) * S", 4, "only in 'observations'"),
        ("new(infection)", "infection", 9, "new(infection)"),
        ("method: euler", "method: oiler", 11, "Did you mean 'euler'"),
        ("step: 1", "step: 0", 11, "greater than 0"),
        ("step: 1", "step:1", 11, "space after the colon"),
        ("method: euler", "method: rk45", 11, "Remove 'step'"),
        ("coarse:", "../coarse:", 11, "names a folder"),
        ("coarse:", "Reference:", 11, "taken"),
        ("solvers:", "sample: {start_from: corse}\nsolvers:", 10, "Did you mean 'coarse'"),
        ("solvers:", "data: {file: absent.csv}\nsolvers:", 10, "no data file"),
        ("solvers:", "data: {synthetic: {times: [1]}}\nsolvers:", 7, "truth"),
        ("solvers:", "simulate: {times: {from: 0, to: 1e9, every: 1}}\nsolvers:", 10, "limit"),
        ("solvers:", "simulate: {times: [1e9]}\nsolvers:", 12, "limit"),
        ("solvers:", "simulate: {times: [-1, 5]}\nsolvers:", 10, "before the model's start"),
        ("  flows:", "  jumps: {j: {when: I == 5, set: {I: 0}}}\n  flows:", 3, ">= or <="),
    ],
)
def test_a_mistake_has_a_place_and_a_remedy(load, old, new, line, words):
    with pytest.raises(UserError) as caught:
        load(STUDY.replace(old, new))
    [problem] = [problem for problem in caught.value.problems if words in str(problem)]
    assert (problem.line, problem.text) == (line, STUDY.replace(old, new).splitlines()[line - 1])
    assert problem.file.endswith("study.yaml") and problem.remedy


def test_all_mistakes_come_at_once_and_none_twice(load):
    text = STUDY.replace("lower", "lowr").replace("* I", "* J").replace("euler", "oiler").replace("763", "[1]")
    with pytest.raises(UserError) as caught:
        load(text)
    assert [problem.line for problem in caught.value.problems] == [4, 6, 7, 11]
    pointed = caught.value.problems[0]
    assert pointed.text[pointed.column - 1] == "J"


def test_words_that_yaml_would_convert_stay_names(load):
    study = load("title: no\nmodel:\n  states: {on: 1, no: 1e-6, NA: on_ * 2}\nparameters: {on_: 010}\n")
    assert (study.title, study.model.states, study.model.fixed) == ("no", ("on", "no", "NA"), {"on_": 10})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(load, tmp_path, encoding):
    (tmp_path / "my data").mkdir()
    (tmp_path / "my data" / "é.csv").touch()
    study = load((STUDY + "data: {file: my data\\é.csv}\n").replace("\n", "\r\n"), encoding)
    assert study.data_path == tmp_path / "my data" / "é.csv"


def test_a_code_page_is_not_guessed(load):
    with pytest.raises(UserError, match=r"line 12: .* UTF-8"):
        load(STUDY + "title: Грипп\n", "cp1251")


def test_unquoted_commas_are_put_together_again(load):
    study = load(STUDY.replace('"normal(2, 1)"', "student_t(3, max(1, 2), 1)"))
    assert study.file.parameters["beta"].prior == "student_t(3, max(1, 2), 1)"
    assert study.model.estimated[0].lower == 0


def test_anchors_and_merges(load):
    study = load(STUDY.replace("coarse:", "coarse: &coarse") + "  fine: {<<: *coarse, step: 0.1}\n")
    assert (study.solver("fine").method, study.solver("fine").step) == ("euler", 0.1)


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)),
        "model: &loop {states: *loop}",
        "model: " + "[" * 5000 + "]" * 5000,
        "model:\n  states:\n" + "".join(f"    x{n}: 0\n" for n in range(2001)),
        "#" * 2_000_000,
    ],
    ids=["alias bomb", "alias loop", "nesting", "states", "size"],
)
def test_past_a_limit(load, text):
    with pytest.raises(UserError, match="limit"):
        load(text)


def test_definitions_that_double_do_not_blow_up():
    define = {"d0": "x", **{f"d{n}": f"d{n - 1} + d{n - 1}" for n in range(1500, 0, -1)}}
    model = load_study({"model": {"states": {"x": 1}, "define": define, "equations": {"x": "d1500"}}}).model
    assert len(model.graph.nodes) < 1600


def test_a_mistake_in_a_model_file_names_that_file(load, tmp_path):
    (tmp_path / "model.yaml").write_text("states: {x: 1}\nequations: {x: -y}\n")
    with pytest.raises(UserError, match=r"model\.yaml, line 2.*unknown name 'y'"):
        load("model: model.yaml\n")


def test_an_improper_prior_stops_only_sampling(load):
    study = load(STUDY.replace('prior: "normal(2, 1)", ', ""))
    with pytest.raises(UserError, match=r"line 7.*improper"):
        study.require_proper_priors()


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(["seir_thresholds", "coincident_events", "germany_2020"]), st.data())
def test_any_edit_gives_a_study_or_our_error(tmp_path_factory, name, data):
    text = study_path(name).read_text()
    start = data.draw(st.integers(0, len(text)))
    insert = data.draw(st.sampled_from(["", "\n", ": ", "{", "[]", "~", "- ", "*a", "t", "0", "'", "\n  ", ", x: {}"]))
    path = tmp_path_factory.getbasetemp() / "edited.yaml"
    path.write_text(text[:start] + insert + text[start + data.draw(st.integers(0, 30)) :])
    with contextlib.suppress(UserError):
        assert load_study(path).model.states


def test_the_manuals_example(load):
    study, additions = yaml_blocks("study-file.md")
    assert load(study).model.parameter_names == ["beta_open", "lockdown_day"]
    model = load_study(yaml.safe_load(study) | yaml.safe_load(additions)).model
    assert (list(model.curves), list(model.scenarios)) == (["Rt"], ["no_lockdown"])


@pytest.mark.parametrize(("number", "sizes"), [(0, (15, 3)), (1, (2, 20)), (2, (2, 1))])
def test_the_examples_of_indices_and_time_load_and_fit_the_schema(load, number, sizes):
    text = yaml_blocks("indices-and-time.md")[number]
    model = load(text).model
    assert (len(model.states), len(model.estimated)) == sizes
    jsonschema.validate(json.loads(json.dumps(yaml.safe_load(text), default=str)), StudyFile.model_json_schema())


def yaml_blocks(page):
    return re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
