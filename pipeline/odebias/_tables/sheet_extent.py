"""How far a workbook's sheets reach.

The library holds a sheet as a full rectangle, and ends the process if that does not fit in memory. So one stray cell
far from the table must be found before the workbook is opened. An xls sheet is too small by its format to do harm.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

from odebias import _limits
from odebias._errors import Problem, UserError

# A sheet that is nearly all empty has a lower limit. In an ods file each of its cells takes twice the memory.
_SPARSE_SHARE = 0.01
_SPARSE_CELLS = {"xlsx": _limits.WORKBOOK_CELLS // 2, "ods": _limits.WORKBOOK_CELLS // 4}
_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c (?:[^<>]{0,200} )?r=["']([A-Z]{1,3})(\d{1,9})["'][^<>]*(?<!/)>""")
_ODS_TAG = re.compile(rb"<(/?)table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^<>]*)>")
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d{1,18})""")


class _Extent(NamedTuple):
    rows: int
    columns: int
    written: int  # cells that the file spells out


def check_extent(content: bytes, file: str) -> None:
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "content.xml" in names:
            # All its sheets are held at once.
            _check(list(_ods_extents(archive.read("content.xml"))), _SPARSE_CELLS["ods"], file)
        for name in names:
            if "worksheets/" in name:
                _check([_xlsx_extent(archive.read(name))], _SPARSE_CELLS["xlsx"], file)


def _check(extents: list[_Extent], sparse_limit: int, file: str) -> None:
    cells = sum(extent.rows * extent.columns for extent in extents)
    is_sparse = sum(extent.written for extent in extents) < _SPARSE_SHARE * cells
    limit = sparse_limit if is_sparse else _limits.WORKBOOK_CELLS
    if cells > limit:
        rows, columns, _ = max(extents, key=lambda extent: extent.rows * extent.columns)
        kind = " for a workbook that is nearly all empty" if is_sparse else ""
        message = f"a sheet spans {rows:,} rows by {columns:,} columns, past the limit of {limit:,} cells{kind}."
        raise UserError(Problem(message, "Delete stray cells far from the table, or save it as CSV.", file))


def _xlsx_extent(xml: bytes) -> _Extent:
    rows = written = 0
    names = set()
    for match in _XLSX_CELL.finditer(xml):
        names.add(match[1])
        rows, written = max(rows, int(match[2])), written + 1
    numbers = (sum((letter - 64) * 26**power for power, letter in enumerate(name[::-1])) for name in names)
    return _Extent(rows, max(numbers, default=0), written)


def _ods_extents(xml: bytes) -> Iterator[_Extent]:
    """Rows and cells have no addresses here, and one tag may stand for a million of them."""
    rows = columns = written = row = column = 0
    for match in _ODS_TAG.finditer(xml):
        is_end, tag, attributes = match.groups()
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
        if tag == b"table" and is_end:
            yield _Extent(rows, columns, written)
            rows = columns = written = row = 0
        elif tag == b"table-row" and not is_end:
            row, column = row + repeats, 0
        elif tag != b"table" and not is_end:
            column += repeats
            if b"value" in attributes or b"formula" in attributes:
                rows, columns, written = row, max(columns, column), written + 1
    yield _Extent(rows, columns, written)
