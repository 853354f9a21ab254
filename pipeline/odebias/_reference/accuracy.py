"""Hold the reference against a tighter run and against fixed steps, in all that gets a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from odebias._likelihood.likelihood import Array, Likelihood
from odebias._simulate.quantities import Quantities
from odebias._simulate.second_opinion import FixedSteps, agree
from odebias._simulate.tightening import LIKELIHOOD_TOLERANCE, tighter
from odebias._solvers.settings import Solver

_DERIVED_TOLERANCE = 0.01  # in standard deviations
_RESOLUTIONS = 100
_ROUNDING = 1e-8  # relative; a value that is the same in every draw has no spread to measure its error in
_TIGHTER_SECONDS, _FEWEST_POINTS = 3.0, 16  # nominal
_METHOD_NAMES = {"rk4": "RK4", "backward_euler": "backward Euler"}


@dataclass(frozen=True, eq=False)
class Measured:
    """The log-likelihood, and some derived values, with the error that each may have."""

    likelihood: Likelihood
    times: Array
    derived_tolerances: dict[str, float]

    @property
    def tolerances(self) -> Array:
        return np.array([LIKELIHOOD_TOLERANCE, *self.derived_tolerances.values()])

    def name(self, column: int) -> str:
        return ["the log-likelihood", *self.derived_tolerances][column]

    def under(self, solver: Solver, points: Array) -> tuple[Array, float]:
        """A row of values for each point, and the nominal seconds that they took."""
        likelihood = self.likelihood.under(solver)
        quantities = Quantities(likelihood, self.times)
        derived = quantities(points) if self.derived_tolerances else {}
        values = np.column_stack([likelihood(points), *(derived[name] for name in self.derived_tolerances)])
        return values, likelihood.take_tally().seconds + quantities.take_seconds()


def derived_tolerances(draws: Mapping[str, Array], resolutions: dict[str, float]) -> dict[str, float]:
    return {
        name: max(_DERIVED_TOLERANCE * (finite.std() if len(finite) else 0.0), _RESOLUTIONS * resolution)
        for name, resolution in resolutions.items()
        for finite in [draws[name][np.isfinite(draws[name])]]
    }


def tighter_run_doubt(measured: Measured, solver: Solver, points: Array) -> str | None:
    spent = 0.0
    for first in range(0, len(points), _FEWEST_POINTS):
        chunk = points[first : first + _FEWEST_POINTS]
        (own, _), (other, seconds) = measured.under(solver, chunk), measured.under(tighter(solver), chunk)
        for row, column in np.argwhere(~agree(own, other, measured.tolerances + _ROUNDING * np.abs(other)))[:1]:
            return (
                f"The reference could not confirm its own accuracy. At {place(measured.likelihood, chunk[row])}, it "
                f"gives {measured.name(column)} as {_value(own[row, column])}, and a tighter run as "
                f"{_value(other[row, column])}."
            )
        if (spent := spent + seconds) > _TIGHTER_SECONDS:
            break
    return None


def fixed_step_doubt(measured: Measured, points: Array) -> str | None:
    likelihood = measured.likelihood
    end = max(likelihood.observations.times[-1], measured.times[-1] if measured.derived_tolerances else -np.inf)
    own, _ = measured.under(likelihood.solver, points)
    dissent = FixedSteps(likelihood.model, likelihood.firsts, points[0], end).dissent(
        lambda solver, rows: measured.under(solver, rows)[0], points, own, measured.tolerances
    )
    if dissent is None:
        return None
    return (
        f"Another method contradicts the reference. At {place(likelihood, points[dissent.point])}, the reference gives "
        f"{measured.name(dissent.column)} as {_value(own[dissent.point, dissent.column])}, while "
        f"{_METHOD_NAMES[dissent.method]} converges to {_value(dissent.value)} as its step shrinks. Look for a brief "
        "change in the rates that depends on a state, and write it as a condition."
    )


def place(likelihood: Likelihood, point: Array, most: int = 6) -> str:
    pairs = [f"{name} = {value:.5g}" for name, value in zip(likelihood.model.parameter_names, point, strict=True)]
    return ", ".join(pairs[:most]) + (" and so on" if len(pairs) > most else "")


def _value(value: float) -> str:
    return f"{value:.7g}" if np.isfinite(value) else "no number"
