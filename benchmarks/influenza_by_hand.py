"""The model of configs/studies/influenza_1978.yaml as a careful user would write it with SciPy."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import odeint, solve_ivp
from scipy.special import gammaln

Array = NDArray[np.float64]
POPULATION, TOLERANCE = 763.0, 1e-6
INITIAL = (POPULATION - 1, 1.0, 0.0)


def rates(t: float, states: Array, beta: float, gamma: float) -> tuple[float, float, float]:
    susceptible, infected, _ = states.tolist()  # arithmetic is quicker on Python's floats than on NumPy's
    infection, recovery = beta * susceptible * infected / POPULATION, gamma * infected
    return -infection, infection - recovery, recovery


@dataclass(frozen=True, eq=False)
class Influenza:
    times: Array
    counts: Array
    uses_odeint: bool = False  # LSODA with its steps in compiled code, in place of solve_ivp's RK45

    @cached_property
    def _log_factorials(self) -> float:
        return float(gammaln(self.counts + 1).sum())

    @cached_property
    def _times_from_zero(self) -> Array:
        return np.concatenate([[0.0], self.times])

    def infected(self, beta: float, gamma: float) -> Array:
        if self.uses_odeint:
            times = self._times_from_zero
            return odeint(rates, INITIAL, times, (beta, gamma), rtol=TOLERANCE, atol=TOLERANCE, tfirst=True)[1:, 1]
        span = (0.0, self.times[-1])
        return solve_ivp(rates, span, INITIAL, t_eval=self.times, args=(beta, gamma), rtol=TOLERANCE, atol=TOLERANCE).y[
            1
        ]

    def log_likelihood(self, beta: float, gamma: float, dispersion: float) -> float:
        means, size, counts = self.infected(beta, gamma), 1 / dispersion, self.counts
        if len(means) < len(counts) or means.min() <= 0:
            return -math.inf
        shifted = counts + size
        varying = gammaln(shifted).sum() + counts @ np.log(means) - shifted @ np.log(means + size)
        return float(varying + len(counts) * (size * math.log(size) - math.lgamma(size)) - self._log_factorials)

    def log_posterior(self, logarithms: Array) -> float:
        """Up to a constant, for the parameters' logarithms: the scale that odebias samples too."""
        beta, gamma, dispersion = np.exp(logarithms).tolist()
        log_prior = -0.5 * (beta - 2) ** 2 - 0.5 * ((gamma - 0.4) / 0.5) ** 2 - 5 * dispersion
        return log_prior + math.log(beta * gamma * dispersion) + self.log_likelihood(beta, gamma, dispersion)
