"""Rank the rows of bias.csv."""

import math
from collections.abc import Container, Iterable
from typing import Any

from odebias._compare.verdicts import deciding


def as_decided(row: dict[str, Any]) -> dict[str, Any]:
    """With the shift and the width on which its verdict rests, which may be the paired ones."""
    return row | {name: None if math.isnan(value) else value for name, value in deciding(row)._asdict().items()}


def severity(row: dict[str, Any]) -> float:
    """A shift and a change of width have the same limit, so the larger of the two counts."""
    return max(abs(row["shift_sd"] or 0), 0 if row["width_ratio"] is None else abs(row["width_ratio"] - 1))


def worst_first(rows: Iterable[dict[str, Any]], not_judged: Container[str]) -> list[dict[str, Any]]:
    """The shift of a value that holds only numerical error has no meaning as a size, so such a row comes last."""
    return sorted(rows, key=lambda row: (row["quantity"] in not_judged, -severity(row)))
