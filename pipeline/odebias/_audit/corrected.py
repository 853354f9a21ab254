"""corrected.nc: the corrected draws in ArviZ's layout."""

from pathlib import Path

import numpy as np
import xarray

from odebias._audit.audit import Audit
from odebias._sample.arrays import DRAW_DIMENSIONS, gathered, quantity_families
from odebias._sample.posterior_file import write_groups
from odebias._study.model import Model
from odebias._version import __version__


def write_corrected(path: Path, result: Audit, model: Model) -> None:
    """An indexed name is one variable, with its labels as coordinates."""
    chains = result.record.chains
    length = result.record.draws // chains
    draws = {name: values[: chains * length].reshape(chains, length) for name, values in result.corrected.items()}
    variables = gathered(draws, DRAW_DIMENSIONS, quantity_families(model), model.fixed)
    attributes = {key: getattr(result.record, key) for key in ("solver", "verdict", "pareto_k", "effective_draws")}
    coordinates = {"chain": np.arange(chains), "draw": np.arange(length)}
    posterior = xarray.Dataset(variables, coordinates, attributes | {"odebias_version": __version__})
    write_groups(path, {"posterior": posterior})
