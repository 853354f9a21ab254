"""Why a run did not converge."""

import numpy as np

from odebias._sample.budget import Budget
from odebias._sample.laplace import LogDensity
from odebias._sample.loop import Outcome


def explain(outcome: Outcome, budget: Budget, log_density: LogDensity) -> str | None:
    """The run's faults and their likely cause; None if it converged."""
    if not outcome.assessment.faults:
        return None
    progress = outcome.progress
    rejected = sum(progress.tally.rejections.values()) / max(progress.tally.calls, 1)
    is_out_of_time = budget.max_seconds is not None and progress.seconds > budget.max_seconds
    faults = "; ".join(outcome.assessment.faults)
    if _is_jagged(outcome, log_density):
        cause = (
            "The likelihood is jagged: it jumps between nearly equal parameters, which traps the walkers. "
            "Use events: handled, or a tighter tolerance."
        )
    elif outcome.assessment.is_blocked:
        return (
            f"The run ended, and {faults}. The posterior narrows there faster than the sampler can follow, so a part "
            "of it is probably missing from the draws. A prior that keeps the parameters away from there can help."
        )
    elif rejected > 0.3:
        cause = f"{rejected:.0%} of the proposals were rejected outright; see the rejections by cause."
    elif is_out_of_time or progress.warm_up_steps + progress.step < 200 or progress.acceptance > 0.2:
        cause = "The run was too short. Raise sample.max_evaluations or sample.max_seconds, or lower sample.ess."
    elif progress.landscape.peak_count > 1:
        cause = "The posterior has several peaks, and the walkers cross between them too seldom to weigh them."
    else:
        cause = (
            "The posterior is hard to explore: the data may not tell some parameters apart. "
            "Tighter priors or a higher sample.max_evaluations can help."
        )
    return f"The budget ended, and {faults}. {cause}"


def _is_jagged(outcome: Outcome, log_density: LogDensity) -> bool:
    """Over a thousandth of the way to another walker, a smooth log density is all but straight."""
    last = outcome.draws[:, :16, -1].reshape(-1, outcome.draws.shape[-1])
    points, values = last[:, :-1], last[:, -1]
    nudges = 1e-3 * (np.roll(points, 1, axis=0) - points)
    whole, half = (
        log_density(points + each) + log_density(points - each) - 2 * values for each in (nudges, nudges / 2)
    )
    # Between narrow peaks even a thousandth is far, but there half the way bends a quarter as much.
    is_rough = (np.abs(whole) > 0.3) & (np.abs(whole - 4 * half) > 0.2 * np.abs(whole))
    return bool(np.mean(np.isfinite(whole) & is_rough) > 0.1)
