"""Numbers and lists as a reader wants them. A number that is missing or not finite becomes a dash."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeGuard

from odebias._schema.times import Calendar

MISSING = "–"


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and math.isfinite(value)


def number(value: float | None, digits: int = 3, resolution: float | None = None) -> str:
    """`value` to `digits` significant digits, or to as many as show a change of `resolution`."""
    if not is_number(value):
        return MISSING
    if value == 0:
        return "0"
    size = math.floor(math.log10(abs(value)))
    if is_number(resolution) and resolution:
        digits = min(max(digits, size - math.floor(math.log10(abs(resolution))) + 1), 10)
    if not -5 < size < 9:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{float(mantissa):.10g}e{int(exponent)}"
    return f"{value:,.{0 if isinstance(value, int) else max(digits - 1 - size, 0)}f}"


def fixed(value: float | None, decimals: int = 2) -> str:
    return f"{value:z.{decimals}f}" if is_number(value) and abs(value) < 1e4 else number(value)


def signed(value: float | None) -> str:
    return ("+" if is_number(value) and value >= 0.005 else "") + fixed(value)


def percent(share: float | None) -> str:
    if not is_number(share):
        return MISSING
    return "under 0.001%" if 0 < share < 1e-5 else f"{number(100 * share, 2)}%"


def listing(names: Iterable[str], most: int = 8) -> str:
    items = list(names)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def assignments(values: Mapping[str, float], digits: int = 3) -> str:
    return listing((f"{name} = {number(value, digits)}" for name, value in values.items()), 6)


def moment(t: float, calendar: Calendar) -> str:
    date, digits = calendar.date(t), 6 if abs(t) < 1e4 else 12 if abs(t) > 1e6 else 8
    return f"t = {t:.{digits}g}" + (f" ({date})" if date else "")
