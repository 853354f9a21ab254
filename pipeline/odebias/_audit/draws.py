"""Draws that were made elsewhere, under the study's names and by chain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from odebias._audit.draw_formats import CHAIN, DENSITY, DrawSource, open_sources
from odebias._audit.parameter_columns import match_columns
from odebias._errors import Problem, UserError
from odebias._likelihood.likelihood import Array
from odebias._likelihood.prior import Prior

FEWEST_DRAWS = 100
_FEWEST_IN_CHAIN = 10
_CHAIN_COLUMNS = (".chain", "chain__", CHAIN, "Chain")


@dataclass(frozen=True, eq=False)
class Draws:
    values: Array  # a draw in each row, chain after chain, with the parameters in the study's order
    lengths: tuple[int, ...]  # of the chains
    densities: Array | None = None  # the sampler's own log density at each draw

    def chains(self) -> Array:
        """By chain, draw and parameter. Each is cut to the length of the shortest."""
        return np.stack([self.values[end - min(self.lengths) : end] for end in np.cumsum(self.lengths)])


def read_foreign_draws(given: Sequence[Any], prior: Prior, rename: Mapping[str, str]) -> Draws:
    """Each of `given` holds one chain or several."""
    likely = [*prior.model.parameter_names, *rename]
    sources = [source for each in given for source in open_sources(each, likely)]
    chains = [(source.name, chain) for source in sources for chain in _read_chains(source, prior, rename)]
    if (count := sum(len(chain) for _, chain in chains)) < FEWEST_DRAWS:
        remedy = f"An audit needs {FEWEST_DRAWS}, and does better with thousands."
        files = ", ".join(str(each) for each in given if isinstance(each, Path))
        message = "there is only one draw." if count == 1 else f"there are only {count} draws."
        raise UserError(Problem(message, remedy, files))
    for index, (file, chain) in enumerate(chains):
        if len(chain) < _FEWEST_IN_CHAIN:
            raise UserError(Problem(f"has a chain of only {len(chain)} draws.", "Leave that chain out.", file))
        if any(np.array_equal(chain, other, equal_nan=True) for _, other in chains[:index]):
            raise UserError(Problem("repeats an earlier chain, draw for draw.", "Give each chain once.", file))
    joined = np.concatenate([chain for _, chain in chains])
    values, densities = joined[:, :-1], joined[:, -1]
    # Rounding can put a draw on its bound, where the density may be zero or infinite.
    margin = np.minimum(resolution(values), np.ptp(values, axis=0)) / 4
    values = np.where(values <= prior.lower, prior.lower + margin, values)
    values = np.where(values >= prior.upper, prior.upper - margin, values)
    is_recorded = np.isfinite(densities).all() and np.ptp(densities) > 0
    return Draws(values, tuple(len(chain) for _, chain in chains), densities if is_recorded else None)


def resolution(values: Array) -> Array:
    """The step to which each number was rounded, judged by the digits that its column shows."""
    sample = values[:: 1 + len(values) // 300]
    magnitudes = 10 ** np.floor(np.log10(np.where(values == 0, 1e-300, np.abs(values))))
    steps = np.zeros_like(values)
    for index, column in enumerate(sample.T):
        written = [f"{value:.14e}".split("e") for value in column if value]
        digits = np.array([len(mantissa.lstrip("-").rstrip("0")) - 1 for mantissa, _ in written] or [15])
        last_places = np.array([int(exponent) for _, exponent in written] or [-285]) - digits + 1
        relative = max(10.0 ** (1 - digits.max()), 1e-6 if (column.astype(np.float32) == column).all() else 0)
        steps[:, index] = np.maximum(relative * magnitudes[:, index], 10.0 ** last_places.min())
    return steps


def _read_chains(source: DrawSource, prior: Prior, rename: Mapping[str, str]) -> list[Array]:
    """The last column is the log density, or NaN."""
    matched = match_columns(source, prior.model, rename)
    wanted = [name for names in matched.values() for name in names]
    spare = {column.name for column in source.columns} - set(wanted)
    chain = next((name for name in _CHAIN_COLUMNS if name in spare), "")
    density = next((each.name for each in source.columns if each.base == DENSITY and each.name in spare), "")
    try:
        columns = source.read([*wanted, *filter(None, (chain, density))])
    except UserError:  # such as chains that are named in words; the audit then says what it lacked
        columns = source.read(wanted)
    if len({len(values) for values in columns.values()}) > 1:
        raise UserError(Problem("its variables differ in their number of draws.", "Save them again.", source.name))
    for ours, (first, *others) in matched.items():
        for other in others:
            if not np.array_equal(columns[first], columns[other], equal_nan=True):
                message = f"'{first}' and '{other}' both stand for {ours}, and they differ."
                raise UserError(Problem(message, "Check --rename, and whether the matrix is symmetric.", source.name))
    values = np.column_stack([columns[names[0]] for names in matched.values()]).astype(float)
    _require_within_bounds(values, prior, source.name)
    rows = np.column_stack([values, columns.get(density, np.full(len(values), np.nan))])
    labels = np.nan_to_num(columns.get(chain, np.zeros(len(values))))
    return [rows[labels == label] for label in np.unique(labels)] or [rows]


def _require_within_bounds(values: Array, prior: Prior, file: str) -> None:
    slack = 5e-6 * np.abs(np.nan_to_num(values))  # of six printed digits
    is_inside = np.isfinite(values) & (prior.lower - slack <= values) & (values <= prior.upper + slack)
    for row, index in np.argwhere(~is_inside)[:1]:
        name, span = prior.model.parameter_names[index], f"[{prior.lower[index]:g}, {prior.upper[index]:g}]"
        message = f"in draw {row + 1}, {name} is {values[row, index]:g}, which is not a number within {span}."
        remedy = "Give the draws on the study's own scale, and make its bounds those that they were made with."
        raise UserError(Problem(message, remedy, file))
