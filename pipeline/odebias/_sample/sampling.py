"""The sample stage: from a point estimate to draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from odebias._estimate.local_search import inside
from odebias._likelihood.gradient import has_exact_gradient
from odebias._likelihood.likelihood import Array, Tally
from odebias._likelihood.posterior import Posterior
from odebias._native.kinds import LANES
from odebias._reference.examination import Examination
from odebias._sample import loop, warm_up
from odebias._sample.budget import ENSEMBLES, Budget
from odebias._sample.checkpoint import load_checkpoint, save_checkpoint
from odebias._sample.explanation import explain
from odebias._sample.progress import Moves, Progress
from odebias._sample.stopwatch import Stopwatch
from odebias._sample.survey import survey
from odebias._sample.target import PosteriorTarget
from odebias._schema.records.estimate import Estimate
from odebias._simulate.quantities import Quantities
from odebias._simulate.tightening import tightened
from odebias._solvers.settings import REFERENCE_LADDER

_FIRST_CHECKPOINT_SECONDS, _CHECKPOINT_SECONDS = 0.5, 4.0


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    fingerprint: str


@dataclass(frozen=True, eq=False)
class Sample:
    posterior: Posterior
    outcome: loop.Outcome | None  # None if sampling could not start
    reason: str | None  # why it failed or did not converge
    resumed_from: int = 0
    examination: Examination | None = None  # of the reference

    @property
    def status(self) -> str:
        return "failed" if self.outcome is None else "ok" if self.reason is None else "not_converged"

    @property
    def doubt(self) -> str | None:
        """Why nothing can be measured against this reference."""
        return self.examination.doubt if self.examination else None

    def parameters(self) -> Array:
        """A draw in each row, chain after chain."""
        assert self.outcome is not None
        names = self.posterior.likelihood.model.parameter_names
        return np.column_stack([self.outcome.quantities[name].ravel() for name in names])


def sample(
    posterior: Posterior,
    estimate: Estimate,
    budget: Budget,
    times: Array,
    seed: np.random.SeedSequence,
    *,
    moves: str = Moves.AUTO,
    cores: int = 1,
    checkpoint: Checkpoint | None = None,
    on_pause: Callable[[Progress], None] = lambda progress: None,
) -> Sample:
    if estimate.search is None:
        return Sample(posterior, None, estimate.reason)
    parameters = np.array([list(optimum.parameters.values()) for optimum in estimate.search.optima])
    if posterior.likelihood.solver == REFERENCE_LADDER[0]:
        posterior = replace(posterior, likelihood=tightened(posterior.likelihood, parameters[0], is_optimum=True))
    moves = moves if has_exact_gradient(posterior.likelihood) else Moves.ENSEMBLE
    progress = load_checkpoint(checkpoint.path, checkpoint.fingerprint) if checkpoint else None
    resumed_from = progress.warm_up_steps + progress.step if progress else 0
    # The sums of a threaded BLAS depend on its number of threads.
    with threadpool_limits(1), np.errstate(all="ignore"), Stopwatch() as clock:
        quantities = Quantities(posterior.likelihood, times)
        targets = [PosteriorTarget(posterior, clock) for _ in range(ENSEMBLES)]
        _compile(posterior, quantities, parameters[:1])
        if progress is None:
            began = clock()
            landscape = survey(posterior, targets[0], estimate.search, seed, moves)
            if landscape is None:
                reason = posterior.likelihood.reason(parameters[0]) or "The prior gives it no weight."
                return Sample(posterior, None, f"The posterior is zero at the starting point. {reason}")
            progress = replace(warm_up.begin(targets[0], landscape, budget, seed, moves), seconds=clock() - began)
        due = progress.seconds + _FIRST_CHECKPOINT_SECONDS

        def pause(progress: Progress) -> None:
            nonlocal due
            if checkpoint and progress.seconds > due:
                save_checkpoint(checkpoint.path, progress, checkpoint.fingerprint)
                due = progress.seconds + _CHECKPOINT_SECONDS
            on_pause(progress)

        def measure(points: Array, thorough: bool) -> tuple[dict[str, Array], Tally]:
            measured = quantities(posterior.prior.to_natural(points)[0], thorough)
            return measured, Tally(nanoseconds=round(1e9 * quantities.take_seconds()))

        outcome = loop.run(progress, targets, budget, measure, cores, pause, clock)
        return Sample(posterior, outcome, explain(outcome, budget, posterior), resumed_from)


def _compile(posterior: Posterior, quantities: Quantities, parameters: Array) -> None:
    """Do once, off the clock, all that compiles or imports on its first use."""
    for rows in (parameters, parameters.repeat(LANES, axis=0)):
        posterior(inside(posterior, rows))
        quantities(rows)
    posterior.prior.units()
    quantities.take_seconds()
