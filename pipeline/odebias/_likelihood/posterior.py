"""The log density that is sampled."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from odebias._likelihood.likelihood import Array, Likelihood, Tally
from odebias._likelihood.prior import Prior
from odebias._solvers.settings import Solver


@dataclass(frozen=True)
class Posterior:
    likelihood: Likelihood
    prior: Prior

    def __call__(self, points: Array) -> Array:
        """Log prior, log-likelihood and log Jacobian, for each row of `points` on the unbounded scale."""
        parameters, log_jacobians = self.prior.to_natural(points)
        log_priors, log_likelihoods = self.likelihood.score(parameters)
        # Minus infinity must outweigh a Jacobian that overflowed.
        return np.fmax(
            log_priors + log_likelihoods + np.minimum(log_jacobians, 1e300) + self.prior.log_normaliser, -np.inf
        )

    def take_tally(self) -> Tally:
        return self.likelihood.take_tally()

    def under(self, solver: Solver) -> Self:
        """The same posterior under `solver`, with scratch memory of its own."""
        return type(self)(self.likelihood.under(solver), self.prior)
