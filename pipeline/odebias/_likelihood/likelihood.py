"""The likelihood of one set of observations under one solver."""

import functools
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from odebias import _limits
from odebias._data.observations import Observations, written
from odebias._language.distributions import MOST_ARGUMENTS
from odebias._likelihood import scoring
from odebias._likelihood.allocation import allocate_fit
from odebias._likelihood.stiff_scoring import score_all_implicitly, score_all_with_lsoda
from odebias._solvers.failures import FAILURES, FINISHED
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import Solver
from odebias._study.model import Model

Array = NDArray[Any]
SOLVER_FAILED = "the solver failed"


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


class Likelihood:
    """It owns its scratch memory, so each thread needs its own. A method's `parameters` has a point in each row."""

    def __init__(
        self, model: Model, observations: Observations, solver: Solver, firsts: list[float] | None = None
    ) -> None:
        self.model, self.observations, self.solver = model, observations, solver
        self.firsts = first_values(model, observations) if firsts is None else firsts
        self._integrator = Integrator(model, solver, self.firsts)
        if not solver.is_fixed:
            self._integrator.run.most_steps = min(self._integrator.run.most_steps, _limits.FITTED_ADAPTIVE_STEPS)
        self._fit = allocate_fit(self._integrator, observations)
        self.is_observed = ~np.isnan(self._fit.observed)  # by row and observation
        self.is_scored = self.is_observed.copy()  # the same, but a multinomial's row counts as its first cell
        for block in self._integrator.program.blocks:
            if model.observations[block.series[0]].distribution.joint:
                self.is_scored[:, block.series] &= self.is_observed[:, block.series].cumsum(axis=1) == 1

    def under(self, solver: Solver) -> Self:
        return type(self)(self.model, self.observations, solver, self.firsts)

    def __call__(self, parameters: Array) -> Array:
        return self.score(parameters, uses_prior=False)[1]

    def score(self, parameters: Array, uses_prior: bool = True) -> tuple[Array, Array]:
        """The log prior, without the constant of its truncation, and the log-likelihood."""
        fit = self._fit
        fit.uses_prior = uses_prior
        parameters = np.require(parameters, float, ["C", "W"])
        if parameters.shape[1:] != (fit.parameter_count,):
            raise ValueError(f"expected rows of {fit.parameter_count} parameters, but got the shape {parameters.shape}")
        log_priors, log_likelihoods = np.empty(len(parameters)), np.empty(len(parameters))
        if self._integrator.multistep is not None:
            score_all_with_lsoda(fit, self._integrator.multistep, parameters, log_priors, log_likelihoods)
        elif self._integrator.implicit is not None:
            score_all_implicitly(fit, self._integrator.implicit, parameters, log_priors, log_likelihoods)
        else:
            scoring.score_all(fit, parameters, log_priors, log_likelihoods)
        return log_priors, log_likelihoods

    def pointwise(self, parameters: Array) -> NDArray[np.float32]:
        """The log-likelihood of each scored cell, by point and cell. The cells go row by row."""
        is_new = np.ones(len(parameters), dtype=bool)
        is_new[1:] = (parameters[1:] != parameters[:-1]).any(axis=1)  # a rejected move repeats its point
        cells, scores = np.flatnonzero(self.is_scored), self._fit.pointwise.reshape(-1)
        result = np.full((is_new.sum(), len(cells)), np.nan, dtype=np.float32)
        for row, point in zip(result, parameters[is_new, None], strict=True):
            if self(point)[0] > -np.inf:
                row[:] = scores[cells]
        return result[is_new.cumsum() - 1]

    def arguments(self, parameters: Array) -> Array:
        """The distributions' arguments, by point, row, observation and argument.

        They are NaN where the solver failed, and at a row that has no value for an observation that has some.
        A multinomial's weights are scaled to the expected counts.
        """
        result = np.full((len(parameters), *self._fit.arguments.shape), np.nan)
        for index in range(len(parameters)):
            self(parameters[index : index + 1])
            if self._fit.cause == FINISHED or self._fit.cause >= scoring.FIRST_OBSERVATION:
                result[index] = self._fit.arguments
        return result.reshape(len(parameters), *self.is_observed.shape, MOST_ARGUMENTS)

    def failure(self, point: Array) -> int | None:
        """How the solver failed at one point, if it did."""
        self(point[None])
        return self._fit.cause if self._fit.cause in FAILURES else None

    def reason(self, point: Array) -> str | None:
        """Why the likelihood is zero at one point, if it is."""
        self(point[None])
        cause = self._fit.cause
        if cause in FAILURES:
            return self._integrator.reason()
        if cause < scoring.FIRST_OBSERVATION:
            return None if cause == FINISHED else f"The model has {self._cause(cause)}."
        index = (cause - scoring.FIRST_OBSERVATION) // 2
        row, observation = self._fit.culprit_row, self.model.observations[index]
        arguments = zip(
            observation.distribution.arguments, self._fit.arguments[row, MOST_ARGUMENTS * index :], strict=False
        )
        value = written(self._fit.observed[row, index], int(self._fit.censoring[row, index]))
        given = ", ".join(f"{name} = {value:.4g}" for name, value in arguments)
        return (
            f"At t = {self.observations.times[row]:g}, {observation.name} is {value}, "
            f"which {observation.distribution.name}({given}) cannot give."
        )

    def take_tally(self) -> Tally:
        """The work done and the points rejected since the last call."""
        fit = self._fit
        tally = Tally(
            calls=fit.calls,
            evaluations=fit.evaluations,
            nanoseconds=fit.calls * self._scoring_nanoseconds
            + self._integrator.nanoseconds(fit.evaluations, fit.steps),
            rejections={
                self._cause(int(cause)): int(fit.rejections[cause]) for cause in np.flatnonzero(fit.rejections)
            },
        )
        fit.calls = fit.evaluations = fit.steps = fit.rejections[:] = 0
        return tally

    @functools.cached_property
    def _scoring_nanoseconds(self) -> int:
        fit, program = self._fit, self._integrator.program
        visits = np.diff(fit.first_visits)
        arithmetic = sum(int(count) * program.operations(f"observe {index}") for index, count in enumerate(visits))
        cells = int(self.is_observed.sum() + 5 * np.count_nonzero(fit.censoring))
        return 200 + 20 * int(visits.sum()) + 50 * cells + (arithmetic + program.operations("prepare")) // 3

    def _cause(self, cause: int) -> str:
        if cause in FAILURES:
            return f"{SOLVER_FAILED}: {FAILURES[cause].cause}"
        if cause < scoring.FIRST_OBSERVATION:
            return "outside the prior" if cause == scoring.OUTSIDE_PRIOR else "a delay that is not a number"
        index, is_impossible = divmod(cause - scoring.FIRST_OBSERVATION, 2)
        fault = (
            "a value that the model cannot give" if is_impossible else "an invalid argument, such as a negative mean"
        )
        return f"{self.model.observations[index].name}: {fault}"
