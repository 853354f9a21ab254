"""The quantities that are compared between solvers: the estimated parameters and the derived values."""

from collections.abc import Callable

import numpy as np

from odebias._language.graph import Uses
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._solvers.integrator import Integrator

_CHUNK_VALUES = 2_000_000


class Quantities:
    def __init__(self, likelihood: Likelihood, times: Array) -> None:
        """`likelihood` gives the model, the solver and the first values. peak() and its like look over `times`."""
        self.likelihood, self.times = likelihood, times
        self._seconds = 0.0

    def __call__(
        self, parameters: Array, solves: bool = True, jitter: Callable[[Array], Array] = lambda states: states
    ) -> dict[str, Array]:
        """Every quantity for each row of `parameters`. Without `solves`, those that need the ODE are left out."""
        model = self.likelihood.model
        derived = {
            name: node for name, node in model.derived.items() if solves or Uses.SUMMARY not in model.graph.uses[node]
        }
        summaries = self._summaries(parameters, jitter) if solves and model.summaries else ()
        values = model.graph.evaluate(
            derived.values(), input=model.inputs(parameters, self.likelihood.firsts), summary=summaries
        )
        return dict(zip(model.parameter_names, parameters.T, strict=True)) | {
            name: np.broadcast_to(value, len(parameters)).astype(float)
            for name, value in zip(derived, values, strict=True)
        }

    def take_seconds(self) -> float:
        """The nominal time of its solves since the last call."""
        seconds, self._seconds = self._seconds, 0.0
        return seconds

    def _summaries(self, parameters: Array, jitter: Callable[[Array], Array]) -> Array:
        model, firsts = self.likelihood.model, self.likelihood.firsts
        integrator = Integrator(model, self.likelihood.solver, firsts)
        distinct, source = np.unique(parameters, axis=0, return_inverse=True)
        results = []
        for chunk in np.array_split(distinct, 1 + len(distinct) * len(self.times) * len(model.states) // _CHUNK_VALUES):
            columns = np.moveaxis(integrator.trajectories(chunk, self.times), -1, 0)
            paths = model.graph.evaluate(
                [summary.node for summary in model.summaries],
                input=model.inputs(chunk[:, None], firsts),
                time=[self.times],
                state=jitter(columns),
                switch=columns[len(model.states) :],
            )
            results.append(
                [
                    self._summarise(summary.function, path + 0 * columns[0])  # a failed solve stays NaN
                    for summary, path in zip(model.summaries, paths, strict=True)
                ]
            )
        self._seconds += integrator.seconds
        return np.concatenate(results, axis=1)[:, source.ravel()]

    def _summarise(self, function: str, paths: Array) -> Array:
        if function == "final":
            return paths[:, -1]
        peaks = paths.max(axis=1)
        return peaks if function == "peak" else np.where(np.isnan(peaks), np.nan, self.times[paths.argmax(axis=1)])
