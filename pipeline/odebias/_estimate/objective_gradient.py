"""The exact gradient of each objective, as that of a posterior which differs from it only by known terms."""

import functools
from dataclasses import replace

import numpy as np

from odebias._distributions.distribution import first_argument
from odebias._distributions.normal import DISTRIBUTION as NORMAL
from odebias._estimate.objectives import least_squares_divisor
from odebias._likelihood.gradient import Gradient, has_exact_gradient
from odebias._likelihood.likelihood import Array, Likelihood, Tally
from odebias._likelihood.posterior import Posterior
from odebias._likelihood.prior import Prior
from odebias._native.kinds import LANES
from odebias._study.model import Model

_CHEAP_SECONDS = 1e-4  # nominal, for one likelihood


class ObjectiveGradient:
    def __init__(self, posterior: Posterior, name: str) -> None:
        likelihood, self._name, self._prior = posterior.likelihood, name, posterior.prior
        if name != "posterior":
            model = _stand_in(likelihood.model, name)
            own = Likelihood(model, likelihood.observations, likelihood.solver, likelihood.firsts)
            posterior = Posterior(own, Prior(model))
        self._gradient = Gradient(posterior)
        self._factor = -2 / least_squares_divisor(likelihood) if name == "least_squares" else -1.0

    def __call__(self, point: Array) -> Array:
        slopes = self._gradient.at(point[None])
        if self._name != "posterior":
            slopes -= self._prior.slopes(point[None])[1]  # the Jacobian's
        return self._factor * slopes[0]

    def take_tally(self) -> Tally:
        return self._gradient.take_tally()


def exact_gradient(posterior: Posterior, name: str, start: Array) -> ObjectiveGradient | None:
    """None where differences must do, or do as well."""
    likelihood = posterior.likelihood
    if not has_exact_gradient(likelihood) or (name == "least_squares" and not _has_plain_residuals(likelihood)):
        return None
    if 2 * len(start) <= LANES:
        # One pass of the lanes gives all the differences. A cheap fit never wins back the adjoint's compilation.
        posterior.take_tally()
        posterior(start[None])
        if posterior.take_tally().seconds < _CHEAP_SECONDS:
            return None
    return ObjectiveGradient(posterior, name)


def _has_plain_residuals(likelihood: Likelihood) -> bool:
    """Whether each is a value less its distribution's first argument."""
    distributions = (observation.distribution for observation in likelihood.model.observations)
    is_censored = any(np.any(cells) for cells in likelihood.observations.censoring.values())
    return not is_censored and all(each.quick_centre is first_argument and not each.joint for each in distributions)


@functools.lru_cache(maxsize=8)
def _stand_in(model: Model, name: str) -> Model:
    """With flat priors; and for least squares, with normal noise of size 1."""
    observations = model.observations
    if name == "least_squares":
        observations = tuple(
            replace(each, distribution=NORMAL, arguments=(each.arguments[0], model.graph.one)) for each in observations
        )
    estimated = tuple(replace(each, prior=None, prior_arguments=()) for each in model.estimated)
    return replace(model, estimated=estimated, observations=observations)
