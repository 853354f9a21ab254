"""A table past a limit is refused quickly and in little memory."""

import subprocess
import sys

import openpyxl
import pytest
import xlwt
from odebias import _limits
from odebias._data.ingest import ingest
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps hold only on Linux")
ROWS = [("t", "cases"), (1, 2), (2, 3)]
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from odebias._data.ingest import ingest, ingest_regions
from odebias._errors import UserError
from odebias._study.load import load_study
data = dict(zip(("file", "split_by"), sys.argv[1:]))
model = {"states": {"I": 1}, "equations": {"I": "-I"}}
study = load_study({"model": model, "data": data, "observations": {"cases": "poisson(I)"}})
try:
    print(ingest_regions(study) if "split_by" in data else ingest(study).values["cases"].tolist())
except UserError as error:
    print(error)
"""


def capped(*arguments):
    return subprocess.run([sys.executable, "-c", CAPPED, *arguments], check=True, capture_output=True, text=True).stdout


def ods(path, row, column):
    def line(cells, skipped=0):
        result = TableRow()
        if skipped:
            result.addElement(TableCell(numbercolumnsrepeated=skipped))
        for cell in cells:
            result.addElement(element := TableCell(valuetype="string"))
            element.addElement(P(text=str(cell)))
        return result

    def empty(rows):
        result = TableRow(numberrowsrepeated=rows)
        result.addElement(TableCell(numbercolumnsrepeated=1024))
        return result

    book, sheet = OpenDocumentSpreadsheet(), Table(name="cases")
    for each in (*map(line, ROWS), empty(row - 4), line(["x"], column - 1), empty(1_048_576 - row)):
        sheet.addElement(each)
    book.spreadsheet.addElement(sheet)
    book.save(path)


def xlsx(path, row, column):
    book = openpyxl.Workbook()
    for cells in ROWS:
        book.active.append(cells)
    book.active.cell(row, column, "x")
    book.save(path)


def xls(path, row, column):
    book = xlwt.Workbook()
    sheet = book.add_sheet("cases")
    for number, (time, cases) in enumerate(ROWS):
        sheet.write(number, 0, time)
        sheet.write(number, 1, cases)
    sheet.write(row - 1, column - 1, "x")
    book.save(path)


@pytest.mark.parametrize("write", [ods, xlsx])
def test_stray_cell_far_down_and_across(tmp_path, write):
    write(path := tmp_path / f"book.{write.__name__}", 1_000_000, 45)
    assert "spans 1,000,000 rows by 45 columns, past the limit" in capped(path)


@pytest.mark.parametrize(("write", "row", "column"), [(ods, 1_000_000, 3), (xlsx, 1_000_000, 3), (xls, 65_536, 256)])
def test_stray_cell_within_the_limit(tmp_path, write, row, column):
    write(path := tmp_path / f"book.{write.__name__}", row, column)
    assert capped(path).strip() == "[2.0, 3.0]"


@pytest.mark.parametrize("separator", ", ")
def test_very_wide_header(tmp_path, separator):
    names = ["t", "cases", *(f"c{index}" for index in range(199_998))]
    (tmp_path / "wide.csv").write_text(f"{separator.join(names)}\n{separator.join('1' * 200_000)}\n")
    assert "200,000 columns, more than the limit" in capped(tmp_path / "wide.csv")


def test_very_many_regions(tmp_path):
    (tmp_path / "many.csv").write_text("t,place,cases\n" + "".join(f"1,P{index},1\n" for index in range(300_000)))
    assert "300,000 values, more than the limit" in capped(tmp_path / "many.csv", "place")


def test_one_region_of_too_many_is_still_read(study_of, monkeypatch):
    monkeypatch.setattr(_limits, "REGIONS", 2)
    study = study_of("t,place,cases\n1,A,1\n1,B,2\n1,C,3\n", split_by="place")
    assert ingest(study, region="b").values["cases"].tolist() == [2]
