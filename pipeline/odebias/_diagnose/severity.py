"""Rank the rows of bias.csv."""

from typing import Any


def severity(row: dict[str, Any]) -> float:
    """A shift and a change of width have the same limit, so the larger of the two counts."""
    return max(abs(row["shift_sd"] or 0), 0 if row["width_ratio"] is None else abs(row["width_ratio"] - 1))
