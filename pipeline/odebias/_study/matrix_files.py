"""Tables that the search for a header would misread: a matrix, and a single column of words.

Their labels may look like dates or numbers, as 10-19 does, so the sizes of the indices decide what is a label.
"""

import contextlib
import itertools
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from odebias import _limits
from odebias._errors import Problem, UserError, counted
from odebias._language.indices import Index
from odebias._study.label_matching import is_labelled, label_of, match_labels, numbers_at
from odebias._tables.cells import Cell, is_filled, is_missing, name_key
from odebias._tables.decoding import decode, is_workbook, read_bytes
from odebias._tables.delimited import DECLARATION, SEPARATOR_NAMES, split_lines, stated_separator, text_lines
from odebias._tables.file_reader import read_table
from odebias._tables.header import Row, is_comment
from odebias._tables.numbers import is_number, parse_number
from odebias._tables.rows_to_columns import check_width, gather
from odebias._tables.table import Notes, Numbers, Request, Rows, Table


def read_columns(path: Path, request: Request) -> Table:
    """A table with the column that is sought first."""
    try:
        table = read_table(path, request, Notes())
        if table.find(request.names[0]):
            return table
        failure = None
    except UserError as error:
        failure = error
    rows, separator = read_rows(path, request, separator="\t")
    if rows and [name_key(cell) for cell in rows[0][1]] == [name_key(request.names[0])]:
        return gather(rows[1:], [request.names[0]], path.name, Notes(), separator)
    if failure:
        raise failure
    return table


def read_matrix(path: Path, request: Request, down: Index, across: Index) -> Numbers:
    rows, separator = read_rows(path, request)
    height, width = len(down.labels), len(across.labels)
    # A title or a note has one cell.
    rows = [(line, cells) for line, cells in rows if len(cells) > 1 or width == 1 or is_number(cells[0])]
    has_header = bool(rows) and _is_header(rows[0][1], across, len(rows) > height)
    header, body = (rows[0][1], rows[1:]) if has_header else ((), rows)
    found = statistics.mode(len(cells) for _, cells in body) if body else 0
    header, body = _with_labels_first(header, body, found, down)
    firsts = [cells[0] for _, cells in body]
    has_corner = len(header) == found - 1 or (len(header) == found > 0 and not is_filled(header[0]))
    skipped = int(bool(body) and (has_corner or _are_labels(firsts, down, found > width)))
    names = list(header[len(header) - found + skipped :]) if len(header) >= found - skipped else []
    if header and len(header) not in (found, found - skipped):
        message = f"{path.name} has {counted(len(header), 'name')} above {counted(found, 'column')}."
        raise request.error("file", message, "Give each column one name.")

    row_order = _order(firsts if skipped else [], down, path.name, request)
    column_order = _order(names, across, path.name, request)
    if (row_order is None and len(body) != height) or (column_order is None and found - skipped != width):
        message = (
            f"{path.name} has {len(body):,} by {found - skipped:,} numbers, "
            f"but '{down.name}' by '{across.name}' is {height:,} by {width:,}."
        )
        raise request.error(
            "file", message, "Give it a row and a column for each label. For a long table, add 'column'."
        )
    orders = [order for order in (row_order, column_order) if order is not None]
    if down is across and len(orders) == 1 and not np.array_equal(orders[0], np.arange(height)):
        message = f"{path.name} has the labels of '{down.name}' along one side only, and in another order."
        raise request.error("file", message, "Label both its rows and its columns.")
    titles = [""] * skipped + ([label_of(name) for name in names] or [str(n + 1) for n in range(found - skipped)])
    table = gather(body, titles, path.name, Notes(), separator)
    chosen = np.arange(height) if row_order is None else row_order
    columns = [table.columns[skipped + number] for number in (range(width) if column_order is None else column_order)]
    return np.stack([numbers_at(table, column, chosen, request) for column in columns], axis=1)


def read_rows(path: Path, request: Request, separator: str = "") -> tuple[list[Row], str]:
    """A file's rows as they stand, and their separator, which a workbook lacks."""
    content = read_bytes(path)
    if is_workbook(content):
        return _trimmed(_sheet_rows(content, path.name, request), path.name), ""
    content = decode(content, path.name, request, Notes()).encode()
    head = list(itertools.islice(text_lines(content), 50))
    check_width(max((max(map(line.count, "\t;|,")) + 1 for line in head), default=0), path.name)
    declared = DECLARATION.fullmatch(head[0]) if head else None

    def numbers_found(mark: str) -> int:
        with contextlib.suppress(UserError):
            return sum(
                map(is_number, (cell for _, cells in split_lines(head, mark, "") for cell in cells if cells[1:]))
            )
        return 0

    # Decimal commas make more numbers under a comma than there are, so any likelier separator that gives some wins.
    found = (mark for mark in SEPARATOR_NAMES if numbers_found(mark))
    separator = stated_separator(request) or (declared and declared[1]) or separator or next(found, "\t")
    rows = itertools.islice(split_lines(text_lines(content), separator, path.name), bool(declared), None)
    return _trimmed(rows, path.name), separator[0]


def _sheet_rows(content: bytes, file: str, request: Request) -> list[Row]:
    from odebias._tables.workbook import read_sheet

    _, rows = read_sheet(content, file, request)
    margin = min((number for _, cells in rows for number, cell in enumerate(cells) if is_filled(cell)), default=0)
    return [(line, cells[margin:]) for line, cells in rows]


def _trimmed(rows: Iterable[Row], file: str) -> list[Row]:
    """Without comments, empty rows, and the empty cells that end a row."""
    kept: list[Row] = []
    total = 0
    for line, cells in rows:
        end = next((end for end in range(len(cells), 0, -1) if is_filled(cells[end - 1])), 0)
        if end and not is_comment(cells):
            kept.append((line, cells[:end]))
        if (total := total + end) > 2 * _limits.MODEL_OPERATIONS:
            message = f"the table has more cells than the limit of {2 * _limits.MODEL_OPERATIONS:,} for a matrix."
            raise UserError(Problem(message, "Save only the rows and columns that the study needs.", file))
    return kept


def _with_labels_first(
    header: Sequence[Cell], body: list[Row], width: int, index: Index
) -> tuple[Sequence[Cell], list[Row]]:
    """The rows' labels may stand after a column of row numbers, or last."""
    columns = zip(*(cells for _, cells in body if len(cells) == width), strict=True)
    named = {place for place, name in enumerate(header, width - len(header)) if name_key(name) == name_key(index.name)}
    place = next((place for place, cells in enumerate(columns) if is_labelled(cells, index, place in named)), 0)
    if not place:
        return header, body

    def moved(cells: Sequence[Cell]) -> list[Cell]:
        return [*cells[place : place + 1], *cells[:place], *cells[place + 1 :]]

    if header and len(header) == width - 1:  # the first or the last column has no name
        header = [*header, ""] if place == width - 1 else ["", *header]
    return moved(header), [(line, moved(cells)) for line, cells in body]


def _is_header(cells: Sequence[Cell], index: Index, has_room: bool) -> bool:
    words = sum(not is_number(cell) and not is_missing(cell) for cell in cells[1:] or cells)
    if 2 * words > len(cells[1:] or cells):
        return True
    return has_room and (not is_filled(cells[0]) or any(_are_labels(cells[skip:], index, True) for skip in (0, 1)))


def _are_labels(cells: Sequence[Cell], index: Index, has_room: bool) -> bool:
    """Whether cells are words, or where the table is larger than the matrix, numbers that label or count."""
    if not any(map(is_number, cells)):
        return any(map(is_filled, cells))
    numbers = [parse_number(cell, ".") for cell in cells]
    counts = len(cells) > 1 and any(numbers == list(range(first, first + len(cells))) for first in (0, 1))
    return has_room and (counts or is_labelled(cells, index) > 0)


def _order(cells: Sequence[Cell], index: Index, file: str, request: Request) -> Rows | None:
    """Where each label stands among `cells`, or None if they are not its labels."""
    if not cells or not is_labelled(cells, index):
        return None
    positions = match_labels(cells, index, file, request)
    kept = np.flatnonzero(positions >= 0)
    if len(kept) > len(index.labels):
        twice = index.labels[np.bincount(positions[kept]).argmax()]
        raise request.error("file", f"{file} has the label '{twice}' twice on one side.", "Remove one of them.")
    return kept[np.argsort(positions[kept])]
