"""The Python interface. It calls the same stages as the workflow, with the same seeds, and writes no files unasked."""

import functools
import json
import os
import threading
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from numpy.typing import ArrayLike, NDArray

from odebias import _arviz
from odebias._audit import audit as auditing
from odebias._audit.draws import read_foreign_draws
from odebias._binding import bound
from odebias._compare.comparison import compare_samples
from odebias._data.ingest import ingest
from odebias._data.observations import Observations
from odebias._errors import Problem, UserError
from odebias._fitting import Fitting
from odebias._likelihood.gradient import Gradient
from odebias._likelihood.likelihood import Likelihood
from odebias._likelihood.posterior import Posterior
from odebias._likelihood.prior import Prior
from odebias._sample.arrays import quantity_draws
from odebias._sample.convergence import diagnose
from odebias._sample.posterior_file import build_groups
from odebias._sample.summary import summarise_draws
from odebias._schema.fields import REFERENCE
from odebias._schema.records.comparison import BIAS_COLUMNS
from odebias._schema.records.conversion import as_plain
from odebias._schema.records.estimate import Estimate
from odebias._schema.records.sample import SampleSummary
from odebias._schema.records.simulation import SimulationSummary
from odebias._simulate import simulation
from odebias._simulate.curves import COLUMNS as CURVE_COLUMNS
from odebias._simulate.curves import study_curves
from odebias._simulate.synthetic import synthesise
from odebias._simulate.tightening import tightened
from odebias._solvers.settings import Solver
from odebias._study import load, study
from odebias._study.model import Model


class Study:
    """A validated study with its data. Make one with `load_study`."""

    def __init__(self, definition: study.Study, observations: Observations | None) -> None:
        self._definition, self._observations = definition, observations

    def __repr__(self) -> str:
        return f"<odebias.Study {self.title!r}>"

    @property
    def title(self) -> str:
        return self._definition.title

    @property
    def solvers(self) -> list[str]:
        """The solvers' names, "reference" first."""
        return self._definition.solver_names()

    @property
    def parameters(self) -> list[str]:
        """The names of the estimated parameters."""
        return self._definition.model.parameter_names

    @property
    def observations(self) -> pandas.DataFrame | None:
        """The table that is fitted, as in observations.csv."""
        found = self._observations
        if found is None:
            return None
        frame = pandas.DataFrame(found.table())
        if found.origin is not None:
            days = np.round(found.times * found.days_per_unit, 9)
            frame["date"] = pandas.Timestamp(found.origin) + pandas.to_timedelta(days, unit="D")
        return frame

    def _fitting(self) -> Fitting:
        self._definition.require_fit()
        assert self._observations is not None
        return Fitting(self._definition, self._observations)


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any],
    data: str | os.PathLike[str] | pandas.DataFrame | None = None,
    *,
    region: str | None = None,
) -> Study:
    """Load a study file, or a dict of the same form.

    `data` takes the place of the study's own table or synthetic data. `region` is a value of `data.split_by`.
    """
    if not isinstance(data, str | os.PathLike | pandas.DataFrame | None):
        raise UserError(Problem(f"the data are a {type(data).__name__}.", "Give a pandas DataFrame, or a path."))
    frame = data if isinstance(data, pandas.DataFrame) else None
    path = Path(data) if isinstance(data, str | os.PathLike) else None
    definition = load.load_study(source, path, has_frame=frame is not None)
    has_table = definition.data is not None and not definition.data.synthetic
    if region is not None and not has_table:
        raise UserError(definition.problem(("data",), "the study has no regions.", "Leave out 'region'."))
    observations = ingest(definition, frame, region) if has_table else None
    definition = bound(definition, observations)
    for warning in observations.warnings if observations else definition.input_warnings:
        warnings.warn(warning, stacklevel=2)
    if definition.data and definition.data.synthetic:
        observations = synthesise(definition)
    return Study(definition, observations)


def simulate(study: Study, solver: str = REFERENCE) -> pandas.DataFrame:
    """`t` and the states, as in simulation.csv. Its `attrs` hold the content of simulation.json."""
    result = simulation.simulate(study._definition, study._observations, solver)
    frame = pandas.DataFrame(result.solution.states, columns=list(study._definition.model.states))
    frame.insert(0, "t", result.solution.times)
    return _with_record(frame, result.record, solver)


def estimate(study: Study, solver: str = REFERENCE) -> pandas.DataFrame:
    """The best estimate as one row of parameters and derived values. Its `attrs` hold the content of estimate.json."""
    record = study._fitting().estimate(solver)
    return _with_record(pandas.DataFrame([record.parameters | record.derived], index=[solver]), record, solver)


def sample(study: Study, solver: str = REFERENCE, *, cores: int = 1) -> Any:
    """The content of posterior.nc: an `InferenceData` under ArviZ 0.23, and a `DataTree` under ArviZ 1."""
    fitting = study._fitting()
    fitting.study.solver(solver)
    fitting.study.require_proper_priors()
    result = fitting.sample(solver, fitting.estimate(fitting.study.starting_solver(solver)), cores=cores)
    if result.reason or result.doubt:
        warnings.warn(f"{solver}: {result.reason or result.doubt}", stacklevel=2)
    return _arviz.from_groups(build_groups(result))


def curves(study: Study, solver: str = REFERENCE, posterior: Any = None) -> pandas.DataFrame:
    """The rows of curves.csv, over a result of `sample`. By default it samples, or simulates if there is no fit."""
    definition, settings, draws = study._definition, None, None
    definition.solver(solver)
    if definition.fits and definition.model.curves:
        posterior = sample(study, solver) if posterior is None else posterior
        record = _attributes_of(solver, posterior)
        if record.status == "failed":
            return pandas.DataFrame(columns=list(CURVE_COLUMNS))
        settings, draws = (
            Solver(**record.solver) if record.solver else None,
            _parameter_draws(posterior, definition.model),
        )
    rows = study_curves(definition, study._observations, solver, settings if solver == REFERENCE else None, draws)
    return pandas.DataFrame(list(map(tuple, rows)), columns=list(CURVE_COLUMNS))


def compare(study: Study, posteriors: Mapping[str, Any] | None = None) -> pandas.DataFrame:
    """The rows of bias.csv, for results of `sample` by solver. By default it samples under each of the study's."""
    definition = study._fitting().study
    if posteriors is None:
        posteriors = {solver: sample(study, solver) for solver in definition.stage_solvers("sample")}
    if REFERENCE not in posteriors:
        raise UserError(Problem("there is no reference to compare with.", "Add 'reference': odebias.sample(study)."))
    samples = {solver: _summary_of(solver, result, definition.model) for solver, result in posteriors.items()}
    comparison = compare_samples(
        study._fitting(), samples, lambda solver: _parameter_draws(posteriors[solver], definition.model)
    )
    frame = pandas.DataFrame(as_plain(comparison.rows), columns=list(BIAS_COLUMNS))
    frame.attrs = {key: value for key, value in as_plain(comparison).items() if key not in ("region", "rows")}
    return frame


def audit(
    study: Study,
    draws: Any,
    solver: str,
    *,
    rename: Mapping[str, str] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> pandas.DataFrame:
    """A row for each quantity, before and after correction. Its `attrs` hold the content of audit.json.

    `draws` is a path, a DataFrame, an `InferenceData` or a `DataTree`, or a list of them. `rename` maps their names to
    the study's. The folder `out` gets audit.html, audit.json and corrected.nc.
    """
    fitting = study._fitting()
    fitting.study.solver(solver)
    given = [
        Path(each) if isinstance(each, str | os.PathLike) else each
        for each in (draws if isinstance(draws, list | tuple) else [draws])
    ]
    result = auditing.audit(fitting, solver, read_foreign_draws(given, Prior(fitting.study.model), rename or {}))
    if out is not None:
        from odebias._report.audit_page import write_audit

        write_audit(Path(out), result, fitting, [each for each in given if isinstance(each, Path)])
    for warning in filter(None, [result.record.reason, *result.record.cautions]):
        warnings.warn(f"{solver}: {warning}", stacklevel=2)
    frame = pandas.DataFrame.from_dict(as_plain(result.record.quantities), orient="index").rename_axis("quantity")
    frame.attrs = as_plain(result.record)
    return frame


class LogPosterior:
    """The compiled log posterior density, for another sampler. Make one with `log_posterior`.

    Each method takes one point, or an array with a point in each row, ordered as `names`. Threads that share it take
    turns, so give each its own.
    """

    def __init__(self, posterior: Posterior, unbounded: bool) -> None:
        self._posterior, self._unbounded = posterior, unbounded
        self._turn = threading.Lock()  # for the scratch memory
        self.names: list[str] = posterior.prior.model.parameter_names

    def __call__(self, points: ArrayLike) -> Any:
        """Minus infinity outside the prior, and where the model cannot be solved."""
        rows, prior = self._rows(points), self._posterior.prior
        with self._turn:
            if self._unbounded:
                values = self._posterior(rows)
            else:
                is_inside = ((prior.lower <= rows) & (rows <= prior.upper)).all(axis=1)
                values = np.full(len(rows), -np.inf)
                values[is_inside] = np.add(*self._posterior.likelihood.score(rows[is_inside])) + prior.log_normaliser
        return values if np.ndim(points) == 2 else float(values[0])

    def gradient(self, points: ArrayLike) -> NDArray[np.float64]:
        """Of the same density, on the same scale; NaN where that is minus infinity, or a parameter is on its bound."""
        rows, prior = self._rows(points), self._posterior.prior
        unbounded = rows if self._unbounded else prior.to_unbounded(rows)
        with self._turn:
            gradients = self._gradient.at(unbounded)
        if self._unbounded:
            return gradients.reshape(np.shape(points))
        stretches, by_jacobian = prior.slopes(unbounded)
        with np.errstate(all="ignore"):
            gradients = (gradients - by_jacobian) / stretches
        return np.where(np.isfinite(unbounded).all(axis=1, keepdims=True), gradients, np.nan).reshape(np.shape(points))

    @functools.cached_property
    def _gradient(self) -> Gradient:
        return Gradient(self._posterior)

    def to_parameters(self, points: ArrayLike) -> NDArray[np.float64]:
        """From the unbounded scale to the parameters' own."""
        return self._posterior.prior.to_natural(self._rows(points))[0].reshape(np.shape(points))

    def to_unbounded(self, parameters: ArrayLike) -> NDArray[np.float64]:
        return self._posterior.prior.to_unbounded(self._rows(parameters)).reshape(np.shape(parameters))

    def __reduce__(self) -> tuple[Any, ...]:
        """Addresses of machine code mean nothing in another process, so it is built anew there."""
        likelihood = self._posterior.likelihood
        return _rebuild, (likelihood.model, likelihood.observations, likelihood.solver, self._unbounded)

    def _rows(self, points: ArrayLike) -> NDArray[np.float64]:
        rows = np.atleast_2d(np.asarray(points, dtype=float))
        if rows.shape[1:] != (len(self.names),):
            raise ValueError(
                f"expected a value for each of {', '.join(self.names)}, but got the shape {np.shape(points)}"
            )
        return rows


def log_posterior(study: Study, solver: str = REFERENCE, *, unbounded: bool = False) -> LogPosterior:
    """A function of the parameters or, if `unbounded`, of the scale that odebias samples, with its Jacobian."""
    posterior = study._fitting().posterior(solver)
    likelihood = tightened(posterior.likelihood, posterior.prior.typical("start"))
    return LogPosterior(Posterior(likelihood, posterior.prior), unbounded)


def _rebuild(model: Any, observations: Observations, solver: Any, unbounded: bool) -> LogPosterior:
    return LogPosterior(Posterior(Likelihood(model, observations, solver), Prior(model)), unbounded)


def _with_record(frame: pandas.DataFrame, record: SimulationSummary | Estimate, solver: str) -> pandas.DataFrame:
    if record.status != "ok":
        warnings.warn(f"{solver} failed: {record.reason}", stacklevel=3)
    frame.attrs = as_plain(record)
    return frame


def _attributes_of(solver: str, result: Any) -> SampleSummary:
    """Those entries of sample.json that a posterior carries with it."""
    attributes = result["posterior"].attrs
    if "status" not in attributes:
        remedy = "Judge draws that were made elsewhere with odebias.audit."
        raise UserError(Problem(f"the posterior given for '{solver}' is not one from odebias.sample.", remedy))
    return SampleSummary(
        status=attributes["status"],
        reason=attributes["reason"],
        doubt=attributes["doubt"],
        solver=json.loads(attributes.get("solver", "null")),
        resolutions=json.loads(attributes.get("resolutions", "null")),
    )


def _summary_of(solver: str, result: Any, model: Model) -> SampleSummary:
    record, draws = _attributes_of(solver, result), quantity_draws(result["posterior"], model)
    return replace(record, quantities={name: summarise_draws(each, diagnose(each)) for name, each in draws.items()})


def _parameter_draws(result: Any, model: Model) -> NDArray[np.float64]:
    draws = quantity_draws(result["posterior"], model)
    return np.column_stack([draws[name].ravel() for name in model.parameter_names])
