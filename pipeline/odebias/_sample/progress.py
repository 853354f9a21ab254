"""Where a sampling run stands."""

from dataclasses import dataclass

import numpy as np

from odebias._likelihood.likelihood import Array, Tally
from odebias._sample.ensemble import Ensemble
from odebias._sample.mixture import Mixture


@dataclass
class Progress:
    """Steps count from 1 within the present stretch: a round of warm-up, or the whole of the sampling."""

    ensembles: list[Ensemble]
    optima: Mixture  # covers the peaks
    warm_up_tally: Tally
    tally: Tally  # of the sampling
    peak_count: int = 1
    may_lack_peaks: bool = False  # the search ended while it was still finding them
    is_warm: bool = False
    step: int = 0
    last_step: int = 0
    thinning: int = 1
    warm_up_steps: int = 0
    least_warm_up: int = 0
    expected_tau: float = 0.0  # the autocorrelation time that warm-up ended with
    seconds: float = 0.0

    @property
    def walker_count(self) -> int:
        return sum(len(ensemble.walkers) for ensemble in self.ensembles)

    @property
    def acceptance(self) -> float:
        return float(np.mean([ensemble.acceptance for ensemble in self.ensembles]))

    def seconds_left(self, ess: int) -> float:
        """To the end of the stretch that is planned. In warm-up, sampling is guessed at three steps a draw."""
        steps = self.last_step - self.step + (0 if self.is_warm else 3 * ess / self.walker_count)
        return steps * self.seconds / max(self.warm_up_steps + self.step, 1)

    def draws(self) -> Array:
        """By ensemble, walker, kept step and coordinate; the last coordinate is the log density."""
        return np.array([np.stack(ensemble.kept, axis=1) for ensemble in self.ensembles])
