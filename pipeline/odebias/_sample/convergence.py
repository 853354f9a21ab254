"""Judge draws. They come by ensemble, walker and step; an ensemble, walker after walker, is one chain."""

from dataclasses import dataclass

import numpy as np

from odebias._likelihood.likelihood import Array
from odebias._sample.chain_statistics import rank_diagnostics

R_HAT_LIMIT = 1.01
# With fewer, the walkers' short histories cannot show a slow drift that all ensembles share.
EFFECTIVE_DRAWS_PER_WALKER = 15
_EDGE = 0.025  # of the draws, at either end of a quantity
_BLOCKED_SHARE, _FEWEST_BLOCKED = 0.15, 8  # of the paths from an edge: if so many diverge, few can go beyond it


@dataclass(frozen=True)
class Diagnostics:
    ess_bulk: float
    ess_tail: float
    r_hat: float


@dataclass(frozen=True)
class Assessment:
    diagnostics: dict[str, Diagnostics]
    stuck_walkers: int
    least_ess: float
    shortfall: float  # how many times as many draws the ESS seems to need
    faults: tuple[str, ...]  # none if the run has converged
    is_blocked: bool = False  # one of them is that paths diverge at an edge, which a longer run would not mend


def as_chains(values: Array) -> Array:
    return values.reshape(len(values), -1)


def diagnose(values: Array) -> Diagnostics:
    chains = as_chains(values)
    if not np.isfinite(chains).all():
        return Diagnostics(np.nan, np.nan, np.nan)
    if chains.min() == chains.max():
        return Diagnostics(chains.size, chains.size, 1.0)
    with np.errstate(all="ignore"):
        bulk, tail, r_hat = rank_diagnostics(chains)
    # A quantity with a few values, such as the day of a peak, may have no tail.
    return Diagnostics(bulk, tail if np.isfinite(tail) else bulk, r_hat if not np.isnan(r_hat) else 1.0)


def assess(
    draws: Array,
    quantities: dict[str, Array],
    target: int,
    diverged: Array | None = None,
    known: dict[str, Diagnostics] | None = None,
) -> Assessment:
    """`draws` has the unbounded coordinates and the log density along its last axis.

    `diverged` marks those that are where they are because the path from there diverged. The `known` diagnostics are
    not computed again.
    """
    diagnostics = {name: (known or {}).get(name) or diagnose(values) for name, values in quantities.items()}
    usable = {name: each for name, each in diagnostics.items() if not np.isnan(each.ess_bulk)}
    slowest = min(usable, key=lambda name: min(usable[name].ess_bulk, usable[name].ess_tail))
    furthest = max(usable, key=lambda name: usable[name].r_hat)
    least, least_bulk = (
        min(usable[slowest].ess_bulk, usable[slowest].ess_tail),
        min(each.ess_bulk for each in usable.values()),
    )
    needed = EFFECTIVE_DRAWS_PER_WALKER * draws.shape[0] * draws.shape[1]
    stuck = count_stuck(draws)
    faults = []
    if least < target:
        faults.append(f"{slowest} has {least:,.0f} effective draws of the {target:,} wanted")
    elif least_bulk < needed:
        faults.append("the walkers have not run long enough to forget where they began")
    if usable[furthest].r_hat >= R_HAT_LIMIT:
        faults.append(f"the ensembles disagree on {furthest} (R-hat {usable[furthest].r_hat:.3f})")
    if stuck:
        faults.append(f"{stuck} of {draws.shape[0] * draws.shape[1]} walkers are stuck")
    if blocked := diverged is not None and blocked_edge(quantities | {"the density": draws[..., -1]}, diverged):
        faults.append(blocked)
    if not faults and is_drifting(draws, least_bulk):
        faults.append("the walkers are still drifting")
    return Assessment(diagnostics, stuck, least, max(target / least, needed / least_bulk), tuple(faults), bool(blocked))


def blocked_edge(quantities: dict[str, Array], diverged: Array) -> str | None:
    """Scattered divergences only waste paths. Where they crowd at an edge of the draws, the sampler drew that edge."""
    if diverged.sum() < _FEWEST_BLOCKED:
        return None
    worst, fault = _BLOCKED_SHARE, None
    for name, values in quantities.items():
        low, high = np.quantile(values, [_EDGE, 1 - _EDGE])
        for side, is_edge in (("lowest", values <= low), ("highest", values >= high)):
            if diverged[is_edge].sum() >= _FEWEST_BLOCKED and (share := diverged[is_edge].mean()) > worst:
                worst, fault = share, f"{share:.0%} of the paths diverge where {name} is {side}"
    return fault


def count_stuck(draws: Array) -> int:
    """Walkers that never moved, or that spent most of the run out beyond nearly all the others."""
    low, high = np.quantile(draws[:, :, :: 1 + draws.shape[2] // 16], [0.02, 0.98], axis=(0, 1, 2))
    is_far = ((draws < low).mean(axis=2) > 0.8) | ((draws > high).mean(axis=2) > 0.8)
    never_moved = (draws == draws[:, :, :1]).all(axis=(2, 3))
    return int((is_far.any(axis=2) | never_moved).sum())


def autocorrelation_time(draws: Array) -> float:
    """A quick estimate in kept steps, from how much the walkers' own averages differ. It cannot exceed their number."""
    features = _features(draws)
    return float(max((draws.shape[2] * features.mean(axis=2).var(axis=(0, 1)) / _variances(features)).max(), 1.0))


def is_drifting(draws: Array, ess: float) -> bool:
    """Whether the crowd's place or spread differs between the first and second half by more than chance."""
    early, late = np.array_split(features := _features(draws), 2, axis=2)
    if not late.size:
        return True
    change = np.abs(late.mean(axis=(0, 1, 2)) - early.mean(axis=(0, 1, 2))) / np.sqrt(_variances(features))
    return bool(change.max() > 4 * np.sqrt(4 / ess))


def _features(draws: Array) -> Array:
    """Each coordinate's standard score and its size, clipped so that one walker in a heavy tail does not decide."""
    low, middle, high = np.quantile(draws[:, :, :: 1 + draws.shape[2] // 4], [0.16, 0.5, 0.84], axis=(0, 1, 2))
    scores = ((draws - middle) / ((high - low) / 2 + 1e-300)).clip(-4, 4).astype(np.float32)
    return np.concatenate([scores, np.abs(scores)], axis=-1)


def _variances(features: Array) -> Array:
    return features.var(axis=(0, 1, 2)) + 1e-30
