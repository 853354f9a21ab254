"""From studies to the jobs that a run needs."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from odebias._errors import Problem, UserError, suggestion
from odebias._study.document import read_document
from odebias._workflow.cases import Case, find_cases
from odebias._workflow.jobs import DEFAULT_REPLICATES, EARLY_STAGES, Job, report_job, stage_jobs
from odebias._workflow.plan import Plan


def target_jobs(cases: list[Case], replicates: int | None = None) -> dict[str, list[Job]]:
    """By target: an early stage with those before it, "index" for everything, or "calibrate"."""
    usable = [case for case in cases if case.refusal is None]
    targets: dict[str, list[Job]] = {}
    so_far: list[Job] = []
    for stage in EARLY_STAGES:
        targets[stage] = so_far = so_far + [job for case in usable for job in stage_jobs(case, stage)]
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


def make_plan(targets: Mapping[str, list[Job]]) -> Plan:
    return Plan.of(with_needs(job for jobs in targets.values() for job in jobs), targets)


def require_proper_priors(cases: list[Case]) -> None:
    for study in dict.fromkeys(case.study for case in cases if case.study.fits):
        study.require_proper_priors()


def configured_studies(chosen: Any, folder: Path) -> list[Path]:
    """The value of `studies`: "all", or names in `folder`, or paths."""
    available = {path.stem: path for path in sorted(folder.glob("*.yaml"))}
    names = chosen.replace(",", " ").split() if isinstance(chosen, str) and not Path(chosen).is_file() else chosen
    names = [names] if isinstance(names, str) else [str(name) for name in names or []]
    if names == ["all"]:
        return list(available.values())
    for name in names:
        if name not in available and not Path(name).is_file():
            raise UserError(Problem(f"there is no study '{name}' in {folder}.", suggestion(name, available)))
    return [available.get(name, Path(name)) for name in names]


def default_studies(here: Path) -> list[Path]:
    """With no study named: those of a checkout's configs/config.yaml, or else the study files in the folder."""
    config = here / "configs" / "config.yaml"
    if config.is_file():
        return configured_studies(read_document(config).content.get("studies"), config.parent / "studies")
    files = sorted(path for pattern in ("*.yaml", "*.yml") for path in here.glob(pattern))
    studies = [
        path
        for path in files
        if any(line.lstrip(b"\xef\xbb\xbf").startswith(b"model:") for line in path.read_bytes().splitlines())
    ]
    if not studies:
        raise UserError(
            Problem(
                "no study is named, and this folder has none.", "Name a study file, or make one with 'odebias init'."
            )
        )
    return studies


def plan_from_config(config: Mapping[str, Any], studies_folder: Path) -> Plan:
    """For `snakemake` called directly."""
    data = Path(config["data"]) if config.get("data") else None
    cases = find_cases(configured_studies(config["studies"], studies_folder), Path(config["out"]).absolute(), data)
    require_proper_priors(cases)
    return make_plan(target_jobs(cases, config.get("replicates")))
