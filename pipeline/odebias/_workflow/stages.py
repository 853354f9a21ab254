"""What each job does. A stage imports what it uses when it runs, since a job may be a new process."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from odebias._files import write_csv, write_text
from odebias._results import Results
from odebias._schema.fields import REFERENCE
from odebias._schema.records.advice import Advice
from odebias._schema.records.calibration import COVERAGE_COLUMNS, Replicate
from odebias._schema.records.comparison import BIAS_COLUMNS, Refusal, RefusedRow
from odebias._schema.records.conversion import read_record, write_record, write_rows
from odebias._schema.records.estimate import Estimate
from odebias._schema.records.sample import SampleSummary
from odebias._workflow.cases import Case
from odebias._workflow.compiling import announcing_compilation
from odebias._workflow.jobs import Job, fingerprint, has_stale_coverage
from odebias._workflow.staleness import renew_marks

if TYPE_CHECKING:
    from odebias._fitting import Fitting


def perform(job: Job, cores: int = 1) -> None:
    """Do one job, unless its outputs are current. What it needs must be there."""
    job.case.claim_folder()
    job.stamp.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{job.stamp}.lock"):
        if not job.is_current():
            with recording(job), announcing_compilation(job.case.folder.parent):
                _STAGES[job.stage](job, cores)


@contextmanager
def recording(job: Job) -> Iterator[None]:
    """Surrounds the writing of a job's files, which count as current only once they are all written."""
    job.stamp.unlink(missing_ok=True)
    yield
    write_text(job.stamp, fingerprint(job))
    renew_marks(job.case.folder)


def ensure(job: Job, cores: int = 1) -> None:
    """Do a job, and first whatever it needs that is missing or out of date."""
    for need in job.needs():
        ensure(need, cores)
    perform(job, cores)


def withdraw(case: Case, *stages: str) -> None:
    """Remove results that no longer hold, so that nobody takes them for the present study's."""
    for stage in stages:
        for path in Job(case, stage).outputs:
            path.unlink(missing_ok=True)


def progress_file(job: Job) -> Path:
    """Holds the seconds that a running job expects to need yet."""
    return job.stamp.with_name(f"{job.label}.left")


def fitting_of(case: Case) -> "Fitting":
    from odebias._fitting import Fitting

    assert case.observations is not None
    return Fitting(case.study, case.observations)


def _ingest(job: Job, cores: int) -> None:
    from odebias._data.observations_file import write_observations

    case = job.case
    if case.fresh is None:
        from odebias._simulate.synthetic import synthesise

    write_observations(case.folder, case.fresh or synthesise(case.study))
    (case.folder / "refusal.json").unlink(missing_ok=True)


def _refuse(job: Job, cores: int) -> None:
    withdraw(job.case, "ingest", "compare", "advise", "cover", "report")
    study = job.case.study
    quantities = [*study.model.parameter_names, *study.model.derived]
    rows = [RefusedRow(solver, name) for solver in study.stage_solvers("sample") for name in quantities]
    write_record(job.outputs[0], Refusal(study.title, job.case.region, str(job.case.refusal), rows))


def _simulate(job: Job, cores: int) -> None:
    from odebias._simulate.simulation import simulate

    study = job.case.study
    simulation = simulate(study, job.case.observations if job.needs() else None, job.part)
    rows = zip(simulation.solution.times.tolist(), simulation.solution.states.tolist(), strict=True)
    write_csv(job.outputs[0], ["t", *study.model.states], ([t, *states] for t, states in rows))
    write_record(job.outputs[1], simulation.record)


def _estimate(job: Job, cores: int) -> None:
    write_record(job.outputs[0], fitting_of(job.case).estimate(job.part))


def _sample(job: Job, cores: int) -> None:
    from odebias._sample.posterior_file import build_groups, write_groups
    from odebias._sample.progress import Progress
    from odebias._sample.sampling import Checkpoint
    from odebias._sample.summary import summarise

    def on_pause(progress: Progress) -> None:
        write_text(progress_file(job), f"{progress.seconds_left(job.case.study.file.sample.ess):.0f}")

    if job.case.study.file.sample.max_seconds is not None:
        # The clock makes these draws differ from earlier ones with the same fingerprint.
        for stage in ("curves", "compare", "report", *["advise"] * (job.part == REFERENCE)):
            Job(job.case, stage, job.part).stamp.unlink(missing_ok=True)
        renew_marks(job.case.folder)
    checkpoint = Checkpoint(job.checkpoint, fingerprint(job))
    start = read_record(Estimate, job.needs()[-1].outputs[0])
    result = fitting_of(job.case).sample(job.part, start, cores=cores, checkpoint=checkpoint, on_pause=on_pause)
    summary = summarise(result)
    write_groups(job.outputs[0], build_groups(result))
    write_record(job.outputs[1], summary)
    checkpoint.path.unlink(missing_ok=True)
    progress_file(job).unlink(missing_ok=True)


def _curves(job: Job, cores: int) -> None:
    from odebias._simulate.curves import COLUMNS, study_curves
    from odebias._solvers.settings import Solver

    case, solver, draws = job.case, None, None
    if case.study.fits:
        sample = read_record(SampleSummary, job.needs()[-1].outputs[1])
        if sample.solver is None:  # it failed
            write_csv(job.outputs[0], COLUMNS, [])
            return
        solver, draws = Solver(**sample.solver), Results(case.study, case.folder, None).parameter_draws(job.part)
    write_csv(job.outputs[0], COLUMNS, study_curves(case.study, case.observations, job.part, solver, draws))


def _compare(job: Job, cores: int) -> None:
    from odebias._compare.verdicts import compare

    case = job.case
    results = Results(case.study, case.folder, None)
    if case.study.fits:
        from odebias._compare.comparison import compare_samples
        from odebias._workflow.advice_notes import leave_note

        comparison = compare_samples(fitting_of(case), results.samples(), results.parameter_draws)
        leave_note(job, comparison.withheld)
    else:
        comparison = compare(case.study, {})
    write_rows(job.outputs[0], BIAS_COLUMNS, comparison.rows)
    write_record(job.outputs[1], replace(comparison, region=case.region))


def _advise(job: Job, cores: int) -> None:
    from odebias._compare.advice import advise
    from odebias._compare.verdicts import reference_fault
    from odebias._solvers.settings import Solver
    from odebias._workflow.advice_notes import leave_note

    case = job.case
    sample = read_record(SampleSummary, job.needs()[-1].outputs[1])
    if fault := reference_fault(sample):
        advice = Advice(reason=fault)
    else:
        assert sample.solver is not None
        fitting = fitting_of(case)
        likelihood = fitting.posterior(REFERENCE).likelihood.under(Solver(**sample.solver))
        draws = Results(case.study, case.folder, None).parameter_draws(REFERENCE)
        advice = advise(case.study, likelihood, draws, fitting.times)
    leave_note(job, advice)


def _replicate(job: Job, cores: int) -> None:
    from odebias._calibrate.replicate import replicate

    fitting = fitting_of(job.case)
    write_record(job.outputs[0], [replicate(fitting, index) for index in range(*map(int, job.part.split("-")))])


def _cover(job: Job, cores: int) -> None:
    from odebias._calibrate.coverage import coverage

    batches = [read_record(list[Replicate], need.outputs[0]) for need in job.needs() if need.stage == "replicate"]
    record = coverage(job.case.study, [replicate for batch in batches for replicate in batch])
    write_rows(job.outputs[0], COVERAGE_COLUMNS, record.rows)
    write_record(job.outputs[1], record)


def _report(job: Job, cores: int) -> None:
    from odebias._report.page import write_report
    from odebias._workflow.provenance import provenance

    case = job.case
    if has_stale_coverage(case):
        withdraw(case, "cover")
    write_record(job.outputs[1], provenance(case))
    write_report(Results(case.study, case.folder, case.observations, is_calibrated=bool(job.part)), cores)


_STAGES: dict[str, Callable[[Job, int], None]] = {
    "ingest": _ingest,
    "refuse": _refuse,
    "simulate": _simulate,
    "estimate": _estimate,
    "sample": _sample,
    "curves": _curves,
    "compare": _compare,
    "advise": _advise,
    "replicate": _replicate,
    "cover": _cover,
    "report": _report,
}
