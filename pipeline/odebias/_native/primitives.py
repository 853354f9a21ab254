"""What compiled code can say about lanes and bits. Each body here gives the meaning for a single lane."""

import struct
from collections.abc import Iterable, Sequence


def each(count: int) -> Iterable[int]:
    """Like `range`, but the lanes take consecutive numbers at once."""
    return range(count)


def distinct(number: int) -> Iterable[int]:
    """Each value that the lanes have, in turn, for the lanes that have it. A shared number can choose a row."""
    return (number,)


def lane_count() -> int:
    return 1


def active_lanes() -> int:
    """A bit for each lane that takes part here."""
    return 1


def is_among(lanes: int) -> bool:
    """Whether this lane took part where `active_lanes` gave that answer."""
    return bool(lanes)


def bits(number: float) -> int:
    return struct.unpack("q", struct.pack("d", number))[0]


def from_bits(pattern: int) -> float:
    return struct.unpack("d", struct.pack("q", pattern))[0]


def polynomial(x: float, coefficients: Sequence[float]) -> float:
    """The coefficients are constants, from the lowest power up."""
    return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))


def from_library(name: str, *arguments: float) -> float:
    """The C library's function, called for one lane after another."""
    raise NotImplementedError("only compiled code can call it")
