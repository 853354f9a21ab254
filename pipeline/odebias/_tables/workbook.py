"""Tables in xlsx, xls and ods workbooks."""

import datetime
import io
from collections.abc import Iterator
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from odebias._errors import Problem, UserError, suggestion
from odebias._tables.cells import Cell, listed, plain, quoted
from odebias._tables.data_frames import as_cell
from odebias._tables.decoding import EXPORT
from odebias._tables.header import Row, find_header, holds_data
from odebias._tables.rows_to_columns import head_of, lay_out
from odebias._tables.sheet_extent import check_extent
from odebias._tables.table import Notes, Request, Table


def read_workbook(content: bytes, file: str, request: Request, notes: Notes) -> Table:
    name, rows = read_sheet(content, file, request)
    notes.understood["sheet"] = name
    return lay_out(iter(rows), f"{file}, sheet '{name}'", request, notes)


def read_sheet(content: bytes, file: str, request: Request) -> tuple[str, list[Row]]:
    """The name of the sheet that is meant, and its rows that are not empty."""
    try:
        check_extent(content, file)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _stated_sheet(workbook, file, request) or _only_sheet(workbook, file, request)
        return name, list(_rows(workbook.get_sheet_by_name(name)))
    except (UserError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library's Rust code is no Exception.
        raise UserError(Problem(f"the workbook cannot be read ({error}).", EXPORT, file)) from None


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
    if sheet.start is None:
        return
    # The library gives every row from the first, but leaves out the empty columns on the left.
    margin: list[Any] = [""] * sheet.start[1]
    merges: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or ():
        merges.setdefault(top, []).append((left, bottom))
    labels: dict[int, tuple[Cell, int]] = {}  # by column, with the last row that it fills
    for index, own in enumerate(sheet.iter_rows()):
        if not labels and own.count("") == len(own):
            continue
        values = margin + own
        # A label merged down several rows belongs to each. A number must not be counted twice.
        for left, bottom in merges.get(index, ()):
            if left < len(values) and isinstance(values[left], str | datetime.date):
                labels[left] = values[left], bottom
        labels = {left: (label, bottom) for left, (label, bottom) in labels.items() if index <= bottom}
        for left, (label, _) in labels.items():
            values[left] = label
        yield index + 1, [as_cell(value) for value in values]
