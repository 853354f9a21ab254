"""Expressions of the states along the solution, for many draws, in the fitted model or in a scenario."""

from collections.abc import Callable, Sequence

import numpy as np

from odebias._likelihood.likelihood import Array
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import Solver
from odebias._study.model import Model

Jitter = Callable[[Array], Array]
_CHUNK_VALUES = 4_000_000


def chunks(rows: Array, values_each: int) -> list[Array]:
    """Parts of `rows` that are small enough to work on at once."""
    return np.array_split(rows, min(1 + len(rows) * values_each // _CHUNK_VALUES, max(len(rows), 1)))


class Paths:
    def __init__(
        self, model: Model, solver: Solver, firsts: Sequence[float], scenario: str | None, nodes: Sequence[int]
    ) -> None:
        self._model, self._firsts, self._nodes = model, firsts, nodes
        self._changes = model.scenarios[scenario] if scenario else {}
        self.integrator = Integrator(model, solver, firsts)
        self.values_per_time = len(model.states) + len(model.graph.ancestors(nodes))

    def inputs(self, parameters: Array) -> list[Array | float]:
        """The graph's inputs in this scenario. Those that vary have a row for each draw."""
        inputs = self._model.inputs(parameters[:, None], self._firsts)
        changed = self._model.graph.evaluate(self._changes.values(), input=inputs)
        for number, value in zip(self._changes, changed, strict=True):
            inputs[number] = value
        return inputs

    def __call__(self, parameters: Array, times: Array, jitter: Jitter | None = None) -> Array:
        """By node, draw and time; NaN where a solve failed. `times` increase, and may have a row for each draw."""
        model, inputs = self._model, self.inputs(parameters)
        if self._changes:
            given = inputs[: max(len(model.estimated), 1 + max(self._changes))]
            parameters = np.hstack([np.broadcast_to(each, (len(parameters), 1)) for each in given])
        columns = np.moveaxis(self.integrator.trajectories(parameters, times), -1, 0)
        values = model.graph.evaluate(
            self._nodes,
            input=inputs,
            time=[times],
            state=jitter(columns) if jitter else columns,
            switch=columns[len(model.states) :],
        )
        return np.array([value + 0 * columns[0] for value in values])  # a failed solve stays NaN
