"""index.html and the bias.csv of all studies. It runs after every workflow, so it imports nothing heavy."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

from odebias._compare.verdicts import WORST_FIRST
from odebias._diagnose.severity import as_decided, worst_first
from odebias._files import write_csv, write_text
from odebias._notice import NOTICE, stale_files
from odebias._report.rendering import render
from odebias._schema.fields import REFERENCE
from odebias._schema.records.comparison import BIAS_COLUMNS, BiasRow, Comparison, Refusal
from odebias._schema.records.conversion import as_plain, read_record
from odebias._schema.records.provenance import Provenance
from odebias._version import __version__

_OUT_OF_DATE = "out_of_date"


@dataclass(frozen=True)
class Entry:
    name: str
    title: str
    region: str | None
    link: str | None
    verdicts: dict[str, str]
    note: str | None  # why there is no verdict
    rows: list[BiasRow]
    stale: tuple[str, ...] = ()  # files
    other_version: str | None = None  # of odebias, that made the results
    not_judged: tuple[str, ...] = ()  # quantities

    @property
    def notice(self) -> str:
        return f"{quote(self.name, safe='')}/{NOTICE}"

    def worst_bias(self, solver: str) -> BiasRow | None:
        rows = [as_decided(row) for row in self.rows if row.solver == solver and row.verdict == "biased"]
        return worst_first(rows, self.not_judged)[0] if rows else None


@dataclass(frozen=True)
class Group:
    """One study, or all the regions of one, which share a table."""

    title: str
    solvers: list[str]
    entries: list[Entry]

    def tally(self, solver: str) -> list[tuple[str, int]]:
        counts = Counter(entry.verdicts.get(solver) for entry in self.entries)
        return [(verdict, counts[verdict]) for verdict in (*WORST_FIRST, _OUT_OF_DATE) if counts[verdict]]


def write_index(out: Path) -> None:
    entries = [entry for folder in sorted(out.iterdir()) if (entry := _read(folder))]
    rows = ([entry.name, *as_plain(row).values()] for entry in entries for row in entry.rows)
    write_csv(out / "bias.csv", ["study", *BIAS_COLUMNS], rows)
    groups: dict[tuple[str, ...], Group] = {}
    for entry in entries:
        solvers = [solver for solver in entry.verdicts if solver != REFERENCE]
        groups.setdefault((entry.title, *solvers), Group(entry.title, solvers, [])).entries.append(entry)
    write_text(out / "index.html", render("index.html", groups=list(groups.values())))


def _read(folder: Path) -> Entry | None:
    """Verdicts that are out of date are not passed on."""
    if not folder.is_dir():
        return None
    stale = tuple(stale_files(folder))
    entry = _read_verdicts(folder)
    if entry is None:
        return Entry(folder.name, folder.name, None, None, {}, None, [], stale) if stale else None
    if not {"comparison.json", "refusal.json"}.isdisjoint(stale):
        entry = replace(entry, verdicts=dict.fromkeys(entry.verdicts, _OUT_OF_DATE), note=None, rows=[])
    provenance = folder / "provenance.json"
    version = read_record(Provenance, provenance).versions["odebias"] if provenance.is_file() else __version__
    return replace(entry, stale=stale, other_version=None if version == __version__ else version)


def _read_verdicts(folder: Path) -> Entry | None:
    if (folder / "refusal.json").is_file():
        refusal = read_record(Refusal, folder / "refusal.json")
        rows = [BiasRow(solver=row.solver, quantity=row.quantity, verdict=row.verdict) for row in refusal.rows]
        verdicts = {row.solver: row.verdict for row in rows}
        return Entry(folder.name, refusal.title, refusal.region, None, verdicts, refusal.reason, rows)
    if not (folder / "comparison.json").is_file():
        return None
    record = read_record(Comparison, folder / "comparison.json")
    link = f"{quote(folder.name, safe='')}/report.html" if (folder / "report.html").is_file() else None
    entry = Entry(folder.name, record.title, record.region, link, record.verdicts, record.withheld, record.rows)
    return replace(entry, not_judged=tuple(record.not_judged))
