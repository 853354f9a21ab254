"""What each table of a study is asked for, and where in the study its mistakes are shown."""

from collections.abc import Iterable
from dataclasses import replace

from odebias._data.source_columns import Wanted, sought_names
from odebias._errors import Problem
from odebias._schema.data import DataSection
from odebias._study.document import Place
from odebias._study.study import Study
from odebias._tables.table import Request, Table


def split_column(study: Study) -> str | None:
    """The column whose values are the regions, whichever table states it."""
    return next((table.section.split_by for table in study.tables if table.section.split_by is not None), None)


def make_request(study: Study, data: DataSection, place: Place, series: Iterable[Wanted]) -> Request:
    """For the table whose keys `data` stand at `place`."""

    def blame(key: tuple[str, ...], message: str, remedy: str) -> Problem:
        return study.problem((*place, *key[1:]) if key[:1] == ("data",) else key, message, remedy)

    return Request(sought_names(series, data), data, tuple(study.model.states), blame, study.file.time_unit)


def following(study: Study, request: Request, table: Table, after_dates: bool) -> Request:
    """The request, with what a table takes over from the others: their regions, and dates in place of week numbers."""
    data, column = request.data, split_column(study)
    if data.split_by is None and column is not None and table.find(column):
        data = data.model_copy(update={"split_by": column})
    return replace(request, data=data, time_unit=request.time_unit or ("day" if after_dates else None))
