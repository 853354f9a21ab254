"""Set each solver's posterior against the reference's."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from odebias._schema.fields import REFERENCE
from odebias._study.study import Study

SHIFT_LIMIT = 0.1  # in standard deviations of the reference
WIDTH_LIMIT = 0.1
ERRORS = 2  # Monte Carlo errors by which a verdict must clear its limit
WORST_FIRST = ("failed", "not_converged", "biased", "unresolved", "negligible", REFERENCE)
COLUMNS = (
    "solver", "quantity", "mean", "sd", "q2.5", "q50", "q97.5", "ess_bulk", "r_hat",
    "shift_sd", "shift_mcse", "width_ratio", "width_mcse", "verdict",
)  # fmt: skip
_CONSTANT = 1e-8  # a derived value whose relative spread is below this holds only rounding
NOISE = 3  # resolutions within which a spread is only noise
_CLEAR_OF_NOISE = 1e3  # resolutions from zero, beyond which a value without spread is a constant
_NOISE_UNIT = 1e6  # resolutions in the unit of a shift in noise: a hundredth of the terms that cancel


class Difference(NamedTuple):
    shift_sd: float
    shift_mcse: float
    width_ratio: float
    width_mcse: float

    def verdict(self) -> str:
        shift, width = abs(self.shift_sd), abs(self.width_ratio - 1)
        if shift - ERRORS * self.shift_mcse > SHIFT_LIMIT or width - ERRORS * self.width_mcse > WIDTH_LIMIT:
            return "biased"
        if shift + ERRORS * self.shift_mcse < SHIFT_LIMIT and width + ERRORS * self.width_mcse < WIDTH_LIMIT:
            return "negligible"
        return "unresolved"


def worst(verdicts: Iterable[str]) -> str:
    return min(verdicts, key=WORST_FIRST.index)


def yardsticks(mean: float, sd: float, is_derived: bool) -> tuple[float, float]:
    """The unit of a shift, and the width that counts as none. A constant is measured in hundredths of itself."""
    noise = _CONSTANT * abs(mean) if is_derived else 0.0
    return (sd if sd > noise else 0.01 * abs(mean) or 1.0), 10 * noise


def is_noise(mean: float, sd: float, resolution: float) -> bool:
    """Whether a derived value holds nothing but numerical error, as a difference of two equal totals does."""
    return sd < NOISE * resolution and abs(mean) < _CLEAR_OF_NOISE * resolution


def width_ratio(width: float, reference_width: float, no_width: float) -> float:
    if reference_width > no_width:
        return width / reference_width
    return 1.0 if width <= no_width else math.nan


def difference(own: dict[str, float], reference: dict[str, float], is_derived: bool = False) -> Difference:
    """The two runs are independent, so their errors add in quadrature."""
    unit, no_width = yardsticks(reference["mean"], reference["sd"], is_derived)
    shift = (own["mean"] - reference["mean"]) / unit
    shift_mcse = math.hypot(own["mean_mcse"], reference["mean_mcse"], shift * reference["sd_mcse"]) / unit
    reference_width = reference["q97.5"] - reference["q2.5"]
    ratio = width_ratio(own["q97.5"] - own["q2.5"], reference_width, no_width)
    interval_mcse = math.hypot(own["interval_mcse"], ratio * reference["interval_mcse"])
    return Difference(shift, shift_mcse, ratio, interval_mcse / reference_width if reference_width > no_width else 0.0)


def reference_fault(sample: dict[str, Any]) -> str | None:
    """Why nothing can be measured against this reference."""
    if sample["status"] == "ok":
        return sample["doubt"] or None
    return f"The reference {'failed' if sample['status'] == 'failed' else 'did not converge'}. {sample['reason']}"


def compare(study: Study, samples: dict[str, dict[str, Any]], doubt: str | None = None) -> dict[str, Any]:
    """The content of comparison.json, from each solver's sample.json. `rows` are those of bias.csv.

    `doubt` is one about the reference that only the other solvers' draws brought up.
    """
    withheld = reference_fault(samples[REFERENCE]) or doubt if samples else None
    noise = _noise(samples[REFERENCE]) if samples else {}
    rows: list[dict[str, Any]] = []
    for solver, sample in samples.items():
        for quantity in (*study.model.parameter_names, *study.model.derived):
            own, reference = sample["quantities"].get(quantity), samples[REFERENCE]["quantities"].get(quantity)
            row = {"solver": solver, "quantity": quantity, "verdict": "unresolved"} | (own or {})
            if solver == REFERENCE:
                row |= Difference(0.0, 0.0, 1.0, 0.0)._asdict() if own else {}
                row["verdict"] = REFERENCE
            elif own and quantity in noise:
                row |= _against_noise(own, noise[quantity])
            elif own and reference:
                measured = difference(own, reference, quantity in study.model.derived)
                row |= measured._asdict() | {"verdict": measured.verdict()}
            if withheld or sample["status"] != "ok":
                row["verdict"] = "unresolved" if sample["status"] == "ok" else sample["status"]
            rows.append({column: row.get(column) for column in COLUMNS})
    judged = [row for row in rows if row["quantity"] not in noise or row["verdict"] != "unresolved"]
    return {
        "title": study.title,
        "withheld": withheld,
        "verdicts": {solver: worst(row["verdict"] for row in judged if row["solver"] == solver) for solver in samples},
        "reasons": {solver: sample["reason"] for solver, sample in samples.items() if sample["reason"]},
        "not_judged": {name: noise_reason(name) for name in noise},
        "rows": rows,
    }


def noise_reason(name: str) -> str:
    return (
        f"Under the reference, {name} holds only numerical error, as a difference of equal totals or the time of a "
        "peak on a plateau does. It has no posterior to compare, and counts only against a solver that is far out."
    )


def _noise(sample: dict[str, Any]) -> dict[str, float]:
    """The resolution of each derived value that is only noise under the reference."""
    return {
        name: resolution
        for name, resolution in sample.get("resolutions", {}).items()
        if (summary := sample["quantities"][name]) and is_noise(summary["mean"], summary["sd"], resolution)
    }


def _against_noise(own: dict[str, float], resolution: float) -> dict[str, Any]:
    """A solver that loses whole people from a closed population is wrong all the same."""
    unit = _NOISE_UNIT * resolution
    measured = Difference(own["mean"] / unit, own["mean_mcse"] / unit, math.nan, math.nan)
    return measured._asdict() | {"verdict": "biased"} if measured.verdict() == "biased" else {}
