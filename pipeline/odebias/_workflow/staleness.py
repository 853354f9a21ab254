"""Mark the results that no longer fit their study. They are kept, and they fit again if the change is undone.

A command begins by recording the fingerprints that the study now has. From then on the folder alone tells what is
stale, so each job that ends can renew the marks, and they are true whenever the run is cut short.
"""

import glob
import os
import sys
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from filelock import FileLock

from odebias._errors import printable
from odebias._files import read_json, write_json, write_text
from odebias._notice import NOTICE, stale_files, write_notice
from odebias._workflow.cases import Case
from odebias._workflow.jobs import BY_PRODUCTS, OUTPUTS, Job, fingerprint, label_of, report_job
from odebias._workflow.needed_jobs import with_needs

_WANTED = Path(".state", "wanted.json")
_BANNER = (
    '<main><p class="warning" id="stale"><b>This page is out of date.</b> The study, its data or the version of '
    f"odebias has changed since it was made. {NOTICE}, in the study's folder, lists the files concerned.</p>"
)


@contextmanager
def tracking(cases: Sequence[Case], jobs: Sequence[Job]) -> Iterator[None]:
    """Surrounds all work on a results folder. `cases` are all those of their studies, and `jobs` are to be done."""
    planned: dict[Case, list[Job]] = {case: [] for case in cases}
    for job in with_needs(jobs):
        planned[job.case].append(job)
        if job.stage == "sample" and not job.is_current() and _has_other_checkpoint(job):
            reason = "its checkpoint is from another version of odebias, or from other settings or data"
            print(printable(f"{job.case.name}: {job.label} starts afresh, since {reason}."), file=sys.stderr)
    out = cases[0].folder.parent.absolute()  # Snakemake changes the working folder
    wanted = _abandoned(cases, out) | {out / case.name: (case.source, _fitting(case, planned[case])) for case in cases}
    seen = [stale_files(folder) for folder in wanted]

    def renew_index() -> None:
        nonlocal seen
        before, seen = seen, [stale_files(folder) for folder in wanted]
        if seen != before and (out / "index.html").exists():
            from odebias._report.index import write_index

            write_index(out)

    for case in cases:
        case.claim_folder()
    for folder, (source, fingerprints) in wanted.items():
        if _read_wanted(folder) != (source, fingerprints):
            write_json(folder / _WANTED, [source, fingerprints])
        renew_marks(folder)
    renew_index()
    try:
        yield
    finally:
        for folder in wanted:
            renew_marks(folder)  # Snakemake deletes the outputs of a job that fails
        renew_index()


def renew_marks(folder: Path) -> None:
    """Bring STALE.txt, and the warning at the top of each page, into line with the files."""
    if not (folder / _WANTED).exists():
        return
    with FileLock(folder / _WANTED.with_suffix(".lock")):
        fingerprints = set(_read_wanted(folder)[1])
        stale = sorted(
            path.relative_to(folder).as_posix()
            for stage in OUTPUTS
            for part, path in _files_of(folder, stage)
            if _read_stamp(folder / ".state" / label_of(stage, part)) not in fingerprints
        )
        for name in set(stale) ^ set(stale_files(folder)):
            if name.endswith(".html"):
                _mark_page(folder / name, name in stale)
        write_notice(folder, stale)


def _fitting(case: Case, planned: list[Job]) -> list[str]:
    """The fingerprints of all that the study can make, asked for or not."""
    if case.refusal:
        return [fingerprint(Job(case, "refuse"))]
    by_solver = [stage for stage, patterns in OUTPUTS.items() if patterns[0].startswith("{}/")]
    jobs = [Job(case, stage, solver) for stage in by_solver for solver in case.study.solver_names()]
    jobs += [Job(case, "replicate", batch) for batch, _ in _files_of(case.folder, "replicate")]
    return sorted(set(map(fingerprint, with_needs([*planned, *jobs, Job(case, "report"), report_job(case)]))))


def _abandoned(cases: Sequence[Case], out: Path) -> dict[Path, tuple[str, list[str]]]:
    """The folders that these studies have filled. Nothing fits in one that is no case now, such as a lost region's."""
    sources = {case.source for case in cases}
    folders = (path.parents[1] for path in out.glob(f"*/{_WANTED}"))
    return {folder: (source, []) for folder in folders if (source := _read_wanted(folder)[0]) in sources}


def _files_of(folder: Path, stage: str) -> Iterator[tuple[str, Path]]:
    """The files of a stage that are there, each with its job's part."""
    for pattern in (*OUTPUTS[stage], *BY_PRODUCTS.get(stage, ())):
        before, _, after = pattern.partition("{}")
        for name in glob.glob(pattern.format("*"), root_dir=folder):  # noqa: PTH207 (it skips hidden, partial files)
            yield name.removeprefix(before).removesuffix(after), folder / name


def _read_wanted(folder: Path) -> tuple[str, list[str]]:
    try:
        source, fingerprints = read_json(folder / _WANTED)
    except (OSError, ValueError):
        return "", []
    return source, fingerprints


def _read_stamp(path: Path) -> str | None:
    try:
        return path.read_text()
    except OSError:
        return None


def _mark_page(path: Path, is_stale: bool) -> None:
    page = path.read_text(encoding="utf-8", errors="replace")
    if is_stale != (_BANNER in page):
        made = path.stat()
        write_text(path, page.replace("<main>", _BANNER, 1) if is_stale else page.replace(_BANNER, "<main>", 1))
        os.utime(path, ns=(made.st_atime_ns, made.st_mtime_ns))  # its age still tells when it was made


def _has_other_checkpoint(job: Job) -> bool:
    try:
        with job.checkpoint.open("rb") as stream, np.load(stream) as archive:
            return bool(archive["fingerprint"] != fingerprint(job))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return False
