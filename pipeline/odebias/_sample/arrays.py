"""Indexed names as arrays with named dimensions, and back."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from odebias._study.model import Family, Model

DRAW_DIMENSIONS = ("chain", "draw")


def variable_name(name: str, taken: Iterable[str] = DRAW_DIMENSIONS) -> str:
    """`name`, unless netCDF cannot hold it or a dimension has it."""
    name = re.sub(r"[/\x00-\x1f]|^\W|\s$", "_", name) or "_"
    return f"{name}_" if name in taken else name


def quantity_families(model: Model) -> dict[str, Family]:
    return model.families.get("parameters", {}) | model.families.get("derived", {})


def gathered(
    values: Mapping[str, NDArray], dimensions: Sequence[str], families: Mapping[str, Family], fixed: Mapping[str, float]
) -> dict[str, xarray.DataArray]:
    """The elements of each family as one variable, the `fixed` ones among them too. The others stay as they are."""
    family_of = {element: name for name, family in families.items() for element in family.elements}
    variables = {}
    for name in dict.fromkeys(family_of.get(element, element) for element in values):
        if name not in families:
            variables[variable_name(name, dimensions)] = xarray.DataArray(values[name], dims=dimensions)
            continue
        family, axes = families[name], []
        parts = np.broadcast_arrays(
            *(values.get(each or "", fixed.get(each or "", np.nan)) for each in family.elements)
        )
        for index in family.indices:
            axes.append(variable_name(index, dimensions))
            while axes[-1] in (*axes[:-1], *families, *values):
                axes[-1] += "_"
        array = np.stack(parts, axis=-1).reshape(*parts[0].shape, *map(len, family.labels))
        labels = {axis: np.array(own, dtype=object) for axis, own in zip(axes, family.labels, strict=True)}
        variables[variable_name(name, dimensions)] = xarray.DataArray(array, labels, (*dimensions, *axes))
    return variables


def quantity_draws(posterior: Any, model: Model) -> dict[str, NDArray[np.float64]]:
    """Each parameter and derived value that the group `posterior` has, by chain and draw."""
    found: dict[str | None, NDArray[np.float64]] = {}
    for name, family in quantity_families(model).items():
        if variable_name(name) in posterior:
            array = posterior[variable_name(name)].to_numpy()
            found |= dict(zip(family.elements, np.moveaxis(array.reshape(*array.shape[:2], -1), -1, 0), strict=True))
    return {
        name: found[name] if name in found else posterior[variable_name(name)].to_numpy()
        for name in (*model.parameter_names, *model.derived)
        if name in found or variable_name(name) in posterior
    }
