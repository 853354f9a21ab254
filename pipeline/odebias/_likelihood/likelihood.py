"""The likelihood of one set of observations under one solver."""

import functools
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from odebias import _limits
from odebias._data.observations import Observations, written
from odebias._distributions.distribution import MOST_ARGUMENTS
from odebias._likelihood.allocation import allocate_fit
from odebias._likelihood.fit import FIRST_OBSERVATION, OUTSIDE_PRIOR, Fit
from odebias._likelihood.scoring import score_all
from odebias._solvers.failures import FAILURES, FINISHED
from odebias._solvers.integrator import Integrator, by_lane, shared_out
from odebias._solvers.settings import Solver
from odebias._study.model import Model

Array = NDArray[Any]
SOLVER_FAILED = "the solver failed"
_BATCH_CELLS = 4000  # for each lane, so that a batch stays in the processor's cache


@dataclass(frozen=True)
class Tally:
    calls: int = 0  # of the likelihood
    evaluations: int = 0  # of the right-hand side
    nanoseconds: int = 0  # on a nominal machine; whole, so that the order of a sum does not matter
    rejections: dict[str, int] = field(default_factory=dict)  # by cause

    @property
    def seconds(self) -> float:
        return self.nanoseconds / 1e9

    def __add__(self, other: "Tally") -> "Tally":
        rejections = dict(sorted((Counter(self.rejections) + Counter(other.rejections)).items()))
        nanoseconds = self.nanoseconds + other.nanoseconds
        return Tally(self.calls + other.calls, self.evaluations + other.evaluations, nanoseconds, rejections)


def first_values(model: Model, observations: Observations | None) -> list[float]:
    return [observations.first(name) for name in model.firsts] if observations else []


def as_rows(points: Array, count: int) -> Array:
    """In the form that compiled code takes, which would read past the end of a short row."""
    rows = np.ascontiguousarray(points, dtype=float)
    if rows.shape[1:] != (count,):
        raise ValueError(f"expected rows of {count} parameters, but got the shape {rows.shape}")
    return rows


class Likelihood:
    """It owns its scratch memory, so each thread needs its own. A method's `parameters` has a point in each row."""

    def __init__(
        self, model: Model, observations: Observations, solver: Solver, firsts: list[float] | None = None
    ) -> None:
        self.model, self.observations, self.solver = model, observations, solver
        self.firsts = first_values(model, observations) if firsts is None else firsts
        self.integrator = Integrator(model, solver, self.firsts)
        self._fits: dict[int, Fit] = {}
        values = [observations.values[observation.name] for observation in model.observations]
        self.is_observed = ~np.isnan(np.column_stack(values))  # by row and observation
        self.is_scored = self.is_observed.copy()  # the same, but a multinomial's row counts as its first cell
        for block in self.integrator.program.blocks:
            if model.observations[block.series[0]].distribution.joint:
                self.is_scored[:, block.series] &= self.is_observed[:, block.series].cumsum(axis=1) == 1

    def under(self, solver: Solver) -> Self:
        return type(self)(self.model, self.observations, solver, self.firsts)

    def __call__(self, parameters: Array) -> Array:
        return self.score(parameters, uses_prior=False)[1]

    def fit_for(self, points: int) -> Fit:
        """The scratch memory that scores so many points soonest."""
        lanes = self.integrator.lanes_for(points, len(self.is_observed))
        if lanes not in self._fits:
            fit = self._fits[lanes] = allocate_fit(self.integrator, self.observations, lanes)
            if not self.solver.is_fixed:
                fit.run.most_steps = min(fit.run.most_steps, _limits.FITTED_ADAPTIVE_STEPS)
        return self._fits[lanes]

    def score(self, points: Array, uses_prior: bool = True, is_unbounded: bool = False) -> Array:
        """A row of log priors, without the constant of their truncation, and a row of log-likelihoods."""
        return self._score(self.fit_for(len(points)), points, uses_prior, is_unbounded)

    def _score(
        self, fit: Fit, points: Array, uses_prior: bool = False, is_unbounded: bool = False, cells: int = 0
    ) -> Array:
        results = np.empty((2 + cells, len(points)))
        score_all(fit, as_rows(points, len(self.model.estimated)), uses_prior, is_unbounded, results)
        return results

    def pointwise(self, parameters: Array) -> NDArray[np.float32]:
        """The log-likelihood of each scored cell, by point and cell. The cells go row by row."""
        is_new = np.ones(len(parameters), dtype=bool)
        is_new[1:] = (parameters[1:] != parameters[:-1]).any(axis=1)  # a rejected move repeats its point
        distinct, is_scored = parameters[is_new], self.is_scored.ravel()
        fit, result = self.fit_for(len(distinct)), np.empty((len(distinct), is_scored.sum()), dtype=np.float32)
        batch = fit.lanes * (1 + _BATCH_CELLS // len(is_scored))
        for first in range(0, len(distinct), batch):
            scores = self._score(fit, distinct[first : first + batch], cells=len(is_scored))
            result[first : first + batch] = np.where(scores[1] > -np.inf, scores[2:][is_scored], np.nan).T
        return result[is_new.cumsum() - 1]

    def arguments(self, parameters: Array) -> Array:
        """The distributions' arguments, by point, row, observation and argument.

        They are NaN where the solver failed, and at a row that has no value for an observation that has some.
        A multinomial's weights are scaled to the expected counts.
        """
        result = np.empty((len(parameters), len(self.is_observed), MOST_ARGUMENTS * self.is_observed.shape[1]))
        fit = self.fit_for(len(parameters))
        for first in range(0, len(parameters), fit.lanes):
            rows = slice(first, first + fit.lanes)
            count = self._score(fit, parameters[rows]).shape[1]
            causes, arguments = by_lane(fit.run, fit.cause, count), by_lane(fit.run, fit.arguments, count)
            was_solved = (causes == FINISHED) | (causes >= FIRST_OBSERVATION)
            result[rows] = np.where(was_solved[:, None, None], arguments, np.nan)
        return result.reshape(len(parameters), *self.is_observed.shape, MOST_ARGUMENTS)

    def failure(self, point: Array) -> int | None:
        """How the solver failed at one point, if it did."""
        self(point[None])
        cause = self.fit_for(1).cause
        return cause if cause in FAILURES else None

    def reason(self, point: Array) -> str | None:
        """Why the likelihood is zero at one point, if it is."""
        self(point[None])
        fit = self.fit_for(1)
        cause = fit.cause
        if cause in FAILURES:
            return self.integrator.reason()
        if cause < FIRST_OBSERVATION:
            return None if cause == FINISHED else f"The model has {self._cause(cause)}."
        index = (cause - FIRST_OBSERVATION) // 2
        row, observation = fit.culprit_row, self.model.observations[index]
        arguments = zip(observation.distribution.arguments, fit.arguments[row, MOST_ARGUMENTS * index :], strict=False)
        value = written(self.observations.values[observation.name][row], int(fit.censoring[row, index]))
        given = ", ".join(f"{name} = {value:.4g}" for name, value in arguments)
        return (
            f"At t = {self.observations.times[row]:g}, {observation.name} is {value}, "
            f"which {observation.distribution.name}({given}) cannot give."
        )

    def take_tally(self) -> Tally:
        """The work done and the points rejected since the last call."""
        tally = Tally()
        for lanes, fit in self._fits.items():
            calls, evaluations, steps = (int(np.sum(each)) for each in (fit.calls, fit.evaluations, fit.steps))
            counts = fit.rejections.reshape(-1, lanes).sum(axis=1)
            scoring = shared_out(calls * self._scoring_nanoseconds, lanes)
            rejections = {self._cause(int(cause)): int(counts[cause]) for cause in np.flatnonzero(counts)}
            tally += Tally(
                calls, evaluations, scoring + self.integrator.nanoseconds(evaluations, steps, lanes), rejections
            )
            fit.calls = fit.evaluations = fit.steps = fit.rejections[:] = 0
        return tally

    @functools.cached_property
    def _scoring_nanoseconds(self) -> int:
        fit, program = next(iter(self._fits.values())), self.integrator.program
        visits = np.diff(fit.first_visits)
        arithmetic = sum(int(count) * program.operations(f"observe {index}") for index, count in enumerate(visits))
        cells = int(self.is_observed.sum() + 5 * np.count_nonzero(fit.censoring))
        return 200 + 20 * int(visits.sum()) + 50 * cells + (arithmetic + program.operations("prepare")) // 3

    def _cause(self, cause: int) -> str:
        if cause in FAILURES:
            return f"{SOLVER_FAILED}: {FAILURES[cause].cause}"
        if cause < FIRST_OBSERVATION:
            return "outside the prior" if cause == OUTSIDE_PRIOR else "a delay that is not a number"
        index, is_impossible = divmod(cause - FIRST_OBSERVATION, 2)
        fault = (
            "a value that the model cannot give" if is_impossible else "an invalid argument, such as a negative mean"
        )
        return f"{self.model.observations[index].name}: {fault}"
