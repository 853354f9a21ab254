"""What a model's functions do with a vector, which they know by its first position in `values` and its length."""

import math

from odebias._native.kernels import kernel
from odebias._native.kinds import Floats
from odebias._native.primitives import distinct


@kernel
def lookup(values: Floats, first: float, length: float, wanted: float) -> float:
    entry = 0.0
    for position in distinct(int(first + min(length - 1, max(0.0, wanted)))):  # the lanes seldom differ
        entry = values[position]
    return entry


@kernel
def piece(values: Floats, first: float, length: float, x: float) -> float:
    """How many entries are at most x. It is a bisection, whose first two tries assume that they are evenly spaced."""
    earliest, latest = lookup(values, first, length, 0.0), lookup(values, first, length, length)
    guess = math.floor((x - earliest) * (length - 1) / (latest - earliest))
    low, high, hint = 0.0, length, guess
    while low < high:
        tried = hint if low <= hint < high else math.floor((low + high) / 2)
        is_passed = lookup(values, first, length, tried) <= x
        low, high, hint = tried + 1 if is_passed else low, high if is_passed else tried, guess + 1
    return low


@kernel
def scatter(values: Floats, position: float, amount: float) -> None:
    for own in distinct(int(position)):
        values[own] += amount
