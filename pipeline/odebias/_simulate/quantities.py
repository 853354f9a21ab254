"""The quantities that are compared between solvers: the estimated parameters and the derived values."""

import numpy as np

from odebias._language.graph import Uses
from odebias._language.scope import Summary
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._simulate.paths import Jitter, Paths, chunks


class Quantities:
    def __init__(self, likelihood: Likelihood, times: Array) -> None:
        """`likelihood` gives the model, the solver and the first values. peak() and its like look over `times`."""
        self.likelihood, self.times = likelihood, times
        self._seconds = 0.0

    def __call__(self, parameters: Array, solves: bool = True, jitter: Jitter | None = None) -> dict[str, Array]:
        """Every quantity for each row of `parameters`. Without `solves`, those that need the ODE are left out."""
        model = self.likelihood.model
        derived = {
            name: node for name, node in model.derived.items() if solves or Uses.SUMMARY not in model.graph.uses[node]
        }
        summaries = self._summaries(parameters, jitter) if solves else np.zeros((0, len(parameters)))
        values = np.zeros((len(derived), len(parameters)))
        for rows in chunks(np.arange(len(parameters)), len(model.graph.ancestors(derived.values()))):
            inputs = model.inputs(parameters[rows], self.likelihood.firsts)
            found = model.graph.evaluate(derived.values(), input=inputs, summary=summaries[:, rows])
            for own, value in zip(values, found, strict=True):
                own[rows] = value
        return dict(zip([*model.parameter_names, *derived], [*parameters.T, *values], strict=True))

    def take_seconds(self) -> float:
        """The nominal time of its solves since the last call."""
        seconds, self._seconds = self._seconds, 0.0
        return seconds

    def _summaries(self, parameters: Array, jitter: Jitter | None) -> Array:
        likelihood, summaries = self.likelihood, self.likelihood.model.summaries
        if not summaries:
            return np.zeros((0, len(parameters)))
        distinct, source = np.unique(parameters, axis=0, return_inverse=True)
        results = np.zeros((len(summaries), len(distinct)))
        for scenario in dict.fromkeys(summary.scenario for summary in summaries):
            numbers = [number for number, summary in enumerate(summaries) if summary.scenario == scenario]
            own = [summaries[number] for number in numbers]
            paths = Paths(likelihood.model, likelihood.solver, likelihood.firsts, scenario, [each.node for each in own])
            times = self.times if any(each.function.startswith("peak") for each in own) else self.times[-1:]
            parts = chunks(distinct, paths.values_per_time * (len(times) + len(own)))
            results[numbers] = np.hstack([self._summarise(paths, own, part, times, jitter) for part in parts])
            self._seconds += paths.integrator.seconds
        return results[:, source.ravel()]

    def _summarise(
        self, paths: Paths, summaries: list[Summary], parameters: Array, times: Array, jitter: Jitter | None
    ) -> Array:
        """One solve gives the simulated times and those that at() asks for, which may differ from draw to draw."""
        asked = list(dict.fromkeys(summary.time for summary in summaries if summary.time is not None))
        moments = self.likelihood.model.graph.evaluate(asked, input=paths.inputs(parameters))
        every = np.zeros((len(parameters), len(times) + len(asked)))
        every[:, : len(times)] = times
        for column, moment in enumerate(moments, start=len(times)):
            every[:, [column]] = moment
        solvable = np.where(np.isfinite(every), every, times[-1])
        order, in_order = np.argsort(solvable, axis=1), np.sort(solvable, axis=1)
        values = np.take_along_axis(paths(parameters, in_order, jitter), order.argsort(axis=1)[None], axis=2)
        results = []
        for summary, path in zip(summaries, np.where(np.isfinite(every), values, np.nan), strict=True):
            simulated, peaks = path[:, : len(times)], path[:, : len(times)].max(axis=1)
            if summary.time is not None:
                results.append(path[:, len(times) + asked.index(summary.time)])
            elif summary.function == "peak_time":
                results.append(np.where(np.isnan(peaks), np.nan, times[simulated.argmax(axis=1)]))
            else:
                results.append(peaks if summary.function == "peak" else simulated[:, -1])
        return np.array(results)
