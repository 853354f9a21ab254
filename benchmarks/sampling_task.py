"""What every sampler in samplers.py is given, and what it hands back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Task:
    study: str
    times: NDArray[np.float64]
    observed: NDArray[np.float64]
    start: dict[str, float]  # odebias's point estimate
    log_likelihood: float  # odebias's at `start`
    seed: int


@dataclass(frozen=True, eq=False)
class Draws:
    chains: dict[str, NDArray[np.float64]]  # by parameter: by chain and draw
    seconds: float  # with warm-up, without compilation
    warm_up_share: float  # of the iterations
    length: str
    log_likelihood: float  # at the task's start
    finished: float = 0.0  # by the wall clock, where the run serves as a cold start too
