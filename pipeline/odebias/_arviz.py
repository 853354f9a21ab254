"""All that is used of ArviZ. Python 3.11 gets version 0.23 and later Pythons get 1.x, whose calls differ."""

import functools
import os
import tempfile
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray

Chains = NDArray[np.float64]  # by chain and draw
_TIE = 1e-9


@functools.cache
def load() -> ModuleType:
    """The import takes seconds, so it waits until it is needed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0
        try:
            import arviz
        except OSError:
            # 0.23 notes that announcement in the user's cache, which may be read-only or in use by another job.
            with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, XDG_CACHE_HOME=folder):
                import arviz
    return arviz


def warm_up() -> None:
    """Make ArviZ do its late imports now, so that they do not count as sampling."""
    ess(np.arange(16.0).reshape(2, 8), "bulk")


def _statistics() -> Any:
    """ArviZ 1 keeps the functions for plain arrays apart."""
    if load().__version__.startswith("0."):
        return None
    from arviz_stats.base import array_stats

    return array_stats


def ess(chains: Chains, method: str) -> float:
    """`method` is "bulk", "tail" or "mean"."""
    options = {"prob": (0.05, 0.95)} if method == "tail" else {}
    return float((_statistics() or load()).ess(chains, method=method, **options))


def r_hat(chains: Chains) -> float:
    return float((_statistics() or load()).rhat(chains))


def mean_error(chains: Chains) -> float:
    """The Monte Carlo standard error of the mean."""
    return float(chains.std(ddof=1) / np.sqrt(ess(chains, "mean")))


def quantile_error(chains: Chains, level: float) -> float:
    return float((_statistics() or load()).mcse(chains, method="quantile", prob=level))


def smooth_log_weights(log_weights: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]:
    """Pareto-smoothed, normalised log weights, and the shape k of their tail."""
    count = len(log_weights)
    cutoff, *tail = np.sort(log_weights)[-1 - int(min(count / 5, 3 * np.sqrt(count))) :]
    excess = np.subtract(tail, cutoff)
    if np.quantile(excess, 0.3) < _TIE or (np.diff(excess) > _TIE).sum() < 4:
        # No Pareto curve fits ties, and each version fails in its own way. Hill's estimate of k needs no fit.
        return log_weights - np.logaddexp.reduce(log_weights), float(excess.mean())
    statistics = _statistics()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caller judges k
        # Version 1 takes the negative, as for a log-likelihood in leave-one-out.
        smoothed, k = statistics.psislw(-log_weights) if statistics else load().psislw(log_weights.copy())
    return np.asarray(smoothed), float(k)


def from_groups(groups: dict[str, Any]) -> Any:
    """ArviZ's container for xarray datasets."""
    if _statistics() is None:
        return load().InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(groups)


def from_netcdf(path: Path) -> Any:
    """Read into memory, so that the file is not held open."""
    import xarray

    groups = xarray.open_groups(path, engine="h5netcdf")
    try:
        return from_groups({name.strip("/"): group.load() for name, group in groups.items() if name != "/"})
    finally:
        for group in groups.values():
            group.close()
