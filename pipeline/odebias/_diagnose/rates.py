"""How fast the model grows and decays, and what a fixed-step method makes of such a rate."""

import math

import numpy as np

from odebias._diagnose.trials import Baseline
from odebias._solvers.catalogue import METHODS

_MOST_STATES = 200


def extreme_rates(baseline: Baseline) -> tuple[float, list[float]]:
    """The fastest decay (negative), and the growth at evenly spaced times, from the Jacobian's eigenvalues."""
    model, solution, count = baseline.model, baseline.accurate, len(baseline.model.states)
    decay, growths = 0.0, []
    rows = solution.times.searchsorted(
        np.linspace(float(solution.times[0]), float(solution.times[-1]), 24, endpoint=False)
    )
    for row in rows if count <= _MOST_STATES else ():
        nudges = 1e-7 * np.where(baseline.sizes > 1e-200, baseline.sizes, 1.0)
        states = solution.states[row, :, None] + np.hstack([np.zeros((count, 1)), np.diag(nudges), -np.diag(nudges)])
        values = model.graph.evaluate(
            model.derivatives,
            input=baseline.inputs,
            time=[solution.times[row]],
            state=states,
            switch=solution.switches[row],
        )
        slopes = np.array([np.broadcast_to(value, 1 + 2 * count) for value in values])
        up, down = np.split((slopes[:, 1:] - slopes[:, :1]) / np.concatenate([nudges, -nudges]), 2, axis=1)
        # One side may cross a threshold, or leave the domain.
        jacobian = np.where((np.abs(down) < np.abs(up)) | np.isnan(up), down, up)
        if np.isfinite(jacobian).all():
            rates = np.linalg.eigvals(jacobian).real
            decay = min(decay, float(rates.min()))
            growths.append(max(float(rates.max()), 0.0))
    return decay, growths or [0.0]


def achieved_growth(method: str, step: float, rate: float) -> float:
    """The rate at which the method's solution grows where the true one grows at `rate`."""
    gain = amplification(method, step, rate)
    return math.log(gain) / step if gain > 0 else math.nan


def amplification(method: str, step: float, rate: float) -> float:
    """What one step multiplies exp(rate · t) by."""
    return METHODS[method].amplification(step * rate)
