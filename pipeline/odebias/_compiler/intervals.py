"""Interval arithmetic: each function bounds its result over all arguments within (low, high).

Bounds may be too wide but not too narrow, rounding aside. They let the solver prove that a condition cannot change
within a stretch of a step.
"""

import math

from odebias._compiler.jit import kernel

Interval = tuple[float, float]


@kernel
def add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


@kernel
def subtract(a: Interval, b: Interval) -> Interval:
    return a[0] - b[1], a[1] - b[0]


@kernel
def negative(a: Interval) -> Interval:
    return -a[1], -a[0]


@kernel
def _hull(p: float, q: float, r: float, s: float) -> Interval:
    if math.isnan(p) or math.isnan(q) or math.isnan(r) or math.isnan(s):
        return -math.inf, math.inf
    return min(p, q, r, s), max(p, q, r, s)


@kernel
def multiply(a: Interval, b: Interval) -> Interval:
    return _hull(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


@kernel
def divide(a: Interval, b: Interval) -> Interval:
    if b[0] <= 0 <= b[1]:
        return -math.inf, math.inf
    return _hull(a[0] / b[0], a[0] / b[1], a[1] / b[0], a[1] / b[1])


@kernel
def power(a: Interval, b: Interval) -> Interval:
    if b[0] != b[1] or b[0] % 1 != 0:
        a = max(a[0], 0.0), a[1]  # a fractional power has no value below zero
    elif a[0] <= 0 <= a[1]:
        if b[0] < 0:
            return -math.inf, math.inf
        return _hull(a[0] ** b[0], a[1] ** b[0], 0.0 ** b[0], 0.0 ** b[0])
    return _hull(a[0] ** b[0], a[0] ** b[1], a[1] ** b[0], a[1] ** b[1])


@kernel
def exp(a: Interval) -> Interval:
    return math.exp(a[0]), math.exp(a[1])


@kernel
def log(a: Interval) -> Interval:
    return math.log(max(a[0], 0.0)), math.log(a[1])


@kernel
def sqrt(a: Interval) -> Interval:
    return math.sqrt(max(a[0], 0.0)), math.sqrt(a[1])


@kernel
def tanh(a: Interval) -> Interval:
    return math.tanh(a[0]), math.tanh(a[1])


@kernel
def cos(a: Interval) -> Interval:
    if not a[1] - a[0] < math.tau:
        return -1.0, 1.0
    left, right = math.cos(a[0]), math.cos(a[1])
    has_crest = (-a[0]) % math.tau <= a[1] - a[0]
    has_trough = (math.pi - a[0]) % math.tau <= a[1] - a[0]
    return -1.0 if has_trough else min(left, right), 1.0 if has_crest else max(left, right)


@kernel
def sin(a: Interval) -> Interval:
    return cos((a[0] - math.pi / 2, a[1] - math.pi / 2))
