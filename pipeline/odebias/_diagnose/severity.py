"""Rank the rows of bias.csv."""

import math
from collections.abc import Container, Iterable
from dataclasses import replace

from odebias._compare.verdicts import deciding
from odebias._schema.records.comparison import BiasRow


def as_decided(row: BiasRow) -> BiasRow:
    """With the shift and the width on which its verdict rests, which may be the paired ones."""
    shift, shift_mcse, ratio, ratio_mcse = (None if math.isnan(figure) else figure for figure in deciding(row))
    return replace(row, shift_sd=shift, shift_mcse=shift_mcse, width_ratio=ratio, width_mcse=ratio_mcse)


def severity(row: BiasRow) -> float:
    """A shift and a change of width have the same limit, so the larger of the two counts."""
    return max(abs(row.shift_sd or 0), 0 if row.width_ratio is None else abs(row.width_ratio - 1))


def worst_first(rows: Iterable[BiasRow], not_judged: Container[str]) -> list[BiasRow]:
    """The shift of a value that holds only numerical error has no meaning as a size, so such a row comes last."""
    return sorted(rows, key=lambda row: (row.quantity in not_judged, -severity(row)))
