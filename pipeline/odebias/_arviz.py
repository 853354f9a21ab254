"""ArviZ's container for draws. Python 3.11 gets version 0.23 and later Pythons get 1.x, whose containers differ."""

import functools
import os
import tempfile
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest import mock


@functools.cache
def load() -> ModuleType:
    """The import takes seconds, so it waits until it is needed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0
        try:
            import arviz
        except OSError:
            # 0.23 notes that announcement in the user's cache, which may be read-only or in use by another job.
            with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, XDG_CACHE_HOME=folder):
                import arviz
    return arviz


def from_groups(groups: dict[str, Any]) -> Any:
    """ArviZ's container for xarray datasets."""
    if load().__version__.startswith("0."):
        return load().InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(groups)


def from_netcdf(path: Path) -> Any:
    """Read into memory, so that the file is not held open."""
    import xarray

    groups = xarray.open_groups(path, engine="h5netcdf")
    try:
        return from_groups({name.strip("/"): group.load() for name, group in groups.items() if name != "/"})
    finally:
        for group in groups.values():
            group.close()
