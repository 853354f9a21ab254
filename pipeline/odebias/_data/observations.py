"""The observations that a study fits, whatever they were read from."""

import datetime
import hashlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from odebias._files import digest

BELOW, AT_MOST, EXACT, AT_LEAST, ABOVE = range(-2, 3)  # what a cell says of the true value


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

    def fingerprint(self) -> str:
        """A hash of all that a fit depends on."""
        arrays = (self.times, *self.values.values(), *self.since.values())
        content = b"".join(np.nan_to_num(array, nan=np.inf).tobytes() for array in arrays)
        return digest(list(self.values), hashlib.sha256(content).hexdigest())


def previous_times(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each row's previous time. The first row looks back as far as the gap to the second, or one unit."""
    gap = times[1] - times[0] if len(times) > 1 else 1.0
    return np.concatenate([[times[0] - gap], times[:-1]])
