"""The log-likelihood along each parameter, through each solver's own estimate."""

from dataclasses import dataclass

import numpy as np

from odebias._diagnose.evidence import Evidence
from odebias._diagnose.representatives import representatives
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._schema.fields import REFERENCE
from odebias._schema.records.sample import QuantitySummary

DEPTH = 8.0  # a slice reaches to where the reference's log-likelihood has fallen by this much: four sd of a normal
_MOST_PARAMETERS, _MOST_WITH_INDICES, _MOST_ELEMENTS = 20, 12, 3
_POINTS, _FEWEST_POINTS = 121, 15
_SOLVER_SECONDS, _MOST_SOLVER_SECONDS = 0.3, 1.5  # nominal
_REACHES = 4 * 2.0 ** np.arange(-12, 0.1, 0.5)  # in posterior standard deviations


@dataclass(frozen=True, eq=False)
class Slice:
    values: Array
    heights: Array  # the log-likelihood less its greatest value; NaN where the likelihood is zero

    @property
    def roughness(self) -> float:
        """The largest jump near the peak. A jump makes a fourth difference three times itself; a smooth curve, none."""
        if len(self.values) < 40:
            return 0.0
        is_near = np.convolve(self.heights > -DEPTH, np.ones(5), "valid") > 0
        return float(np.nan_to_num(np.abs(np.diff(self.heights, 4)) / 3)[is_near].max())

    @property
    def flat_share(self) -> float:
        return float(np.mean(np.abs(np.diff(self.heights)) < 1e-9))


def slices(evidence: Evidence) -> dict[str, dict[str, Slice]]:
    """By parameter and solver. A slow solver gets fewer points, and then only the parameters that shift most."""
    centre = evidence.estimate(REFERENCE)
    if centre is None:
        return {}
    names, reference = evidence.study.model.parameter_names, evidence.likelihood(REFERENCE)
    severities = evidence.severities()
    most = _MOST_WITH_INDICES if evidence.families else _MOST_PARAMETERS
    chosen = representatives({name: severities[name] for name in names}, evidence.families, most, _MOST_ELEMENTS)
    order = [names.index(name) for name in sorted(chosen, key=lambda name: -severities[name])]
    order = order[: max(1, int(_MOST_SOLVER_SECONDS / _seconds(reference, centre) / (_FEWEST_POINTS + 10)))]
    reaches = {index: _reach(reference, centre, index, evidence.summary(names[index])) for index in order}
    found: dict[str, dict[str, Slice]] = {names[index]: {} for index in sorted(order)}
    for solver in evidence.estimates:
        if (point := evidence.estimate(solver)) is None:
            continue
        likelihood = evidence.likelihood(solver)
        each = _seconds(likelihood, point)
        count = int(np.clip(_SOLVER_SECONDS / each / len(order), _FEWEST_POINTS, _POINTS))
        for index in order[: int(_MOST_SOLVER_SECONDS / each / count)]:
            low, high = _clipped(likelihood, index, point[index] + reaches[index])
            values = np.linspace(low, high, count)
            heights = _along(likelihood, point, index, values)
            if np.isfinite(heights).any():
                found[names[index]][solver] = Slice(
                    values, np.where(np.isfinite(heights), heights - heights.max(), np.nan)
                )
    return {name: by_solver for name, by_solver in found.items() if by_solver}


def _seconds(likelihood: Likelihood, point: Array) -> float:
    likelihood(point[None])
    return likelihood.take_tally().seconds


def _clipped(likelihood: Likelihood, index: int, values: Array) -> Array:
    parameter = likelihood.model.estimated[index]
    return values.clip(parameter.lower, parameter.upper)


def _along(likelihood: Likelihood, point: Array, index: int, values: Array) -> Array:
    points = np.repeat(point[None], len(values), axis=0)
    points[:, index] = values
    return likelihood(points)


def _reach(likelihood: Likelihood, point: Array, index: int, summary: QuantitySummary | None) -> Array:
    """How far to go down and up. With the others held still, a parameter may have far less room than its sd."""
    sd = summary.sd if summary and np.isfinite(summary.sd) else 0.0
    offsets, floor = _REACHES * (sd or abs(point[index]) / 4 or 1.0), likelihood(point[None])[0] - DEPTH
    ends = []
    for sign in (-1, 1):
        low, high = 0, len(offsets) - 1
        while low < high:
            middle = (low + high) // 2
            value = _clipped(likelihood, index, point[index] + sign * offsets[middle : middle + 1])
            low, high = (low, middle) if _along(likelihood, point, index, value)[0] < floor else (middle + 1, high)
        ends.append(sign * offsets[low])
    return np.array(ends)
