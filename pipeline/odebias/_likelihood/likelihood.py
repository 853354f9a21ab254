"""The likelihood of one set of observations under one solver."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from odebias import _limits
from odebias._data.observations import Observations
from odebias._language.distributions import MOST_ARGUMENTS
from odebias._likelihood import densities, scoring
from odebias._solvers.failures import FAILURES, FINISHED
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import Solver
from odebias._solvers.workspace import allocate_rows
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
        self._fit = _allocate_fit(model, observations, self._integrator)
        self.is_observed = ~np.isnan(self._fit.observed)  # by row and observation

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
        if not self.solver.runs_in_python:
            scoring.score_all(fit, parameters, log_priors, log_likelihoods)
            return log_priors, log_likelihoods
        for index, point in enumerate(parameters):
            log_priors[index] = scoring.before_solve(fit, point)
            if fit.cause == FINISHED:
                self._integrator.solve_prepared()
            log_likelihoods[index] = scoring.after_solve(fit)
        return log_priors, log_likelihoods

    def pointwise(self, parameters: Array) -> NDArray[np.float32]:
        """The log-likelihood of each observed cell, by point and cell. The cells go row by row."""
        result = np.full((len(parameters), self.is_observed.sum()), np.nan, dtype=np.float32)
        for index in range(len(parameters)):
            if index > 0 and (parameters[index] == parameters[index - 1]).all():
                result[index] = result[index - 1]  # a rejected move
            elif self(parameters[index : index + 1])[0] > -np.inf:
                result[index] = self._fit.pointwise[self.is_observed]
        return result

    def arguments(self, parameters: Array) -> Array:
        """The distributions' arguments, by point, row, observation and argument; NaN where the solver failed."""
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
        row = np.argmax(self.is_observed[:, index] & ~np.isfinite(self._fit.pointwise[:, index]))
        observation = self.model.observations[index]
        arguments = zip(
            observation.distribution.arguments, self._fit.arguments[row, MOST_ARGUMENTS * index :], strict=False
        )
        given = ", ".join(f"{name} = {value:.4g}" for name, value in arguments)
        return (
            f"At t = {self.observations.times[row]:g}, {observation.name} is {self._fit.observed[row, index]:g}, "
            f"which {observation.distribution.name}({given}) cannot give."
        )

    def take_tally(self) -> Tally:
        """The work done and the points rejected since the last call."""
        fit = self._fit
        scoring_time = fit.calls * (200 + fit.row_count * (20 + 50 * fit.observation_count))
        tally = Tally(
            calls=fit.calls,
            evaluations=fit.evaluations,
            nanoseconds=scoring_time + self._integrator.nanoseconds(fit.evaluations, fit.steps),
            rejections={
                self._cause(int(cause)): int(fit.rejections[cause]) for cause in np.flatnonzero(fit.rejections)
            },
        )
        fit.calls = fit.evaluations = fit.steps = fit.rejections[:] = 0
        return tally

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


def _allocate_fit(model: Model, observations: Observations, integrator: Integrator) -> scoring.Fit:
    run, times = integrator.run, observations.times
    names = [observation.name for observation in model.observations]
    observed = np.column_stack([observations.values[name] for name in names])
    starts = [None if integral.is_total else observations.since[names[index]] for index, integral in model.integrals]
    marks = np.unique(np.concatenate([times, *(start for start in starts if start is not None)]))
    first_delay = 1 + run.state_count
    places = {model.graph.zero: -1}
    for index, (_, integral) in enumerate(model.integrals):
        places.setdefault(integral.delay, first_delay + index)
    allocate_rows(run, np.zeros(len(places) * len(marks)))
    return scoring.Fit(
        run=run,
        observe=integrator.program.address("observe"),
        parameter_count=len(model.estimated),
        prior_kinds=[
            densities.NAMES.index(each.prior.name) if each.prior else scoring.FLAT for each in model.estimated
        ],
        prior_arguments=run.prepared[first_delay + len(model.integrals) :],
        prior_memos=np.zeros((len(model.estimated), 2)),
        mark_count=len(marks),
        marks=marks,
        series_count=len(places),
        delay_of_series=list(places.values()),
        shifts=np.zeros(len(places)),
        cursors=np.zeros(len(places)),
        positions=np.zeros(run.time_count),
        row_count=len(times),
        mark_of_row=np.searchsorted(marks, times),
        observation_count=len(names),
        kinds=[densities.NAMES.index(observation.distribution.name) for observation in model.observations],
        observed=observed,
        log_factorials=gammaln(np.abs(observed) + 1),
        memos=np.zeros((len(names), 2)),
        integral_count=len(model.integrals),
        column_of_integral=[run.state_count + list(model.rates).index(each.flow) for _, each in model.integrals],
        series_of_integral=[list(places).index(integral.delay) for _, integral in model.integrals],
        since=[np.full(len(times), -1) if start is None else np.searchsorted(marks, start) for start in starts],
        summed_to=np.zeros(len(model.integrals)),
        context=np.zeros(len(model.switches) + len(model.integrals)),
        arguments=np.zeros((len(times), MOST_ARGUMENTS * len(names))),
        pointwise=np.zeros_like(observed),
        rejections=np.zeros(scoring.FIRST_OBSERVATION + 2 * len(names)),
    )
