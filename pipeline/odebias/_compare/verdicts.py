"""Set each solver's posterior against the reference's."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from odebias._schema.fields import REFERENCE
from odebias._schema.records.comparison import BiasRow, Comparison, Reweighting
from odebias._schema.records.sample import QuantitySummary, SampleSummary
from odebias._study.study import Study

SHIFT_LIMIT = 0.1  # in standard deviations of the reference
WIDTH_LIMIT = 0.1
ERRORS = 2  # Monte Carlo errors by which a verdict must clear its limit
WORST_FIRST = ("failed", "not_converged", "biased", "unresolved", "negligible", REFERENCE)
SAMPLED, REWEIGHTED = "sampled", "reweighted"  # the evidence that decided a row
_AGREEMENT = 4  # combined errors within which a solver's own run must lie of the paired figures
_SLACK = 0.01  # a constant has no Monte Carlo error, and still differs by rounding
_CHECKING_ESS, _CHECKING_R_HAT = 100, 1.1  # a run that has not converged can still check the paired figures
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

    def contradicts(self, other: "Difference") -> bool:
        shifts = abs(self.shift_sd - other.shift_sd) - _AGREEMENT * math.hypot(self.shift_mcse, other.shift_mcse)
        widths = abs(self.width_ratio - other.width_ratio) - _AGREEMENT * math.hypot(self.width_mcse, other.width_mcse)
        return shifts > _SLACK or widths > _SLACK


@dataclass(frozen=True)
class Paired:
    """What the reference's draws say of a solver, once they are reweighted to it."""

    differences: Mapping[str, Difference]  # by quantity; none unless the weights are reliable
    draws: int
    pareto_k: float
    objection: str | None = None  # why they do not decide


def deciding(row: BiasRow) -> Difference:
    """The figures behind a row's verdict, with NaN for one that is missing."""
    figures = (row.shift_sd, row.shift_mcse, row.width_ratio, row.width_mcse)
    if row.evidence == REWEIGHTED:
        figures = (row.paired_shift_sd, row.paired_shift_mcse, row.paired_width_ratio, row.paired_width_mcse)
    return Difference(*(math.nan if figure is None else figure for figure in figures))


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


def difference(own: QuantitySummary, reference: QuantitySummary, is_derived: bool = False) -> Difference:
    """The two runs are independent, so their errors add in quadrature."""
    unit, no_width = yardsticks(reference.mean, reference.sd, is_derived)
    shift = (own.mean - reference.mean) / unit
    shift_mcse = math.hypot(own.mean_mcse, reference.mean_mcse, shift * reference.sd_mcse) / unit
    reference_width = reference.high - reference.low
    ratio = width_ratio(own.high - own.low, reference_width, no_width)
    interval_mcse = math.hypot(own.interval_mcse, ratio * reference.interval_mcse)
    return Difference(shift, shift_mcse, ratio, interval_mcse / reference_width if reference_width > no_width else 0.0)


def reference_fault(sample: SampleSummary) -> str | None:
    """Why nothing can be measured against this reference."""
    if sample.status == "ok":
        return sample.doubt or None
    return f"The reference {'failed' if sample.status == 'failed' else 'did not converge'}. {sample.reason}"


def compare(
    study: Study,
    samples: dict[str, SampleSummary],
    doubt: str | None = None,
    paired: Mapping[str, Paired] | None = None,
) -> Comparison:
    """`doubt` is one about the reference that only the other solvers' draws brought up."""
    withheld = reference_fault(samples[REFERENCE]) or doubt if samples else None
    noise = _noise(samples[REFERENCE]) if samples else {}
    rows: list[BiasRow] = []
    reweighting = {}
    for solver, sample in samples.items():
        own = _sampled_rows(study, solver, samples, noise)
        is_sound = sample.status == "ok"
        if paired and solver in paired and not withheld:
            found = _checked(paired[solver], own, is_sound)
            reweighting[solver] = Reweighting(found.draws, found.pareto_k, found.objection)
            own = [_with_paired(row, found, is_sound) for row in own]
            is_sound |= found.objection is None
        if withheld or not is_sound:
            own = [replace(row, verdict="unresolved" if is_sound else sample.status) for row in own]
        rows += own
    judged = [row for row in rows if row.quantity not in noise or row.verdict != "unresolved"]
    verdicts = {solver: worst(row.verdict for row in judged if row.solver == solver) for solver in samples}
    return Comparison(
        title=study.title,
        withheld=withheld,
        verdicts=verdicts,
        reasons={name: each.reason for name, each in samples.items() if verdicts[name] == each.status},
        not_judged={name: noise_reason(name) for name in noise},
        reweighting=reweighting,
        rows=rows,
    )


def _sampled_rows(
    study: Study, solver: str, samples: dict[str, SampleSummary], noise: dict[str, float]
) -> list[BiasRow]:
    rows = []
    for quantity in (*study.model.parameter_names, *study.model.derived):
        own, reference = samples[solver].quantities.get(quantity), samples[REFERENCE].quantities.get(quantity)
        row, measured = _unjudged_row(solver, quantity, own), None
        if own and solver == REFERENCE:
            measured = Difference(0.0, 0.0, 1.0, 0.0)
        elif own and quantity in noise:
            measured = _against_noise(own, noise[quantity])
        elif own and reference:
            measured = difference(own, reference, quantity in study.model.derived)
        if measured:
            row = replace(row, **measured._asdict(), verdict=measured.verdict())
        rows.append(replace(row, verdict=REFERENCE) if solver == REFERENCE else row)
    return rows


def _unjudged_row(solver: str, quantity: str, own: QuantitySummary | None) -> BiasRow:
    row = BiasRow(solver=solver, quantity=quantity, verdict="unresolved", evidence=SAMPLED)
    if own is None:
        return row
    row = replace(row, mean=own.mean, sd=own.sd, low=own.low, median=own.median, high=own.high)
    return replace(row, ess_bulk=own.ess_bulk, r_hat=own.r_hat)


def _checked(paired: Paired, rows: list[BiasRow], has_converged: bool) -> Paired:
    """Mass that reweighting cannot see may show in one quantity alone, and puts the figures of all in doubt."""
    measured = {row.quantity: row for row in rows if row.quantity in paired.differences and row.shift_sd is not None}
    paired = replace(paired, differences={name: paired.differences[name] for name in measured})
    if paired.objection:
        return paired
    can_check = (
        (row.ess_bulk or 0) >= _CHECKING_ESS and (row.r_hat or math.inf) < _CHECKING_R_HAT for row in measured.values()
    )
    if not has_converged and not (measured and all(can_check)):
        return replace(paired, objection="Its own run is too far from converged to check the reweighted draws.")
    for name, row in measured.items():
        if deciding(row).contradicts(paired.differences[name]):
            return replace(paired, objection=f"Its own run and the reweighted draws disagree on {name}.")
    return paired


def _with_paired(row: BiasRow, paired: Paired, has_converged: bool) -> BiasRow:
    """Where a large shift makes the weights uneven, a long run of the solver's own may settle what they cannot."""
    if (figures := paired.differences.get(row.quantity)) is None:
        return row if has_converged else replace(row, verdict="unresolved")
    row = replace(
        row,
        paired_shift_sd=figures.shift_sd,
        paired_shift_mcse=figures.shift_mcse,
        paired_width_ratio=figures.width_ratio,
        paired_width_mcse=figures.width_mcse,
    )
    if paired.objection or (has_converged and figures.verdict() == "unresolved" != row.verdict):
        return row
    return replace(row, verdict=figures.verdict(), evidence=REWEIGHTED)


def noise_reason(name: str) -> str:
    return (
        f"Under the reference, {name} holds only numerical error, as a difference of equal totals or the time of a "
        "peak on a plateau does. It has no posterior to compare, and counts only against a solver that is far out."
    )


def _noise(sample: SampleSummary) -> dict[str, float]:
    """The resolution of each derived value that is only noise under the reference."""
    return {
        name: resolution
        for name, resolution in (sample.resolutions or {}).items()
        if (summary := sample.quantities[name]) and is_noise(summary.mean, summary.sd, resolution)
    }


def _against_noise(own: QuantitySummary, resolution: float) -> Difference | None:
    """A solver that loses whole people from a closed population is wrong all the same."""
    unit = _NOISE_UNIT * resolution
    measured = Difference(own.mean / unit, own.mean_mcse / unit, math.nan, math.nan)
    return measured if measured.verdict() == "biased" else None
