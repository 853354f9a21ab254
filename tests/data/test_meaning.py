"""Data keep their meaning through `where`, `repeats`, `difference`, the window and `invalid`."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from odebias._data.ingest import ingest, ingest_regions
from odebias._errors import UserError

NEW = "poisson(new(infection))"
DIFFERENCE = {"cases": {"difference": True}}
COUNT = {"cases": {"count": True}}
NAN = np.nan


def march(cells):
    return "date,cases\n" + "".join(f"2020-03-{day:02},{cell}\n" for day, cell in cells.items())


def intervals(observations):
    rows = zip(observations.since["cases"], observations.times, observations.values["cases"], strict=True)
    return [row for row in rows if not np.isnan(row[2])]


def test_daily_cases_without_an_origin(read):
    observations = read(march({2: 5, 3: 9, 4: 7}), NEW)
    assert observations.origin == datetime.date(2020, 3, 1)
    assert intervals(observations) == [(0, 1, 5), (1, 2, 9), (2, 3, 7)]
    assert observations.warnings == ()


def test_totals_and_their_counts_agree_across_gaps(read):
    totals = read(march({1: 10, 3: 15, 4: "", 5: 24, 9: 31}), NEW, columns=DIFFERENCE)
    counts = read(march({3: 5, 5: 9, 9: 7}), NEW)
    assert totals.origin == counts.origin
    assert intervals(totals) == intervals(counts) == [(0, 2, 5), (2, 4, 9), (4, 8, 7)]


def test_count_after_an_empty_cell_covers_its_own_row(read):
    assert intervals(read(march({2: 5, 3: "", 4: 7}), NEW)) == [(0, 1, 5), (2, 3, 7)]


@pytest.mark.parametrize("columns", [{}, DIFFERENCE])
def test_window_keeps_the_row_before_it_in_mind(read, columns):
    cells = {1: 1, 4: 6, 5: 15, 6: 0} if columns else {1: 1, 4: 5, 5: 9, 6: -15}
    observations = read(march(cells), NEW, columns=columns, from_="2020-03-04", to="5 March 2020")
    assert observations.origin == datetime.date(2020, 3, 1)
    assert intervals(observations) == [(0, 3, 5), (3, 4, 9)]


def test_window_in_days_from_the_origin(read, refusal):
    text = march({2: 5, 3: 9, 4: 7})
    assert read(text, origin="2020-03-01", from_=2).times.tolist() == [2, 3]
    assert "set 'origin'" in refusal(text, from_=2)
    assert "2020-03-02 to 2020-03-04" in refusal(text, from_="2021-01-01")
    assert "ambiguous" in refusal(text, origin="01/03/2020")


def test_falling_total(read, refusal):
    text = march({5: 20, 1: 10, 2: 15, 3: 12})
    message = refusal(text, NEW, columns=DIFFERENCE)
    assert "line 5: 'cases' is -3 at 2020-03-03" in message
    dropped = read(text, NEW, columns=DIFFERENCE, invalid="drop")
    assert intervals(dropped) == [(0, 1, 5), (2, 4, 8)]
    assert "-3 at 2020-03-03 (line 5)" in dropped.decisions[-1]
    assert "2020-03-03 (line 5)" in read(text, "normal(new(infection), 1)", columns=DIFFERENCE).warnings[0]


@pytest.mark.parametrize(
    ("distribution", "value"),
    [
        *[("poisson(I)", 2.5), ("negative_binomial(I, 2)", -1), ("binomial(10, I / 1000)", 11)],
        *[("lognormal(log(I), 1)", 0), ("uniform(0.5, I)", 0.25), ("gamma(I, 1)", 0), ("exponential(I)", -2)],
    ],
)
def test_value_that_the_distribution_cannot_give(refusal, distribution, value):
    assert f"line 3: 'cases' is {value}" in refusal(march({1: 1, 2: value}), distribution)


def test_all_mistakes_come_at_once(refusal):
    message = refusal(march({1: 1, 2: -1, 3: "many", 44: 2, 5: 0.5}))
    assert all(f"line {line}:" in message for line in (3, 4, 5, 6))
    assert "10 more" in refusal(march(dict.fromkeys(range(1, 21), -1)))


def test_row_before_the_start(read, refusal):
    message = refusal(march({1: "", 2: 5, 3: 9, 4: 7}), origin="2020-03-03")
    assert "line 3: the row of 2020-03-02" in message
    assert "origin: 2020-03-02" in message
    assert read(march({2: 5, 3: 9}), origin="2020-03-03", start="-beta").times.tolist() == [-1, 0]


def test_empty_first_interval(read, refusal):
    assert "origin: 2020-03-01" in refusal(march({2: 5, 3: 9}), NEW, origin="2020-03-02")
    assert "start: -1" in refusal("day,cases\n0,5\n1,9\n", NEW)
    assert intervals(read("day,cases\n0,5\n1,9\n", NEW, start=-1)) == [(-1, 0, 5), (0, 1, 9)]


def test_rows_up_to_a_start_that_the_study_sets_are_kept(read):
    text = march({1: 0, 2: 0, 3: 0, 4: 7, 5: 2})
    for start in (3, "2020-03-03"):
        observations = read(text, NEW, start=start)
        assert intervals(observations) == [(0, 1, 0), (1, 2, 0), (2, 3, 0), (3, 4, 7), (4, 5, 2)]
        before, at = observations.warnings
        assert "2020-03-01, at t = 1, lies before the model's start, t = 3. So do all rows up to 2020-03-02" in before
        assert "2020-03-03 has an empty interval" in at
    assert read(text, NEW, start="3 * beta").warnings == ()


def test_origin_far_from_the_data(read, refusal):
    assert "1978-01-21" in refusal(march({2: 5, 3: 9}), origin="1978-01-21")
    assert read(march({2: 5, 3: 9}), origin="2020-02-14").times.tolist() == [17, 18]


def test_column_without_values(refusal):
    assert "'cases' has no value" in refusal(march({1: "", 2: "NA"}))
    assert "two totals" in refusal(march({1: 4}), columns=DIFFERENCE)


def test_warning_of_a_total_fitted_as_new(read):
    text = march({1: 1, 2: 4, 3: 4, 4: 9, 5: 20})
    assert "difference: true" in read(text, NEW).warnings[0]
    assert read(text).warnings == read(text, NEW, columns=DIFFERENCE).warnings == ()


def test_warning_of_absent_days(read):
    assert "2020-03-09 (line 5)" in read(march({1: 4, 2: 1, 3: 4, 9: 2}), NEW).warnings[0]


def test_repeats(read, refusal):
    text = "t,id,age,cases\n1,1,young,1\n1,2,old,2\n2,3,young,\n2,4,old,5\n"
    assert "line 2, line 3. They differ in 'age' ('young', 'old')" in refusal(text)
    assert_array_equal(read(text, repeats="sum").values["cases"], [3, NAN])
    assert "the same in every column" in refusal("t,cases\n1,2\n1,2\n")


def test_warning_of_a_copy_among_the_parts(read):
    text = "t,place,cases\n1,A,3\n1,B,3\n2,A,9\n2,B,9\n"
    assert "counted twice" in read(text, repeats="sum").warnings[0]


def test_where(read, refusal):
    text = "t,place,code,cases\n1, GUINEA ,1.0,1\n2,Guinea.,1,2\n3,Côte d’Ivoire,01001,3\n4,Gui-nea,2,4\n"
    assert read(text, where={"Place": "guinea"}).times.tolist() == [1, 2]
    assert "'Gui-nea'" in read(text, where={"place": "Guinea"}).warnings[0]
    assert read(text, where={"place": ["Guinea", "Cote d'Ivoire"], "code": [1001, 2]}).times.tolist() == [3]
    assert "Did you mean 'GUINEA'?" in refusal(text, where={"place": "Gunea"})
    assert "all the conditions" in refusal(text, where={"place": "Guinea", "code": 2})


def test_line_list(read):
    text = "id,onset,sex\n1,2020-03-04,f\n2,2020-03-01,m\n3,,f\n4,2020-03-04,m\n5,NA,f\nSource: a clinic\n"
    observations = read(text, NEW, columns=COUNT)
    assert intervals(observations) == [(0, 1, 1), (1, 2, 0), (2, 3, 0), (3, 4, 2)]
    assert observations.warnings == ("Left out 2 rows with no time in 'onset': line 4, line 6.",)


@pytest.mark.parametrize("dates", ["3 Mar 2020\n1 Mar 2020\n3 Mar 2020", "March 3, 2020\nMarch 1, 2020\nMarch 3, 2020"])
def test_line_list_of_one_column(read, dates):
    assert read(f"date of onset\n{dates}\n", columns=COUNT).values["cases"].tolist() == [1, 0, 2]


REGIONS = """t,country,age,cases
1,"Korea, South",all,1
1,Côte d'Ivoire,all,5
1,NA,all,-1
2,"KOREA, SOUTH ",all,2
2,Côte d'Ivoire,all,6
2,Chad,old,3
Total,of all,all,16
"""


def test_regions(study_of):
    study = study_of(REGIONS, split_by="country", where={"age": "all"})
    regions = ingest_regions(study)
    assert list(regions) == ["Korea, South", "Côte d'Ivoire", "NA"]
    assert "line 4" in str(regions.pop("NA"))
    assert [region.values["cases"].tolist() for region in regions.values()] == [[1, 2], [5, 6]]
    for name, region in regions.items():
        alone = ingest(study, region=name)
        assert (alone.fingerprint(), alone.decisions) == (region.fingerprint(), region.decisions)
    with pytest.raises(UserError, match="no region 'Chad'"):
        ingest(study, region="Chad")


def test_region_names_in_a_guessed_code_page(study_of):
    for encoding, names in [("cp1252", ["São Tomé", "Curaçao"]), ("cp1251", ["Москва", "Новосибирская область"])]:
        text = "t,place,cases\n" + "".join(f"1,{name},1\n" for name in names)
        assert list(ingest_regions(study_of(text.encode(encoding), split_by="place"))) == names


def test_labelled_total_is_not_added_to_its_parts(read):
    text = "place,2020-03-01,2020-03-02\n,-,-\nA,1,4\nB,2,5\nTotal,3,9\n"
    for where in ({}, {"place": "Total"}):
        observations = read(text, repeats="sum", where=where, columns={"cases": {"from": "value"}})
        assert observations.values["cases"].tolist() == [3, 9]


def test_weeks_that_start_again_each_year(read):
    text = "year,week,cases\n2019,51,1\n2019,52,2\n2020,1,3\n"
    observations = read(text)
    assert (str(observations.origin), observations.times.tolist()) == ("2019-12-16", [0, 7, 14])
    assert read(text, time="week").times.tolist() == [51, 52, 53]
    assert "out of order" in read(text + "2020,30,4\n2021,7,5\n", time="week").warnings[-1]
    assert read(text, where={"year": 2019}).times.tolist() == [51, 52]


def test_warning_of_names_written_once(read):
    assert "fill it down" in read("place,t,cases\nA,1,1\n,2,3\nB,1,1\n,2,4\n", where={"place": "A"}).warnings[0]
