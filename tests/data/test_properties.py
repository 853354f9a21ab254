"""Any input gives a result or our own error, and a result is never a misreading."""

import csv
import datetime
import io

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from odebias._errors import UserError

SEEDED = settings(derandomize=True, deadline=None, max_examples=200, database=None)
CELLS = st.sampled_from(
    [
        *("date", "t", "cases", "place", "value", "", " ", "NA", "Total", "#", '"', "A", "é", "\0", "²", "٣"),
        *("0", "1", "2", "-1", "1.5", "1,234", "1.234", "1e308", "-1e308", "43901", "202010", "9" * 30),
        *("2020-03-01", "2020-03-02", "01/02/2020", "13/02/20", "2020-W10", "2020-10", "0001-01-01", "9999-12-31"),
        *("<5", ">=0", "52", "53", "2020", "2018/19", "2019/20", "Nov-22", "Dec-22", "2014-W53", "9999-W52", "0001M01"),
    ]
)
KEYS = st.fixed_dictionaries(
    {},
    optional={
        "repeats": st.sampled_from(["sum", "keep"]),
        "dated_by": st.just("start"),
        "time_unit": st.sampled_from(["week", "year"]),
        "invalid": st.just("drop"),
        "columns": st.sampled_from(
            [
                {"cases": rule}
                for rule in ({"difference": True}, {"count": True}, {"from": "value"}, {"replace": {"": 0}})
            ]
        ),
    },
)
RARE_KEYS = st.dictionaries(
    st.sampled_from(
        ["at", "origin", "from", "to", "time", "date_format", "separator", "encoding", "thousands", "split_by"]
    ),
    CELLS | st.sampled_from(["%d/%m/%Y", "%Y%Y", "%Y%", "%G", "hex", "utf-16"]),
    max_size=1,
)


def result_or_own_error(read, content, *arguments, **keys):
    try:
        observations = read(content, *arguments, **keys)
    except UserError as error:
        assert error.problems
        return
    assert np.isfinite(observations.times).all()
    steps = np.diff(observations.times)
    assert (steps >= 0).all() if keys.get("repeats") == "keep" else (steps > 0).all()
    assert (observations.since["cases"] <= observations.times).all()
    assert np.nanmin(observations.values["cases"]) >= 0


@SEEDED
@given(st.sampled_from([b"", b"date,cases\n", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"2 2\n"]), st.binary())
def test_any_bytes(read, prefix, content):
    result_or_own_error(read, prefix + content)


@SEEDED
@given(
    st.sampled_from(
        [
            ["date", "cases"],
            ["t", "cases", "place"],
            ["place", "2020-03-01", "2020-03-02"],
            ["week", "cases"],
            ["year", "week", "cases"],
            [],
        ]
    ),
    st.lists(st.lists(CELLS, min_size=2, max_size=2) | st.lists(CELLS, max_size=4), max_size=6),
    st.sampled_from(",;\t "),
    st.sampled_from(["poisson(I)", "poisson(new(infection))"]),
    KEYS,
    RARE_KEYS,
)
def test_any_cells(read, header, rows, separator, distribution, keys, rare):
    result_or_own_error(read, "\n".join(map(separator.join, [header, *rows])), distribution, **keys, **rare)


@SEEDED
@given(
    st.dates(datetime.date(1970, 1, 1), datetime.date(2060, 1, 1)),
    st.dictionaries(st.integers(0, 60), st.integers(0, 3000) | st.integers(0, 10**8), min_size=2, max_size=15),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d-%m-%y", "%b %d, %Y"]),
    st.sampled_from(["", ",", ".", " "]),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.sampled_from(["", "Fälle, täglich\n\n"]),
)
def test_written_table_is_read_back_or_refused(read, first, counts, date_format, group, separator, encoding, title):
    # Between commas, a column of nothing but 3.000 and 8.000 does mean 3 and 8.
    assume((group, separator) != (".", ",") or any(count % 1000 or not count for count in counts.values()))
    dates = {first + datetime.timedelta(days=day): count for day, count in counts.items()}
    text = io.StringIO()
    rows = [(date.strftime(date_format), f"{count:,}".replace(",", group)) for date, count in dates.items()]
    csv.writer(text, delimiter=separator).writerows([("date", "cases"), *rows])
    try:
        observations = read((title + text.getvalue()).encode(encoding))
    except UserError as error:
        assert "date_format" in str(error) or "thousands" in str(error)
        return
    found = [observations.origin + datetime.timedelta(days=time) for time in observations.times]
    assert dict(zip(found, observations.values["cases"], strict=True)) == dates
