"""What the sections of the page share: the shipped studies, single solves, tables and figures."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from odebias._data.ingest import ingest
from odebias._fitting import Fitting
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._likelihood.prior import Prior
from odebias._simulate.synthetic import blank_observations
from odebias._solvers.integrator import Integrator, Solution
from odebias._solvers.settings import REFERENCE_LADDER, Solver
from odebias._study.document import read_document
from odebias._study.load import load_study
from odebias._study.study import Study

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
ACCURATE = REFERENCE_LADDER[1]


def shipped(name: str) -> Study:
    return load_study(CONFIGS / "studies" / f"{name}.yaml")


def written(name: str) -> dict[str, Any]:
    """A shipped study as a dict with its model in place, to make a variant from."""
    path = CONFIGS / "studies" / f"{name}.yaml"
    content = read_document(path).content
    if isinstance(content["model"], str):
        content["model"] = read_document(path.parent / content["model"]).content
    return dict(content)


def fitting(study: Study) -> Fitting:
    return Fitting(study, ingest(study))


def solve(study: Study, solver: Solver, times: Array) -> Solution:
    return Integrator(study.model, solver).solve(Prior(study.model).typical("truth", "start"), times)


def state(study: Study, name: str, solver: Solver, times: Array) -> Array:
    return solve(study, solver, times).states[:, list(study.model.states).index(name)]


def expected_counts(study: Study, solver: Solver, parameters: Array, times: Array) -> Array:
    """The mean of each count, by time and observation."""
    likelihood = Likelihood(study.model, blank_observations(study.model, times), solver)
    return likelihood.arguments(parameters[None])[0, :, :, 0]


def worst_error(values: Array, accurate: Array) -> str:
    """The greatest error, as a share of the accurate solution's largest value."""
    percent = 100 * np.abs(values - accurate).max() / np.abs(accurate).max()
    return f"{percent:,.0f}%" if percent >= 10 else f"{percent:.2g}%"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


@contextmanager
def figure(path: Path, panels: int = 1) -> Iterator[Any]:
    """A row of axes, saved on leaving."""
    with rc_context({"font.size": 8, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}):
        drawing = Figure(figsize=(8, 2.5), layout="constrained")
        yield drawing.subplots(1, panels)
        drawing.savefig(path, dpi=110, metadata={"Software": None})
