"""A study with its observations: the stages as the workflow and the Python interface both call them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from odebias._data.observations import Observations
from odebias._estimate.estimation import estimate
from odebias._files import digest
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._likelihood.posterior import Posterior
from odebias._likelihood.prior import Prior
from odebias._schema.fields import REFERENCE
from odebias._schema.records.estimate import Estimate
from odebias._simulate.simulation import simulated_times
from odebias._solvers.settings import Solver
from odebias._study.study import Study

if TYPE_CHECKING:
    from odebias._sample.sampling import Checkpoint, Sample


@dataclass(frozen=True, eq=False)
class Fitting:
    study: Study
    observations: Observations

    @property
    def times(self) -> Array:
        return simulated_times(self.study, self.observations)

    def seed(self, *purpose: str | int) -> np.random.SeedSequence:
        """A stream of its own for each purpose, so that adding a solver changes no other's draws."""
        return np.random.SeedSequence([self.study.file.seed, int(digest(*purpose)[:16], 16)])

    def posterior(self, solver: str) -> Posterior:
        model = self.study.model
        return Posterior(Likelihood(model, self.observations, Solver.named(self.study, solver)), Prior(model))

    def estimate(self, solver: str) -> Estimate:
        # Every solver gets the same starts, so that only the solver differs between their estimates.
        random = np.random.default_rng(self.seed("estimate"))
        return estimate(self.posterior(solver), self.study.file.estimate, self.times, random)

    def sample(self, solver: str, start: Estimate, checkpoint: "Checkpoint | None" = None, **options: Any) -> "Sample":
        """`start` is the estimate under `Study.starting_solver`."""
        from odebias._sample.budget import Budget
        from odebias._sample.reference_run import examined_sample
        from odebias._sample.sampling import sample

        self.study.require_proper_priors()
        settings, first = self.study.file.sample, self.posterior(solver)
        budget = Budget(settings.ess, len(self.study.model.estimated), settings.max_evaluations, settings.max_seconds)

        def run(posterior: Posterior) -> "Sample":
            # A run on a higher rung must not take up the first one's checkpoint.
            own = checkpoint
            if checkpoint and posterior is not first:
                own = replace(checkpoint, fingerprint=digest(checkpoint.fingerprint, posterior.likelihood.solver))
            return sample(
                posterior,
                start,
                budget,
                self.times,
                self.seed("sample", solver),
                moves=settings.moves,
                checkpoint=own,
                **options,
            )

        if solver != REFERENCE:
            return run(first)
        return examined_sample(run, first, self.times, may_repeat=settings.max_seconds is None)
