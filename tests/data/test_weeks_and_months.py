"""A weekly or monthly count covers its own days."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from odebias._data.ingest import ingest

NEW = "poisson(new(infection))"
COUNT = {"cases": {"count": True}}
ILI = {"cases": {"from": "ILITOTAL"}}
ONE_DAY = datetime.timedelta(days=1)


def covered(found):
    """The first day, the last day and the value of each count."""
    rows = zip(found.since["cases"], found.times, found.values["cases"], strict=True)
    return [(str(found.date(since) + ONE_DAY), str(found.date(t)), n) for since, t, n in rows if not np.isnan(n)]


def weeks(first, counts):
    starts = pd.date_range(first, periods=len(counts), freq="7D").date
    return [(str(start), str(start + 6 * ONE_DAY), n) for start, n in zip(starts, counts, strict=True)]


def months(first, counts):
    periods = pd.period_range(first, periods=len(counts), freq="M")
    return [(str(p.start_time.date()), str(p.end_time.date()), n) for p, n in zip(periods, counts, strict=True)]


SAMPLES = {
    "months": ({}, months("2023-01", [3100, 2800, 3100, 3000, 3100])),
    "weeklist": ({"columns": COUNT}, weeks("2024-03-04", [2, 5, 3])),
    "sep": ({"columns": COUNT}, months("2024-01", [2, 3, 1])),
    "mmwr": ({"columns": ILI}, weeks("2025-12-07", [40, 85, 170, 260, 210, 120, 55])),
    "parts": ({}, weeks("2022-12-18", [7, 19, 42, 30, 11])),
    "window": ({"from": 202251, "to": 202302}, weeks("2022-12-19", [13, 36, 52, 29])),
    "monyy": ({}, months("2022-11", [12, 40, 33, 9])),
}
SAVED = {
    "as it is": str,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs in UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "capitals": str.upper,
    "small letters": str.lower,
    "blank rows": lambda text: text.replace("\n", "\r\n\r\n"),
    "title and note": lambda text: f"Gemeldete Fälle\n\n{text}\nSource: a ministry (2024)\n".encode("cp1252"),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("name", SAMPLES)
def test_sample(read, sample, name, form):
    keys, expected = SAMPLES[name]
    found = read(SAVED[form](sample(name)), NEW, **keys)
    assert (covered(found), found.warnings) == (expected, ())


def test_check_is_told_the_calendar_and_the_days(read, sample):
    understood = read(sample("mmwr"), NEW, columns=ILI).understood
    assert understood["calendar"] == "MMWR weeks, Sunday to Saturday, as the title says"
    days = "the first covers 2025-12-07 to 2025-12-13, and the last 2026-01-18 to 2026-01-24"
    assert understood["counts of cases"] == days


def mmwr_week(day):
    """By the definition: a week runs from Sunday, and belongs to the year of its Wednesday."""
    wednesday = day + (3 - day.isoweekday() % 7) * ONE_DAY
    return wednesday.year, (wednesday.timetuple().tm_yday - 1) // 7 + 1


CALENDARS = {"iso": lambda day: day.isocalendar()[:2], "mmwr": mmwr_week, None: lambda day: (day.year, day.month)}


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.sampled_from([1991, 1997, 2003, 2004, 2008, 2009, 2014, 2015, 2019, 2020, 2025, 2026]),
    st.integers(0, 330),
    st.integers(200, 900),
    st.sampled_from(list(CALENDARS)),
    st.sampled_from(["year,{unit},cases\n{0},{1}", "{unit},cases\n{0}-{1:02}", "{unit},cases\n{0}{1:02}"]),
    st.sampled_from(["day", "week", "month", "year"]),
)
def test_daily_series_written_by_period(study_of, year, offset, length, calendar, form, time_unit):
    days = [datetime.date(year, 1, 1) + (offset + index) * ONE_DAY for index in range(length)]
    groups = [(label, list(own)) for label, own in itertools.groupby(days, CALENDARS[calendar])][1:-1]
    expected = [(str(own[0]), str(own[-1]), sum(day.toordinal() % 11 for day in own)) for _, own in groups]
    header, row = form.replace("{unit}", "week" if calendar else "month").split("\n")
    rows = [f"{row.format(*label)},{n}" for (label, _), (_, _, n) in zip(groups, expected, strict=True)]
    found = ingest(study_of("\n".join([header, *rows]), NEW, weeks=calendar, time_unit=time_unit))
    assert covered(found) == expected
    lengths = (found.times - found.since["cases"]) * found.days_per_unit
    np.testing.assert_allclose(lengths, [len(own) for _, own in groups])


WINTER = [(2022, 51, 7), (2022, 52, 19), (2023, 1, 42), (2023, 2, 30)]
ISO, MMWR = weeks("2022-12-19", [7, 19, 42, 30]), weeks("2022-12-18", [7, 19, 42, 30])
FLUNET = "COUNTRY,ISO_YEAR,ISO_WEEK,MMWR_YEAR,MMWR_WEEK,cases"


def winter(header, row):
    return "\n".join([header, *(row.format(y=y, w=w, n=n) for y, w, n in WINTER)]) + "\n"


@pytest.mark.parametrize(
    ("header", "row", "keys", "expected"),
    [
        (
            "PERCENTAGE OF VISITS\nREGION TYPE,YEAR,WEEK,AGE 0-4,ILITOTAL",
            "National,{y},{w},X,{n}",
            {"columns": ILI},
            MMWR,
        ),
        (
            "Reporting Area,Current MMWR Year,MMWR WEEK,Label,Current week,Previous 52 week Max",
            "OHIO,{y},{w},Mumps,{n},50",
            {"columns": {"cases": {"from": "Current week"}}},
            MMWR,
        ),
        ("country,year_week,cases", "Malta,{y}-W{w:02},{n}", {}, ISO),
        ("country,year_week,cases", "Malta,{y}-{w:02},{n}", {}, ISO),
        ("Meldejahr;MW;cases;Mittelwert Alter", "{y};{w};{n};41,5", {}, ISO),
        ("Stand;Jahr;KW;cases", "01.03.2023;{y};KW {w};{n}", {}, ISO),
        ('# {"source": "a network"}\nweek,indicator,cases,geo_name', "{y}{w:02},3,{n},France", {}, ISO),
        ("ano;semana epidemiológica;cases", "{y};{w};{n}", {"weeks": "MMWR"}, MMWR),
        ("SE,cases", "{y}{w:02},{n}", {"weeks": "mmwr"}, MMWR),
        ("période,cases", "semaine {w} {y},{n}", {}, ISO),
        (FLUNET, "Peru,{y},{w},{y},{w},{n}", {"time": ["MMWR_YEAR", "MMWR_WEEK"]}, MMWR),
        (FLUNET, "Peru,{y},{w},{y},{w},{n}", {"time": ["ISO_YEAR", "ISO_WEEK"]}, ISO),
        ("a,b,cases", "{y},{w},{n}", {"time": ["a", "b"]}, ISO),
        ("År,Vecka,cases", "{y},{w},{n}", {}, ISO),
        ("Год,Неделя,cases", "{y},{w},{n}", {}, ISO),
        ("年,週,cases", "{y}年,第{w}週,{n}", {}, ISO),
        ("報告週,cases", "{y}年第{w}週,{n}", {}, ISO),
        ("EpiYear,EpiWeekNo,cases", "{y},{w},{n}", {}, ISO),
        ("when,cases", "{w}~{y},{n}", {"date_format": "%V~%G", "weeks": "mmwr"}, MMWR),
    ],
)
def test_weekly_layout(read, header, row, keys, expected):
    assert covered(read(winter(header, row), NEW, **keys)) == expected


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        *[
            ("年,月", "{0.year},{0.month}", {}),
            ("年份,月份", "{0.year}年,{0.month}月", {}),
            ("年月", "{0.year}年{0.month}月", {}),
        ],
        *[("Year,Month", "{0:%Y,%B}", {}), ("report_yr,report_mo", "{0:%Y,%m}", {}), ("Año,Mes", "{0:%Y,%b}", {})],
        *[("period", "{0:%b %y}", {}), ("period", "{0:%y-%b}", {}), ("period", "{0:%YM%m}", {})],
        ("period", "{0:%m.%Y}", {"date_format": "%m.%Y"}),
        ("a,b", "{0:%Y,%m}", {"time": ["a", "b"]}),
        ("date", "{0}", {"dated_by": "start"}),
    ],
)
def test_monthly_layout(read, header, row, keys):
    firsts = pd.date_range("2023-11-01", periods=4, freq="MS").date
    text = f"{header},cases\n" + "".join(
        f"{row.format(first)},{n}\n" for first, n in zip(firsts, (4, 9, 2, 6), strict=True)
    )
    assert covered(read(text, NEW, **keys)) == months("2023-11", [4, 9, 2, 6])


def test_year_month_and_day_under_other_names(read):
    found = read("onset_yr,onset_month,onset_day,weekday,cases\n2024,2,28,3,1\n2024,3,1,5,2\n")
    assert (str(found.origin), found.times.tolist()) == ("2024-02-28", [0, 2])


def test_note_with_a_year_below_the_parts(read):
    assert covered(read(winter("epi_year,epi_week,cases", "{y},{w},{n}") + "Source: a ministry, 2024\n", NEW)) == ISO


def test_weeks_that_a_program_wrote_as_decimals(read):
    assert covered(read(winter("week,cases", "{y}{w:02}.0,{n}"), NEW)) == ISO
    assert covered(read(winter("year,week,cases", "{y:e},{w:e},{n}"), NEW)) == ISO


def test_last_row_that_adds_up_the_weeks_too(read):
    assert covered(read(winter("place,year,week,cases", "A,{y},{w},{n}") + "Total,,106,98\n", NEW)) == ISO
    assert read(winter("place,week,cases", "A,{w},{n}") + "Total,106,98\n").times.tolist() == [51, 52, 53, 54]


def test_year_written_once(read):
    assert covered(read("year,week,cases\n2022,50,1\n,51,7\n,52,19\n2023,1,42\n,2,30\n", NEW))[1:] == ISO


def test_periods_across_the_header(read):
    keys = {"columns": {"cases": {"from": "value"}}}
    assert covered(read("place,202251,202252,202301,202302\nA,7,19,42,30\n", NEW, **keys)) == ISO
    assert covered(read("place,Nov-22,Dec-22,Jan-23\nA,1,5,2\n", NEW, **keys)) == months("2022-11", [1, 5, 2])


@pytest.mark.parametrize(
    ("frequency", "expected"), [("W-SUN", ISO), ("W-SAT", MMWR), ("M", months("2022-12", [7, 19, 42, 30]))]
)
def test_pandas_periods(study_of, frequency, expected):
    frame = pd.DataFrame({"cases": [7, 19, 42, 30]}, index=pd.period_range("2022-12-20", periods=4, freq=frequency))
    assert covered(ingest(study_of("", NEW), frame)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "year,peak_week,cases\n2001,5,1\n2002,51,2\n2003,7,3\n",
        "day,birth_year,birth_month,cases\n2001,1980,5,1\n2002,1980,6,2\n2003,1975,7,3\n",
        "t,label,cases\n2001,Nov 22,1\n2002,Dec 22,2\n2003,Jan 23,3\n",
    ],
)
def test_columns_that_only_resemble_a_date(read, text):
    assert read(text).times.tolist() == [2001, 2002, 2003]


def test_times_that_cannot_be_settled(refusal):
    two = winter("onset_year,onset_week,report_year,report_week,cases", "{y},{w},{y},{w},{n}")
    assert "time: [onset_year, onset_week]" in refusal(two)
    assert "weeks or months" in refusal("a,b,cases\n2020,3,1\n2020,4,1\n", time=["a", "b"])
    assert "largest unit first" in refusal(winter("year,week,cases", "{y},{w},{n}"), time=["week", "year"])
    assert "a date with a year" in refusal("date,cases\nNov 29,1\nNov 30,1\nDec 01,1\n")
    whole_year = "".join(f"{day:%b %d},1\n" for day in pd.date_range("2023-01-01", "2023-12-31"))
    assert "a date with a year" in refusal("date,cases\n" + whole_year)


def test_calendar_from_a_week_53(read, refusal):
    text = "year,week,cases\n2014,52,1\n2014,53,3\n2015,1,2\n"
    found = read(text, NEW)
    assert (covered(found), found.warnings) == (weeks("2014-12-21", [1, 3, 2]), ())
    assert covered(read(text.replace("2015", "2016").replace("2014", "2015"), NEW)) == weeks("2015-12-21", [1, 3, 2])
    assert "line 3: in the column 'year, week', the time '2014-W53' does not exist" in refusal(text, weeks="iso")
    assert "'weeks: iso' or 'weeks: mmwr'" in refusal("By ISO week\n" + text)


def test_warning_where_the_other_calendar_differs(read):
    text = "iso_code,week,cases\nUSA,2015-W10,1\nUSA,2015-W11,2\n"
    assert "week 10 of 2015 is a week off" in read(text).warnings[0]
    assert read(text, weeks="iso").warnings == read(text.replace("2015", "2016")).warnings == ()
    assert "Americas" in read(winter("ano,semana epidemiológica,cases", "{y},{w},{n}")).warnings[0]


def test_absent_week_is_not_covered_by_the_next(read):
    expected = [ISO[0], ISO[1], ISO[3]]
    found = read("week,cases\n2022-W51,7\n2022-W52,19\n2023-W02,30\n", NEW)
    assert (covered(found), found.warnings) == (expected, ())
    assert covered(read("date,cases\n2022-12-19,7\n2022-12-26,19\n2023-01-09,30\n", NEW, dated_by="start")) == expected


def test_running_total_by_week(read):
    text = "week,cases\n2022-W50,1\n2022-W51,8\n2022-W52,\n2023-W01,69\n"
    found = read(text, NEW, columns={"cases": {"difference": True}})
    assert covered(found) == [ISO[0], ("2022-12-26", "2023-01-08", 61)]


@pytest.mark.parametrize("first", ["2023-01-01", "2024-02-01", "2023-07-01", "2023-11-01"])
def test_the_first_of_months_that_are_dated_by_their_last_days(read, first):
    expected = months(first, [3, 8, 20])
    text = "date,cases\n" + "".join(f"{last},{count}\n" for _, last, count in expected)
    stated, unstated = read(text, NEW, dated_by="end"), read(text, NEW)
    assert (covered(stated), stated.warnings) == (expected, ())
    assert unstated.times[0] == unstated.times[1] - unstated.times[0]
    assert any("dated_by: end" in each for each in unstated.warnings) == (covered(unstated) != expected)


def test_dated_by(read):
    text = "Week commencing,cases\n19/12/2022,7\n26/12/2022,19\n02/01/2023,42\n09/01/2023,30\n"
    assert covered(read(text, NEW, dated_by="start")) == ISO
    assert covered(read(text, NEW)) == weeks("2022-12-13", [7, 19, 42, 30])
    assert "dated_by: start" in read(text, NEW).warnings[0]
    assert read(text, NEW, dated_by="end").warnings == read(text.replace("commencing", "ending"), NEW).warnings == ()
    quarters = read("date,cases\n2023-07-01,1\n2023-10-01,2\n2024-01-01,1\n", NEW, dated_by="start")
    assert [row[1] for row in covered(quarters)] == ["2023-09-30", "2023-12-31", "2024-03-31"]
    numbered = read("day,cases\n0,1\n7,5\n14,2\n", NEW, dated_by="start")
    assert (numbered.since["cases"].tolist(), numbered.times.tolist()) == ([0, 7, 14], [7, 14, 21])


def test_line_list_with_dates_that_stand_for_weeks(read):
    text = "id,week_ending\n1,2024-03-10\n2,2024-03-24\n3,2024-03-24\n4,2024-03-31\n"
    assert covered(read(text, NEW, columns=COUNT)) == weeks("2024-03-04", [1, 0, 2, 1])
    daily = read(text.replace("week_ending", "date"), NEW, columns=COUNT)
    assert len(daily.times) == 22
    assert "same day of the week" in daily.warnings[0]


@pytest.mark.parametrize(
    ("name", "keys", "counts"),
    [
        ("parts", {"from": "2022-52", "to": "2023-02"}, [19, 42, 30]),
        ("parts", {"from": "2022 52", "to": "2023-W02"}, [19, 42, 30]),
        ("parts", {"from": "2022-12-25", "to": 202302}, [19, 42, 30]),
        ("parts", {"origin": "2022-12-17", "from": 14, "to": 28}, [19, 42, 30]),
        ("monyy", {"from": "Dec-22", "to": "Jan-23"}, [40, 33]),
        ("months", {"from": "2023-02", "to": "2023-03-31"}, [2800, 3100]),
    ],
)
def test_window_as_the_table_writes_it(read, sample, name, keys, counts):
    assert read(sample(name), NEW, **keys).values["cases"].tolist() == counts


def test_one_year_keeps_its_week_numbers(read, sample):
    found = read(sample("unit"), NEW, where={"year": 2023})
    assert found.times.tolist() == [1, 2, 3, 4]
    assert "in weeks" in found.warnings[0]
    for keys in ({}, {"time": "week"}):
        found = read(sample("unit"), NEW, where={"year": 2023}, time_unit="day", **keys)
        assert (found.times.tolist(), found.warnings) == ([7, 14, 21, 28], ())
    assert "Only dates are converted" in read("week,cases\n1,1\n2,1\n", time_unit="day").warnings[0]


def test_weeks_that_start_again_within_a_season(read, sample):
    header, *rows = sample("wrap").splitlines()
    counts = [int(row.split(",")[2]) for row in rows]
    for lines in ([header, *rows], [header, *rows[::-1]], [line.partition(",")[2] for line in (header, *rows)]):
        found = read("\n".join(lines), NEW)
        assert (found.times.tolist(), found.values["cases"].tolist()) == (list(range(27, 79)), counts)
        assert any("starts again" in warning for warning in found.warnings)
    assert covered(read(sample("wrap"), NEW, time_unit="week")) == weeks("2018-07-02", counts)
    assert read(sample("wrap"), NEW, from_=51, to=2).times.tolist() == [51, 52, 53, 54]
    assert read(sample("wrap"), NEW, from_=1, to=3).times.tolist() == [1, 2, 3]


def by_place(**places):
    return "place,week,cases\n" + "".join(f"{place},{week},1\n" for place, own in places.items() for week in own)


def test_restart_is_told_from_the_next_region(read):
    season = [*range(48, 53), *range(1, 5)]
    assert read(by_place(A=season[1:], B=season), repeats="sum").times.tolist() == list(range(48, 57))
    assert read(by_place(A=range(10, 53), B=range(1, 53)), repeats="sum").times.tolist() == list(range(1, 53))
    assert read(by_place(A=sorted(range(5, 53), key=str))).times.tolist() == list(range(5, 53))


def test_restart_that_cannot_be_placed(read, refusal):
    unordered = "id,week\n1,51\n2,52\n3,1\n4,52\n5,2\n6,1\n7,51\n"
    assert "add a column with the year" in read(unordered, columns=COUNT).warnings[0]
    twice = by_place(A=[*range(1, 53)] * 2)
    assert "add a column with the year" in refusal(twice)
    assert "add a column with the year" in read(twice, repeats="sum").warnings[0]
    assert read(by_place(A=range(1, 53), B=range(1, 53)), repeats="sum", totals="keep").warnings == ()


def test_weeks_of_a_study_count_on_through_the_new_year(read):
    text = "year,week,cases\n2018,1,1\n2018,2,1\n2019,3,1\n2019,4,1\n"
    assert read(text, time="week", time_unit="week").times.tolist() == [1, 2, 3, 4]


def test_line_list_with_an_unknown_week(read):
    text = "id,Meldejahr,Meldewoche\n1,2020,53\n2,2021,2\n3,2021,\n4,2020,52\n5,2021,99\n6,2021,2\n"
    found = read(text, NEW, columns=COUNT)
    assert covered(found) == weeks("2020-12-21", [1, 1, 0, 2])
    assert "line 4, line 6" in found.warnings[0]


def test_several_seasons(read, refusal):
    rows = [(season, week) for season in ("2018-19", "2019-20") for week in (51, 52, 1, 2)]
    for order in (rows, sorted(rows)):
        found = read("season,week,cases\n" + "".join(f"{season},{week},{week}\n" for season, week in order), NEW)
        assert covered(found) == weeks("2018-12-17", [51, 52, 1, 2]) + weeks("2019-12-16", [51, 52, 1, 2])
    unordered = "season,week,cases\n" + "".join(f"2018/19,{week},1\n" for week in range(1, 53))
    assert "nothing shows in which week" in refusal(unordered, time_unit="week")
    stuck = "year,week,cases\n2018,51,1\n2018,52,1\n2018,1,1\n"
    assert "line 4: 'week' starts again here, but 'year' is still '2018'" in refusal(stuck, time_unit="week")


@pytest.mark.parametrize("first", [2005, 2014])
def test_season_is_no_week_or_month(read, refusal, first):
    text = "when,cases\n" + "".join(f"{year}/{(year + 1) % 100:02},3\n" for year in range(first, first + 5))
    assert "is a season" in refusal(text)
    assert read(text, time_unit="year", origin=first - 1).times.tolist() == [1, 2, 3, 4, 5]


def test_monthly_input_holds_from_the_first_day(read_in):
    files = {"a": "date,cases\n2023-01-20,1\n2023-02-28,1\n", "b": "year,month,rain\n2023,1,5\n2023,2,6\n"}
    inputs = {"rain": {"file": "b.csv", "between": "step"}}
    found = read_in(files, data={"file": "a.csv"}, observations={"cases": "poisson(I)"}, inputs=inputs)
    assert (found.inputs["rain"].times.tolist(), found.warnings) == ([-19, 12], ())


def test_a_last_season_that_begins_earlier_than_the_table_and_has_not_reached_its_new_year(read, refusal):
    rows = [("2018/19", week) for week in (51, 52, 1)] + [("2019/20", week) for week in (40, 41)]
    found = read("season,week,cases\n" + "".join(f"{season},{week},1\n" for season, week in rows), NEW)
    assert covered(found) == weeks("2018-12-17", [1, 1, 1]) + weeks("2019-09-30", [1, 1])
    names = ["2019/20,Dec", "2019/20,Jan", "2019/20,Feb", "2019/20,Mar", "2020/21,Apr", "2020/21,May"]
    header, *lines = ["Financial year,Month,cases", *(f"{name},1" for name in names)]
    assert covered(read("\n".join([header, *lines]), NEW)) == months("2019-12-01", [1] * 6)
    assert "nothing shows in which month" in refusal("\n".join([header, *lines[2:]]), NEW)


@pytest.mark.parametrize(
    ("text", "date_format", "expected"),
    [
        ("Uke;cases\n53.2020;4\n01.2021;5\n", "%V.%G", weeks("2020-12-28", [4, 5])),
        ("week,cases\n2020.09,4\n2020.10,5\n", "%G.%V", weeks("2020-02-24", [4, 5])),
        ("month,cases\n2020.12,4\n2021.01,5\n", "%Y.%m", months("2020-12-01", [4, 5])),
    ],
)
def test_a_point_between_a_period_and_its_year_is_no_decimal_mark(read, refusal, text, date_format, expected):
    assert f'date_format: "{date_format}"' in refusal(text, NEW)
    assert covered(read(text, NEW, date_format=date_format)) == expected


@pytest.mark.parametrize("text", ["år;veckonummer;cases\n2020;53;4\n2021;1;5\n", "Uge;cases\n2020-U53;4\n2021-U01;5\n"])
def test_nordic_weeks(read, text):
    assert covered(read(text, NEW)) == weeks("2020-12-28", [4, 5])


@pytest.mark.parametrize(("name", "warnings"), [("date", 1), ("week ending", 0)])
def test_mondays_beside_week_numbers_look_like_first_days(read, name, warnings):
    found = read(f"week,{name},cases\n1,2019-12-30,5\n2,2020-01-06,3\n", NEW)
    assert sum("dated_by: start" in warning for warning in found.warnings) == warnings
