"""A format is decided from all the evidence, or not at all."""

import numpy as np
import pytest

REAL = "normal(I, 1)"


def column(*cells, separator=";"):
    return f"t{separator}cases\n" + "".join(f'{time}{separator}"{cell}"\n' for time, cell in enumerate(cells))


def dated(*dates, name="date"):
    return f"{name},cases\n" + "".join(f"{date},1\n" for date in dates)


def span(observations):
    return str(observations.origin), observations.times.tolist()


def test_day_and_month_in_doubt(read, refusal):
    text = dated("01/02/2020", "02/02/2020", "03/02/2020")
    message = refusal(text)
    assert "line 2: '01/02/2020'" in message
    assert 'date_format: "%d/%m/%Y" or date_format: "%m/%d/%Y"' in message
    assert span(read(text, date_format="%d/%m/%Y")) == ("2020-02-01", [0, 1, 2])
    assert span(read(text, date_format="%m/%d/%Y")) == ("2020-01-02", [0, 31, 60])
    assert "has the format" in refusal(text, date_format="%d.%m.%Y")


def test_rows_left_out_still_show_the_order(read):
    text = "date,place,cases\n01/02/2020,A,1\n02/02/2020,A,1\n13/02/2020,B,1\n"
    assert span(read(text, where={"place": "A"})) == ("2020-02-01", [0, 1])


@pytest.mark.parametrize(
    "text",
    [
        "date,day,month,year,cases\n01/02/2020,1,2,2020,1\n02/02/2020,2,2,2020,1\n",
        "date,reported,cases\n01/02/2020,13/02/2020,1\n02/02/2020,15/02/2020,1\n",
        "date,iso,cases\n02/01/2020,2020-02-01,1\n02/02/2020,2020-02-02,1\n",
        dated("01.02.2020", "02.02.2020"),
    ],
)
def test_other_evidence_shows_the_order(read, text):
    assert span(read(text)) == ("2020-02-01", [0, 1])


def test_two_orders_in_one_column(refusal):
    assert "line 4: '02/15/2020'" in refusal(dated("13/02/2020", "14/02/2020", "02/15/2020"))


def test_two_digit_year_first_is_not_taken_for_a_day(read, refusal):
    text = dated("20-03-13", "20-03-14", "20-03-15")
    assert '"%y-%m-%d"' in refusal(text)
    assert span(read(text, date_format="%y-%m-%d")) == ("2020-03-13", [0, 1, 2])


@pytest.mark.parametrize(
    ("weeks", "keys"),
    [
        (["2020-W52", "2020-W53", "2021-W01"], {}),
        (["2020W52", "2020 week 53", "W1 2021"], {}),
        (["2020-52", "2020-53", "2021-01"], {}),
        (["202052", "202053", "202101"], {}),
        (["52~2020", "53~2020", "01~2021"], {"date_format": "%V~%G"}),
    ],
)
def test_iso_weeks(read, weeks, keys):
    assert span(read(dated(*weeks, name="week"), **keys)) == ("2020-12-21", [0, 7, 14])


def test_week_or_month(read, refusal):
    assert 'date_format: "%G-%V" or date_format: "%Y-%m"' in refusal(dated("2020-02", "2020-03"))
    assert span(read(dated("2020-02", "2020-03", name="year_week"))) == ("2020-01-06", [0, 7])
    assert span(read(dated("2020-02", "2020-03", name="month"))) == ("2020-02-01", [0, 29])
    assert span(read(dated("2020-12", "2021-01"))) == ("2020-12-01", [0, 31])


@pytest.mark.parametrize("name", ["t", "day", "Time (days)", "days since onset", "date", "x"])
def test_numbers_stay_numbers(read, name):
    assert span(read(dated(1, 2.5, 20000, name=name))) == ("None", [1, 2.5, 20000])


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_one_mark_before_three_digits(read, refusal, mark, other):
    text = column(f"1{mark}234", f"2{mark}500")
    assert f'decimal: "{mark}" or thousands: "{mark}"' in refusal(text, REAL)
    assert read(text, REAL, decimal=mark).values["cases"].tolist() == [1.234, 2.5]
    assert read(text, REAL, decimal=other).values["cases"].tolist() == [1234, 2500]
    assert read(text, REAL, thousands=mark).values["cases"].tolist() == [1234, 2500]
    assert read(text).values["cases"].tolist() == [1234, 2500]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (column("1.234", "0.500"), [1.234, 0.5]),
        (column("1.234", "2,5"), [1234, 2.5]),
        (column("1,234", "1,234,567.5"), [1234, 1234567.5]),
        (column("12,34,567", "−1 234.5", "１２", ".5", "1.5D+01"), [1234567, -1234.5, 12, 0.5, 15]),
        (column("1.234", "2.500", separator=","), [1.234, 2.5]),
        (column("950", "1,082", separator=","), [950, 1082]),
        ("t;cases;rate\n0;1.234;0,5\n1;2.500;1,25\n", [1234, 2500]),
        ("t;cases;rate\n0;1.234;0.5\n1;2.500;1.25\n", [1.234, 2.5]),
    ],
)
def test_decimal_mark_from_evidence(read, text, values):
    assert read(text, REAL).values["cases"].tolist() == values


@pytest.mark.parametrize("separator", ",;")
def test_a_lone_fraction_among_small_counts_is_not_a_thousand(refusal, separator):
    assert "line 4" in refusal(column(3, 8, "12.143", 26, separator=separator))


def test_counts_padded_with_zeros(read, refusal):
    assert read(column("3.000", "8.000", separator=",")).values["cases"].tolist() == [3, 8]
    assert "ambiguous" in refusal(column("3.000", "8.000"))
    assert read(column("0", "3.000", separator=",")).values["cases"].tolist() == [0, 3000]


@pytest.mark.parametrize("cell", ["<five", "12*", "12²", "12%", "1_000", "1,23,4", "inf", "1e999", "#DIV/0!", "12 3"])
def test_not_a_number(read, refusal, cell):
    assert f"line 3: '{cell}'" in refusal(column(1, cell, 3), REAL)
    observations = read(column(1, cell, 3), REAL, invalid="drop")
    np.testing.assert_array_equal(observations.values["cases"], [1, np.nan, 3])
    assert cell in " ".join(observations.decisions)


def test_na_is_missing_or_namibia(read):
    observations = read("t,code,cases\n1,NA,2\n2,NA,NA\n3,NA,\n4,NA,-\n1,,9\n", where={"code": "NA"})
    np.testing.assert_array_equal(observations.values["cases"], [2, np.nan, np.nan, np.nan])


def test_numbered_days(read):
    assert span(read(dated("Day 1", "day 2", "Day 10", name="day"))) == ("None", [1, 2, 10])


def test_early_serial_numbers_need_a_date_name(read):
    assert span(read(dated(6849, 6850))) == ("1918-10-01", [0, 1])
    assert span(read(dated(6849, 6850, name="day"))) == ("None", [6849, 6850])


def test_iso_dates_pass_under_any_stated_format(read):
    assert span(read(dated("01/03/2020", "2020-03-02"), date_format="%d/%m/%Y")) == ("2020-03-01", [0, 1])
