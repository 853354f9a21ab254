"""Several tables, columns in expressions, indexed observations, censored cells and replicates."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from odebias._data.ingest import ingest, ingest_regions
from odebias._data.observations import ABOVE, AT_LEAST, AT_MOST, BELOW
from odebias._data.observations_file import read_observations, write_observations

NEW = "poisson(new(infection))"
NAN = np.nan
DAILY = "date,cases\n2020-03-02,5\n2020-03-03,9\n2020-03-04,7\n2020-03-05,2\n"
DEATHS = "Tag;deaths\n03.03.2020;1\n06.03.2020;4\n13.03.2020;3\n"
TWO = {"data": [{"file": "a.csv"}, {"file": "b.csv"}], "observations": {"cases": NEW, "deaths": NEW}}
AGES = {"indices": {"age": ["child", "adult"]}, "observations": {"cases[age]": NEW}}
BY_AGE = [[5, 14, 22, 9], [1, 4, 11, 13]]
BINOMIAL = {"positive": "binomial(tested, I / 1000)"}


def scored(observations, name):
    rows = zip(observations.since[name], observations.times, observations.values[name], strict=True)
    return [row for row in rows if not np.isnan(row[2])]


def values(observations):
    return [series.tolist() for series in observations.values.values()]


def one(**keys):
    return {"file": "a.csv", **keys}


def test_each_table_looks_back_to_its_own_rows(read_in):
    found = read_in({"a": DAILY, "b": DEATHS}, **TWO)
    assert found.origin == datetime.date(2020, 2, 29)
    assert found.times.tolist() == [2, 3, 4, 5, 6, 13]
    assert scored(found, "cases") == [(1, 2, 5), (2, 3, 9), (3, 4, 7), (4, 5, 2)]
    assert scored(found, "deaths") == [(0, 3, 1), (3, 6, 4), (6, 13, 3)]
    assert all((since <= found.times).all() for since in found.since.values())
    assert (found.source, found.understood["b.csv, separator"]) == ("a.csv, b.csv", "semicolon")


def test_time_unit_divides_dates_and_leaves_numbers(read_in):
    data = [one(), {"file": "b.csv", "origin": "2020-02-24"}]
    found = read_in({"a": DAILY, "b": "t,deaths\n1,1\n2,4\n"}, **TWO | {"data": data}, time_unit="week")
    assert found.times.tolist() == [1, 8 / 7, 9 / 7, 10 / 7, 2]
    assert scored(found, "deaths") == [(0, 1, 1), (1, 2, 4)]
    assert [date.day for date in found.table()["date"]] == [2, 3, 4, 5, 9]
    assert "taken as t" in read_in({"a": DAILY, "b": "t,deaths\n1,1\n2,4\n"}, **TWO).warnings[0]


@pytest.mark.parametrize("unit", ["day", "week", "month", "year"])
def test_every_date_comes_back_in_any_unit(read_in, unit):
    dates = list(pd.date_range("1999-12-01", periods=900).date)
    text = "date,cases\n" + "".join(f"{date},1\n" for date in dates)
    found = read_in({"a": text}, data=one(), observations={"cases": NEW}, time_unit=unit)
    assert found.table()["date"] == dates


def test_columns_says_which_table_is_meant(read_in, refusal_in):
    files = {"a": DAILY, "b": DEATHS.replace("deaths", "cases")}
    named = {"columns": {"cases": {}}}
    first = read_in(files, data=TWO["data"], observations={"cases": NEW})
    assert values(first) == [[5, 9, 7, 2]]
    assert first.warnings[0].startswith("b.csv: No observation comes from this table")
    assert values(read_in(files, data=[one(), {"file": "b.csv", **named}], observations={"cases": NEW})) == [[1, 4, 3]]
    assert "in 2 tables" in refusal_in(files, data=[one(**named), one(**named)], observations={"cases": NEW})
    assert "none of a.csv, b.csv has a column 'deaths'" in refusal_in(files, **TWO)


def test_mistakes_in_all_tables_come_at_once_and_in_their_place(refusal_in):
    message = refusal_in({"a": DAILY.replace(",9", ",-9"), "b": DEATHS.replace(";4", ";x")}, **TWO)
    assert "a.csv, line 3" in message
    assert "b.csv, line 3" in message
    files = {"a": DAILY, "b": DEATHS}
    assert "data.1.to:" in refusal_in(files, **TWO | {"data": [one(), {"file": "b.csv", "to": "2019-01-01"}]})
    origins = [one(origin="2020-03-01"), {"file": "b.csv", "origin": "2020-02-01"}]
    assert "data.1.origin: an earlier table" in refusal_in(files, **TWO | {"data": origins})


def test_frame_replaces_the_first_table(study_in):
    study = study_in({"a": DAILY, "b": DEATHS}, **TWO)
    found = ingest(study, pd.DataFrame({"date": ["2020-03-02", "2020-03-03"], "cases": [1, 2]}))
    assert [row[2] for name in found.values for row in scored(found, name)] == [1, 2, 1, 4, 3]


@pytest.mark.parametrize("at", ["2020-03-10", 9])
def test_at_stands_for_the_time_column(read_in, at):
    survey = "age,positive,tested\nadult,7,90\nchild,2,40\nTotal,9,130\nSource: a survey\n"
    data = [one(origin="2020-03-01"), {"file": "b.csv", "at": at}]
    observations = {"cases": NEW, "positive[age]": BINOMIAL["positive"]}
    found = read_in({"a": DAILY, "b": survey}, **AGES | {"observations": observations}, data=data)
    assert [scored(found, f"positive[{age}]")[0][1:] for age in ("child", "adult")] == [(9, 2), (9, 7)]
    assert_array_equal(found.columns["positive[child]"]["tested"], [NAN, NAN, NAN, NAN, 40])
    assert found.warnings == ()


def test_table_without_the_regions_serves_them_all(study_in):
    regions = "date,place,cases\n2020-03-02,N,5\n2020-03-02,S,6\n2020-03-03,N,7\n2020-03-03,S,8\n"
    data = [one(split_by="place"), {"file": "b.csv"}]
    found = ingest_regions(study_in({"a": regions, "b": DEATHS}, **TWO | {"data": data}))
    assert [[row[2] for row in scored(found[place], "cases")] for place in "NS"] == [[5, 7], [6, 8]]
    assert scored(found["N"], "deaths") == scored(found["S"], "deaths")
    found = ingest_regions(
        study_in({"b": "date,Place,deaths\n2020-03-03,n,1\n2020-03-03,W,2\n"}, **TWO | {"data": data})
    )
    assert scored(found["N"], "deaths") == [(1, 2, 1)]
    assert "no row of b.csv has 'S'" in str(found["S"])


def test_denominator(read_in, refusal_in, sample):
    text = sample("denominator")
    sections = {"data": one(), "observations": BINOMIAL}
    found = read_in({"a": text}, **sections)
    assert found.columns["positive"]["tested"].tolist() == [210, 180, 260, 145]
    assert read_in({"a": text.replace("210", "211")}, **sections).fingerprint() != found.fingerprint()
    assert "line 3: 'positive' is 19 at 2024-02-15, but binomial gives no value above 18" in refusal_in(
        {"a": text.replace("180", "18")}, **sections
    )
    assert "no number in the column 'tested'" in refusal_in({"a": text.replace("180", "")}, **sections)
    assert "a whole n" in refusal_in({"a": text.replace("180", "180.5")}, **sections)
    assert_array_equal(read_in({"a": text.replace("180,19", ",")}, **sections).values["positive"], [4, NAN, 88, 71])
    message = refusal_in({"a": text}, data=one(), observations={"positive": "binomial(testd, I / 1000)"})
    assert "unknown name 'testd'" in message
    assert "Did you mean 'tested'?" in message


def test_column_of_spreads_must_be_positive(refusal_in):
    message = refusal_in({"a": "t,y,se\n1,2,1\n2,3,0\n"}, data=one(), observations={"y": "normal(I, 2 * se)"})
    assert "line 3" in message
    assert "needs sd > 0" in message


def test_denominators_are_added_with_their_rows(read_in):
    text = 't,site,positive,tested\n1,A,1,"1,200"\n1,B,2,"3,000"\n2,A,4,"1,100"\n2,B,3,"2,500"\n'
    found = read_in({"a": text}, data=one(repeats="sum"), observations=BINOMIAL)
    assert (values(found), found.columns["positive"]["tested"].tolist()) == ([[3, 7]], [4200, 3600])
    same = "t,site,positive,tested\n1,A,1,9\n1,B,2,9\n"
    assert "was added up" in read_in({"a": same}, data=one(repeats="sum"), observations=BINOMIAL).warnings[0]


def wide(child, adult):
    rows = zip(range(15, 19), *BY_AGE, strict=True)
    return f"date,{adult},{child}\n" + "".join(f"2024-01-{day},{old},{young}\n" for day, young, old in rows)


def test_strata_in_every_layout_give_the_same(read_in, sample):
    long = read_in({"a": sample("strata")}, data=one(), **AGES)
    assert (list(long.values), values(long)) == (["cases[child]", "cases[adult]"], BY_AGE)
    for text, settings in [
        (sample("strata").replace("age,cases", "Group,n").upper(), {"from": "n", "by": {"age": "Group"}}),
        (wide("child", "adult"), {}),
        (wide("cases_child", "Cases adult"), {}),
        (wide("n_child", "n_adult"), {"from": "n"}),
        (wide("young", "old"), {"from": ["young", "old"]}),
        (
            "age,2024-01-15,2024-01-16,2024-01-17,2024-01-18\nadult,1,4,11,13\nchild,5,14,22,9\n",
            {"from": "value"},
        ),
    ]:
        found = read_in({"a": text}, data=one(columns={"cases": settings}), **AGES)
        assert found.fingerprint() == long.fingerprint()
    columns = {age: {"from": "cases", "where": {"age": age}} for age in ("child", "adult")}
    each = read_in({"a": sample("strata")}, data=one(columns=columns), observations=dict.fromkeys(columns, NEW))
    assert values(each) == BY_AGE


def test_two_indices_one_down_and_one_across(read_in):
    text = "t,sex,child,adult\n1,f,1,2\n1,m,3,4\n2,m,7,8\n2,f,5,6\n"
    indices = {"age": ["child", "adult"], "sex": ["f", "m"]}
    found = read_in({"a": text}, data=one(), indices=indices, observations={"cases[age, sex]": NEW})
    assert values(found) == [[1, 5], [3, 7], [2, 6], [4, 8]]


def test_absent_row_of_a_stratum_is_missing(read_in, sample):
    found = read_in({"a": sample("strata").replace("2024-01-16,child,14\n", "")}, data=one(), **AGES)
    assert scored(found, "cases[child]") == [(0, 1, 5), (2, 3, 22), (3, 4, 9)]


def test_mistakes_with_strata(read_in, refusal_in, sample):
    text = sample("strata")
    assert "has 'child' in the column 'age'" in refusal_in({"a": text.replace("child", "kid")}, data=one(), **AGES)
    assert "by: {age: COLUMN}" in refusal_in({"a": text.replace("age", "group")}, data=one(), **AGES)
    assert "no index 'agee'" in refusal_in({"a": text}, data=one(columns={"cases": {"by": {"agee": "age"}}}), **AGES)
    three = one(columns={"cases": {"from": ["a", "b", "c"]}})
    assert "lists 3 columns" in refusal_in({"a": wide("a", "b")}, data=three, **AGES)
    assert "'unknown'" in read_in({"a": text + "2024-01-18,unknown,3\n"}, data=one(), **AGES).warnings[0]
    both = AGES | {"observations": {"cases[age]": "poisson(I)", "deaths[age]": "poisson(I)"}}
    assert "read the same columns" in read_in({"a": wide("child", "adult")}, data=one(), **both).warnings[0]


def test_line_list_by_stratum(read_in):
    text = "onset,age\n2020-03-01,child\n2020-03-03,adult\n2020-03-03,adult\n"
    found = read_in({"a": text}, data=one(columns={"cases": {"count": True}}), **AGES)
    assert values(found) == [[1, 0, 0], [0, 0, 2]]


def test_own_where_has_its_own_intervals(read_in):
    text = "t,what,n\n1,c,5\n2,c,6\n2,d,1\n3,c,4\n4,c,3\n4,d,2\n"
    columns = {name: {"from": "n", "where": {"what": name[0]}} for name in ("cases", "deaths")}
    found = read_in({"a": text}, **TWO | {"data": one(columns=columns)})
    assert scored(found, "deaths") == [(0, 2, 1), (2, 4, 2)]


def test_censored_cells(read, sample):
    found = read(sample("censored"))
    assert found.censoring["cases"].tolist() == [BELOW, BELOW, 0, 0, 0, BELOW, 0]
    assert found.table()["cases"] == ["<5", "<5", 9, 24, 13, "<5", 0]
    assert found.fingerprint() != read(sample("censored").replace("<", "")).fingerprint()
    dropped = read(sample("censored"), invalid="drop")
    assert_array_equal(dropped.values["cases"], [NAN, NAN, 9, 24, 13, NAN, 0])
    assert not dropped.censoring
    signs = read("t;cases\n1;≤ 4\n2;>1.000\n3;>=7\n4;950\n")
    assert (values(signs), signs.censoring["cases"].tolist()) == ([[4, 1000, 7, 950]], [AT_MOST, ABOVE, AT_LEAST, 0])


def test_censored_cells_that_cannot_be_scored(refusal, refusal_in):
    assert "no negative value" in refusal("t,cases\n1,<0\n2,3\n")
    assert "no value above 10" in refusal("t,cases\n1,>10\n2,3\n", "binomial(10, 0.5)")
    assert "cannot be added" in refusal("t,cases\n1,<5\n1,30\n", repeats="sum")
    totals = {"columns": {"cases": {"difference": True}}, "from": 2}
    assert "line 2: '<5' in the column 'cases' is a range" in refusal("t,cases\n1,<5\n2,8\n3,9\n", **totals)
    shares = AGES | {"observations": {"cases[age]": "multinomial(age * I)"}}
    assert "exactly" in refusal_in({"a": "t,child,adult\n1,<5,9\n"}, data=one(), **shares)


def test_replace(read, sample):
    settings = {"cases": {"from": "North", "replace": {"": 0}}}
    found = read(sample("zeros") + "Source: a ministry\n", columns=settings)
    assert (values(found), found.warnings) == ([[0, 3, 14, 5, 0, 0]], ())
    assert "an empty cell was read as 0" in " ".join(found.decisions)
    rules = {"cases": {"replace": {"ND": "<0.5", -99: "", "trace": 0.25}}}
    found = read("t;cases\n1;nd\n2;-99\n3;Trace\n4;1,5\n", "normal(I, 1)", columns=rules)
    assert_array_equal(found.values["cases"], [0.5, NAN, 0.25, 1.5])
    assert found.censoring["cases"].tolist() == [BELOW, 0, 0, 0]


def test_replicates(read_in, sample):
    observations = {"copies": NEW, "deaths": NEW}
    files = {"a": sample("replicates"), "b": "date,deaths\n2024-05-09,1\n2024-05-10,2\n"}
    found = read_in(files, data=[one(repeats="keep"), {"file": "b.csv"}], observations=observations)
    assert found.times.tolist() == [7, 7, 14, 14, 15, 21]
    assert scored(found, "copies") == [(0, 7, 300), (0, 7, 340), (7, 14, 1200), (7, 14, 1100), (14, 21, 800)]
    assert scored(found, "deaths") == [(13, 14, 1), (14, 15, 2)]


def test_everything_is_stored_and_read_back(read_in, tmp_path):
    text = "date,positive,tested,rain\n2020-03-02,<5,9,0.1\n2020-03-02,3,8,\n2020-03-09,,,2\n2020-03-16,>=2,7,3\n"
    sections = {"observations": BINOMIAL, "inputs": {"rain": {"between": "line"}}, "time_unit": "month"}
    written = read_in({"a": text}, data=one(repeats="keep"), **sections)
    write_observations(tmp_path, written)
    found = read_observations(tmp_path)
    assert found.fingerprint() == written.fingerprint()
    assert_array_equal(found.columns["positive"]["tested"], [9, 8, NAN, 7])
    assert (found.inputs["rain"].values.tolist(), found.days_per_unit) == ([0.1, 2, 3], 365.25 / 12)
    assert (tmp_path / "observations.csv").read_text().splitlines()[1:3] == ["0,2020-03-02,<5", "0,2020-03-02,3"]
