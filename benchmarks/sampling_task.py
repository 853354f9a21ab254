"""What every sampler in samplers.py is given, and what it hands back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Task:
    study: str
    times: dict[str, Array]  # by observation
    observed: dict[str, Array]
    fixed: dict[str, float]  # the parameters that are not estimated
    start: dict[str, float]  # the medians of odebias's draws
    log_likelihood: float  # odebias's at `start`
    seed: int


@dataclass(frozen=True, eq=False)
class Draws:
    chains: dict[str, Array]  # by parameter: by chain and draw
    ess: float  # the smallest bulk ESS
    seconds: float  # with warm-up, without compilation
    length: str
    log_likelihood: float  # at the task's start

    @property
    def rate(self) -> float:
        return self.ess / self.seconds


def smallest_ess(chains: dict[str, Array]) -> float:
    from odebias._sample.chain_statistics import bulk_ess

    return min(map(bulk_ess, chains.values()))
