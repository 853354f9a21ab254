"""Finding the header among a file's first rows, below whatever title and notes stand above it."""

import itertools
import re
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from odebias._tables.cells import Cell, is_filled, name_key, shown
from odebias._tables.date_cells import WEEK, YEAR_FIRST, number_readings, readings
from odebias._tables.numbers import is_number, parse_number
from odebias._tables.period_labels import relabelled

Row = tuple[int, Sequence[Cell]]  # its number in the file, and its cells
HEAD_ROWS = 200  # the header is sought among this many rows that are not empty
_WIDEST_LOOK = 60  # cells of a row that are enough to tell what it is
VALUE = "value"


@dataclass(frozen=True)
class Header:
    index: int  # among the rows searched
    names: tuple[Cell, ...]
    matches: int  # how many of the names sought it holds
    dated: tuple[int, ...]  # the positions of dates, where they run across it


@lru_cache(maxsize=20_000)
def kind_of(cell: Cell) -> str:
    """'empty', 'number', 'date' or 'text'."""
    if not is_filled(cell):
        return "empty"
    if isinstance(cell, str) and not re.search(r"\d", cell):
        return "text"
    return "number" if is_number(cell) else "date" if readings(cell) else "text"


def holds_data(cells: Sequence[Cell]) -> bool:
    return any(kind_of(cell) in ("number", "date") for cell in cells)


def is_comment(cells: Sequence[Cell]) -> bool:
    """Whether a row begins with #, other than in a case number or a spreadsheet's error value."""
    first = cells[0]
    return isinstance(first, str) and first[:1] == "#" and not re.fullmatch(r"#(\d+|N/A|[A-Z/0]+[!?])", first)


def find_header(rows: Sequence[Row], sought: Sequence[str]) -> Header | None:
    """The row of names that holds most of those `sought`, or else the fullest."""
    keys = {name_key(name) for name in sought}
    candidates = []
    fullest = 0
    for index, (_, cells) in enumerate(rows):
        names = _uncommented(cells)
        kinds = Counter(map(kind_of, names[:_WIDEST_LOOK]))
        filled = sum(map(is_filled, names))
        leading = filled > fullest
        fullest = max(fullest, 0 if is_comment(cells) else filled)
        worded = not (kinds["number"] or kinds["date"])
        if not filled or not (worded or leading):
            continue
        below = [cells for _, cells in rows[index + 1 : index + 4]]
        dated = _dates_across(names, below, VALUE in keys)
        matches = len(keys & {name_key(name) for name in names if kind_of(name) != "date"})
        if worded or dated or (matches and not kinds["date"]):
            candidates.append(Header(index, tuple(names), matches + (bool(dated) and VALUE in keys), dated))
    if not candidates:
        return None
    data = [index for index, (_, cells) in enumerate(rows) if holds_data(cells) and not is_comment(cells)]
    width = statistics.mode(len(rows[index][1]) for index in data) if data else 0
    candidates = [header for header in candidates if data and header.index < data[-1]] or candidates
    ranks, fullest_below = [], 0
    for header in reversed(candidates):
        filled, comment = sum(map(is_filled, header.names)), is_comment(rows[header.index][1])
        # A title or a row of group names may hold a name that is sought, but the header below is much fuller.
        matches = header.matches if header.matches > 1 or 2 * filled > fullest_below else 0
        within = not any(map(is_filled, header.names[width:]))
        ranks.append(((matches, not comment, within, filled, -header.index), header))
        fullest_below = max(fullest_below, filled if within and not comment else 0)
    return max(ranks, key=lambda pair: pair[0])[1]


def _uncommented(cells: Sequence[Cell]) -> Sequence[Cell]:
    """A header may itself be a comment, as NumPy writes it."""
    return [shown(cells[0]).lstrip("# "), *cells[1:]] if is_comment(cells) else cells


def header_date(name: Cell) -> Cell:
    """R puts an X before a name that begins with a digit."""
    return re.sub(r"^X(?=\d)", "", name.strip()) if isinstance(name, str) else name


def _dates_across(names: Sequence[Cell], below: Sequence[Sequence[Cell]], value_sought: bool) -> tuple[int, ...]:
    dated = [position for position, name in enumerate(names) if _is_heading_date(header_date(name))]
    if len(dated) < 2 and value_sought:
        dated = _periods_across(names)
    if len(dated) < 2 and value_sought:
        # Years, day numbers or spreadsheet serials: evenly spaced numbers after a label.
        dated = [position for position, name in enumerate(names) if kind_of(header_date(name)) == "number"]
        times = [parse_number(header_date(names[position]), ".") for position in dated]
        steps = {later - earlier for earlier, later in itertools.pairwise(times)}
        if len(dated) < 3 or steps not in ({1}, {-1}, {7}) or dated[0] == 0:
            return ()
    if len(dated) < 2:
        return ()
    # In a line list, dates stand under dates.
    under = [kind_of(cells[position]) for cells in below for position in dated[:_WIDEST_LOOK] if position < len(cells)]
    return tuple(dated) if under and "date" not in under else ()


def _periods_across(names: Sequence[Cell]) -> list[int]:
    """The positions of weeks or months written as 202251 or Nov-22."""
    headings = list(map(header_date, names))
    labels = relabelled(headings) or headings
    return [
        position
        for position, (heading, label) in enumerate(zip(headings, labels, strict=True))
        if position and (label != heading or WEEK in number_readings(heading))
    ]


def _is_heading_date(name: Cell) -> bool:
    return kind_of(name) == "date" or (kind_of(name) == "number" and YEAR_FIRST in number_readings(name))


def column_names(header: Header, rows: Sequence[Row]) -> list[str]:
    """The header's names. A row of group names above it fills its gaps and tells equal names apart."""
    names = [" ".join(shown(name).split()) for name in header.names]
    if not header.index or header.dated:
        return names
    line, above = rows[header.index - 1]
    if line + 1 != rows[header.index][0] or sum(map(is_filled, above)) < 2 or is_comment(above):
        return names
    own = [shown(cell) for cell in above] + [""] * len(names)
    groups = own[:1]
    for name in own[1:]:
        groups.append(name or groups[-1])
    uses = Counter(names)
    return [
        own[position] if not name else f"{groups[position]} {name}".strip() if uses[name] > 1 else name
        for position, name in enumerate(names)
    ]
