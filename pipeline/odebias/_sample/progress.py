"""Where a sampling run stands."""

import enum
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from odebias._likelihood.likelihood import Array, Tally
from odebias._sample.budget import Budget
from odebias._sample.ensemble import Ensemble
from odebias._sample.strategy import Landscape, Strategy


class Phase(enum.StrEnum):
    SETTLING = "settling"  # the walkers spread from the peaks until they stop drifting
    LEARNING = "learning"  # the strategy is refitted for as long as that pays
    POLISHING = "polishing"  # all is frozen but the paths' step and length, which the last refit upset
    SAMPLING = "sampling"


class Moves(enum.StrEnum):
    AUTO = "auto"  # the choice is still open
    ENSEMBLE = "ensemble"
    GRADIENT = "gradient"


@dataclass(frozen=True, eq=False)
class Progress:
    """Steps count from 1 within the present stretch: a round of warm-up, or the whole of the sampling."""

    landscape: Landscape
    moves: str  # one of Moves
    strategy: Strategy
    ensembles: list[Ensemble]
    warm_up_tally: Tally
    last_step: int
    phase: str = Phase.SETTLING
    tally: Tally = field(default_factory=Tally)  # of the sampling
    step: int = 0
    thinning: int = 1
    warm_up_steps: int = 0
    age: int = 0  # the steps of warm-up since the kind of moves last changed
    least_age: int = 0  # before warm-up may end
    expected_tau: float = 0.0  # the autocorrelation time that warm-up ended with
    seconds: float = 0.0

    @property
    def is_warm(self) -> bool:
        return self.phase == Phase.SAMPLING

    @property
    def walker_count(self) -> int:
        return sum(len(ensemble.walkers) for ensemble in self.ensembles)

    @property
    def acceptance(self) -> float:
        """Of the independence move."""
        counts = [ensemble.counts for ensemble in self.ensembles]
        return sum(each.accepted for each in counts) / max(sum(each.proposed for each in counts), 1)

    def seconds_left(self, ess: int) -> float:
        """To the end of the stretch that is planned. In warm-up, sampling is guessed at three steps a draw."""
        steps = self.last_step - self.step + (0 if self.is_warm else 3 * ess / self.walker_count)
        return steps * self.seconds / max(self.warm_up_steps + self.step, 1)

    def affordable_steps(self, budget: Budget) -> int:
        spent = self.warm_up_tally + self.tally
        left = budget.evaluations(spent, self.strategy.paths is not None) - spent.calls
        return int(left / (self.walker_count * self.strategy.evaluations_per_step))

    def draws(self) -> tuple[Array, Array]:
        """By ensemble, walker, kept step and coordinate, the log density last; and which of their paths diverged."""
        kept = np.array([ensemble.kept for ensemble in self.ensembles]).swapaxes(1, 2)
        return np.ascontiguousarray(kept[..., :-1]), kept[..., -1] > 0

    def charged(self, spent: Tally) -> Self:
        if self.is_warm:
            return replace(self, tally=self.tally + spent)
        return replace(self, warm_up_tally=self.warm_up_tally + spent)

    def keeping(self, part: slice) -> Self:
        return replace(self, ensembles=[replace(each, kept=each.kept[part]) for each in self.ensembles])

    def thinned(self) -> Self:
        return replace(self.keeping(np.s_[1::2]), thinning=2 * self.thinning)
