"""Single cells and names: how they are shown, and when two count as the same."""

import datetime
import re
import unicodedata
from collections.abc import Sequence

# A workbook or a DataFrame knows its numbers and dates. Text has to be read.
Cell = str | float | datetime.date

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_LOOKALIKES = str.maketrans("‘’ʼ−–—‐", "'''----")
_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "<na>", "#n/a", "#nv", "nan", "-nan", "nat", "null", "none", "nd", "n.d."}
    | {"-", "--", "---", ".", "..", "...", ":", "?", "\\n", "missing", "unknown", "no data", "not available"}
)


def shown(cell: Cell) -> str:
    """The cell as the user knows it."""
    if isinstance(cell, str):
        return cell.strip()
    return cell.isoformat() if isinstance(cell, datetime.date) else repr(cell).removesuffix(".0")


def quoted(cell: Cell) -> str:
    text = " ".join(shown(cell).split())
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def plain(cell: Cell) -> str:
    """The cell in lower case, without stray spaces, invisible marks or typographic variants."""
    text = shown(cell)
    if not (text.isascii() and text.isprintable()):
        # Superscripts are footnote marks, and must not become digits of the number before them.
        text = re.sub("[⁰¹²³⁴-⁹₀-₉①-⑳]", r"^\g<0>", text)
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).translate(_LOOKALIKES)
    return " ".join(text.casefold().split())


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    letters = (letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", "".join(letters))


def is_missing(cell: Cell) -> bool:
    """Whether a cell that should hold a number or a date says that there is none."""
    return isinstance(cell, str) and plain(cell) in _MISSING


def is_filled(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def name_key(cell: Cell) -> str:
    """Equal for 'Total cases', 'total_cases' and 'TotalCases'."""
    return re.sub(r"(?<=\d)[\s_.-]+(?=\d)|([\s_.*:'\"-]+)", lambda match: "" if match[1] else "_", plain(cell))


def value_key(cell: Cell) -> str:
    """Equal for 'Guinea' and ' GUINEA.', and for '7' and '7.0'."""
    return re.sub(r"(?<=\d)\.0{1,2}$|(?<=[^\W\d])\.$", "", plain(cell))


def listed(items: Sequence[str], total: int | None = None, most: int = 8) -> str:
    """The first few of `items`, and how many more there are of `total`."""
    more = (len(items) if total is None else total) - len(items[:most])
    return ", ".join(items[:most]) + (f" and {more:,} more" if more > 0 else "")
