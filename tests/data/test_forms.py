"""One small table in the forms that people and their programs save it in."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import pytest
from odebias import _limits

DATES = [datetime.date(2020, 3, day) for day in (11, 12, 13, 15)]
CASES = [3, 950, 1082, 12345]
CLEAN = "date,cases\n2020-03-11,3\n2020-03-12,950\n2020-03-13,1082\n2020-03-15,12345\n"
HEADER, *ROWS = CLEAN.splitlines()
BODY = CLEAN.partition("\n")[2]


def assert_clean(observations):
    assert observations.origin == DATES[0]
    assert observations.times.tolist() == [0, 1, 2, 4]
    assert observations.values["cases"].tolist() == CASES


def table(header, row):
    return "\n".join([header, *(row.format(d=d, n=n, i=i) for i, (d, n) in enumerate(zip(DATES, CASES, strict=True)))])


def zipped(*names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return content.getvalue()


FORMS = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "zip": zipped("cases.csv"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " ", "    ", ", ", " ; ", "\t\t")},
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "markdown": "```\n" + table("| date | cases |\n|---|--:|", "| {d} | {n} |") + "\n```",
    "aligned with spaces in cells": table("place name   date   cases", "Sierra Leone   {d:%d %b %Y}   {n}"),
    "R's row names": table('"date" "cases"', '"{i}" "{d}" {n}'),
    "pandas' index": table(",date,cases", "{i},{d},{n}"),
    "commented header": table("# made by hand\n# date cases", "{d} {n}"),
    "a column called #": table("#,date,cases", "#{i},{d},{n}"),
    "a row commented out": CLEAN.replace("2020-03-15", "#2020-03-14,7\n2020-03-15"),
    "title": "Cases\nCases by day, spring 2020\n\n" + CLEAN,
    "metadata": "Exported,2020-04-01\nRows,4\nUnit,cases\n\n" + CLEAN,
    "title wider than the table": "Cases in Bonn, Cologne, Essen, Hamm, Herne, and Kleve\n" + CLEAN,
    "title with another separator": "Cases; all ages; 2020\n" + CLEAN,
    "notes": CLEAN + "\nSource: WHO, 2020\n1) provisional, may change\n",
    "total": CLEAN + "Total,14380\n",
    "stray total under the dates": CLEAN + "14380,\n",
    "a date that lost its format": CLEAN.replace("2020-03-12", "43902"),
    "period above the header": "Report from,2020-03-11,2020-03-15\n" + table("date,cases,deaths", "{d},{n},0"),
    "whole lines in quotes": table('"date,cases,note"', '"{d},{n},""a, b"""'),
    "dates kept as text": table(HEADER, '="{d}",{n}'),
    "units": f"{HEADER}\n(day),(people)\n{BODY}",
    "hashtags": f"{HEADER}\n#date,#affected+infected\n{BODY}",
    "group names": table("When,Values,\ndate,cases,deaths", "{d},{n},1"),
    "merged heading": table("date,Counts,\n,cases,deaths", "{d},{n},1"),
    "repeated header": "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
    "empty rows and columns": table(",,,,\n,date,,cases,", ",{d},,{n},\n,,,,\n  "),
    "trailing separator on rows only": table(HEADER, "{d},{n},"),
    "names in other case": " DATE , Cases \n" + BODY,
    "any order": "\n".join([HEADER, *ROWS[2:], *ROWS[1::-1]]),
    "line break in a cell": table("date,cases,note", '{d},{n},"late,\nrevised"'),
    "thousands commas": table(HEADER, '{d},"{n:,}"'),
    "thousands points": table("date;cases", "{d};{n:,}").replace(",", "."),
    "thousands spaces": table("date;cases", "{d};{n:,}").replace(",", "\u202f"),
    "thousands apostrophes": table("date;cases", "{d};{n:,}").replace(",", "’"),
    "decimal commas": table("date;cases", "{d};{n},0"),
    "exponents": table(HEADER, "{d},{n:e}"),
    "other time name": "Meldedatum,cases\n" + BODY,
    "unnamed time": ",cases\n" + BODY,
    "date of export": table("as_of,day,cases", "2020-04-01,{d},{n}"),
    "the same date twice": table("iso,local,cases", "{d},{d:%d.%m.%Y},{n}"),
    "year, month and day": table("Year,Month,Day,cases", "{d.year},{d.month},{d.day},{n}"),
}
DATE_FORMS = [
    *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d", "%G-W%V-%u", "%Y年%m月%d日"),
    *("%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%A, %dth of %B %Y", "%d. März %Y", "%d de marzo de %Y"),
    *("%Y-%m-%dT23:30:00-05:00", "%Y-%m-%dT00:00:00.000Z", "%Y/%m/%d 00:00:00+00", "%m/%d/%Y 12:00:00 AM"),
    *("%d/%m/%Y 10:00", "%Y-%m-%d 08:00 CET", "%a %b %d 10:00:00 UTC %Y", "%d%b%Y:00:00:00", "%d.%m.%Y, 10:00 Uhr"),
]


@pytest.mark.parametrize("form", FORMS)
def test_form(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize("form", DATE_FORMS)
def test_date_form(read, form):
    assert_clean(read(table("when,cases", f'"{{d:{form}}}",{{n}}')))


@pytest.mark.parametrize(("first", "step"), [(43901, 1), (43901.5, 1), (1583884800, 86400), (1583884800000, 86400000)])
def test_dates_as_numbers(read, first, step):
    rows = [f"{first + step * day},{n}" for day, n in zip((0, 1, 2, 4), CASES, strict=True)]
    observations = read("\n".join([HEADER, *rows]))
    assert_clean(observations)
    assert any("read as dates" in decision for decision in observations.decisions)


@pytest.mark.parametrize("form", ["{:%Y-%m-%d}", "{:%m/%d/%y}", "X{:%m.%d.%y}", "{:%d %b %Y}", "{:%Y%m%d}"])
def test_dates_across_the_header(read, form):
    dates = ",".join(map(form.format, DATES))
    text = f"Cases\nregion,lat,{dates},Total\nA,1.5,3,950,1082,12345,14380\nB,2.5,1,1,1,1,4\nSource: a ministry\n"
    assert_clean(read(text, where={"region": "a"}, columns={"cases": {"from": "value"}}))
    added = read(text, repeats="sum", columns={"cases": {"from": "value"}})
    assert added.values["cases"].tolist() == [n + 1 for n in CASES]


def test_years_across_the_header(read):
    observations = read("country,2001,2002,2003\nA,5,6,9\n", origin=2000, columns={"cases": {"from": "value"}})
    assert (observations.times.tolist(), observations.values["cases"].tolist()) == ([1, 2, 3], [5, 6, 9])


def test_damaged_date_in_the_header_is_not_lost(refusal):
    text = "region,2020-02-27,2020-02-28,2020-02-30\nA,1,2,3\n"
    assert "'2020-02-30' cannot be read" in refusal(text, columns={"cases": {"from": "value"}})


def test_wide_table_says_where_its_cells_are(refusal):
    assert "{cases: {from: value}}" in refusal("region,2020-02-27,2020-02-28\nA,1,2\n")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[("cp1252", "Côte d’Ivoire"), ("cp1250", "Łódź"), ("cp1251", "Москва"), ("gbk", "湖北")],
        *[("cp932", "東京都"), ("cp949", "서울"), ("mac_roman", "Zürich"), ("cp850", "Köln")],
    ],
)
def test_code_page_is_found_from_the_study(read, encoding, name):
    text = table("date,place,cases", f"{{d}},{name},{{n}}\n{{d}},other,1")
    assert_clean(read(text.encode(encoding), where={"place": name}))


def test_stated_encoding(read, refusal):
    content = table("date,place,cases", "{d},Łódź,{n}").encode("cp1250")
    assert "cp1250" in read(content, encoding="cp1250").understood["encoding"]
    assert "line 2" in refusal(content, encoding="utf-8")
    assert "no encoding 'klingon'" in refusal(content, encoding="klingon")


def test_stated_separator(read, refusal):
    assert_clean(read(CLEAN.replace(",", "~"), separator="~"))
    assert_clean(read(CLEAN.replace(",", "\t"), separator="tab"))
    assert "one character" in refusal(CLEAN, separator="~~")


def test_group_names_tell_equal_names_apart(read):
    text = table(",Guinea,,Liberia,\ndate,cases,deaths,cases,deaths", "{d},1,1,{n},1")
    assert_clean(read(text, columns={"cases": {"from": "Liberia cases"}}))


def test_what_was_understood(read):
    observations = read(("Title\n" + table("Tag;cases", "{d:%d.%m.%Y};{n},0") + "\nEnde").encode("utf-16"))
    assert observations.understood == {
        "file": "table.csv",
        "encoding": "UTF-16, with a byte-order mark",
        "separator": "semicolon",
        "header": "line 2",
        "time column": "Tag",
        "date format": "day, month, year",
        "number format": "decimal comma",
        "origin": "t = 0 is 2020-03-11, the date of the first row",
        "rows": "5 read, 4 kept, 1 dropped; 4 times",
    }
    assert "line 7" in observations.decisions[-1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (BODY, "no row of column names"),
        ("<!DOCTYPE html>\n<html>", "web page"),
        ('[{"date": "2020-03-01"}]', "JSON"),
        (bytes(range(256)) * 4, "neither text nor a workbook"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be unpacked"),
        (zipped("a.csv", "b.csv"), "2 files"),
        (b"\xd0\xcf\x11\xe0 broken", "workbook cannot be read"),
        (CLEAN.replace("1082", "1,082"), "line 4: this row has 3 cells"),
        (CLEAN.replace("12345", "12,345"), "line 5: this row has 3 cells"),
        ("place,date,cases\nA,2020-03-01,1\nA,2020-03-02,2\nKorea, South,2020-03-03,3", "line 4: this row has 4 cells"),
        ("t deaths cases\n1 0 4\n2 5\n3 1 7\n", "line 3: this row has 2 cells"),
        ('date,cases,note\n2020-03-01,1,"open\n2020-03-02,2,\n2020-03-03,3,\n', "line 2: a quotation mark"),
        (CLEAN + "\ndate,deaths\n2020-03-16,1\n", "line 7: a second table"),
        (table("date,cases,cases", "{d},{n},1"), "2 columns called 'cases'"),
        (CLEAN.replace("cases", "casse"), "Did you mean 'casse'?"),
        (CLEAN.replace("2020-03-15", "2020-03-35"), "line 5: in the column 'date', the time '2020-03-35'"),
        (CLEAN.replace("2020-03-12", ""), "line 3: in the column 'date', the time is missing"),
        (table("id,date,cases", "{i},{d:%d %b},{n}"), "a date with a year"),
        (table("onset,report,cases", "{d},{d:%Y-04-%d},{n}"), "several columns that may be the time"),
        (table("id,cases", "{i},{n}"), "no time column"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusal_names_the_cause(refusal, content, words):
    assert words in refusal(content)


def test_size_limit_holds_after_unpacking(refusal, monkeypatch):
    monkeypatch.setattr(_limits, "DATA_FILE_BYTES", 10_000)
    assert "limit of 10,000 bytes" in refusal(gzip.compress(CLEAN.encode() * 1000))


def test_leuven_format(read, refusal):
    text = "3 2\n0 990 10\n1 985.5 14.5\n2 980 20\n"
    observations = read(text, observations={"I": "normal(I, 1)"})
    assert (observations.times.tolist(), observations.values["I"].tolist()) == ([0, 1, 2], [10, 14.5, 20])
    assert "promises 4 rows" in refusal("4" + text[1:], observations={"I": "normal(I, 1)"})
    assert "3 variables, and the model 2 states" in refusal("1 3\n0 1 2 3\n", observations={"I": "normal(I, 1)"})
