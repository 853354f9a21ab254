"""The curves of a study, such as R(t), with their bands over the posterior."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from odebias._data.observations import Observations
from odebias._likelihood.likelihood import Array, first_values
from odebias._likelihood.prior import Prior
from odebias._simulate.paths import Paths, chunks
from odebias._simulate.simulation import simulated_times
from odebias._solvers.settings import REFERENCE_LADDER, Solver
from odebias._study.model import Model
from odebias._study.study import Study

COLUMNS = ("scenario", "curve", "t", "mean", "q2.5", "q50", "q97.5")
_DRAWS, _FEWEST_DRAWS = 4000, 200
_SECONDS = 3.0  # nominal, for each scenario
_MOST_VALUES = 30_000_000


class CurvePoint(NamedTuple):
    """A row of curves.csv. Its figures are NaN where the curve has no value in some draw."""

    scenario: str
    curve: str
    t: float
    mean: float
    low: float
    median: float
    high: float


def study_curves(
    study: Study, observations: Observations | None, name: str, solver: Solver | None = None, draws: Array | None = None
) -> Iterator[CurvePoint]:
    """Under the solver `name`, or the settings that its sampling ended with. Without `draws`, the simulation's."""
    model, solver = study.model, solver or Solver.named(study, name)
    if draws is None:
        draws = Prior(model).typical("truth", "start")[None]
        solver = REFERENCE_LADDER[1] if solver in REFERENCE_LADDER else solver
    return curves(model, solver, first_values(model, observations), draws, simulated_times(study, observations))


def curves(model: Model, solver: Solver, firsts: Sequence[float], draws: Array, times: Array) -> Iterator[CurvePoint]:
    """`draws` has the parameters of one simulation or of many posterior draws in its rows."""
    if not model.curves:
        return
    draws = draws[np.random.default_rng(0).permutation(len(draws))]
    count = None
    for scenario in (None, *model.scenarios):
        paths = Paths(model, solver, firsts, scenario, list(model.curves.values()))
        count = count or _affordable(paths, draws, times, len(model.curves))  # every scenario gets the same draws
        values = np.hstack([paths(part, times) for part in chunks(draws[:count], paths.values_per_time * len(times))])
        with np.errstate(invalid="ignore"):
            figures = np.stack([values.mean(axis=1), *np.quantile(values, [0.025, 0.5, 0.975], axis=1)], axis=-1)
        for name, rows in zip(model.curves, figures.tolist(), strict=True):
            yield from (CurvePoint(scenario or "", name, t, *row) for t, row in zip(times.tolist(), rows, strict=True))


def _affordable(paths: Paths, draws: Array, times: Array, curve_count: int) -> int:
    paths(draws[:1], times)
    seconds = paths.integrator.seconds + 2e-9 * paths.values_per_time * len(times)
    return int(max(min(np.clip(_SECONDS / seconds, _FEWEST_DRAWS, _DRAWS), _MOST_VALUES / curve_count / len(times)), 1))
