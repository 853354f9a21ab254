"""Why a run failed, from its logs, with no traceback."""

import re
from pathlib import Path

from odebias._errors import Problem

_TRACEBACK = "Traceback (most recent call last)"
_JOB_LINES, _SNAKEMAKE_LINES = 30, 12


def bug(subject: str, error: str, log: Path | str) -> Problem:
    message = f"{subject} met a bug in odebias, not a mistake of yours: {error}"
    return Problem(message, f"Please report it, with the study and the log {log}")


def job_failure(subject: str, log: Path) -> Problem:
    text = log.read_text(errors="replace").strip()
    if _TRACEBACK in text:
        # The error is the first line that is not indented after the last traceback's heading.
        lines = text.rpartition(_TRACEBACK)[2].splitlines()[1:]
        return bug(subject, next((line for line in lines if not line.startswith(" ")), ""), log)
    lines = text.splitlines()[-_JOB_LINES:] or ["It left no message. It was cancelled, or ran out of memory or time."]
    return Problem("\n".join([f"{subject} failed.", *lines]), f"Its log is {log}")


def snakemake_failure(log: Path) -> Problem:
    """An executor's own messages, such as a submission that was refused, or else the end of the log."""
    text = log.read_text(errors="replace")
    if re.search(r"invalid choice: 'slurm'|unrecognized arguments:.* --slurm", text):
        return Problem("Snakemake's executor for Slurm is missing.", "pip install snakemake-executor-plugin-slurm")
    said = list(dict.fromkeys(re.findall(r"(?m)^ +message: (?!None$)(.+)", text))) or [
        line for line in text.splitlines() if line.strip() and not line.startswith((_TRACEBACK, "  ", "usage:"))
    ]
    return Problem("\n".join(["Snakemake stopped.", *said[-_SNAKEMAKE_LINES:]]), f"Its log is {log}")
