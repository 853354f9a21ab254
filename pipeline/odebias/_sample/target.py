"""What the walkers need of a posterior."""

from typing import Protocol

from odebias._likelihood.gradient import Gradient
from odebias._likelihood.likelihood import Array, Tally
from odebias._likelihood.posterior import Posterior
from odebias._native.kinds import LANES
from odebias._sample.stopwatch import Stopwatch


class Target(Protocol):
    def __call__(self, points: Array) -> Array: ...
    def take_tally(self) -> Tally: ...


class SlopedTarget(Target, Protocol):
    def exact(self, points: Array) -> tuple[Array, Array]:
        """The log density and its gradient, which is NaN where there is none."""


class PosteriorTarget:
    """A posterior with scratch memory of its own. Its gradient is compiled, off the clock, only if a path needs it."""

    def __init__(self, posterior: Posterior, clock: Stopwatch) -> None:
        self._posterior, self._clock = posterior.under(posterior.likelihood.solver), clock
        self._gradient: Gradient | None = None
        program = posterior.likelihood.integrator.program
        self._delays = program.model.estimated_in(program.moving_delays)

    def __call__(self, points: Array) -> Array:
        return self._posterior(points)

    def exact(self, points: Array) -> tuple[Array, Array]:
        if not self._delays:
            return self._compiled(points).exact(points)
        # Lanes with like delays ask for their rows in the same order, and so need not wait for each other.
        order = points[:, self._delays[0]].argsort()
        heights, gradients = self._compiled(points).exact(points.take(order, axis=0))
        places = order.argsort()
        return heights.take(places), gradients.take(places, axis=0)

    def slopes(self, points: Array) -> Array:
        """The gradient, by differences where there is no exact one."""
        return self._compiled(points).at(points)

    def take_tally(self) -> Tally:
        return self._posterior.take_tally() + (self._gradient.take_tally() if self._gradient else Tally())

    def _compiled(self, points: Array) -> Gradient:
        if self._gradient is None:
            with self._clock.stopped():
                self._gradient = Gradient(self._posterior)
                for count in (1, LANES):
                    self._gradient.exact(points[:1].repeat(count, axis=0))
                self._gradient.take_tally()
        return self._gradient
