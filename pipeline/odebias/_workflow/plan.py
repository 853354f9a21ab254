"""The plan that the Snakefile follows: plain data, so that a job on a cluster need not work it out again."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from odebias._files import read_json, write_json

if TYPE_CHECKING:
    from odebias._workflow.jobs import Job

# -P keeps the results folder off the import path.
COMMAND = [sys.executable, "-P", "-m", "odebias", "job"]


@dataclass(frozen=True)
class Plan:
    """Paths are relative to the results folder."""

    jobs: dict[str, dict[str, Any]]  # by "STUDY/LABEL": arguments, inputs and fingerprint
    targets: dict[str, list[str]]  # see `target_jobs`

    @classmethod
    def of(cls, jobs: Iterable["Job"], targets: Mapping[str, Iterable["Job"]]) -> Self:
        from odebias._workflow.jobs import fingerprint

        entries = {
            f"{job.case.name}/{job.label}": {
                "arguments": [job.stage, *job.case.arguments(), f"--part={job.part}"],
                "inputs": relative_outputs(job.needs()),
                "fingerprint": fingerprint(job),
            }
            for job in jobs
        }
        return cls(entries, {name: relative_outputs(chosen) for name, chosen in targets.items()})

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(**read_json(path))

    def write(self, path: Path) -> None:
        write_json(path, asdict(self))

    def get(self, stage: str, field: str) -> Callable[[Any], Any]:
        """A function of a rule's wildcards."""
        return lambda wildcards: self.jobs[f"{wildcards[0]}/{'-'.join([stage, *wildcards[1:]])}"][field]

    def sampling_threads(self, cores: int) -> int:
        """Jobs side by side use cores better than threads do, so a job gets only those that would be idle."""
        count = sum(entry["arguments"][0] == "sample" for entry in self.jobs.values())
        return max(1, min(4, cores // max(count, 1)))


def relative_outputs(jobs: Iterable["Job"]) -> list[str]:
    return [path.relative_to(job.case.folder.parent).as_posix() for job in jobs for path in job.outputs]
