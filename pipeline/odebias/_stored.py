"""Open the results that a run left, by this or an earlier version."""

import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas

from odebias import _arviz
from odebias._errors import Problem, UserError
from odebias._files import read_json
from odebias._notice import stale_files
from odebias._version import FORMAT_VERSION


@dataclass(frozen=True, eq=False)
class StoredResults:
    """One study's folder. What a run did not make is None, or missing from its dict; the dicts are by solver."""

    provenance: dict[str, Any] | None
    observations: pandas.DataFrame | None
    simulations: dict[str, pandas.DataFrame]
    estimates: dict[str, dict[str, Any]]
    posteriors: dict[str, Any]
    bias: pandas.DataFrame | None
    advice: pandas.DataFrame | None
    coverage: pandas.DataFrame | None
    curves: dict[str, pandas.DataFrame] = field(default_factory=dict)


def read_results(folder: str | os.PathLike[str]) -> StoredResults:
    """Read a study's folder, such as results/influenza_1978. A warning names the files that are out of date."""
    root = Path(folder)
    if not any(root.glob("observations.csv")) and not any(root.glob("*/simulation.csv")):
        raise UserError(
            Problem("holds no results of a study.", "Name a folder such as results/influenza_1978.", str(root))
        )
    provenance = read_json(root / "provenance.json") if (root / "provenance.json").exists() else None
    if provenance and provenance["format_version"] > FORMAT_VERSION:
        message = f"has format {provenance['format_version']}, and this odebias knows those up to {FORMAT_VERSION}."
        raise UserError(Problem(message, "Install a newer odebias.", str(root)))
    if stale := stale_files(root):
        message = f"{root} holds stale files, which are out of date and no longer fit the study: {', '.join(stale)}."
        warnings.warn(f"{message} Make them again, or delete them.", stacklevel=2)

    def by_solver(name: str) -> dict[str, Path]:
        return {path.parent.name: path for path in sorted(root.glob(f"*/{name}"))}

    simulations = {}
    for solver, path in by_solver("simulation.csv").items():
        simulations[solver] = pandas.read_csv(path)
        simulations[solver].attrs = read_json(path.with_suffix(".json"))
    return StoredResults(
        provenance=provenance,
        observations=_table(root / "observations.csv"),
        simulations=simulations,
        estimates={solver: read_json(path) for solver, path in by_solver("estimate.json").items()},
        posteriors={solver: _arviz.from_netcdf(path) for solver, path in by_solver("posterior.nc").items()},
        bias=_table(root / "bias.csv"),
        advice=_table(root / "advice.csv"),
        coverage=_table(root / "coverage.csv"),
        curves={solver: _curves(path) for solver, path in by_solver("curves.csv").items()},
    )


def _curves(path: Path) -> pandas.DataFrame:
    """The fitted model's scenario is the empty text."""
    return pandas.read_csv(path, keep_default_na=False, na_values=[""], dtype={"scenario": str}).fillna(
        {"scenario": ""}
    )


def _table(path: Path) -> pandas.DataFrame | None:
    """Only an empty cell is missing, since a solver or a parameter may be called NA."""
    if not path.exists():
        return None
    return pandas.read_csv(path, keep_default_na=False, na_values=[""])
