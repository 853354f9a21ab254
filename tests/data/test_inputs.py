"""Functions of time from a table."""

import datetime
from pathlib import Path

import numpy as np
import odebias
import pytest
from odebias._cli.main import main
from odebias._data.ingest import ingest, ingest_regions
from odebias._data.inputs import read_inputs
from odebias._errors import UserError
from odebias._study.load import load_study

OBSERVED = {"observations": {"cases": "poisson(new(infection))"}}
CASES = "date,cases\n2020-03-02,5\n2020-03-03,9\n2020-03-04,7\n"
RAIN = "day;mm\n2020-02-20;0,5\n2020-03-02;\n2020-03-10;2\n"
OWN_FILE = {"rain": {"file": "b.csv", "column": "mm", "between": "line"}}
REGIONS = "t,place,age,cases,rain\n" + "".join(
    f"{t},{place},{age},{t + len(age)},{t * rain}\n"
    for t in (1, 2, 3)
    for place, rain in (("N", 1), ("S", 10))
    for age in ("child", "old")
)


def points(series):
    return list(zip(series.times.tolist(), series.values.tolist(), strict=True))


def test_column_of_the_data_file():
    folder = Path(__file__).parent / "tables"
    found = ingest(load_study(folder / "imports.yaml"))
    times, imports, _ = np.genfromtxt(folder / "imports.csv", delimiter=",", skip_header=1).T
    assert points(found.inputs["imports"]) == list(zip(times, imports, strict=True))
    assert found.warnings == ()


def test_input_uses_the_origin_and_does_not_set_it(read_in):
    sections = {"data": {"file": "a.csv"}, "inputs": OWN_FILE, **OBSERVED}
    found = read_in({"a": CASES, "b": RAIN}, **sections)
    assert (str(found.origin), points(found.inputs["rain"])) == ("2020-03-01", [(-10, 0.5), (9, 2)])
    assert found.warnings == ()
    changed = read_in({"b": RAIN.replace("03-10", "03-03")}, **sections)
    assert changed.fingerprint() != found.fingerprint()
    assert "'rain' ends at t = 2, before the data do at t = 3" in changed.warnings[0]


def test_input_follows_where_and_regions_but_not_the_window(study_in):
    sections = {
        "indices": {"age": ["child", "old"]},
        "observations": {"cases[age]": "poisson(I)"},
        "inputs": {"rain": {"between": "step"}},
    }
    data = {"file": "a.csv", "from": 2}
    found = ingest(study_in({"a": REGIONS}, data=data | {"where": {"place": "S"}}, **sections))
    assert points(found.inputs["rain"]) == [(1, 10), (2, 20), (3, 30)]
    regions = ingest_regions(study_in({}, data=data | {"split_by": "place"}, **sections))
    assert [each.inputs["rain"].values.tolist() for each in regions.values()] == [[1, 2, 3], [10, 20, 30]]


def test_value_on_each_row_of_a_sum_counts_once(read_in):
    data = {"file": "a.csv", "where": {"place": "N"}, "repeats": "sum"}
    inputs = {
        "rain": {"between": "step"},
        "twice": {"column": "rain", "between": "step", "repeats": "sum"},
        "load": {"column": "cases", "between": "step"},
    }
    found = read_in({"a": REGIONS}, data=data, inputs=inputs, **OBSERVED)
    assert [each.values.tolist() for each in found.inputs.values()] == [[1, 2, 3], [2, 4, 6], [10, 12, 14]]


def test_indexed_input(read_in):
    sections = {"indices": {"age": ["child", "old"]}, "data": {"file": "a.csv"}, **OBSERVED}
    for text in ("t,old,child\n0,1,2\n5,3,4\n", "t,age,doses\n0,old,1\n0,child,2\n5,old,3\n5,child,4\n"):
        found = read_in(
            {"a": CASES, "b": text}, inputs={"doses[age]": {"file": "b.csv", "between": "step"}}, **sections
        )
        assert {name: points(each) for name, each in found.inputs.items()} == {
            "doses[child]": [(0, 2), (5, 4)],
            "doses[old]": [(0, 1), (5, 3)],
        }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (RAIN.replace("mm", "cm"), "inputs.rain.column: b.csv has no column 'mm'"),
        (RAIN.replace(";2", ";lots"), "b.csv, line 4: 'lots'"),
        (RAIN.replace(";2", ";<2"), "b.csv, line 4: '<2'"),
        (RAIN + "2020-03-10;3\n", "under 'inputs.rain', add them up"),
        ("day,mm\n01/02/2020,1\n02/02/2020,1\n", "Say which under 'inputs.rain'"),
        ("day,mm\n2020-03-01,\n", "'rain' has no value"),
    ],
)
def test_mistakes_in_an_input(refusal_in, text, words):
    assert words in refusal_in({"a": CASES, "b": text}, data={"file": "a.csv"}, inputs=OWN_FILE, **OBSERVED)


def test_inputs_without_data(study_in):
    study = study_in({"b": RAIN}, inputs=OWN_FILE, time_unit="week")
    assert points(read_inputs(study, datetime.date(2020, 2, 25))[0]["rain"]) == [(-5 / 7, 0.5), (2, 2)]
    with pytest.raises(UserError, match="nothing says which date t = 0 is"):
        read_inputs(study, None)


@pytest.mark.parametrize("sections", [{"simulate": {"times": [1, 2]}}, {"data": {"synthetic": {"times": [1, 2]}}}])
def test_an_inputs_warnings_are_given_without_a_data_table(study_in, capsys, sections):
    sections = sections | (OBSERVED if "data" in sections else {})
    study = study_in({"b": "t,mm\n1,1\n2,-99\n3,1\n"}, inputs=OWN_FILE, parameters={"beta": 1}, **sections)
    with pytest.warns(UserWarning, match="input rain: 'rain' is -99 at 2"):
        odebias.load_study(study.path)
    main(["check", str(study.path)])
    assert "Warning: input rain: 'rain' is -99" in capsys.readouterr().out
    main(["run", str(study.path), "--dry-run", "--out", str(study.path.with_name("results"))])
    assert "input rain: 'rain' is -99" in capsys.readouterr().err


def test_a_warning_sends_the_user_to_the_inputs_own_keys(study_in):
    study = study_in({"b": "week,mm\n2015-W01,1\n2015-W02,2\n"}, inputs=OWN_FILE, data={"origin": "2015-01-01"})
    [warning] = read_inputs(study, study.origin)[1]
    assert "Say which under 'inputs.rain': 'weeks: iso'" in warning
