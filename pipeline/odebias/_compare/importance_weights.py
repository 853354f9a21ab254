"""Turn draws made under one solver into the posterior under another, by Pareto-smoothed importance sampling.

Timonen, Siccha, Bales, Lähdesmäki and Vehtari, "An importance sampling approach for reliable and efficient
inference in Bayesian ordinary differential equation models".
"""

from dataclasses import dataclass

import numpy as np

from odebias._compare.pareto import smooth_log_weights
from odebias._compare.verdicts import Difference, width_ratio, yardsticks
from odebias._likelihood.likelihood import Array

PARETO_LIMIT = 0.7
HARMLESS_SPREAD = 0.01
_FEWEST_EFFECTIVE_DRAWS = 30
_MOST_LOST = 0.01
_BLOCKS = 20
_LEFT_OUT = np.arange(-1, _BLOCKS)[:, None]  # no block, and then each in turn


@dataclass(frozen=True, eq=False)
class Weights:
    values: Array
    pareto_k: float
    spread: float  # the sd of the log weights
    lost: float  # the share of draws that the other solver gives no weight

    @property
    def is_harmless(self) -> bool:
        """Weights this even change nothing, and the shape of their tail is only rounding."""
        return self.spread < HARMLESS_SPREAD and self.lost == 0

    @property
    def has_lost_many(self) -> bool:
        return self.lost > _MOST_LOST

    @property
    def effective_draws(self) -> float:
        return float(1 / (self.values**2).sum()) if self.values.any() else 0.0

    @property
    def is_reliable(self) -> bool:
        """A low k is not enough: where the two posteriors lie apart, a few draws carry all the weight."""
        enough = max(_FEWEST_EFFECTIVE_DRAWS, 0.02 * len(self.values))
        return self.is_harmless or (self.pareto_k <= PARETO_LIMIT and self.effective_draws >= enough)


def weigh(log_weights: Array) -> Weights:
    usable = np.isfinite(log_weights)
    values = np.zeros(len(log_weights))
    if usable.sum() < _FEWEST_EFFECTIVE_DRAWS:
        return Weights(values, np.inf, np.inf, 1 - usable.mean())
    spread = float(log_weights[usable].std())
    smoothed, pareto_k = smooth_log_weights(log_weights[usable]) if spread > 1e-9 else (log_weights[usable], 0.0)
    values[usable] = np.exp(smoothed - smoothed.max())
    return Weights(values / values.sum(), pareto_k, spread, 1 - usable.mean())


def weighted_difference(
    own: tuple[Array, Array], reference: tuple[Array, Array], is_derived: bool, window: float = 0.0
) -> Difference:
    """Each posterior is a quantity's values and their weights, at the same draws.

    Their errors largely cancel, and draws are correlated, so the error comes from a jackknife over blocks.
    Each end of an interval is the mean of the quantiles within `window` of its level.
    """
    blocks = np.arange(len(own[0])) * _BLOCKS // len(own[0])
    measured = []
    for (mean, _, width), (reference_mean, reference_sd, reference_width) in zip(
        _moments(*own, blocks, window), _moments(*reference, blocks, window), strict=True
    ):
        unit, no_width = yardsticks(reference_mean, reference_sd, is_derived)
        measured.append(((mean - reference_mean) / unit, width_ratio(width, reference_width, no_width)))
    (shift, ratio), errors = measured[0], np.std(measured[1:], axis=0) * np.sqrt(_BLOCKS - 1)
    return Difference(shift, float(errors[0]), ratio, float(errors[1]))


def weighted_mean(values: Array, weights: Array) -> float:
    return float(np.average(values[weights > 0], weights=weights[weights > 0]))


def _moments(values: Array, weights: Array, blocks: Array, window: float) -> list[list[float]]:
    """The mean, the sd and the width of the 95% interval: of all draws, and then without each block in turn."""
    order = np.flatnonzero(weights > 0)
    order = order[np.argsort(values[order])]
    values, weights, blocks = values[order], weights[order], blocks[order]
    if not len(values) or not np.isfinite(values).all():
        return [[np.nan] * 3] * (1 + _BLOCKS)
    centre = weighted_mean(values, weights)
    totals, offsets = _sums(weights, blocks), values - centre
    with np.errstate(all="ignore"):  # one block may hold all the weight
        means, squares = (_sums(weights * offsets**power, blocks) / totals for power in (1, 2))
        low, high = (_quantiles(values, weights, blocks, level, window) for level in (0.025, 0.975))
    return np.column_stack([centre + means, np.sqrt(np.maximum(squares - means**2, 0)), high - low]).tolist()


def _sums(terms: Array, blocks: Array) -> Array:
    """Of all terms, and then without each block in turn. Nothing is subtracted, since one block may outweigh all."""
    return np.where(np.arange(_BLOCKS) == _LEFT_OUT, 0.0, np.bincount(blocks, terms, _BLOCKS)).sum(axis=1)


def _quantiles(values: Array, weights: Array, blocks: Array, level: float, window: float) -> Array:
    """Of all the sorted values, and then without each block in turn."""
    totals = _sums(weights, blocks)[:, None]
    start, end = (level - window) * totals, (level + window) * totals
    # Only the values between these two places can matter, whichever block is left out.
    first, last = np.searchsorted(weights.cumsum(), [start.min(), (end + totals[0] - totals).max()])
    before, near = slice(max(first - 1, 0)), slice(max(first - 1, 0), last + 2)
    below = np.where(blocks[near] == _LEFT_OUT, 0.0, weights[near]).cumsum(axis=1)
    below += _sums(weights[before], blocks[before])[:, None]
    if not window:
        return values[near][(below >= start).argmax(axis=1)]
    # Not a matrix product, whose sums would depend on the number of threads.
    return np.einsum("ij,j->i", np.diff(below.clip(start, end), prepend=start) / (end - start), values[near])
