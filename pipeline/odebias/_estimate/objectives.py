"""What the point estimate minimises, as a function on the unbounded scale."""

import numpy as np

from odebias._estimate.line_search import Objective
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._likelihood.posterior import Posterior
from odebias._study.model import Model


def build_objective(posterior: Posterior, name: str) -> Objective:
    likelihood, prior = posterior.likelihood, posterior.prior
    if name == "posterior":
        return lambda points: -posterior(points)
    if name == "likelihood":
        return lambda points: -likelihood(prior.to_natural(points)[0])

    model, observations, divisor = likelihood.model, likelihood.observations, least_squares_divisor(likelihood)

    def least_squares(points: Array) -> Array:
        arguments = likelihood.arguments(prior.to_natural(points)[0])
        total = np.zeros(len(points))
        with np.errstate(all="ignore"):
            for index, observation in enumerate(model.observations):
                rows = likelihood.is_observed[:, index]
                given = np.moveaxis(arguments[:, rows, index, : len(observation.arguments)], -1, 0)
                residuals = observations.values[observation.name][rows] - observation.distribution.centre(*given)
                if observation.name in observations.censoring:  # a centre within the cell's range fits it exactly
                    residuals = np.where(observations.censoring[observation.name][rows] * residuals < 0, 0.0, residuals)
                total += (residuals**2).sum(axis=1)
            return np.fmin(total / divisor, np.inf)

    return least_squares


def least_squares_divisor(likelihood: Likelihood) -> float:
    model = likelihood.model
    [scale] = model.graph.evaluate([model.scale], input=model.inputs(np.zeros(len(model.estimated)), likelihood.firsts))
    return max(len(likelihood.observations.times) - 1, 1) * scale**2


def used_by(model: Model, name: str) -> Array:
    """Which parameters the objective depends on. Least squares ignores a noise level."""
    if name == "posterior":
        return np.ones(len(model.estimated), dtype=bool)
    roots = [model.start, *model.initial, *model.derivatives, *model.rates.values()]
    roots += [node for action in model.actions for node in (action.trigger, *action.assignments.values())]
    roots += [integral.delay for _, integral in model.integrals]
    for observation in model.observations:
        ignored = observation.distribution.spread if name == "least_squares" else ()
        arguments = zip(observation.distribution.arguments, observation.arguments, strict=True)
        roots += [node for argument, node in arguments if argument not in ignored]
    leaves = [model.graph.nodes[node] for node in model.graph.ancestors(roots)]
    return np.isin(np.arange(len(model.estimated)), [leaf.value for leaf in leaves if leaf.operation == "input"])
