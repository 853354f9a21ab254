"""How many walkers a run has and how long it may last. Both follow from counted work, never from the clock."""

from dataclasses import dataclass

import numpy as np

from odebias._likelihood.likelihood import Tally

ENSEMBLES = 4
_NOMINAL_SECONDS = 75.0
_LONGEST_SECONDS = 450.0  # for a solver so slow that even an easy posterior takes longer than the above
_EVALUATIONS_PER_EFFECTIVE_DRAW = 8
_SLOW_SECONDS = 2e-4


@dataclass(frozen=True)
class Budget:
    ess: int
    dimension: int
    max_evaluations: int | None = None
    max_seconds: float | None = None
    patience: float = 1.0  # scales the default

    def evaluations(self, spent: Tally) -> float:
        """The limit on evaluations of the likelihood, given what they have cost so far."""
        if self.max_evaluations is not None:
            return self.max_evaluations
        each = spent.seconds / max(spent.calls, 1) + 1e-6 * (1 + self.dimension / 8)
        easy = min(_EVALUATIONS_PER_EFFECTIVE_DRAW * max(self.ess, 1500), _LONGEST_SECONDS / each)
        return max(self.patience * _NOMINAL_SECONDS * max(1, self.ess / 10_000) / each, easy)

    def walkers(self, spent: Tally) -> int:
        """Many walkers spread emcee's Python thin, but each needs warming up, which a slow solver cannot afford."""
        is_slow = spent.seconds > _SLOW_SECONDS * spent.calls
        wanted = 0 if is_slow else max(min(self.ess / 80, 256), min(8 * self.dimension, self.ess / 30))
        affordable = self.evaluations(spent) / (100 * ENSEMBLES)
        return 2 * int(np.ceil(max(min(max(wanted, 16, 4 * self.dimension), affordable), 2 * self.dimension, 4) / 2))
