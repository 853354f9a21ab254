"""The sample stage: from a point estimate to draws."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from odebias import _arviz
from odebias._estimate.local_search import inside
from odebias._likelihood.gradient import Gradient, gradient_pays, has_exact_gradient
from odebias._likelihood.likelihood import Array, Tally
from odebias._likelihood.posterior import Posterior
from odebias._reference.examination import Examination
from odebias._sample import sampler
from odebias._sample.budget import ENSEMBLES, Budget
from odebias._sample.checkpoint import load_checkpoint, save_checkpoint
from odebias._sample.ensemble import Target
from odebias._sample.explanation import explain
from odebias._sample.optima import posterior_optima
from odebias._sample.peaks import has_many_peaks, refine_peaks
from odebias._sample.progress import Progress
from odebias._sample.start import approximate
from odebias._schema.records.estimate import Estimate
from odebias._simulate.quantities import Quantities
from odebias._simulate.tightening import tightened
from odebias._solvers.settings import REFERENCE_LADDER

_FIRST_CHECKPOINT_SECONDS, _CHECKPOINT_SECONDS = 0.5, 4.0
_GRADIENT_PATIENCE = 3  # its models are large, and an effective draw takes a whole path


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    fingerprint: str


@dataclass(frozen=True, eq=False)
class Sample:
    posterior: Posterior
    outcome: sampler.Outcome | None  # None if sampling could not start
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
    moves: str = "auto",
    cores: int = 1,
    checkpoint: Checkpoint | None = None,
    on_pause: Callable[[Progress], None] = lambda progress: None,
) -> Sample:
    if estimate.search is None:
        return Sample(posterior, None, estimate.reason)
    _arviz.warm_up()
    parameters = np.array([list(optimum.parameters.values()) for optimum in estimate.search.optima])
    if posterior.likelihood.solver == REFERENCE_LADDER[0]:
        posterior = replace(posterior, likelihood=tightened(posterior.likelihood, parameters[0], is_optimum=True))
    uses_gradient = (has_exact_gradient if moves == "gradient" else gradient_pays)(posterior.likelihood)
    uses_gradient &= moves != "ensemble"
    if uses_gradient:
        budget = replace(budget, patience=_GRADIENT_PATIENCE * budget.patience)
        Gradient(posterior).exact(inside(posterior, parameters[:1]))  # compile before the clock starts
    progress = load_checkpoint(checkpoint.path, checkpoint.fingerprint) if checkpoint else None
    resumed_from = progress.warm_up_steps + progress.step if progress else 0
    # The sums of a threaded BLAS depend on its number of threads.
    with threadpool_limits(1), np.errstate(all="ignore"):
        if progress is None:
            posterior(inside(posterior, parameters[:1]))  # compile before the clock starts
            began = time.perf_counter()
            optima, has_dried_up = posterior_optima(posterior, estimate.search, np.random.default_rng(seed))
            if not len(optima):
                reason = posterior.likelihood.reason(parameters[0]) or "The prior gives it no weight."
                return Sample(posterior, None, f"The posterior is zero at the starting point. {reason}")
            progress = replace(_begin(posterior, optima, budget, seed, uses_gradient), may_lack_peaks=not has_dried_up)
            progress.seconds = time.perf_counter() - began
        due = progress.seconds + _FIRST_CHECKPOINT_SECONDS

        def pause(progress: Progress) -> None:
            nonlocal due
            if checkpoint and progress.seconds > due:
                save_checkpoint(checkpoint.path, progress, checkpoint.fingerprint)
                due = progress.seconds + _CHECKPOINT_SECONDS
            on_pause(progress)

        solver, quantities = posterior.likelihood.solver, Quantities(posterior.likelihood, times)
        targets: list[Target] = [
            Gradient(posterior) if uses_gradient else posterior.under(solver) for _ in range(ENSEMBLES)
        ]

        def measure(points: Array, thorough: bool) -> dict[str, Array]:
            assert progress is not None
            measured = quantities(posterior.prior.to_natural(points)[0], thorough)
            progress.tally += Tally(nanoseconds=round(1e9 * quantities.take_seconds()))
            return measured

        outcome = sampler.run(progress, targets, budget, measure, cores, pause)
    return Sample(posterior, outcome, explain(outcome, budget, posterior), resumed_from)


def _begin(
    posterior: Posterior, optima: Array, budget: Budget, seed: np.random.SeedSequence, uses_gradient: bool
) -> Progress:
    posterior.take_tally()
    peaks = approximate(
        posterior, optima, posterior.prior.units()[1], Gradient(posterior).at if uses_gradient else None
    )
    has_many = has_many_peaks(posterior, peaks)
    proposal = refine_peaks(posterior, peaks, np.random.RandomState(seed.generate_state(4))) if has_many else peaks
    progress = sampler.begin(posterior, proposal, budget, seed, uses_gradient)
    for ensemble in progress.ensembles:
        ensemble.is_prefitted = has_many
    return replace(progress, peak_count=len(peaks.weights))
