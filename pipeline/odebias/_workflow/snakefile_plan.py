"""The plan that the Snakefile follows: plain data, so that a job on a cluster need not work it out again."""

import json
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from odebias._files import write_text
from odebias._schema.records.conversion import as_plain, read_record
from odebias._workflow.client import CLIENT, JOB
from odebias._workflow.locking import STATE_FOLDER, run_identity

COMMAND = CLIENT if sys.platform == "linux" else JOB
VARIABLE = "ODEBIAS_PLAN"
_FILE = f"{STATE_FOLDER}/plan.json"


@dataclass(frozen=True)
class PlannedJob:
    arguments: list[str]
    inputs: list[str]
    is_pending: bool
    threads: int


@dataclass(frozen=True)
class Plan:
    """Inputs and targets are relative to `folder`, the results."""

    folder: str
    jobs: dict[str, PlannedJob]  # by "STUDY/LABEL"
    targets: dict[str, list[str]]  # see `target_jobs`
    # Snakemake overlooks a newer input whose content it has seen before.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def read(cls, path: Path) -> Self:
        return read_record(cls, path)

    @property
    def path(self) -> Path:
        return Path(self.folder, _FILE)

    def write(self) -> None:
        write_text(self.path, json.dumps(as_plain(self)))

    def environment(self) -> dict[str, str]:
        """What leads the processes of a run to its plan."""
        return {VARIABLE: str(self.path), **run_identity()}

    def command(self, stage: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [*COMMAND, *self._job(stage, wildcards).arguments]

    def threads(self, stage: str) -> Callable[[Any], int]:
        return lambda wildcards: self._job(stage, wildcards).threads

    def inputs(self, stage: str) -> Callable[[Any], list[Any]]:
        """Our fingerprints decide what reruns: a pending job depends on this new plan, and others on no file's age."""
        from snakemake.io import ancient

        def of(wildcards: Any) -> list[Any]:
            job = self._job(stage, wildcards)
            return [*job.inputs, _FILE] if job.is_pending else [ancient(path) for path in job.inputs]

        return of

    def _job(self, stage: str, wildcards: Any) -> PlannedJob:
        study, *parts = wildcards
        return self.jobs[f"{study}/{'-'.join([stage, *parts])}"]
