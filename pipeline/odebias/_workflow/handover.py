"""How the Snakefile comes by its plan."""

import atexit
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from odebias._errors import UserError
from odebias._workflow.locking import lock_results
from odebias._workflow.snakefile_plan import VARIABLE, Plan


def plan_for(workflow: Any, config: Mapping[str, Any]) -> Plan:
    """`odebias run` hands its plan down, as does any run to its jobs on a cluster. Plain `snakemake` makes one."""
    if VARIABLE in os.environ:
        return Plan.read(Path(os.environ[VARIABLE]))
    try:
        plan = _plan_from_config(workflow, config)
    except UserError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
    os.environ.update(plan.environment())
    return plan


def _plan_from_config(workflow: Any, config: Mapping[str, Any]) -> Plan:
    from odebias._workflow import needed_jobs
    from odebias._workflow.cases import find_cases
    from odebias._workflow.server_lifetime import Server, wants_server
    from odebias._workflow.snakemake_driver import is_question
    from odebias._workflow.staleness import tracking
    from odebias._workflow.study_choice import from_config

    chosen = from_config(config, Path(workflow.basedir) / "configs" / "studies")
    out = Path() if workflow.overwrite_workdir else chosen.out  # Snakemake's --directory
    cases = find_cases(chosen.studies, out, chosen.data)
    if {"until_ingest", "until_simulate", "until_estimate"}.isdisjoint(sys.argv):
        needed_jobs.require_proper_priors(cases)
    held = lock_results(out.absolute())
    atexit.register(held.close)
    targets = needed_jobs.target_jobs(cases, chosen.replicates)
    if not is_question(sys.argv[1:]):
        held.enter_context(tracking(cases, [*targets["index"], *targets["calibrate"]]))
    cores = workflow.resource_settings.cores or 1
    plan = needed_jobs.write_plan(targets, out, cores)
    if wants_server(sys.argv[1:]) and not is_question(sys.argv[1:]):
        target = next((word.removeprefix("until_") for word in sys.argv if word.startswith("until_")), "index")
        pending = needed_jobs.pending_jobs(targets.get(target, []))
        os.environ.update(held.enter_context(Server().serving(pending, out, cores, os.environ | plan.environment())))
    return plan
