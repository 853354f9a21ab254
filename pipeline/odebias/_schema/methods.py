"""Every method that a study may name. Adding one begins here: see docs/architecture.md."""

from typing import NamedTuple


class Listed(NamedTuple):
    """With neither `rows` nor `scipy_name`, it is the `METHOD` in the file of `_solvers` that has its name."""

    is_fixed: bool
    rows: tuple[list[float], ...] = ()  # of an explicit tableau, after the first. The last has its weights.
    scipy_name: str = ""  # of the explicit adaptive method whose coefficients it takes


def _explicit(*rows: list[float]) -> Listed:
    return Listed(is_fixed=True, rows=rows)


LISTED = {
    "euler": _explicit([1]),
    "backward_euler": Listed(is_fixed=True),
    "heun": _explicit([1], [1 / 2, 1 / 2]),
    "rk4": _explicit([1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),
    "rk23": Listed(is_fixed=False, scipy_name="RK23"),
    "rk45": Listed(is_fixed=False, scipy_name="RK45"),
    "dop853": Listed(is_fixed=False, scipy_name="DOP853"),
    "radau": Listed(is_fixed=False),
    "bdf": Listed(is_fixed=False),
    "lsoda": Listed(is_fixed=False),
}
