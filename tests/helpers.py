"""Short ways to build and solve studies in tests."""

import functools
from pathlib import Path

import numpy as np
import pytest
from odebias._binding import bound
from odebias._data.ingest import ingest
from odebias._data.observations import Observations, previous_times
from odebias._fitting import Fitting
from odebias._likelihood.likelihood import Likelihood
from odebias._likelihood.posterior import Posterior
from odebias._likelihood.prior import Prior
from odebias._schema.study import FIXED_METHODS
from odebias._simulate.synthetic import synthesise
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import REFERENCE_LADDER, Solver
from odebias._study.load import load_study

ROOT = Path(__file__).parents[1]
PUBLIC = ROOT.parent / "shared" / "public"
REFERENCE = REFERENCE_LADDER[0]


def study_path(name):
    case = ROOT / "tests" / "cases" / f"{name}.yaml"
    return case if case.exists() else ROOT / "configs" / "studies" / f"{name}.yaml"


def published_study(folder, name):
    """The path of a study whose data stay outside the project."""
    if not PUBLIC.exists():
        pytest.skip("the published analyses' data are not on this machine")
    path = folder / f"{name}.yaml"
    path.write_text(study_path(name).read_text().replace("../public", str(PUBLIC)))
    return path


def course_file(name):
    path = PUBLIC / "siqrd_course" / name
    if not path.exists():
        pytest.skip("the KU Leuven course's files are not on this machine")
    return path


@functools.cache
def shipped(name):
    return load_study(study_path(name))


@functools.cache
def fitting(name):
    return fitting_of(shipped(name))


def fitting_of(study):
    observations = None if study.data.synthetic else ingest(study)
    study = bound(study, observations)
    return Fitting(study, observations or synthesise(study))


def with_table(folder, content, **tables):
    """A study's fitting, with each of `tables` written as NAME.csv beside it."""
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    (folder / "study.yaml").write_text(content)
    return fitting_of(load_study(folder / "study.yaml"))


@functools.cache
def sampled(name, solver):
    fit = fitting(name)
    return fit.sample(solver, fit.estimate(solver))


def accurate(method, events="handled", step=1e-3, tolerance=1e-9):
    if method in FIXED_METHODS:
        return Solver(method, step=step, events=events)
    return REFERENCE if method == "reference" else Solver(method, rtol=tolerance, atol=tolerance, events=events)


def solve(model, times, solver=REFERENCE, **parameters):
    study = load_study({"model": model, "parameters": parameters})
    return Integrator(study.model, solver).solve(np.zeros(0), np.array(times, dtype=float))


def solve_at_truth(name, solver, times):
    model = shipped(name).model
    return Integrator(model, solver).solve(Prior(model).typical("truth", "start"), np.array(times, dtype=float))


def posterior_of(content, times, solver=REFERENCE, **columns):
    model, times = load_study(content).model, np.array(times, dtype=float)
    values = {name: np.array(column, dtype=float) for name, column in columns.items()}
    observations = Observations(times, values, dict.fromkeys(values, previous_times(times)))
    return Posterior(Likelihood(model, observations, solver), Prior(model))
