"""The coefficients of the explicit methods. Those of the adaptive ones are SciPy's own."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from odebias._solvers.state import Tableau


def fixed_tableau(rows: Sequence[Sequence[float]]) -> Tableau:
    """Between the ends of its steps, a method of one stage goes straight, and any other along a cubic."""
    count = len(rows)
    a = np.zeros((count + 1, count + 1))
    for stage, row in enumerate(rows, start=1):
        a[stage, :stage] = row
    c = np.append(a[:-1].sum(axis=1), 1.0)
    return _tableau(count, a, c, np.ones((1, 1)) if count == 1 else _powers(_hermite(a, count)))


def amplification(rows: Sequence[Sequence[float]], z: float) -> float:
    """The stability function: one step of length z on y' = y, from 1."""
    stages = [1.0]
    for row in rows:
        stages.append(1 + z * sum(weight * stage for weight, stage in zip(row, stages, strict=True)))
    return stages[-1]


@functools.cache
def adaptive_tableau(name: str) -> Tableau:
    import scipy.integrate

    method = getattr(scipy.integrate, name)
    count = method.n_stages
    is_blended = hasattr(method, "E5")
    size = count + 1 + (len(method.C_EXTRA) if is_blended else 0)
    a = np.zeros((size, size))
    a[:count, : method.A.shape[1]] = method.A
    a[count, :count] = method.B
    if is_blended:
        a[count + 1 :] = method.A_EXTRA
        c = np.concatenate([method.C, [1.0], method.C_EXTRA])
        result = _tableau(count, a, c, _powers([*_hermite(a, count), *method.D]))
        result.error_weights, result.coarse_error_weights = method.E5, method.E3
    else:
        result = _tableau(count, a, np.append(method.C, 1.0), method.P.T)
        result.error_weights = method.E
    result.is_blended, result.error_order = is_blended, method.error_estimator_order
    return result


def _tableau(count: int, a: NDArray, c: NDArray, dense_weights: NDArray) -> Tableau:
    degree, dense_stage_count = dense_weights.shape
    return Tableau(
        stage_count=count, dense_stage_count=dense_stage_count, a=a, c=c, degree=degree, dense_weights=dense_weights
    )


def _hermite(a: NDArray, count: int) -> list[NDArray]:
    """The cubic through both ends of a step with their slopes, in the nested form that `_powers` takes."""
    change, old_slope, new_slope = a[count], np.eye(len(a))[0], np.eye(len(a))[count]
    return [change, old_slope - change, 2 * change - old_slope - new_slope]


def _powers(terms: list[NDArray]) -> NDArray:
    """Expand x (F0 + (1 - x) (F1 + x (F2 + ...))) into the weights of x, x², ..."""
    weights = np.zeros((len(terms) + 1, len(terms[0])))
    factor: NDArray = np.ones(1)
    for index, term in enumerate(terms):
        factor = polynomial.polymul(factor, [1.0, -1.0] if index % 2 else [0.0, 1.0])
        weights[: len(factor)] += np.outer(factor, term)
    return weights[1:]
