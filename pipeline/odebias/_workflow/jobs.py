"""The jobs of a case: what each needs, what it writes, and a fingerprint of all that its result depends on."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from odebias._files import digest
from odebias._schema.fields import REFERENCE
from odebias._schema.records.calibration import Coverage
from odebias._schema.records.conversion import read_record
from odebias._study.study import Study
from odebias._version import __version__
from odebias._workflow.cases import Case

OUTPUTS = {
    "ingest": ("observations.csv", "observations.json"),
    "refuse": ("refusal.json",),
    "simulate": ("{}/simulation.csv", "{}/simulation.json"),
    "estimate": ("{}/estimate.json",),
    "sample": ("{}/posterior.nc", "{}/sample.json"),
    "curves": ("{}/curves.csv",),
    "compare": ("bias.csv", "comparison.json"),
    "advise": ("advice.csv", "advice.json"),
    "replicate": ("calibration/{}.json",),
    "cover": ("coverage.csv", "coverage.json"),
    "report": ("report.html", "provenance.json"),
    "audit": ("{}/audit.json",),
}
# What a job writes besides, or only sometimes.
BY_PRODUCTS = {
    "report": ("findings.json", "figures/*.pdf", "figures/*.png"),
    "audit": ("{}/audit.html", "{}/corrected.nc"),
}
EARLY_STAGES = ("ingest", "simulate", "estimate", "sample")
DEFAULT_REPLICATES = 200
_BATCH = 10


@dataclass(frozen=True)
class Job:
    case: Case
    stage: str
    part: str = ""  # the solver; or replicates, as "first-end" for a batch and as their number for all

    @property
    def label(self) -> str:
        return label_of(self.stage, self.part)

    @property
    def outputs(self) -> list[Path]:
        return [self.case.folder / pattern.format(self.part) for pattern in OUTPUTS[self.stage]]

    @property
    def stamp(self) -> Path:
        """Holds the fingerprint with which the outputs were made."""
        return self.case.folder / ".state" / self.label

    @property
    def log(self) -> Path:
        return self.case.folder / "logs" / f"{self.label}.log"

    @property
    def checkpoint(self) -> Path:
        return self.outputs[0].with_name("checkpoint.npz")

    def is_current(self) -> bool:
        if self.stage == "report" and has_stale_coverage(self.case):
            return False  # the report's job removes it
        try:
            return self.stamp.read_text() == fingerprint(self) and all(path.exists() for path in self.outputs)
        except OSError:
            return False

    def needs(self) -> list["Job"]:
        case, study = self.case, self.case.study
        ingest = [Job(case, "ingest")] if study.data else []
        match self.stage:
            case "simulate":
                uses_data = study.model.firsts or study.model.table_inputs or study.first_date
                return ingest if uses_data or study.file.simulate.times is None else []
            case "estimate" | "replicate" | "audit":
                return ingest
            case "sample":
                return [*ingest, Job(case, "estimate", study.starting_solver(self.part))]
            case "curves":
                return [*ingest, *[Job(case, "sample", self.part)] * study.fits]
            case "compare":
                return [*ingest, *stage_jobs(case, "sample")]
            case "advise":
                return [*ingest, Job(case, "sample", REFERENCE)]
            case "cover":
                count = int(self.part)
                batches = [f"{first}-{min(first + _BATCH, count)}" for first in range(0, count, _BATCH)]
                return [*ingest, *(Job(case, "replicate", batch) for batch in batches)]
            case "report":
                early = [job for stage in (*EARLY_STAGES, "curves") for job in stage_jobs(case, stage)]
                calibration = [Job(case, "cover", self.part)] if self.part else []
                return [*early, Job(case, "compare"), *[Job(case, "advise")] * study.fits, *calibration]
        return []


def label_of(stage: str, part: str) -> str:
    return f"{stage}-{part}" if "{}" in OUTPUTS[stage][0] else stage


def stage_jobs(case: Case, stage: str) -> list[Job]:
    if stage == "ingest":
        return [Job(case, stage)] if case.study.data else []
    return [Job(case, stage, solver) for solver in case.study.stage_solvers(stage)]


def curve_jobs(jobs: list[Job]) -> list[Job]:
    """Curves come with the posteriors among `jobs`, or with the simulations of a study that has nothing to fit."""
    return [
        Job(job.case, "curves", job.part)
        for job in jobs
        if job.case.study.model.curves and job.stage == ("sample" if job.case.study.fits else "simulate")
    ]


def report_job(case: Case) -> Job:
    """The report takes in a calibration that was run earlier, if it still fits the study."""
    try:
        earlier = Job(case, "cover", str(read_record(Coverage, case.folder / "coverage.json").replicates))
    except (OSError, ValueError, TypeError):
        return Job(case, "report")
    return Job(case, "report", earlier.part if case.study.fits and earlier.is_current() else "")


def has_stale_coverage(case: Case) -> bool:
    return any(path.exists() for path in Job(case, "cover").outputs) and not report_job(case).part


def fingerprint(job: Job) -> str:
    """How a table was read concerns only its own record and the report, so a file saved anew costs no new fit."""
    case = job.case
    if job.stage in ("ingest", "report") and case.study.data_path is not None:
        found = case.observations
        assert found is not None
        return digest(_substance(job), found.source, found.understood, found.decisions, found.warnings)
    if job.stage == "report" and case.study.input_warnings:
        return digest(_substance(job), case.study.input_warnings)
    return _substance(job)


@functools.lru_cache(maxsize=100_000)
def _substance(job: Job) -> str:
    return digest(__version__, job.stage, job.part, _settings(job), [_substance(need) for need in job.needs()])


@functools.lru_cache(maxsize=64)
def _model_fingerprint(study: Study) -> str:
    """Of the model as it was written and as it was bound."""
    origin = study.origin if study.first_date else None
    return digest(study.model_digest, origin, [vector.tolist() for vector in study.model.graph.numbers])


def _settings(job: Job) -> Any:
    """What the job reads, besides the results of the jobs that it needs."""
    case, study = job.case, job.case.study
    file = study.file
    model = _model_fingerprint(study)
    summary_times = file.simulate.times if study.model.summaries else None
    scenarios = file.scenarios if any(summary.scenario for summary in study.model.summaries) else None
    fit = [model, file.observations, file.derived, scenarios, summary_times, file.seed]
    match job.stage:
        case "refuse":
            assert case.refusal is not None
            return [file, model, case.region, [(each.line, each.text) for each in case.refusal.problems]]
        case "ingest" if study.data and study.data.synthetic:
            synthetic = study.data.synthetic
            return [
                model,
                file.observations,
                synthetic,
                study.solver(synthetic.solver),
                file.seed if synthetic.seed is None else None,
            ]
        case "ingest":
            found = case.observations
            assert found is not None
            return [found.fingerprint(), found.origin]
        case "simulate":
            return [model, study.solver(job.part), file.reference, file.simulate.times]
        case "estimate":
            return [fit, study.solver(job.part), file.estimate.model_dump(exclude={"solvers"})]
        case "sample":
            return [fit, study.solver(job.part), file.sample.model_dump(exclude={"solvers"})]
        case "curves":
            return [model, file.curves, file.derived, file.scenarios, study.solver(job.part), file.simulate.times]
        case "audit":
            return [fit, study.solver(job.part), file.reference]
        case "advise":
            return sorted({(solver.method, solver.events) for solver in file.solvers.values()})
        case "replicate":
            return [fit, file.estimate.starts, {name: study.solver(name) for name in study.solver_names("sample")}]
        case "compare":
            return [study.title, case.region]
        case "report":
            return [file, model]
    return None
