"""corrected.nc: the corrected draws in ArviZ's layout."""

from pathlib import Path

import numpy as np
import xarray

from odebias._audit.audit import Audit
from odebias._sample.posterior_file import variable_name, write_groups
from odebias._study.model import Model
from odebias._version import __version__


def write_corrected(path: Path, result: Audit, model: Model) -> None:
    """An indexed name is one variable, with its labels as coordinates."""
    chains = result.record["chains"]
    length = result.record["draws"] // chains
    draws = {name: values[: chains * length].reshape(chains, length) for name, values in result.corrected.items()}
    variables, elements = {}, set()
    for name, family in (model.families.get("parameters", {}) | model.families.get("derived", {})).items():
        if draws.keys().isdisjoint(family.elements):
            continue
        elements |= set(family.elements)
        parts = [draws.get(each or "", model.fixed.get(each or "", np.nan)) for each in family.elements]
        values = np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(chains, length, *map(len, family.labels))
        axes = [index + "_" * family.indices[:place].count(index) for place, index in enumerate(family.indices)]
        labels = dict(zip(map(variable_name, axes), map(list, family.labels), strict=True))
        variables[variable_name(name)] = xarray.DataArray(values, labels, ("chain", "draw", *labels))
    for name in (name for name in draws if name not in elements):
        variables[variable_name(name)] = xarray.DataArray(draws[name], dims=("chain", "draw"))
    attributes = {key: result.record[key] for key in ("solver", "verdict", "pareto_k", "effective_draws")}
    coordinates = {"chain": np.arange(chains), "draw": np.arange(length)}
    posterior = xarray.Dataset(variables, coordinates, attributes | {"odebias_version": __version__})
    write_groups(path, {"posterior": posterior})
