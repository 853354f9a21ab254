"""Where the optimisers begin."""

import numpy as np

from odebias._estimate.line_search import Objective
from odebias._estimate.local_search import inside
from odebias._estimate.objectives import build_objective
from odebias._likelihood.likelihood import Array
from odebias._likelihood.posterior import Posterior
from odebias._native.kinds import LANES

_DRAWS_PER_START = 32
_SCREENING_SECONDS = 5.0  # nominal


def choose_starts(
    posterior: Posterior, name: str, count: int, first: Array, random: np.random.Generator
) -> list[Array]:
    """The user's start, then draws from the prior that are good and yet far from any better draw.

    Such a draw is likely to lie in a valley of its own.
    """
    objective = build_objective(posterior, name)
    starts = [first] if np.isfinite(objective(first[None])[0]) else []
    if len(starts) == count:
        return starts
    levels = random.uniform(size=(_DRAWS_PER_START * min(count, 64), len(first)))
    # Drawing the levels towards 0 and 1 gives the prior's tails more attention.
    draws = inside(posterior, posterior.prior.quantiles(np.sin(np.pi / 2 * (0.02 + 0.96 * levels)) ** 2))
    values = _affordable_values(posterior, objective, draws)
    if not np.isfinite(values).any():  # a vague prior may seldom give a usable point
        draws = first + (draws - first) * 0.01 ** random.uniform(size=(len(draws), 1))
        values = _affordable_values(posterior, objective, draws)
    ranked = np.argsort(values)[: min(np.isfinite(values).sum(), len(values) // 2)]
    distances = np.linalg.norm(levels[ranked, None] - levels[ranked], axis=-1)
    isolation = [row[:rank].min(initial=np.inf) for rank, row in enumerate(distances)]
    return starts + list(draws[ranked[np.argsort(isolation)[::-1]]][: count - len(starts)])


def _affordable_values(posterior: Posterior, objective: Objective, draws: Array) -> Array:
    """A solver that struggles at every draw must not hold the stage up. Draws past the budget count as unusable."""
    values, spent = np.full(len(draws), np.inf), 0.0
    for first in range(0, len(draws), LANES):
        values[first : first + LANES] = objective(draws[first : first + LANES])
        spent += posterior.take_tally().seconds
        if spent > _SCREENING_SECONDS:
            break
    return values
