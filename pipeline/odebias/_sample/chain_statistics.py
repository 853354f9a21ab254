"""Effective sample sizes, R-hat and Monte Carlo errors, for chains of finite draws.

They follow Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-normalization, folding, and localization" (2021), and
tests hold them to ArviZ's. Its import takes seconds, and it sorts each quantity five times where once will do.
"""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

Chains = NDArray[np.float64]  # by chain and draw

_FEWEST_DRAWS = 4
_TAILS = (0.05, 0.95)
_ONE_SD = special.ndtr([-1.0, 1.0])


def rank_diagnostics(chains: Chains) -> tuple[float, float, float]:
    """The bulk ESS, the tail ESS and R-hat."""
    if chains.shape[1] < _FEWEST_DRAWS:
        return np.nan, np.nan, np.nan
    halves = _halves(chains)
    order = halves.argsort(axis=None)
    ascending = halves.ravel()[order]
    scores = _normal_scores(ascending, order).reshape(halves.shape)
    distances = np.abs(ascending - ascending[len(order) // 2 - 1 : len(order) // 2 + 1].mean())
    by_distance = distances.argsort(kind="stable")  # which only has to merge two runs
    folded = _normal_scores(distances[by_distance], order[by_distance]).reshape(halves.shape)
    limits = np.quantile(ascending if halves.size == chains.size else chains, _TAILS)
    tail = min(_ess(halves <= limit) for limit in limits)
    return _ess(scores), tail, max(_r_hat(scores), _r_hat(folded)) if len(chains) > 1 else np.nan


def bulk_ess(chains: Chains) -> float:
    return rank_diagnostics(chains)[0]


def mean_error(chains: Chains) -> float:
    """The Monte Carlo standard error of the mean."""
    return float(chains.std(ddof=1) / np.sqrt(_ess(_halves(chains))))


def quantile_error(chains: Chains, level: float) -> float:
    ascending = np.sort(chains, axis=None)
    ess = _ess(_halves(chains) <= np.quantile(ascending, level))
    if np.isnan(ess):
        return np.nan
    low, high = special.betaincinv(ess * level + 1, ess * (1 - level) + 1, _ONE_SD) * chains.size - 1
    return float(ascending[int(np.ceil(min(high, chains.size - 1)))] - ascending[int(max(low, 0))]) / 2


def _halves(chains: Chains) -> Chains:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, chains.shape[1] - half :]])


def _normal_scores(ascending: Chains, places: NDArray[np.intp]) -> Chains:
    """The normal quantile at the rank of each value, put in its place. Ties share their mean rank."""
    edges = np.flatnonzero(np.concatenate([[True], ascending[1:] != ascending[:-1], [True]]))
    scores = np.empty(len(places))
    scores[places] = _score_table(len(places))[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return scores


@functools.lru_cache(maxsize=1)
def _score_table(count: int) -> Chains:
    """For the ranks 1, 1.5, 2 and so on."""
    lower = special.ndtri((1 + np.arange(count) / 2 - 3 / 8) / (count + 1 / 4))
    return np.concatenate([lower, -lower[-2::-1]])


def _r_hat(chains: Chains) -> float:
    between, within = chains.mean(axis=1).var(ddof=1), chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt(between / within + 1 - 1 / chains.shape[1]))


def _ess(chains: NDArray) -> float:
    """By Geyer's initial monotone sequence: sums of neighbouring autocorrelations count while they are positive."""
    length, means = chains.shape[1], chains.mean(axis=1, keepdims=True)
    if length < _FEWEST_DRAWS // 2:
        return np.nan
    if chains.min() == chains.max():
        return float(chains.size)
    centred, between, last_pair = chains - means, means.var(ddof=1), max((length - 3) // 2, 0)
    # Most sequences end early, and few lags need little padding.
    for lags in (min(length, 256), length):
        covariances = _autocovariances(centred, lags)
        correlations = 1 - (covariances[0] * length / (length - 1) - covariances) / (covariances[0] + between)
        correlations[0] = 1
        pairs = correlations[: lags - lags % 2].reshape(-1, 2).sum(axis=1)[: last_pair + 1]
        if (pairs <= 0).any():
            last_pair = int(np.argmax(pairs <= 0))
            break
    next_even = correlations[2 * last_pair]
    rest = next_even if pairs[last_pair] >= 0 else max(next_even, 0)
    time = 2 * np.minimum.accumulate(pairs[:last_pair]).sum() - 1 + rest
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def _autocovariances(centred: Chains, lags: int) -> Chains:
    """The mean over the chains."""
    size = fft.next_fast_len(centred.shape[1] + lags, real=True)
    spectra = fft.rfft(centred, size)
    return fft.irfft((spectra.real**2 + spectra.imag**2).sum(axis=0), size)[:lags] / centred.size
