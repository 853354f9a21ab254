"""What each command does."""

import json
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from odebias._binding import bound
from odebias._cli import describe
from odebias._data.observations_file import read_observations
from odebias._errors import Problem, UserError, counted, printable
from odebias._schema.records.advice import Advice
from odebias._schema.records.calibration import Coverage
from odebias._schema.records.conversion import read_record
from odebias._study.load import load_study
from odebias._workflow import needed_jobs, stages
from odebias._workflow.cases import REGIONS, Case, find_cases
from odebias._workflow.display import ensure_with_progress
from odebias._workflow.jobs import DEFAULT_REPLICATES, Job, curve_jobs, fingerprint, stage_jobs
from odebias._workflow.locking import end_with_run, lock_results, require_no_run
from odebias._workflow.staleness import tracking
from odebias._workflow.study_choice import choose


def say(*lines: str) -> None:
    print(printable("\n".join(lines)), flush=True)


def _find_cases(options: Namespace) -> list[Case]:
    chosen = choose(options.studies, options.out, options.data)
    options.out = chosen.out
    return find_cases(chosen.studies, chosen.out, chosen.data)


def _cases(options: Namespace) -> list[Case]:
    """Load the studies, and warn of what is odd in their data."""
    cases = _find_cases(options)
    if options.command not in ("run", "calibrate"):
        require_no_run(options.out)
    for case in cases:
        warnings = case.fresh.warnings if case.fresh else case.study.input_warnings
        for warning in [f"left out. {case.refusal}"] if case.refusal else warnings:
            print(printable(f"Warning for {case.name}: {warning}"), file=sys.stderr)
    return cases


def _fitted_cases(options: Namespace) -> list[Case]:
    cases = _cases(options)
    cases[0].study.require_fit()
    return cases


def _usable(cases: list[Case]) -> list[Case]:
    return [case for case in cases if case.refusal is None]


def _drive(options: Namespace, cases: list[Case], target: str, replicates: int | None = None) -> bool:
    """Run the workflow. Tells whether results were made, and not merely listed."""
    from odebias._workflow.snakemake_driver import is_question, run_workflow

    targets = needed_jobs.target_jobs(cases, replicates)
    if options.dry_run:
        pending = needed_jobs.pending_jobs(targets[target])
        say(*(f"{job.case.name}: {job.label}" for job in pending), f"{counted(len(pending), 'job')} would run.")
        return False
    marks = nullcontext() if is_question(options.snakemake) else tracking(cases, targets[target])
    with lock_results(options.out), marks:
        pending = needed_jobs.pending_jobs(targets[target])
        if not pending and not options.snakemake:
            say("Nothing to be done: the results are up to date.")
        elif pending and not is_question(options.snakemake):
            say(f"Running {counted(len(pending), 'job')}.")
        run_workflow(targets, target, pending, options.out, options.cores, options.snakemake, options.server)
    return not is_question(options.snakemake) and not needed_jobs.pending_jobs(targets[target])


def run(options: Namespace) -> None:
    cases = _cases(options)
    if options.until in (None, "sample"):
        needed_jobs.require_proper_priors(cases)
    if not _drive(options, cases, options.until or "index"):
        return
    for line in describe.staleness(cases):
        say(line)
    if options.until:
        say(f"The results are in {options.out.absolute()}")
    else:
        page = cases[0].folder / "report.html" if len(cases) == 1 else options.out / "index.html"
        say(*describe.verdicts(cases), f"Open {page.absolute()}")


def calibrate(options: Namespace) -> None:
    cases = _fitted_cases(options)
    needed_jobs.require_proper_priors(cases)
    has_report = all((case.folder / "report.html").exists() for case in _usable(cases))
    if _drive(options, cases, "index" if has_report else "calibrate", options.replicates or DEFAULT_REPLICATES):
        for case in _usable(cases):
            coverage = read_record(Coverage, case.folder / "coverage.json")
            say(*describe.coverage(coverage), f"Wrote {case.folder / 'coverage.csv'}")


def check(options: Namespace) -> None:
    cases = _find_cases(options)
    needed_jobs.require_proper_priors([case for case in cases if case.study.file.estimate.objective == "posterior"])
    for path in dict.fromkeys(case.study.path for case in cases):
        own = [case for case in cases if case.study.path == path]
        study = (_usable(own) or own)[0].study
        say(*describe.study(study, own), f"{study.path} is valid.")


def single_stage(options: Namespace) -> None:
    stage, solver = options.command, getattr(options, "solver", None)
    cases = _fitted_cases(options) if stage in ("estimate", "sample") else _cases(options)
    study = cases[0].study
    if stage == "ingest" and study.data is None:
        raise UserError(study.problem((), "there are no data to ingest.", "Add 'data', or pass --data FILE."))
    if stage == "sample":
        study.require_proper_priors()
    if solver is not None:
        study.solver(solver)
    jobs = [
        job
        for case in _usable(cases)
        for job in (stage_jobs(case, stage) if solver is None else [Job(case, stage, solver)])
    ]
    with tracking(cases, jobs + curve_jobs(jobs)):
        for job in jobs + curve_jobs(jobs):
            ensure_with_progress(job, getattr(options, "cores", 1))
            say(*describe.outcome(job), f"Wrote {job.outputs[0]}")


def advise(options: Namespace) -> None:
    from odebias._workflow.advice_notes import publish_advice

    cases = _fitted_cases(options)
    needed_jobs.require_proper_priors(cases)
    jobs = [Job(case, "advise") for case in _usable(cases)]
    with tracking(cases, jobs):
        for job in jobs:
            ensure_with_progress(job)
            publish_advice(job.case)  # the comparison that withheld it may no longer fit the study
            say(*describe.advice(read_record(Advice, job.outputs[1])), f"Wrote {job.outputs[0]}")


def audit(options: Namespace) -> None:
    from odebias._audit.audit import audit as audit_draws
    from odebias._audit.draws import read_foreign_draws
    from odebias._likelihood.prior import Prior
    from odebias._report.audit_page import write_audit

    cases = _fitted_cases(options)
    case, *others = _usable(cases)
    if others:
        raise UserError(
            case.study.problem(("data", "split_by"), "draws belong to one data set.", "Choose it with 'where'.")
        )
    case.study.solver(options.solver)
    if len(rename := dict(options.rename)) < len(set(options.rename)):
        raise UserError(Problem("--rename gives one column two names.", "Rename each once."))
    draws = read_foreign_draws(options.draws, Prior(case.study.model), rename)
    job = Job(case, "audit", options.solver)
    with tracking(cases, [job]):
        stages.ensure(Job(case, "ingest"))
        fitting = stages.fitting_of(case)
        result = audit_draws(fitting, options.solver, draws)
        with stages.recording(job):
            write_audit(job.outputs[0].parent, result, fitting, options.draws)
    page = job.outputs[0].with_suffix(".html").absolute()
    say(*describe.audit(result.record), f"Wrote {job.outputs[0]}", f"Open {page}")


def init(options: Namespace) -> None:
    from odebias._cli.examples import copy_example, list_examples

    if options.example is None:
        say("Copy one with 'odebias init EXAMPLE [FOLDER]':", *list_examples())
    else:
        study, *others = copy_example(options.example, options.folder)
        say(*(f"Wrote {path}" for path in (study, *others)), f"Next: odebias run {shlex.quote(str(study))}")


def schema(options: Namespace) -> None:
    from odebias._schema.study import StudyFile

    print(
        json.dumps(
            {"$schema": "https://json-schema.org/draft/2020-12/schema", **StudyFile.model_json_schema()}, indent=1
        )
    )


def job(options: Namespace) -> None:
    """One job of the Snakefile, in the results folder. Snakemake has seen to what it needs."""
    end_with_run()
    if options.stage == "index":
        from odebias._report.index import write_index

        write_index(Path())
        return
    case = Case(load_study(options.study, options.data), Path(options.name), options.data, options.region)
    if options.stage == "ingest" and (REGIONS / case.name).exists():
        case = replace(case, fresh=read_observations(REGIONS / case.name))
    elif options.stage in ("ingest", "refuse") and case.study.data_path is not None:
        from odebias._data.ingest import ingest

        try:
            case = replace(case, fresh=ingest(case.study, region=options.region))
        except UserError as refusal:
            if options.stage == "ingest":
                raise
            case = replace(case, refusal=refusal)
    # A simulation that needs no data does not wait for them.
    reads_data = case.study.data_path is not None and (case.fresh or Job(case, options.stage, options.part).needs())
    if case.refusal is None:
        case = replace(case, study=bound(case.study, case.observations if reads_data else None))
    planned = Job(case, options.stage, options.part)
    if (options.stage == "refuse" and case.refusal is None) or fingerprint(planned) != options.fingerprint:
        raise UserError(Problem("The study or its data changed during the run.", "Run the same command again."))
    stages.perform(planned, options.cores)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    **{command.__name__: command for command in (run, check, init, advise, audit, calibrate, schema, job)},
    **dict.fromkeys(("ingest", "simulate", "estimate", "sample"), single_stage),
}
