"""Lists and ranges of times."""

import math
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from odebias import _limits
from odebias._schema.fields import Positive, Section, shape


class TimeRange(Section):
    """Evenly spaced times, both ends included."""

    first: float = Field(alias="from")
    to: float
    every: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.to < self.first:
            raise ValueError("'to' lies before 'from'. Swap them.")
        if (self.to - self.first) / self.every >= _limits.OUTPUT_TIMES:
            raise ValueError(f"this makes more times than the limit of {_limits.OUTPUT_TIMES:,}. Raise 'every'.")
        return self


Times = Annotated[
    Annotated[TimeRange, Tag("[mapping]")]
    | Annotated[list[float], Field(min_length=1, max_length=_limits.OUTPUT_TIMES), Tag("[plain]")],
    Discriminator(shape),
]


def expand_times(times: TimeRange | list[float]) -> NDArray[np.float64]:
    if isinstance(times, list):
        return np.unique(np.array(times, dtype=float))
    count = math.floor((times.to - times.first) / times.every + 1e-9) + 1
    # Fifteen digits turn 3 * 0.1 back into the 0.3 that was meant.
    return np.array([float(f"{times.first + index * times.every:.15g}") for index in range(count)])
