import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from odebias._data.ingest import ingest
from odebias._errors import UserError

DATES = [datetime.date(2020, 3, day) for day in (1, 2, 4)]
ROWS = [["date", "cases"], *map(list, zip(DATES, (1.234, 2.5, 7), strict=True))]
REAL = "normal(I, 1)"


def assert_clean(observations):
    assert (observations.origin, observations.times.tolist()) == (DATES[0], [0, 1, 3])
    assert observations.values["cases"].tolist() == [1.234, 2.5, 7]


def workbook(path, merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_xlsx_with_title_notes_and_a_cover_sheet(read, tmp_path):
    rows = [[], [None, "Cases"], [], *([None, *row] for row in ROWS), [], [None, "Source: a ministry"]]
    observations = read(workbook(tmp_path, Cover=[["About these data"], ["Year", 2020]], Daily=rows), REAL)
    assert_clean(observations)
    assert observations.understood["sheet"] == "Daily"


def test_xls(read, tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("cases")
    for number, (date, cases) in enumerate(ROWS):
        sheet.write(number, 0, date, xlwt.easyxf(num_format_str="DD/MM/YY"))
        sheet.write(number, 1, cases)
    book.save(tmp_path / "book.xls")
    assert_clean(read(tmp_path / "book.xls", REAL))


def test_ods(read, tmp_path):
    pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_excel(tmp_path / "book.ods", index=False)
    assert_clean(read(tmp_path / "book.ods", REAL))


def test_several_sheets(read, refusal, tmp_path):
    path = workbook(tmp_path, North=ROWS[:2], South=ROWS)
    assert "'North', 'South'" in refusal(path, REAL)
    assert_clean(read(path, REAL, sheet="south"))
    assert_clean(read(path, REAL, sheet=2))
    assert "Did you mean 'South'?" in refusal(path, REAL, sheet="Soth")


def test_mistake_names_the_sheets_row(refusal, tmp_path):
    assert "sheet 'Daily', row 4: 'cases' is 1.234" in refusal(workbook(tmp_path, Daily=[[], [], *ROWS]))


def test_merged_label_belongs_to_each_row(read, tmp_path):
    rows = [[label, *row] for label, row in zip(["place", "A", None, None], ROWS, strict=True)]
    assert_clean(read(workbook(tmp_path, merge="A2:A4", Daily=rows), REAL, where={"place": "A"}))


def test_dates_across_a_sheet(read, tmp_path):
    path = workbook(tmp_path, Wide=list(zip(*ROWS, strict=True)))
    assert_clean(read(path, REAL, columns={"cases": {"from": "value"}}))


def test_dates_that_a_spreadsheet_swapped(refusal, tmp_path):
    rows = [ROWS[0], [datetime.date(2020, 11, 3), 1], [datetime.date(2020, 12, 3), 2], ["13/03/2020", 3]]
    assert "swapped" in refusal(workbook(tmp_path, Daily=rows))


def test_stray_cell_far_away(refusal, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD10000"] = 1
    book.save(tmp_path / "book.xlsx")
    assert "past the limit" in refusal(tmp_path / "book.xlsx")


FRAME = pd.DataFrame({"date": pd.to_datetime(DATES), "cases": [1.234, 2.5, 7]})
FRAMES = {
    "plain": FRAME,
    "dates as text": FRAME.astype(str).assign(cases=FRAME.cases),
    "dates as objects": FRAME.assign(date=DATES),
    "index": FRAME.set_index("date"),
    "unnamed index": FRAME.set_index("date").rename_axis(None),
    "two levels": FRAME.assign(place="A").set_index(["place", "date"]),
    "zone": FRAME.assign(date=FRAME.date.dt.tz_localize("Asia/Tokyo")),
    "periods": FRAME.assign(date=FRAME.date.dt.to_period("D")),
    "nullable and categorical": FRAME.convert_dtypes().astype({"date": "category"}),
    "cells that are lists": FRAME.assign(tags=[[1], [], [2]]),
    "shuffled": FRAME.iloc[[2, 0, 1]],
}


@pytest.mark.parametrize("form", FRAMES)
def test_frame(study_of, form):
    assert_clean(ingest(study_of("", REAL), FRAMES[form]))


def test_frame_with_dates_as_columns(study_of):
    assert_clean(ingest(study_of("", REAL, columns={"cases": {"from": "value"}}), FRAME.set_index("date").T))


def test_frame_with_gaps_and_mistakes(study_of):
    frame = pd.DataFrame({"t": [1, 2, 3], "cases": pd.array([4, None, 6], dtype="Int64")}, index=[10, 20, 30])
    np.testing.assert_array_equal(ingest(study_of(""), frame).values["cases"], [4, np.nan, 6])
    with pytest.raises(UserError, match="the DataFrame, row 30"):
        ingest(study_of(""), frame.replace(6, -6))
    with pytest.raises(UserError, match="no rows"):
        ingest(study_of(""), frame[:0])
