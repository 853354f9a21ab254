"""The graph's operations on vectors, in NumPy. A vector runs along the last axis, and the other axes broadcast."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def _table(*entries: Any) -> Any:
    return np.stack(np.broadcast_arrays(*entries), axis=-1)


def _piece(vector: Any, x: Any) -> Any:
    """How many entries are at most x."""
    if vector.ndim == 1:
        return np.searchsorted(vector, x, side="right") * 1.0
    return np.sum(vector <= np.expand_dims(x, -1), axis=-1) * 1.0


def _lookup(vector: Any, position: Any) -> Any:
    """The entry at a position from 0, or the nearer end."""
    shape = np.broadcast_shapes(vector.shape[:-1], np.shape(position))
    positions = np.broadcast_to(np.clip(position, 0, vector.shape[-1] - 1).astype(int), shape)
    vectors = np.broadcast_to(vector, (*shape, vector.shape[-1]))
    return np.take_along_axis(vectors, positions[..., np.newaxis], axis=-1)[..., 0]


def _spectral_radius(*entries: Any) -> Any:
    """Of the matrix with these entries, row by row."""
    size, flat = math.isqrt(len(entries)), _table(*entries)
    finite = np.isfinite(flat).all(axis=-1)
    matrices = np.where(finite[..., np.newaxis], flat, 0.0).reshape(*finite.shape, size, size)
    return np.where(finite, np.abs(np.linalg.eigvals(matrices)).max(axis=-1), np.nan)


VECTOR_OPERATIONS: dict[str, Callable[..., Any]] = {
    "table": _table,
    "piece": _piece,
    "lookup": _lookup,
    "spectral_radius": _spectral_radius,
}
