"""The gradient of a posterior: exact by reverse mode where the solver's steps allow it, and else by differences."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from odebias._compiler.reversed_program import build_reversed, is_reversible
from odebias._language.distributions import MOST_ARGUMENTS
from odebias._likelihood.likelihood import Array, Likelihood, Tally
from odebias._likelihood.posterior import Posterior
from odebias._likelihood.reverse_scoring import ReverseFit, score_with_gradients
from odebias._solvers.adjoint import Adjoint
from odebias._solvers.state import ADAPTIVE, DEFAULT_REFERENCE, FIXED

_COST = 4  # likelihoods, in the budgets' nominal time
_FEW_PARAMETERS = 16
_TAPE_VALUES = 8_000_000  # 64 MB, of which only the part that is written takes memory
_DIFFERENCE_STEP = 1e-6


def has_exact_gradient(likelihood: Likelihood) -> bool:
    """For explicit methods. Under `naive`, a switch flips inside the stages, which leave no record of it."""
    run, program = likelihood._fit.run, likelihood._integrator.program
    is_explicit = run.family in (FIXED, ADAPTIVE, DEFAULT_REFERENCE)
    return is_explicit and is_reversible(program) and bool(run.handled or not likelihood.model.switches)


def gradient_pays(likelihood: Likelihood) -> bool:
    """With few parameters, differences and the ensemble moves do as well, and the adjoint need not be compiled."""
    return len(likelihood.model.estimated) > _FEW_PARAMETERS and has_exact_gradient(likelihood)


class Gradient:
    """A posterior with its gradient. It has scratch memory of its own, so each thread needs its own."""

    def __init__(self, posterior: Posterior) -> None:
        self._plain, self._recording = (posterior.under(posterior.likelihood.solver) for _ in range(2))
        likelihood = self._recording.likelihood
        self._reverse = _allocate(likelihood) if has_exact_gradient(likelihood) else None

    def exact(self, points: Array) -> tuple[Array, Array]:
        """The log density and its gradient on the unbounded scale, by row. The gradient is NaN where there is none."""
        prior, fit = self._recording.prior, self._recording.likelihood._fit
        gradients = np.full(np.shape(points), np.nan)
        if self._reverse is None:
            return self._plain(points), gradients
        (parameters, log_jacobians), values = prior.to_natural(points), np.empty(len(points))
        fit.uses_prior = True
        score_with_gradients(fit, self._reverse, parameters, values, gradients)
        stretches, by_jacobian = prior.slopes(points)
        with np.errstate(invalid="ignore"):
            values = np.fmax(values + np.minimum(log_jacobians, 1e300) + prior.log_normaliser, -np.inf)
            return values, gradients * stretches + by_jacobian

    def __call__(self, points: Array) -> Array:
        """The log density alone, so that it can stand in for the posterior."""
        return self._plain(points)

    def at(self, points: Array) -> Array:
        """The gradient, by differences where it cannot be had exactly; NaN where the point is rejected."""
        values, gradients = self.exact(points)
        for row in np.flatnonzero(np.isfinite(values) & ~np.isfinite(gradients).all(axis=1)):
            gradients[row] = central_differences(self._plain, points[row], values[row])
        return gradients

    def take_tally(self) -> Tally:
        tally = self._recording.take_tally()
        return replace(tally, nanoseconds=_COST * tally.nanoseconds) + self._plain.take_tally()


def central_differences(function: Callable[[Array], Array], x: Array, value: float) -> Array:
    """Beside a region with no values, the difference is taken on the other side."""
    steps = _DIFFERENCE_STEP * np.maximum(1, np.abs(x))
    above, below = function(np.concatenate([x + np.diag(steps), x - np.diag(steps)])).reshape(2, -1)
    sides = np.isfinite(above).astype(float) + np.isfinite(below)
    rise = np.where(np.isfinite(above), above, value) - np.where(np.isfinite(below), below, value)
    return rise / (steps * np.maximum(sides, 1))


def _allocate(likelihood: Likelihood) -> ReverseFit:
    fit, program, model = likelihood._fit, likelihood._integrator.program, likelihood.model
    run, functions = fit.run, build_reversed(program)
    run.values = program.values(likelihood.firsts, functions.extra_room)
    run.tape, run.tape_room = np.empty(_TAPE_VALUES), _TAPE_VALUES
    results = 1 + run.state_count  # of a reversed function: for t and the states
    adjoint = Adjoint(
        rhs=functions.addresses["rhs"],
        guards=functions.addresses["guards"],
        times_move=functions.times_move,
        rows=np.zeros((run.time_count, run.size)),
        times=np.zeros(run.time_count),
        prepared=np.zeros(len(run.prepared) + 1),
        stages=np.zeros((len(run.stages), run.size + results)),
        guard_block=np.zeros(2 * run.system.condition_count + results),
        **{name: np.zeros(run.size) for name in ("y", "seed")},
        **{name: np.zeros(len(run.stages)) for name in ("weights", "rates")},
    )
    return ReverseFit(
        adjoint=adjoint,
        prepare=functions.addresses["prepare"],
        functions=[functions.addresses[f"observe {index}"] for index in range(len(program.blocks))],
        argument_counts=[len(observation.arguments) for observation in model.observations],
        mirror=functions.mirror,
        value_count=program.value_count,
        span_values=np.zeros(fit.span_count),
        block=np.zeros(MOST_ARGUMENTS * len(model.observations) + results + len(fit.context)),
    )
