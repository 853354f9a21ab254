"""From rows of cells to named columns."""

import array
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from odebias import _limits
from odebias._errors import Problem, UserError, counted
from odebias._tables.cells import Cell, is_filled, is_missing, listed, quoted, shown
from odebias._tables.date_cells import resembles_time
from odebias._tables.header import (
    HEAD_ROWS,
    VALUE,
    Header,
    Row,
    column_names,
    find_header,
    header_date,
    holds_data,
    is_comment,
)
from odebias._tables.table import Column, Notes, Request, Rows, Table, encode

_BLOCK_ROWS = 200  # few enough to stay in the cache, and out of the garbage collector's way
Block = str | tuple[Cell, ...]  # text is joined by NUL, which takes a tenth of the memory


def head_of(rows: Iterator[Row]) -> list[Row]:
    """Take the first rows that are not empty."""
    return list(itertools.islice((row for row in rows if any(map(is_filled, row[1]))), HEAD_ROWS))


def check_width(columns: int, file: str) -> None:
    if columns > _limits.TABLE_COLUMNS:
        message = f"the table has {columns:,} columns, more than the limit of {_limits.TABLE_COLUMNS:,}."
        raise UserError(Problem(message, "Save only the columns that the study needs, or a row for each time.", file))


def lay_out(rows: Iterator[Row], file: str, request: Request, notes: Notes, separator: str = "") -> Table:
    """The table in `rows`, which are those of a sheet unless there is a `separator`."""
    unit = "line" if separator else "row"
    head = head_of(rows)
    if not head:
        raise UserError(Problem("the file is empty.", "Download or export it again.", file))
    check_width(max(len(cells) for _, cells in head), file)
    header = find_header(head, request.names)
    if header is None or (len(header.names) == 1 < len(head) and not any(holds_data(cells) for _, cells in head)):
        remedy = "Put a name above each column. If there is one, set 'separator' under 'data'."
        raise UserError(Problem("no row of column names was found.", remedy, file))
    names = column_names(header, head)
    body = head[header.index + 1 :]
    if separator not in ("", ",") and _has_row_names(names, body):
        names.insert(0, "")
        header = replace(header, names=("", *header.names), dated=tuple(position + 1 for position in header.dated))
    notes.understood["header"] = f"{unit} {head[header.index][0]}"
    if header.index:
        notes.decisions.append(f"Skipped {counted(header.index, unit)} of title or notes above the header.")
    table = gather(itertools.chain(body, rows), names, file, notes, separator)
    title = " ".join(shown(cell) for _, cells in head[: header.index] for cell in cells if is_filled(cell))
    return turn_if_wide(replace(table, title=title), header, notes)


def _has_row_names(names: list[str], body: list[Row]) -> bool:
    """R's write.table numbers the rows, and gives that column no name."""
    return bool(body) and all(
        len(cells) == len(names) + 1 and shown(cells[0]).isdigit() and is_filled(cells[-1]) for _, cells in body
    )


def gather(rows: Iterable[Row], names: list[str], file: str, notes: Notes, separator: str) -> Table:
    """The columns of the rows below a header."""
    width = len(names)
    lines = array.array("q")
    ragged: dict[int, int] = {}
    blocks: list[list[Block]] = [[] for _ in names]
    samples: list[dict[Cell, None]] = [{} for _ in names]
    fitted = _fitted(rows, width, separator, lines, ragged, notes)
    while block := list(itertools.islice(fitted, _BLOCK_ROWS)):
        if len(lines) * width > _limits.TABLE_CELLS:
            message = f"the table has more cells than the limit of {_limits.TABLE_CELLS:,}."
            raise UserError(Problem(message, "Save only the rows and columns that the study needs.", file))
        for stored, sample, cells in zip(blocks, samples, zip(*block, strict=True), strict=True):
            if len(sample) < 500:
                sample.update(dict.fromkeys(cells[:1] if stored else cells))
            stored.append("\0".join(cells) if separator else cells)
    if not lines:
        raise UserError(Problem("the table has a header but no rows.", "Download or export it again.", file))
    columns = tuple(map(Column, names, (partial(_unpack, stored) for stored in blocks), samples))
    return Table(file, columns, np.array(lines, dtype=np.intp), "line" if separator else "row", separator, ragged)


def _unpack(blocks: list[Block]) -> tuple[list[Cell], Rows]:
    return encode(
        itertools.chain.from_iterable(block.split("\0") if isinstance(block, str) else block for block in blocks)
    )


def _fitted(
    rows: Iterable[Row], width: int, separator: str, lines: "array.array[int]", ragged: dict[int, int], notes: Notes
) -> Iterator[Sequence[Cell]]:
    """Each row at the header's width. Fills `lines` and `ragged`, and leaves out comments and empty rows."""
    comments, short = [], []
    for line, cells in rows:
        # Nearly every row passes this one cheap test.
        if len(cells) != width or (isinstance(cells[0], str) and cells[0].lstrip()[:1] in ("", "#")):
            if not any(map(is_filled, cells)):
                continue
            if is_comment(cells) and (separator or not holds_data(cells)):
                comments.append(str(line))
                continue
            if len(cells) != width and holds_data(cells):
                # Between spaces an empty cell leaves no trace, so nothing says which one is absent.
                if any(map(is_filled, cells[width:])) or (separator == " " and len(cells) > 1):
                    ragged[line] = len(cells)
                elif len(cells) < width:
                    short.append(str(line))
            cells = [*cells[:width], *[""] * (width - len(cells))]
        lines.append(line)
        yield cells
    if comments:
        notes.decisions.append(f"Skipped the lines that begin with #: {listed(comments)}.")
    if short:
        notes.warnings.append(f"Lines with fewer cells than the header were taken to lack the last: {listed(short)}.")


def turn_if_wide(table: Table, header: Header, notes: Notes) -> Table:
    """A table with dates across its header, as one with the columns `date` and `value`."""
    if not header.dated:
        return table
    positions = set(header.dated)
    # A damaged date stays among the dates, to be reported and not lost.
    positions.update(
        position
        for position in range(header.dated[0], len(table.columns))
        if resembles_time(table.columns[position].name)
    )
    dated = [table.columns[position] for position in sorted(positions)]
    labels = [column for position, column in enumerate(table.columns) if position not in positions]
    kept = _rows_of_values(dated, labels, len(table.lines))
    rows = np.repeat(kept, len(dated))
    distinct, codes = encode(header_date(header.names[position]) for position in sorted(positions))
    values = [column.cell(row) for row in kept for column in dated]
    columns = (
        Column("date", lambda: (distinct, np.tile(codes, len(kept))), distinct),
        Column.of(VALUE, values),
        *(Column(_label_name(column.name), partial(_repeat, column, rows), column.sample) for column in labels),
    )
    notes.decisions.append(
        f"The table has {len(dated):,} dates across its header, from {quoted(dated[0].name)} to "
        f"{quoted(dated[-1].name)}. It was turned on its side, and its cells are the column '{VALUE}'."
    )
    return replace(table, columns=columns, lines=table.lines[rows], turned=True)


def _rows_of_values(dated: list[Column], labels: list[Column], length: int) -> Rows:
    """Not the rows of units or notes, each of which would add an empty cell to every date."""
    rows = np.arange(length)
    valued = np.any(
        [column.test(lambda cell: holds_data([shown(cell).lstrip("<=>≤≥")]), rows) for column in dated], axis=0
    )
    named = np.sum([~column.test(is_missing, rows) for column in labels], axis=0)
    above_values = np.logical_or.accumulate(valued[::-1])[::-1]
    return rows[valued | (named > 1) | ((named > 0) & above_values)] if valued.any() else rows


def _label_name(name: str) -> str:
    return f"{name} (label)" if name.casefold() in ("date", VALUE) else name


def _repeat(column: Column, rows: Rows) -> tuple[list[Cell], Rows]:
    return column.distinct, column.codes[rows]
