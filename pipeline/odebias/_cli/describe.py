"""Studies and results in plain words, for the terminal."""

from collections.abc import Iterable, Iterator

import numpy as np

from odebias._compiler.conditions import find_discontinuities
from odebias._data.observations import SIGNS, Observations
from odebias._errors import counted
from odebias._notice import NOTICE, stale_files
from odebias._schema.fields import REFERENCE
from odebias._schema.records.advice import Advice
from odebias._schema.records.audit import AuditSummary
from odebias._schema.records.calibration import Coverage
from odebias._schema.records.comparison import Comparison
from odebias._schema.records.conversion import read_record
from odebias._schema.records.estimate import Estimate
from odebias._schema.records.sample import SampleSummary
from odebias._schema.records.simulation import SimulationSummary
from odebias._solvers.settings import Solver
from odebias._study.study import Study
from odebias._study.written import equations, priors
from odebias._workflow.cases import Case
from odebias._workflow.jobs import Job

_MOST_CASES = 12
_RECORDS: dict[str, type[SimulationSummary | Estimate | SampleSummary]] = {
    "simulate": SimulationSummary,
    "estimate": Estimate,
    "sample": SampleSummary,
}


def study(study: Study, cases: list[Case]) -> Iterator[str]:
    yield study.title
    for case in cases:
        heading = "Data" if case.region is None else f"Data for {case.region}"
        if case.refusal:
            yield from _section(heading, ["cannot be used:", *str(case.refusal).splitlines()])
        elif case.fresh:
            yield from _section(heading, _observations(case.fresh))
        else:
            yield from _section(
                heading,
                [
                    "synthetic, drawn at each parameter's truth" if study.data else "none: the study is only simulated",
                    *(f"Warning: {warning}" for warning in study.input_warnings),
                ],
            )
    yield from _section("Equations", equations(study))
    yield from _section("Events found", list(_events(study)) or ["none"])
    yield from _section(
        "Priors", [f"{name} ~ {text}" for name, text in priors(study).items()] or ["none: every parameter is fixed"]
    )
    yield from _section(
        "Observations", [f"{name} ~ {text}" for name, text in study.file.observations.items()] or ["none"]
    )
    settings = {name: Solver.named(study, name) for name in study.solver_names()}
    yield from _section(
        "Solvers",
        [
            f"{name}: {'tight, and self-checking' if each.method == REFERENCE else each.as_yaml()}"
            for name, each in settings.items()
        ],
    )
    yield ""


def _section(heading: str, lines: Iterable[str]) -> list[str]:
    return ["", heading, *(f"  {line}" for line in lines)]


def _observations(observations: Observations) -> Iterator[str]:
    def cell(name: str, row: int) -> str:
        t, signs = observations.times[row], observations.censoring.get(name)
        date, sign = observations.date(t), "" if signs is None else SIGNS[signs[row]]
        return f"{sign}{observations.values[name][row]:.10g} at t = {t:.10g}{f' ({date})' if date else ''}"

    yield f"file: {observations.source}"
    yield from (f"{key}: {value}" for key, value in observations.understood.items())
    for name, values in observations.values.items():
        rows = np.flatnonzero(~np.isnan(values))
        ends = f"; first {cell(name, rows[0])}, last {cell(name, rows[-1])}" if len(rows) else ""
        yield f"{name}: {counted(len(rows), 'value')} and {len(values) - len(rows)} missing{ends}"
    yield from observations.decisions
    yield from (f"Warning: {warning}" for warning in observations.warnings)


def _events(study: Study) -> Iterable[str]:
    lines = [
        f"{each.label}: {'looked for inside every step' if each.slope is None else 'its time is known in advance'}"
        for each in find_discontinuities(study.model).conditions
        if not each.is_landmark
    ]
    return dict.fromkeys(
        [*(f"{'jump' if action.switch is None else 'switch'} {action.name}" for action in study.model.actions), *lines]
    )


def verdicts(cases: list[Case]) -> Iterator[str]:
    for case in cases[:_MOST_CASES]:
        if case.refusal is None:
            comparison = read_record(Comparison, case.folder / "comparison.json")
            found = [f"{solver} {verdict}" for solver, verdict in comparison.verdicts.items() if verdict != REFERENCE]
            yield f"{case.name}: {', '.join(found) or 'done'}" + (
                f". {comparison.withheld}" if comparison.withheld else ""
            )
            yield from comparison.not_judged.values()
    if len(cases) > _MOST_CASES:
        yield f"... and {len(cases) - _MOST_CASES} more."


def staleness(cases: list[Case]) -> Iterator[str]:
    for case in [case for case in cases if stale_files(case.folder)][:_MOST_CASES]:
        yield f"Out of date: {counted(len(stale_files(case.folder)), 'file')}, listed in {case.folder / NOTICE}"


def outcome(job: Job) -> Iterator[str]:
    if job.stage not in _RECORDS:
        return
    record = read_record(_RECORDS[job.stage], job.outputs[-1])
    if record.status != "ok":
        yield f"{job.part}: {record.status}. {record.reason}"
    elif isinstance(record, SampleSummary) and record.doubt:
        yield f"{job.part}: {record.doubt}"
    elif isinstance(record, SimulationSummary) and not record.reference_confirmed and job.part == REFERENCE:
        yield f"{job.part}: its accuracy could not be confirmed."
    elif isinstance(record, Estimate) and (search := record.search):
        yield f"{job.part}: " + ", ".join(f"{name} = {value:.6g}" for name, value in record.parameters.items())
        if not search.converged:
            yield "The optimiser did not converge."
        if stopped := sum(run.met_limit for run in record.runs):
            yield f"{stopped} of the {counted(len(record.runs), 'run')} of the optimisers met the limit on work."
        if len(search.optima) > 1:
            yield f"The starts ended at {len(search.optima)} different optima; this is the best."
        if not search.search_dried_up:
            yield "New starts were still finding new optima when the search ended."
        if search.at_bound:
            yield f"At a bound: {', '.join(search.at_bound)}."


def advice(record: Advice) -> Iterator[str]:
    if cut := [f"{each.method} ({each.events})" for each in record.cut_short]:
        yield f"The search met its limit of work before it found a setting for {', '.join(cut)}."
    if record.best is None:
        yield record.reason or "No setting that was tried is accurate enough. Use the reference."
        return
    yield f"The cheapest solver that is accurate enough:\n  advised: {record.best.setting}"
    if record.own_methods:
        yield "With your own methods:"
    for own in record.own_methods:
        setting = own.best.setting if own.best else "no setting that was tried is enough"
        yield f"  {own.method}_{own.events}: {setting}"


def audit(record: AuditSummary) -> Iterator[str]:
    yield f"Verdict: {record.verdict}. {record.reason or ''}".strip()
    for name, each in record.quantities.items():
        if each.corrected_mean is not None:
            means = f"mean {each.mean:.5g}, corrected {each.corrected_mean:.5g}"
            yield f"  {name}: {means}, shift {each.shift_sd:+.2f} sd"
    sampled = [each.diagnostics for each in record.quantities.values() if each.diagnostics]
    r_hat, ess = max(each.r_hat for each in sampled), min(each.ess_bulk for each in sampled)
    yield f"{counted(record.chains, 'chain')}, with R-hat at most {r_hat:.3f} and ESS at least {ess:,.0f}."
    yield from (f"Warning: {caution}" for caution in record.cautions)


def coverage(record: Coverage) -> Iterator[str]:
    yield f"How often the 95% interval held the truth, in {record.replicates} replicates:"
    for solver, failures in record.failures.items():
        rows = [row for row in record.rows if row.solver == solver and row.nominal == 0.95 and row.coverage is not None]
        shares = ", ".join(f"{row.quantity} {row.coverage:.0%} ± {row.mcse:.0%}" for row in rows)
        yield f"  {solver}: {shares} ({sum(failures.values())} fits failed)"
    yield from (f"No coverage for {name}. {reason}" for name, reason in record.withheld.items())
