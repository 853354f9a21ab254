"""A case is one study on one data set. It has one folder of results."""

import functools
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from odebias._binding import bound
from odebias._data.observations import Observations
from odebias._data.observations_file import read_observations
from odebias._errors import Problem, UserError
from odebias._files import digest, folder_name, write_text
from odebias._study.load import load_study
from odebias._study.study import Study
from odebias._workflow.locking import STATE_FOLDER

# Where a plan leaves what it has read for each region, so that no job reads the whole table again.
REGIONS = Path(STATE_FOLDER, "regions")
_TOP_FILES = ("index.html", "bias.csv")


@dataclass(frozen=True, eq=False)
class Case:
    study: Study
    folder: Path
    data: Path | None = None  # given by --data
    region: str | None = None
    fresh: Observations | None = field(default=None, repr=False)  # just read from the user's table
    refusal: UserError | None = None  # why a region's data cannot be used

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def source(self) -> str:
        """What the regions of one study on one data file share."""
        return digest(self.study.name, self.data and _identity(self.data, self.folder.parent))

    @functools.cached_property
    def observations(self) -> Observations | None:
        return None if self.study.data is None else self.fresh or read_observations(self.folder)

    def arguments(self) -> list[str]:
        """What tells a job, which runs in the results folder, that it is about this case."""
        assert self.study.path is not None
        options = {"name": self.name, "data": self.data and self.data.absolute(), "region": self.region}
        return [
            str(self.study.path.absolute()),
            *(f"--{key}={value}" for key, value in options.items() if value is not None),
        ]

    def claim_folder(self) -> None:
        """Record whose results the folder holds, so that another data file of the same name gets its own."""
        if self.data is not None and _owner(self.folder) != (identity := _identity(self.data, self.folder.parent)):
            write_text(self.folder / ".state" / "data", identity)


def find_cases(paths: Iterable[Path], out: Path, data: Path | None = None) -> list[Case]:
    """Load the studies and read their tables, so that every mistake shows before any work is done."""
    cases: dict[str, Case] = {}
    problems: list[Problem] = []
    for path in {path.resolve(): path for path in paths}.values():
        try:
            for case in _cases_of(load_study(path, data), out, data):
                key = case.name.casefold()
                if key in cases or key in _TOP_FILES:
                    other = f"those of {cases[key].study.path}" if key in cases else "a file that every run writes"
                    message = f"its results would share the name '{case.name}' with {other}."
                    raise UserError(Problem(message, "Rename the study file.", str(path)))
                cases[key] = case
        except UserError as error:
            problems += error.problems
    if problems:
        raise UserError(*problems)
    return list(cases.values())


def _cases_of(study: Study, out: Path, data: Path | None) -> list[Case]:
    from odebias._data.ingest import ingest, ingest_regions
    from odebias._data.requests import split_column

    def folder(*parts: str) -> Path:
        if data is None:
            return out / "-".join([study.name, *parts])
        stem, identity = folder_name(Path(data.name.removesuffix(".gz")).stem), _identity(data, out)
        plain, apart = (out / "-".join([study.name, stem, *extra, *parts]) for extra in ([], [identity[:6]]))
        is_free = not (plain / ".state").exists() and not apart.exists()
        return plain if is_free or _owner(plain) == identity else apart

    study.require_times()
    if study.data is None or study.data.synthetic:
        return [Case(bound(study, None), folder())]
    if split_column(study) is None:
        found = ingest(study)
        return [Case(bound(study, found), folder(), data, fresh=found)]
    regions = ingest_regions(study)
    refusals = [found for found in regions.values() if isinstance(found, UserError)]
    if len(refusals) == len(regions):
        raise refusals[0]
    names = _distinct_names(regions)
    return [
        Case(study, folder(names[region]), data, region, refusal=found)
        if isinstance(found, UserError)
        else Case(bound(study, found), folder(names[region]), data, region, fresh=found)
        for region, found in regions.items()
    ]


def _distinct_names(regions: Iterable[str]) -> dict[str, str]:
    """Regions whose safe names would be the same are told apart by a hash."""
    groups: dict[str, list[str]] = {}
    for region in regions:
        groups.setdefault(folder_name(region).casefold(), []).append(region)
    return {
        region: folder_name(region) + (f"-{digest(region)[:6]}" if len(group) > 1 else "")
        for group in groups.values()
        for region in group
    }


def _identity(data: Path, out: Path) -> str:
    """A data file is known by its place as seen from the results, which holds when both are moved together."""
    return digest(os.path.relpath(data.resolve(), out.resolve()))


def _owner(folder: Path) -> str | None:
    try:
        return (folder / ".state" / "data").read_text(encoding="utf-8")
    except OSError:
        return None
