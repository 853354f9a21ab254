"""A validated study."""

import datetime
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from odebias._errors import Problem, UserError, suggestion
from odebias._files import digest
from odebias._schema.data import DataSection
from odebias._schema.fields import REFERENCE
from odebias._schema.study import DAYS_PER_UNIT, ModelSection, SolverSection, StudyFile
from odebias._schema.times import Calendar, WrittenTimes, dates_in, expand_times
from odebias._study.document import Document, Place
from odebias._study.model import Model, Quotation


def without_origin(date: Quotation) -> tuple[str, str]:
    """The message and the remedy."""
    remedy = "Give 'data' an 'origin' such as 2020-03-01, or a table with dates. To subtract, put spaces around -."
    return f"{date.text} is a date, but nothing says which date t = 0 is.", remedy


@dataclass(frozen=True)
class Documents:
    """The study file, and the model's file where it has one of its own."""

    study: Document
    model: Document | None = None

    def problem(self, place: Place, message: str, remedy: str = "", offset: int | None = None) -> Problem:
        if self.model is not None and place[:1] == ("model",):
            return self.model.problem(place[1:], message, remedy, offset)
        return self.study.problem(place, message, remedy, offset)


@dataclass(frozen=True)
class DataTable:
    """One entry of `data`."""

    section: DataSection
    path: Path | None  # None for synthetic data, or for a DataFrame
    place: Place  # ("data",), or ("data", 1) in a list


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    path: Path | None
    file: StudyFile
    equations: ModelSection  # the model as it was written
    model: Model
    tables: tuple[DataTable, ...]
    documents: Documents
    origin: datetime.date | None = None  # the date of t = 0: the one that the study states, or that `bind` gave it
    input_warnings: tuple[str, ...] = ()  # where there is no data table, whose observations would carry them

    @property
    def data(self) -> DataSection | None:
        """The keys of the first table, which is the one that --data replaces."""
        return self.tables[0].section if self.tables else None

    @property
    def data_path(self) -> Path | None:
        return self.tables[0].path if self.tables else None

    @property
    def days_per_unit(self) -> float:
        return DAYS_PER_UNIT[self.file.time_unit or "day"]

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.origin, self.days_per_unit)

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the study reads, each once."""
        paths = [
            self.path,
            Path(self.documents.model.file) if self.documents.model else None,
            *(table.path for table in self.tables),
            *(table_input.path for table_input in self.model.table_inputs),
            *(source.path for source in self.model.tabulated),
        ]
        distinct: dict[str, Path] = {}
        for path in filter(None, paths):
            distinct.setdefault(os.path.realpath(path), path)
        return tuple(distinct.values())

    @property
    def model_digest(self) -> str:
        """A hash of the model and its parameters, with what they took from files. The inputs' rows are data."""
        file, model = self.file, self.model
        stated_origins = [table.section.origin for table in self.tables] or [str(self.origin)]
        actions = [action.name for action in model.actions]
        written = (
            self.equations,
            file.parameters,
            file.indices,
            file.inputs,
            file.time_unit,
            stated_origins if model.first_date else None,
        )
        entries = (*file.derived.items(), *file.curves.items())
        borrowed = [(key, text) for key, text in entries if key.partition("[")[0].strip() in model.borrowed]
        return digest(*written, borrowed, actions, model.indices, [source.digest for source in model.tabulated])

    @property
    def simulate_times(self) -> NDArray[np.float64] | None:
        return self._times(self.file.simulate.times)

    @property
    def synthetic_times(self) -> NDArray[np.float64] | None:
        return self._times(self.data.synthetic.times if self.data and self.data.synthetic else None)

    @property
    def written_times(self) -> dict[Place, WrittenTimes]:
        found = {
            (*table.place, "synthetic", "times"): table.section.synthetic.times
            for table in self.tables
            if table.section.synthetic
        }
        return found if self.file.simulate.times is None else {("simulate", "times"): self.file.simulate.times, **found}

    @property
    def first_date(self) -> Quotation | None:
        """The first date that needs an origin, in an expression or among the times."""
        dates = (
            Quotation(date.isoformat(), place, 0)
            for place, times in self.written_times.items()
            for date in dates_in(times)
        )
        return self.model.first_date or next(dates, None)

    def _times(self, written: WrittenTimes | None) -> NDArray[np.float64] | None:
        if written is None:
            return None
        if dates_in(written):
            self.require_origin()
        return expand_times(written, self.calendar)

    def require_origin(self) -> None:
        if self.origin is None and (date := self.first_date):
            raise UserError(self.documents.problem(date.place, *without_origin(date), date.offset))

    @property
    def title(self) -> str:
        return self.file.title or self.name

    @property
    def fixed_start(self) -> float | None:
        return self.model.constant(self.model.start)

    @property
    def fits(self) -> bool:
        """Whether there are data, and parameters to fit to them."""
        return self.data is not None and bool(self.model.estimated)

    def problem(self, place: Place, message: str, remedy: str = "") -> Problem:
        return self.documents.problem(place, message, remedy)

    def solver_names(self, stage: str | None = None) -> list[str]:
        """The solvers that `simulate`, `estimate` or `sample` runs under, the reference first."""
        chosen = getattr(self.file, stage).solvers if stage else None
        return [REFERENCE, *(name for name in self.file.solvers if chosen is None or name in chosen)]

    def stage_solvers(self, stage: str) -> list[str]:
        """Those of `solver_names` that the stage has work for, with the estimates that sampling starts from."""
        if stage == "curves":
            return self.stage_solvers("sample" if self.fits else "simulate") if self.model.curves else []
        if stage != "simulate" and not self.fits:
            return []
        starts = [self.starting_solver(name) for name in self.solver_names("sample")] if stage == "estimate" else []
        return [name for name in self.solver_names() if name in self.solver_names(stage) or name in starts]

    def starting_solver(self, name: str) -> str:
        """Whose estimate the sampling under `name` starts from. The reference keeps its own."""
        return name if name == REFERENCE else self.file.sample.start_from or name

    def require_fit(self) -> None:
        if not self.fits:
            remedy = "A fit needs 'data', 'observations' and a parameter with a 'prior' or bounds."
            raise UserError(self.problem((), "there is nothing to fit: the study can only be simulated.", remedy))

    def require_times(self) -> None:
        if self.data is None and self.file.simulate.times is None:
            remedy = "Add 'data', or for example 'simulate: {times: {from: 0, to: 100, every: 1}}'."
            raise UserError(self.problem(("simulate",), "there are no data, and no times to simulate.", remedy))

    def solver(self, name: str) -> SolverSection | None:
        """A solver's settings. The default reference has none."""
        if name not in self.solver_names():
            raise UserError(
                self.problem(("solvers",), f"unknown solver '{name}'.", suggestion(name, self.solver_names()))
            )
        return self.file.reference if name == REFERENCE else self.file.solvers[name]

    def require_proper_priors(self) -> None:
        remedy = (
            "Give it a 'prior', or both 'lower' and 'upper'. A point estimate alone needs neither: --until estimate."
        )
        problems = [
            self.problem(parameter.place, "the prior is improper, so it cannot be sampled.", remedy)
            for parameter in self.model.estimated
            if not parameter.is_proper
        ]
        if problems:
            raise UserError(*dict.fromkeys(problems))
