"""Observations on disk: a table for people, and beside it what the table cannot hold."""

import csv
import dataclasses
import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odebias._data.observations import SIGNS, InputSeries, Observations, previous_times
from odebias._errors import Problem, UserError
from odebias._files import read_json, write_csv, write_json
from odebias._version import FORMAT_VERSION

_CENSORING = {sign: code for code, sign in SIGNS.items()}


def write_observations(folder: Path, observations: Observations) -> None:
    """Write `observations.csv` and `observations.json` into `folder`."""
    origin, columns = observations.origin, observations.table()
    if origin is not None:
        columns["date"] = [date and str(date) for date in columns["date"]]
    usual = previous_times(observations.times)
    # Most intervals begin at the previous row, so only the others are listed.
    unusual = {
        name: {str(row): since[row] for row in np.flatnonzero(since != usual)}
        for name, since in observations.since.items()
    }
    write_csv(folder / "observations.csv", list(columns), zip(*columns.values(), strict=True))
    write_json(
        folder / "observations.json",
        {
            "format_version": FORMAT_VERSION,
            "fingerprint": observations.fingerprint(),
            "names": list(observations.values),
            "since": unusual,
            "origin": origin and origin.isoformat(),
            "source": observations.source,
            "understood": observations.understood,
            "decisions": observations.decisions,
            "warnings": observations.warnings,
            "days_per_unit": observations.days_per_unit,
            "columns": observations.columns,
            "inputs": {name: dataclasses.asdict(series) for name, series in observations.inputs.items()},
        },
    )


def read_observations(folder: Path) -> Observations:
    """What `write_observations` wrote, exactly."""
    remedy = "Delete observations.csv and observations.json, and run the study again. Make changes in the data file."
    try:
        record = read_json(folder / "observations.json")
        observations = _rebuild(record, folder / "observations.csv")
        intact = observations.fingerprint() == record["fingerprint"]
    except (OSError, ValueError, LookupError, csv.Error) as error:
        raise UserError(Problem(f"the stored observations cannot be read ({error}).", remedy, str(folder))) from None
    if not intact:
        raise UserError(Problem("observations.csv has changed since it was written.", remedy, str(folder)))
    return observations


def _rebuild(record: dict[str, Any], path: Path) -> Observations:
    with path.open(encoding="utf-8", newline="") as stream:
        _, *rows = csv.reader(stream)
    times = np.array([float(row[0]) for row in rows])
    values, censoring = {}, {}
    # By position, since a heading may differ from its observation's name.
    for position, name in enumerate(record["names"], start=2 if record["origin"] else 1):
        cells = [row[position] for row in rows]
        values[name] = np.array([float(cell.lstrip("<=>") or "nan") for cell in cells])
        signs = np.array([_CENSORING[cell.removesuffix(cell.lstrip("<=>"))] for cell in cells], dtype=np.int8)
        if signs.any():
            censoring[name] = signs
    since = {name: previous_times(times) for name in record["since"]}
    for name, unusual in record["since"].items():
        since[name][[int(row) for row in unusual]] = list(unusual.values())
    return Observations(
        times=times,
        values=values,
        since=since,
        origin=datetime.date.fromisoformat(record["origin"]) if record["origin"] else None,
        source=record["source"],
        understood=record["understood"],
        decisions=tuple(record["decisions"]),
        warnings=tuple(record["warnings"]),
        # Release 0.1.0 wrote none of the rest.
        days_per_unit=record.get("days_per_unit", 1.0),
        censoring=censoring,
        columns={name: _arrays(own) for name, own in record.get("columns", {}).items()},
        inputs={name: InputSeries(**_arrays(series)) for name, series in record.get("inputs", {}).items()},
    )


def _arrays(lists: dict[str, list[float | None]]) -> dict[str, NDArray[np.float64]]:
    return {name: np.array(items, dtype=float) for name, items in lists.items()}
