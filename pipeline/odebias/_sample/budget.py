"""How many walkers a run has and how long it may last. Both follow from counted work, never from the clock."""

from dataclasses import dataclass

import numpy as np

from odebias._likelihood.likelihood import Tally
from odebias._native.kinds import LANES

ENSEMBLES = 4
_NOMINAL_SECONDS = 75.0
_LONGEST_SECONDS = 450.0  # for a solver so slow that even an easy posterior takes longer than the above
_EVALUATIONS_PER_EFFECTIVE_DRAW = 8
_SLOW_SECONDS = 2e-4
_PATH_PATIENCE = 3  # models that need gradients are large, and an effective draw takes a whole path
_LONG_RUN = 10_000  # in ESS: enough for each of twice the walkers to forget its start many times over
_CALL_SECONDS = 5e-5  # the moves' own Python, for each batch of walkers


@dataclass(frozen=True)
class Budget:
    ess: int
    dimension: int
    max_evaluations: int | None = None
    max_seconds: float | None = None
    patience: float = 1.0  # scales the default

    def evaluations(self, spent: Tally, has_paths: bool = False) -> float:
        """The limit on evaluations of the likelihood, given what they have cost so far."""
        if self.max_evaluations is not None:
            return self.max_evaluations
        each = self.seconds_each(spent, walkers=64)
        patience = self.patience * (_PATH_PATIENCE if has_paths else 1)
        easy = min(_EVALUATIONS_PER_EFFECTIVE_DRAW * max(self.ess, 1500), _LONGEST_SECONDS / each)
        return max(patience * _NOMINAL_SECONDS * max(1, self.ess / 10_000) / each, easy)

    def seconds_each(self, spent: Tally, walkers: int) -> float:
        """The nominal time of one of these evaluations, with the moves' own arithmetic."""
        return spent.seconds / max(spent.calls, 1) + 1e-7 * (3 + self.dimension / 2) + _CALL_SECONDS / walkers

    def walkers(self, spent: Tally, has_paths: bool = False) -> int:
        """Many walkers spread emcee's Python thin, but each needs warming up, which a slow solver cannot afford."""
        is_slow = spent.seconds > _SLOW_SECONDS * spent.calls
        if has_paths:  # which need no crowd
            return LANES * (1 if is_slow else int(np.clip(self.ess / 2400, 1 + (self.ess >= 1000), 12)))
        wanted = 0 if is_slow else max(min(self.ess / 80, 512), min(8 * self.dimension, self.ess / 30))
        affordable = self.evaluations(spent) / (100 * ENSEMBLES)
        count = max(min(max(wanted, 16, 4 * self.dimension), affordable), 2 * self.dimension, 4)
        multiple = 2 * LANES if count > 4 * LANES else 2  # differential evolution moves one half at a time
        return multiple * int(np.ceil(count / multiple - 0.25))

    def walkers_once_warm(self, spent: Tally) -> int:
        """For paths. A crowd that is drawn from warm walkers costs no warm-up, and shares each leap's Python."""
        return 2 * self.walkers(spent, has_paths=True) if self.ess >= _LONG_RUN else 0
