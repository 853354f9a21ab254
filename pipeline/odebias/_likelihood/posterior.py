"""The log density that is sampled."""

from dataclasses import dataclass
from typing import Self

from odebias._likelihood.likelihood import Array, Likelihood, Tally
from odebias._likelihood.prior import Prior
from odebias._solvers.settings import Solver


@dataclass(frozen=True)
class Posterior:
    likelihood: Likelihood
    prior: Prior

    def __call__(self, points: Array) -> Array:
        """Log prior, log-likelihood and log Jacobian, for each row of `points` on the unbounded scale."""
        log_priors, log_likelihoods = self.likelihood.score(points, is_unbounded=True)
        return log_priors + log_likelihoods + self.prior.log_normaliser

    def take_tally(self) -> Tally:
        return self.likelihood.take_tally()

    def under(self, solver: Solver) -> Self:
        """The same posterior under `solver`, with scratch memory of its own."""
        return type(self)(self.likelihood.under(solver), self.prior)
