"""Where the walkers begin: spread around each optimum that may hold a share of the posterior."""

from collections.abc import Callable

import numpy as np

from odebias._estimate.distinct_optima import MOST_PEAKS
from odebias._likelihood.likelihood import Array
from odebias._sample.mixture import Mixture, cholesky, log_volumes

LogDensity = Callable[[Array], Array]

_NEGLIGIBLE = 14.0  # in log mass: a millionth
_TRIAL_STEPS = 3.0 ** -np.arange(-1, 26)


def approximate(log_density: LogDensity, optima: Array, units: Array, gradient: LogDensity | None = None) -> Mixture:
    """A Student-t at each optimum that matters, by Laplace's approximation."""
    heights = log_density(optima)
    order = [index for index in np.argsort(-heights) if heights[index] > heights.max() - 50 - 3 * len(units)]
    centres, heights = optima[order[:MOST_PEAKS]], heights[order[:MOST_PEAKS]]
    factors = np.array([_local_factor(log_density, centre, units, gradient) for centre in centres])
    log_masses = heights + log_volumes(factors)
    kept = log_masses > log_masses.max() - _NEGLIGIBLE
    masses = np.exp(log_masses[kept] - log_masses.max())
    # The estimate is rough, so the lesser optima start with more than their share.
    weights = masses**0.3
    freedoms = np.full(kept.sum(), 5.0 + len(units) / 2)
    return Mixture(weights / weights.sum(), centres[kept], factors[kept], freedoms)


def _local_factor(log_density: LogDensity, centre: Array, units: Array, gradient: LogDensity | None) -> Array:
    """Curvature is measured over the peak's own width, which sees past steps, jags and walls."""
    height = log_density(centre[None])[0]
    widths = _widths(log_density, centre, height, units)
    moves = np.diag(widths)
    if gradient is None:
        hessian = _curvatures(log_density, centre, height, moves)
    else:
        changes = (gradient(centre - moves) - gradient(centre + moves)) * widths / 2
        hessian = (changes + changes.T) / 2
    if not np.isfinite(hessian).all() or hessian.diagonal().max() > 20:
        return moves
    # A singular or indefinite direction gets a wide but finite spread, which warm-up corrects.
    curvatures, directions = np.linalg.eigh(hessian)
    spread = (directions / np.maximum(np.abs(curvatures), 1e-3 * np.clip(curvatures.max(), 1, 20))) @ directions.T
    return widths[:, None] * cholesky(spread)


def _curvatures(log_density: LogDensity, centre: Array, height: float, moves: Array) -> Array:
    def bend(offsets: Array) -> Array:
        return 2 * height - log_density(centre + offsets) - log_density(centre - offsets)

    rows, columns = np.triu_indices(len(centre), 1)
    hessian = np.diag(bend(moves))
    with np.errstate(invalid="ignore"):
        mixed = (bend(moves[rows] + moves[columns]) - bend(moves[rows] - moves[columns])) / 4
    hessian[rows, columns] = hessian[columns, rows] = mixed
    return hessian


def _widths(log_density: LogDensity, centre: Array, height: float, units: Array) -> Array:
    """Along each axis, the longest trial step that, on its better side, loses little density."""
    widths, open_axes = np.zeros(len(units)), np.arange(len(units))
    for step in _TRIAL_STEPS:
        moves = step * np.diag(units)[open_axes]
        drops = height - log_density(centre + np.concatenate([moves, -moves])).reshape(2, -1).max(axis=0)
        widths[open_axes] = step * np.sqrt(0.5 / np.fmax(drops, 1e-9)).clip(0.7, 1.5)
        if not len(open_axes := open_axes[~(drops < 1)]):
            break
    return widths * units


def scatter(log_density: LogDensity, around: Mixture, count: int, random: np.random.RandomState) -> tuple[Array, Array]:
    """Walkers and their log densities. One that lands outside the support, or far down, is drawn nearer in."""
    dimension = around.centres.shape[1]
    floor = log_density(around.centres).min() - 10 - 2 * dimension
    walkers, values = np.zeros((count, dimension)), np.full(count, -np.inf)
    for attempt in range(120):
        again = np.flatnonzero(~(values > floor))
        if not len(again):
            break
        spread = 1.2 * 0.6**attempt if attempt < 119 else 0.0
        walkers[again] = Mixture(around.weights, around.centres, spread * around.factors, around.freedoms).draw(
            len(again), random
        )
        values[again] = log_density(walkers[again])
    return walkers, values
