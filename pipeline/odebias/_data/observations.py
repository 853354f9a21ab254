"""The observations that a study fits, whatever they were read from."""

import datetime
import hashlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from odebias._files import digest
from odebias._schema.times import Calendar

BELOW, AT_MOST, EXACT, AT_LEAST, ABOVE = range(-2, 3)  # what a cell says of the true value
SIGNS = {BELOW: "<", AT_MOST: "<=", EXACT: "", AT_LEAST: ">=", ABOVE: ">"}


@dataclass(frozen=True, eq=False)
class InputSeries:
    """The rows of an input, with no gaps, at increasing times."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Observations:
    """The rows of all tables, in order of time. A time has several rows only where it has replicates."""

    times: NDArray[np.float64]
    values: dict[str, NDArray[np.float64]]  # by observation; NaN is missing
    since: dict[str, NDArray[np.float64]]  # by observation, where each row's interval for `new` begins; never NaN
    origin: datetime.date | None = None  # the date of t = 0, where the table has dates
    source: str = ""  # the file's name, for people
    understood: dict[str, str] = field(default_factory=dict)  # how the file was read: encoding, separator, ...
    decisions: tuple[str, ...] = ()  # a sentence for each step that changed the data
    warnings: tuple[str, ...] = ()
    days_per_unit: float = 1.0  # of t, where there is an origin
    # By observation, for those with a censored cell. There `values` holds the limit as it is written.
    censoring: dict[str, NDArray[np.int8]] = field(default_factory=dict)
    columns: dict[str, dict[str, NDArray[np.float64]]] = field(default_factory=dict)  # by observation and column
    inputs: dict[str, InputSeries] = field(default_factory=dict)

    def first(self, name: str) -> float:
        """The first value of an observation that is not missing."""
        values = self.values[name]
        return float(values[~np.isnan(values)][0])

    def date(self, time: float) -> datetime.date | None:
        return Calendar(self.origin, self.days_per_unit).date(time)

    def table(self) -> dict[str, list[float | str | datetime.date | None]]:
        """The columns of observations.csv. A missing value is NaN, and a censored one is text such as '<5'."""
        columns: dict[str, list[float | str | datetime.date | None]] = {"t": self.times.tolist()}
        if self.origin is not None:
            columns["date"] = [self.date(time) for time in self.times.tolist()]
        for name, values in self.values.items():
            heading = name
            while heading in columns or (heading != name and heading in self.values):
                heading += "_observed"
            columns[heading] = values.tolist()
            for row in np.flatnonzero(self.censoring.get(name, ())):
                columns[heading][row] = written(values[row], self.censoring[name][row])
        return columns

    def fingerprint(self) -> str:
        """A hash of all that a fit depends on."""
        parts: list[object] = [list(self.values), _hash(self.times, *self.values.values(), *self.since.values())]
        # Only what is there enters, so that the fingerprints in older results still hold.
        parts += [("censoring", name, _hash(signs)) for name, signs in self.censoring.items()]
        parts += [("columns", name, list(own), _hash(*own.values())) for name, own in self.columns.items()]
        parts += [("input", name, _hash(series.times, series.values)) for name, series in self.inputs.items()]
        return digest(*parts, *([self.days_per_unit] if self.days_per_unit != 1 else []))


def _hash(*arrays: NDArray[np.float64] | NDArray[np.int8]) -> str:
    return hashlib.sha256(b"".join(np.nan_to_num(array, nan=np.inf).tobytes() for array in arrays)).hexdigest()


def written(value: float, censoring: int = EXACT) -> str:
    """A value, or a limit with its sign."""
    return SIGNS[censoring] + repr(float(value)).removesuffix(".0")


def previous_times(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each row's previous time. The first row looks back as far as the gap to the second, or one unit."""
    gap = times[1] - times[0] if len(times) > 1 else 1.0
    return np.concatenate([[times[0] - gap], times[:-1]])
