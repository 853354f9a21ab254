"""The gradient of a posterior: exact by reverse mode where the solver's steps allow it, and else by differences."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from odebias._compiler.program import Program
from odebias._compiler.reversed_program import build_reversed, is_reversible
from odebias._distributions.distribution import MOST_ARGUMENTS, slopes_call
from odebias._language.graph import Uses
from odebias._likelihood.allocation import addresses
from odebias._likelihood.fit import Fit
from odebias._likelihood.likelihood import Array, Likelihood, Tally, as_rows
from odebias._likelihood.posterior import Posterior
from odebias._likelihood.reverse_scoring import ReverseFit, score_with_gradients
from odebias._solvers.adjoint import Adjoint
from odebias._solvers.state import Run
from odebias._solvers.tape import allocate_tape

_COST = 3  # likelihoods, in the budgets' nominal time
_TAPE_VALUES = 4_000_000  # 32 MB, of which only the part that is written takes memory
_DIFFERENCE_STEP = 1e-6
_PARTING = 1e-11  # of the latest time: a hundred of the solvers' instants
_MOST_PARTING = 1e-7  # on the unbounded scale
_GOLDEN = (5**0.5 - 1) / 2


def has_exact_gradient(likelihood: Likelihood) -> bool:
    """For explicit methods. Under `naive`, a switch flips inside the stages, which leave no record of it."""
    integrator = likelihood.integrator
    flips = likelihood.solver.events == "naive" and bool(likelihood.model.switches)
    return integrator.method.tableau is not None and is_reversible(integrator.program) and not flips


class Gradient:
    """A posterior with its gradient. It has scratch memory of its own, so each thread needs its own."""

    def __init__(self, posterior: Posterior) -> None:
        self._plain, self._recording = (posterior.under(posterior.likelihood.solver) for _ in range(2))
        self._is_exact = has_exact_gradient(posterior.likelihood)
        self._reversed: dict[int, ReverseFit] = {}  # by lanes
        self._timing = _timing_parameters(posterior.likelihood.integrator.program)

    def exact(self, points: Array) -> tuple[Array, Array]:
        """The log density and its gradient on the unbounded scale, by row. The gradient is NaN where there is none."""
        if not self._is_exact:
            return self._plain(points), np.full(np.shape(points), np.nan)
        likelihood = self._recording.likelihood
        fit, rows = likelihood.fit_for(len(points)), as_rows(points, len(likelihood.model.estimated))
        if fit.lanes not in self._reversed:
            self._reversed[fit.lanes] = _allocate(likelihood, fit)
        values, gradients = np.empty(len(rows)), np.empty_like(rows)
        score_with_gradients(fit, self._reversed[fit.lanes], rows, values, gradients)
        return values + self._recording.prior.log_normaliser, gradients

    def __call__(self, points: Array) -> Array:
        """The log density alone, so that it can stand in for the posterior."""
        return self._plain(points)

    def at(self, points: Array) -> Array:
        """The gradient, by differences where it cannot be had exactly; NaN where the point is rejected."""
        points = self._parted(points) if self._timing else points
        values, gradients = self.exact(points)
        for row in np.flatnonzero(np.isfinite(values) & ~np.isfinite(gradients).all(axis=1)):
            gradients[row] = central_differences(self._plain, points[row], values[row])
        return gradients

    def _parted(self, points: Array) -> Array:
        """At round numbers an event falls on a row, on the grid or on another event, and the adjoint would move both.

        So each parameter that sets a time moves a hair, by an amount of its own. At a kink this gives one side's slope.
        """
        prior, times = self._plain.prior, self._plain.likelihood.observations.times
        shares = np.zeros(len(prior.lower))
        shares[self._timing] = 1 + _GOLDEN * np.arange(len(self._timing)) % 1
        sizes = np.fmax(np.abs(prior.to_natural(points)[0]), max(1.0, np.abs(times).max()))
        with np.errstate(all="ignore"):
            return points + shares * np.fmin(_PARTING * sizes / np.abs(prior.slopes(points)[0]), _MOST_PARTING)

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


def _timing_parameters(program: Program) -> list[int]:
    """Those that move the start, a delay or a scheduled event."""
    found, model = program.discontinuities, program.model
    guards = [condition.guard for condition in found.conditions[: found.scheduled_count]]
    return model.estimated_in([model.start, *program.moving_delays, *guards])


def _steps_move(program: Program, run: Run) -> bool:
    conditions = zip(program.discontinuities.conditions, run.system.ignored, strict=True)
    guards = [condition.guard for condition, is_ignored in conditions if run.handled and not is_ignored]
    return any(
        program.model.graph.depends(node, Uses.ESTIMATED | Uses.STATE) for node in (program.model.start, *guards)
    )


def _allocate(likelihood: Likelihood, fit: Fit) -> ReverseFit:
    program, model, run, lanes = likelihood.integrator.program, likelihood.model, fit.run, fit.lanes
    rates_name, steps_move = program.rates_name(not run.handled), _steps_move(program, run)
    functions = build_reversed(program, rates_name, steps_move, lanes)
    run.values = program.values(likelihood.firsts, functions.extra_room)
    allocate_tape(run, _TAPE_VALUES)
    results = 1 + run.state_count  # of a reversed function: for t and the states
    adjoint = Adjoint(
        lanes,
        rhs=functions.addresses[rates_name],
        guards=functions.addresses["guards"],
        jumps=functions.addresses["jumps"],
        steps_move=steps_move,
        rows_move=bool(program.moving_delays),
        rows=np.zeros((run.time_count, run.size)),
        times=np.zeros(run.time_count),
        prepared=np.zeros(len(run.prepared) + 1),
        stages=np.zeros((len(run.stages), run.size + results)),
        block=np.zeros(2 * run.system.condition_count + len(run.system.assigned_states) + results),
        **{name: np.zeros(run.size) for name in ("y", "seed")},
        **{name: np.zeros(len(run.stages)) for name in ("weights", "rates")},
    )
    distributions = [model.observations[block.series[0]].distribution for block in program.blocks]
    return ReverseFit(
        lanes,
        adjoint=adjoint,
        prepare=functions.addresses["prepare"],
        functions=[functions.addresses[f"observe {index}"] for index in range(len(program.blocks))],
        slopes=addresses([distribution.slopes for distribution in distributions], slopes_call, lanes),
        prior_slopes=addresses([each.prior and each.prior.slopes for each in model.estimated], slopes_call, lanes),
        locations=[distribution.location_index for distribution in distributions],
        mirror=functions.mirror,
        value_count=program.value_count,
        span_values=np.zeros(fit.span_count),
        block=np.zeros(MOST_ARGUMENTS * len(model.observations) + results + len(fit.context)),
    )
