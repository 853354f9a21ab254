"""The unbounded scale, on which the optimisers and the sampler work.

A parameter with two bounds becomes a logit, one with a single bound the logarithm of its distance from it, and one
with none stays as it is.
"""

import math

from numpy.typing import NDArray

from odebias._native.entries import entry
from odebias._native.kernels import inline
from odebias._native.primitives import each


@inline
def natural(z: float, lower: float, upper: float) -> tuple[float, float, float, float]:
    """The parameter and the log of the Jacobian, and then the derivative of each by z."""
    width = upper - lower
    if width < math.inf:
        # Measured from the nearer bound, so that precision is kept at both.
        odds = math.exp(-abs(z))
        share = 1 / (1 + odds)
        distance = width * odds * share
        parameter = lower + distance if z < 0 else upper - distance
        return parameter, math.log(width * share**2) - abs(z), distance * share, math.copysign((1 - odds) * share, -z)
    if lower > -math.inf or upper < math.inf:
        offset = math.exp(z) if lower > -math.inf else -math.exp(z)
        return (lower if lower > -math.inf else upper) + offset, z, offset, 1.0
    return z, 0.0, 1.0, 0.0


@entry
def transform(points: NDArray, lower: NDArray, upper: NDArray, results: NDArray) -> None:
    """The four results of `natural`, each by point and coordinate."""
    for row in each(len(points)):
        for i in range(len(lower)):
            parameter, log_jacobian, stretch, by_jacobian = natural(points[row, i], lower[i], upper[i])
            results[0, row, i], results[1, row, i] = parameter, log_jacobian
            results[2, row, i], results[3, row, i] = stretch, by_jacobian
