"""posterior.nc: the draws in ArviZ's layout."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray
from numpy.typing import NDArray

from odebias._files import atomic_path
from odebias._version import __version__

if TYPE_CHECKING:
    from odebias._sample.sampling import Sample

_MOST_POINTWISE_VALUES = 40_000_000
_POINTWISE_SECONDS = 15.0  # nominal; each draw is solved again


def variable_name(name: str, taken: Iterable[str] = ("chain", "draw")) -> str:
    """`name`, unless netCDF cannot hold it or a dimension has it."""
    name = re.sub(r"[/\x00-\x1f]|^\W|\s$", "_", name) or "_"
    return f"{name}_" if name in taken else name


def build_groups(result: "Sample", doubt: str | None) -> dict[str, xarray.Dataset]:
    """A failed run has its reason and no draws."""
    likelihood, outcome = result.posterior.likelihood, result.outcome
    attributes = {
        "status": result.status,
        "reason": result.reason or "",
        "doubt": doubt or "",
        "sampling_time": outcome.progress.seconds if outcome else 0.0,
        "resumed_from": result.resumed_from,
        "odebias_version": __version__,
    }
    if outcome is None:
        return {"posterior": xarray.Dataset(attrs=attributes)}
    ensembles, walkers, steps, _ = outcome.draws.shape
    coordinates = {"chain": np.arange(ensembles), "draw": np.arange(walkers * steps)}

    def dataset(variables: dict[str, NDArray], **attributes: Any) -> xarray.Dataset:
        chains = {
            variable_name(name): (("chain", "draw"), values.reshape(ensembles, -1))
            for name, values in variables.items()
        }
        return xarray.Dataset(chains, coordinates, attributes)

    observations = likelihood.observations
    observed = {variable_name(name, ["t"]): ("t", values) for name, values in observations.values.items()}
    return {
        "posterior": dataset(outcome.quantities, walkers=walkers, **attributes),
        "sample_stats": dataset({"lp": outcome.draws[..., -1]}),
        "log_likelihood": _log_likelihood(result),
        "observed_data": xarray.Dataset(observed, {"t": observations.times}),
    }


def _log_likelihood(result: "Sample") -> xarray.Dataset:
    """One variable for all columns, so that `arviz.loo` needs no name. If costly, it has fewer draws."""
    assert result.outcome is not None
    likelihood, tally, ensembles = result.posterior.likelihood, result.outcome.progress.tally, len(result.outcome.draws)
    parameters, (rows, columns) = result.parameters(), np.nonzero(likelihood.is_scored)
    affordable = min(_MOST_POINTWISE_VALUES / len(rows), max(_POINTWISE_SECONDS * tally.calls / tally.seconds, 1000))
    kept = np.arange(0, len(parameters) // ensembles, math.ceil(len(parameters) / affordable))
    chosen = parameters.reshape(ensembles, -1, parameters.shape[1])[:, kept].reshape(-1, parameters.shape[1])
    names = np.array([observation.name for observation in likelihood.model.observations], dtype=object)
    name = variable_name(names[0], ["chain", "draw", "cell", "t", "column"]) if len(names) == 1 else "observations"
    return xarray.Dataset(
        {name: (("chain", "draw", "cell"), likelihood.pointwise(chosen).reshape(ensembles, len(kept), len(rows)))},
        {
            "chain": np.arange(ensembles),
            "draw": kept,
            "cell": np.arange(len(rows)),
            "t": ("cell", likelihood.observations.times[rows]),
            "column": ("cell", names[columns]),
        },
    )


def write_groups(path: Path, groups: dict[str, xarray.Dataset]) -> None:
    with atomic_path(path) as temporary:
        xarray.Dataset(attrs=groups["posterior"].attrs).to_netcdf(temporary, engine="h5netcdf")
        for name, group in groups.items():
            group.to_netcdf(temporary, mode="a", group=name, engine="h5netcdf")


def read_draws(path: Path, names: Iterable[str]) -> dict[str, NDArray[np.float64]]:
    """Those of `names` that the posterior has, by chain and draw. It needs no ArviZ."""
    with xarray.open_dataset(path, group="posterior", engine="h5netcdf") as posterior:
        return {
            name: posterior[variable_name(name)].to_numpy()
            for name in names
            if variable_name(name) in posterior.data_vars
        }
