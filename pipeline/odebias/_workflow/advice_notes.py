"""Write the advice, unless the comparison withholds its verdicts.

Advice needs the reference alone, while a doubt about the reference may come from any solver's draws. So neither job
waits for the other: each leaves a note of what it found, and whichever ends last writes the files from both notes.
"""

from pathlib import Path
from typing import Any

from filelock import FileLock

from odebias._files import read_json
from odebias._schema.records.advice import ADVICE_COLUMNS, Advice
from odebias._schema.records.conversion import from_plain, write_record, write_rows
from odebias._workflow.cases import Case
from odebias._workflow.jobs import Job, fingerprint


def leave_note(job: Job, found: Advice | str | None) -> None:
    """`found` is the advice of an advise job, or a compare job's reason to withhold."""
    write_record(_note_file(job), [fingerprint(job), found])
    publish_advice(job.case)


def publish_advice(case: Case) -> None:
    job = Job(case, "advise")
    with FileLock(job.stamp.with_name("advice.lock")):
        if (note := _read_note(job)) is None:
            return
        withheld = _read_note(Job(case, "compare"))
        advice = Advice(reason=withheld) if withheld else from_plain(Advice, note)
        table, record = job.outputs
        write_rows(table, ADVICE_COLUMNS, advice.rungs)
        write_record(record, advice)


def _note_file(job: Job) -> Path:
    return job.stamp.with_name(f"{job.label}.json")


def _read_note(job: Job) -> Any:
    """None if there is none, or if the study has changed since."""
    try:
        made_with, found = read_json(_note_file(job))
    except (OSError, ValueError):
        return None
    return found if made_with == fingerprint(job) else None
