"""Tables in xlsx, xls and ods workbooks."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from odebias._errors import Problem, UserError, suggestion
from odebias._tables.cells import Cell, listed, plain, quoted
from odebias._tables.data_frames import as_cell
from odebias._tables.decoding import EXPORT
from odebias._tables.header import Row, find_header, holds_data
from odebias._tables.layout import head_of, lay_out
from odebias._tables.table import Notes, Request, Table

MOST_SHEET_CELLS = 50_000_000
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')


def read_workbook(content: bytes, file: str, request: Request, notes: Notes) -> Table:
    try:
        _check_extent(content, file)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _stated_sheet(workbook, file, request) or _only_sheet(workbook, file, request)
        rows = list(_rows(workbook.get_sheet_by_name(name)))
    except (UserError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library's Rust code is no Exception.
        raise UserError(Problem(f"the workbook cannot be read ({error}).", EXPORT, file)) from None
    notes.understood["sheet"] = name
    return lay_out(iter(rows), f"{file}, sheet '{name}'", request, notes)


def _check_extent(content: bytes, file: str) -> None:
    """The library holds a sheet as a full rectangle, so one stray cell far away can exhaust the memory."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            width = height = 0
            for match in _FILLED_CELL.finditer(archive.read(name) if "worksheets/" in name else b""):
                letters = sum((letter - 64) * 26**power for power, letter in enumerate(match[1][::-1]))
                width, height = max(width, letters), max(height, int(match[2]))
            if width * height > MOST_SHEET_CELLS:
                message = (
                    f"a sheet spans {height:,} rows by {width:,} columns, past the limit of {MOST_SHEET_CELLS:,} cells."
                )
                raise UserError(Problem(message, "Delete stray cells far from the table, or save it as CSV.", file))


def _stated_sheet(workbook: CalamineWorkbook, file: str, request: Request) -> str:
    sheet, names = request.data.sheet, workbook.sheet_names
    if sheet is None:
        return ""
    numbered = {str(number): name for number, name in enumerate(names, start=1)}
    if name := (numbered | {plain(name): name for name in names}).get(plain(sheet)):
        return name
    raise request.error("sheet", f"{file} has no sheet '{sheet}'.", suggestion(sheet, names))


def _only_sheet(workbook: CalamineWorkbook, file: str, request: Request) -> str:
    """The one visible sheet that has the columns sought."""
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or workbook.sheet_names
    if len(names) == 1:
        return names[0]
    fits = {}
    for name in names:
        head = head_of(_rows(workbook.get_sheet_by_name(name)))
        header = find_header(head, request.names)
        if header and any(holds_data(cells) for _, cells in head[header.index + 1 :]):
            fits[name] = header.matches
    best = [name for name, matches in fits.items() if matches == max(fits.values())] or names[:1]
    if len(best) > 1:
        message = f"{file} has several sheets that may be meant: {listed(list(map(quoted, best)))}."
        raise request.error("sheet", message, f"Name one under 'data', as in sheet: \"{best[0]}\".")
    return best[0]


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    # A label merged down several rows belongs to each. A number must not be counted twice.
    for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or ():
        if top < len(grid) and left < len(grid[top]) and isinstance(grid[top][left], str | datetime.date):
            for values in grid[top + 1 : bottom + 1]:
                values[left] = grid[top][left]
    for number, values in enumerate(grid, start=1):
        cells: list[Cell] = [as_cell(value) for value in values]
        yield number, cells
