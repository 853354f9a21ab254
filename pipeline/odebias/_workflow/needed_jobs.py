"""From studies to the jobs that a run needs."""

import os
import shutil
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from odebias._data.observations_file import write_observations
from odebias._files import modified
from odebias._schema.study import FIXED_METHODS
from odebias._workflow.cases import REGIONS, Case
from odebias._workflow.jobs import (
    DEFAULT_REPLICATES,
    EARLY_STAGES,
    OUTPUTS,
    Job,
    curve_jobs,
    fingerprint,
    report_job,
    stage_jobs,
)
from odebias._workflow.snakefile_plan import Plan, PlannedJob

_MOST_THREADS = 4  # one for each ensemble; and more would wait for the largest figure


def target_jobs(cases: list[Case], replicates: int | None = None) -> dict[str, list[Job]]:
    """By target: an early stage with those before it, "index" for everything, or "calibrate"."""
    usable = [case for case in cases if case.refusal is None]
    targets: dict[str, list[Job]] = {}
    so_far: list[Job] = []
    for stage in EARLY_STAGES:
        jobs = [job for case in usable for job in stage_jobs(case, stage)]
        targets[stage] = so_far = so_far + jobs + curve_jobs(jobs)
    targets["index"], targets["calibrate"] = [Job(case, "refuse") for case in cases if case.refusal], []
    for case in usable:
        report = Job(case, "report", str(replicates)) if replicates and case.study.fits else report_job(case)
        targets["index"].append(report)
        if case.study.fits:
            targets["calibrate"].append(Job(case, "cover", report.part or str(DEFAULT_REPLICATES)))
    return targets


def with_needs(jobs: Iterable[Job]) -> list[Job]:
    """Each job after those that it needs."""
    found: dict[Job, None] = {}

    def visit(job: Job) -> None:
        if job not in found:
            for need in job.needs():
                visit(need)
            found[job] = None

    for job in jobs:
        visit(job)
    return list(found)


def pending_jobs(targets: Iterable[Job]) -> list[Job]:
    """The jobs that are missing or out of date, and those that use their results."""
    pending: dict[Job, None] = {}
    for job in with_needs(targets):
        # What matters of the observations is in every fingerprint, so writing them again changes nothing.
        if not job.is_current() or any(need in pending for need in job.needs() if need.stage != "ingest"):
            pending[job] = None
    return list(pending)


def write_plan(targets: Mapping[str, list[Job]], out: Path, cores: int) -> Plan:
    """The caller holds the lock on `out`."""
    wanted = [job for jobs in targets.values() for job in jobs]
    pending = set(pending_jobs(wanted))
    counts = Counter(job.stage for job in pending)
    entries = {
        f"{job.case.name}/{job.label}": PlannedJob(
            arguments=[job.stage, *job.case.arguments(), f"--part={job.part}", f"--fingerprint={fingerprint(job)}"],
            inputs=_relative_outputs(job.needs()),
            is_pending=job in pending,
            threads=_threads(job, counts[job.stage], cores),
        )
        for job in with_needs(wanted)
    }
    shutil.rmtree(out / REGIONS, ignore_errors=True)
    for case in (job.case for job in pending if job.stage == "ingest" and job.case.region is not None):
        assert case.fresh is not None
        write_observations(out / REGIONS / case.name, case.fresh)
    plan = Plan(str(out.absolute()), entries, {key: _relative_outputs(jobs) for key, jobs in targets.items()})
    plan.write()
    written = plan.path.stat().st_mtime
    for path in (path for job in pending for path in job.outputs if modified(path) >= written - 1):
        os.utime(path, (written - 2, written - 2))  # a coarse or a wrong clock must not make it look current
    return plan


def _threads(job: Job, alike: int, cores: int) -> int:
    """Jobs side by side use cores better than threads do, so a job gets those that the jobs `alike` leave idle."""
    solver = job.case.study.solver(job.part) if job.stage == "sample" else None
    if solver and solver.events == "naive" and solver.method not in FIXED_METHODS:
        alike = 1  # its likelihood is jagged, so it may well outlast all the others
    return min(max(cores // max(alike, 1), 1), _MOST_THREADS) if job.stage in ("sample", "report") else 1


def _relative_outputs(jobs: Iterable[Job]) -> list[str]:
    return [f"{job.case.name}/{pattern.format(job.part)}" for job in jobs for pattern in OUTPUTS[job.stage]]


def require_proper_priors(cases: list[Case]) -> None:
    for study in dict.fromkeys(case.study for case in cases if case.study.fits):
        study.require_proper_priors()
