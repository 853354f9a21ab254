"""Vehtari, Simpson, Gelman, Yao and Gabry, "Pareto smoothed importance sampling" (2024).

Tests hold it to ArviZ's, whose import would cost each job seconds.
"""

import math

import numpy as np
from scipy import special

from odebias._likelihood.likelihood import Array

_TIE = 1e-9
_LOWEST = math.log(np.finfo(float).tiny)
_PRIOR_SHAPE, _PRIOR_DRAWS = 0.5, 10


def smooth_log_weights(log_weights: Array) -> tuple[Array, float]:
    """Smoothed, normalised log weights, and the shape k of their tail."""
    count, order = len(log_weights), np.argsort(log_weights)
    smoothed, tail_length = log_weights - log_weights.max(), min(count / 5, 3 * math.sqrt(count))
    largest = smoothed[order[-1 - int(tail_length) :]]
    excess = largest[1:] - largest[0]
    if np.quantile(excess, 0.3) < _TIE or (np.diff(excess) > _TIE).sum() < 4:
        # No Pareto curve fits ties. Hill's estimate of k needs no fit.
        return special.log_softmax(smoothed), float(excess.mean())
    cutoff = max(smoothed[order[-1 - math.ceil(tail_length)]], _LOWEST)
    tail = order[smoothed[order] > cutoff]
    with np.errstate(all="ignore"):
        shape, scale = _fit(np.exp(smoothed[tail]) - np.exp(cutoff)) if len(tail) > 4 else (math.inf, math.nan)
        if not math.isfinite(shape):
            return special.log_softmax(smoothed), math.inf
        quantiles = -scale * special.boxcox1p(-np.arange(0.5, len(tail)) / len(tail), -shape)
    smoothed[tail] = np.minimum(np.log(quantiles + np.exp(cutoff)), 0)
    return special.log_softmax(smoothed), shape


def _fit(ascending: Array) -> tuple[float, float]:
    """A generalised Pareto's shape and scale, by Zhang and Stephens' average over a grid (Technometrics, 2009)."""
    count, size = len(ascending), 30 + math.isqrt(len(ascending))
    quartile = ascending[int(count / 4 + 0.5) - 1]
    rates = 1 / ascending[-1] + (1 - np.sqrt(size / np.arange(0.5, size))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * ascending).mean(axis=1)
    rate = rates @ special.softmax(count * (np.log(-rates / shapes) - shapes - 1))
    shape = np.log1p(-rate * ascending).mean()
    return float((count * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (count + _PRIOR_DRAWS)), float(-shape / rate)
