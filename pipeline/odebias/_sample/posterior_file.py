"""posterior.nc: the draws in ArviZ's layout."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray
from numpy.typing import NDArray

from odebias._files import atomic_path
from odebias._sample.arrays import DRAW_DIMENSIONS, gathered, quantity_draws, quantity_families, variable_name
from odebias._study.model import Model
from odebias._version import __version__

if TYPE_CHECKING:
    from odebias._sample.sampling import Sample

_MOST_POINTWISE_VALUES = 40_000_000
_POINTWISE_SECONDS = 15.0  # nominal; each draw is solved again


def build_groups(result: "Sample") -> dict[str, xarray.Dataset]:
    """A failed run has its reason and no draws."""
    likelihood, outcome = result.posterior.likelihood, result.outcome
    attributes = {
        "status": result.status,
        "reason": result.reason or "",
        "doubt": result.doubt or "",
        "sampling_time": outcome.progress.seconds if outcome else 0.0,
        "resumed_from": result.resumed_from,
        "odebias_version": __version__,
    }
    if result.examination:  # what a later comparison needs to know of the reference
        attributes |= {
            "solver": json.dumps(asdict(likelihood.solver)),
            "resolutions": json.dumps(result.examination.resolutions),
        }
    if outcome is None:
        return {"posterior": xarray.Dataset(attrs=attributes)}
    ensembles, walkers, steps, _ = outcome.draws.shape
    coordinates = {"chain": np.arange(ensembles), "draw": np.arange(walkers * steps)}

    model, observations = likelihood.model, likelihood.observations
    chains = {name: values.reshape(ensembles, -1) for name, values in outcome.quantities.items()}
    draws = gathered(chains, DRAW_DIMENSIONS, quantity_families(model), model.fixed)
    statistics = {"lp": outcome.draws[..., -1], "diverging": outcome.diverged}
    observed = gathered(observations.values, ["t"], model.families.get("observations", {}), {})
    return {
        "posterior": xarray.Dataset(draws, coordinates, {"walkers": walkers, **attributes}),
        "sample_stats": xarray.Dataset(
            {name: (DRAW_DIMENSIONS, values.reshape(ensembles, -1)) for name, values in statistics.items()}, coordinates
        ),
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
    family, *others = dict.fromkeys(observation.family for observation in likelihood.model.observations)
    name = "observations" if others else variable_name(family, [*DRAW_DIMENSIONS, "cell", "t", "column"])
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
        root = xarray.Dataset(attrs=groups["posterior"].attrs)
        xarray.DataTree.from_dict({"/": root, **groups}).to_netcdf(temporary, engine="h5netcdf")


def read_draws(path: Path, model: Model) -> dict[str, NDArray[np.float64]]:
    """Each quantity by chain and draw. It needs no ArviZ."""
    with xarray.open_dataset(path, group="posterior", engine="h5netcdf") as posterior:
        return quantity_draws(posterior, model)
