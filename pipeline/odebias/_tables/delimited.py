"""Tables in text: finding the separator, splitting lines, and the KU Leuven format."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from odebias._errors import Problem, UserError, counted
from odebias._tables.cells import shown
from odebias._tables.header import HEAD_ROWS, Row, find_header, holds_data, is_comment, kind_of
from odebias._tables.rows_to_columns import check_width, gather, head_of, lay_out
from odebias._tables.table import Notes, Request, Table

# In order of preference: a comma is the likeliest of the four to stand inside a cell.
SEPARATOR_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "spaces", "  ": "two or more spaces"}
_SPELLINGS = {name: mark for mark, name in SEPARATOR_NAMES.items()} | {
    "\\t": "\t",
    "space": " ",
    "whitespace": " ",
    "pipe": "|",
}
_WORDS = {" ": re.compile(r'"([^"]*)"|([^ \t\n]+)'), "  ": re.compile(r'"([^"]*)"|([^ \t\n]+(?: [^ \t\n]+)*)')}
_WRAPPED = re.compile(r'"((?:[^"]|"")*+)"\s*')
DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


def read_delimited(content: bytes, file: str, request: Request, notes: Notes) -> Table:
    """The table in `content`, which is UTF-8."""
    if table := _read_leuven(content, file, request, notes):
        return table
    content = _unwrapped(content, notes)
    head = list(itertools.islice(text_lines(content), 10 * HEAD_ROWS))
    # Before the separator is sought, since that takes long on a very wide table.
    check_width(max((max(map(line.count, "\t;|,")) or len(line.split()) - 1 for line in head), default=0) + 1, file)
    declared = DECLARATION.fullmatch(head[0]) if head else None
    separator = (
        stated_separator(request)
        or (declared and declared[1])
        or max(SEPARATOR_NAMES, key=lambda mark: _fit(head, mark, request))
    )
    notes.understood["separator"] = SEPARATOR_NAMES.get(separator, separator)
    return lay_out(split_lines(text_lines(content), separator, file), file, request, notes, separator[0])


def text_lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")


def _unwrapped(content: bytes, notes: Notes) -> bytes:
    """A spreadsheet that opened a file as one column saves each whole line in quotation marks."""
    head = [line for line in itertools.islice(text_lines(content), 20) if line.strip()]
    if len(head) < 2 or not all(re.search("[,;]", line) and _WRAPPED.fullmatch(line) for line in head):
        return content
    notes.decisions.append("Removed the quotation marks that stood around each whole line.")
    lines = (
        match[1].replace('""', '"') + "\n" if (match := _WRAPPED.fullmatch(line)) else line
        for line in text_lines(content)
    )
    return "".join(lines).encode()


def stated_separator(request: Request) -> str:
    if request.data.separator is None:
        return ""
    separator = _SPELLINGS.get(request.data.separator.casefold(), request.data.separator)
    if separator not in SEPARATOR_NAMES and (len(separator) != 1 or separator in '"\r\n\0'):
        remedy = 'Give one character, such as ";", or one of the words tab and space.'
        raise request.error("separator", f"'{separator}' cannot separate cells.", remedy)
    return separator


def _fit(lines: list[str], separator: str, request: Request) -> tuple[bool, int, float, bool]:
    """How well `separator` makes a table of the first lines."""
    rows: list[Row] = []
    with contextlib.suppress(UserError):  # The rows up to a fault still count. The real reading reports it.
        rows.extend(split_lines(lines, separator, ""))
    rows = head_of(iter(rows))
    header = find_header(rows, request.names)
    if header is None:
        return False, 0, 0.0, False
    below = [cells for _, cells in rows[header.index + 1 :] if not is_comment(cells)][:50]
    widths = [len(cells) for cells in below if holds_data(cells)]
    regular = widths.count(len(header.names)) / max(len(below), 1)
    # '1,Jan 2024' also reads as one date, but not under a header that the same mark divides.
    divides = len(header.names) > 1 and separator not in _WORDS
    return bool(widths) and (len(header.names) > 1 or regular > 0.5), header.matches, round(regular, 1), divides


def split_lines(lines: Iterable[str], separator: str, file: str) -> Iterator[Row]:
    if separator in _WORDS:
        for number, line in enumerate(lines, start=1):
            # "# t x" must have as many cells as the rows that it names.
            words = _WORDS[separator].findall(re.sub(r"^\s*#\s+", "#_", line) if "#" in line else line)
            yield number, [(inside or bare).replace("#_", "# ", 1) for inside, bare in words]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, quotechar='"')
    end = 0
    remedy = "Close the quotation mark, or remove it."
    try:
        for cells in reader:
            start, end = end + 1, reader.line_num
            if end > start and _swallows_rows(cells, separator):
                message = f"a quotation mark opens here, and takes in the rows down to line {end}."
                raise UserError(Problem(message, remedy, file, start))
            yield start, cells
    except csv.Error:
        message = "a cell that begins here does not end: a quotation mark may be left open."
        raise UserError(Problem(message, remedy, file, end + 1)) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = [line.split(separator) for cell in cells for line in cell.split("\n")[1:]]
    return any(len(parts) >= len(cells) and holds_data(parts) for parts in inner)


def _read_leuven(content: bytes, file: str, request: Request, notes: Notes) -> Table | None:
    """A line "rows variables", then for each time its value and that of every state."""
    rows = (row for row in split_lines(text_lines(content), " ", file) if row[1] and not is_comment(row[1]))
    head = list(itertools.islice(rows, 2))
    if len(head) < 2 or not re.fullmatch(r"[0-9]{1,9} [0-9]{1,4}", " ".join(map(shown, head[0][1]))):
        return None
    if any(kind_of(cell) != "number" for cell in head[1][1]):
        return None
    line, (length, variables) = head[0][0], (int(shown(cell)) for cell in head[0][1])
    if len(head[1][1]) != variables + 1 or not request.states:
        return None
    if variables != len(request.states):
        message = (
            f"the file has {counted(variables, 'variable')}, and the model {counted(len(request.states), 'state')}."
        )
        remedy = "The KU Leuven format needs a column for each state. Else replace this line by the columns' names."
        raise UserError(Problem(message, remedy, file, line))
    table = gather(itertools.chain(head[1:], rows), ["t", *request.states], file, notes, " ")
    if len(table.lines) != length:
        message = f"this line promises {counted(length, 'row')}, but the file has {len(table.lines):,}."
        raise UserError(Problem(message, "If the file is complete, mend that number.", file, line))
    notes.understood["separator"] = SEPARATOR_NAMES[" "]
    notes.understood["header"] = f"the KU Leuven format, with the columns {', '.join(table.names)}"
    return table
