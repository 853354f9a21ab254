"""Observations on disk: a table for people, and beside it what the table cannot hold."""

import csv
import datetime
import math
from pathlib import Path
from typing import Any

import numpy as np

from odebias._data.observations import Observations, previous_times
from odebias._errors import Problem, UserError
from odebias._files import read_json, write_csv, write_json

FORMAT_VERSION = 1


def write_observations(folder: Path, observations: Observations) -> None:
    """Write `observations.csv` and `observations.json` into `folder`."""
    times, origin = observations.times, observations.origin
    columns: dict[str, list[Any]] = {"t": times.tolist()}
    if origin is not None:
        columns["date"] = [(origin + datetime.timedelta(days=math.floor(time))).isoformat() for time in columns["t"]]
    for name, values in observations.values.items():
        heading = name
        while heading in columns or (heading != name and heading in observations.values):
            heading += "_observed"
        columns[heading] = values.tolist()
    usual = previous_times(times)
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
    # By position, since a heading may differ from its observation's name.
    values = {
        name: np.array([float(row[position] or "nan") for row in rows])
        for position, name in enumerate(record["names"], start=2 if record["origin"] else 1)
    }
    since = {name: previous_times(times) for name in record["since"]}
    for name, unusual in record["since"].items():
        since[name][[int(row) for row in unusual]] = list(unusual.values())
    origin = datetime.date.fromisoformat(record["origin"]) if record["origin"] else None
    decisions, warnings = tuple(record["decisions"]), tuple(record["warnings"])
    return Observations(times, values, since, origin, record["source"], record["understood"], decisions, warnings)
