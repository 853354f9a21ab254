"""report.html: one self-contained page for one study, with its figures as files and its findings as data."""

import functools
import re
from pathlib import Path

from odebias._diagnose.diagnosis import Diagnosis, diagnose
from odebias._diagnose.evidence import Evidence
from odebias._diagnose.ladders import ACCURATE
from odebias._diagnose.predictions import EQUAL_FIT
from odebias._diagnose.representatives import representatives
from odebias._files import write_text
from odebias._report import curve_plots, fit_plots, indexed_plots, posterior_plots, prediction_plots, solver_plots
from odebias._report.answer import answer, lines_to_paste
from odebias._report.canvas import Picture, Plot, draw, drawing_style
from odebias._report.rendering import render
from odebias._report.side_by_side import side_by_side
from odebias._report.styles import Styles, solver_styles
from odebias._results import Results
from odebias._schema.fields import REFERENCE
from odebias._schema.records.comparison import BiasRow
from odebias._schema.records.conversion import write_record
from odebias._simulate.tightening import describe
from odebias._study import written

_MOST_TABULATED = 300  # quantities
_PLOTS = (
    posterior_plots.shifts,
    posterior_plots.widths,
    posterior_plots.densities,
    posterior_plots.pairs,
    posterior_plots.traces,
    fit_plots.slices,
    fit_plots.optimisers,
    solver_plots.states,
    solver_plots.error_against_cost,
    solver_plots.effort,
)
_GROUPS_OF_PLOTS = (
    indexed_plots.indexed_quantities,
    prediction_plots.predictive,
    prediction_plots.replayed,
    prediction_plots.data,
)
# No name from a study enters a file's name.
_OPTIONAL_FILES = re.compile(
    r"(data|fit|solved_accurately|((posteriors|fit|solved_accurately)_indexed|curve)_\d+)\.p(df|ng)"
)


def write_report(results: Results, cores: int = 1) -> None:
    study, diagnosis = results.study, diagnose(results)
    evidence, advice, coverage = diagnosis.evidence, results.advice(), results.coverage()
    styles = solver_styles(study.solver_names())
    page = render(
        "report.html",
        study=study,
        diagnosis=diagnosis,
        evidence=evidence,
        observations=results.observations,
        is_at_estimate=evidence.estimate(REFERENCE) is not None,
        answer=answer(diagnosis),
        paste=lines_to_paste(diagnosis, advice),
        advice=advice,
        coverage=coverage,
        provenance=results.provenance(),
        styles=styles,
        pictures=_write_figures(results, diagnosis, styles, cores),
        reference=_reference(diagnosis),
        equations=written.equations(study),
        priors=written.priors(study),
        tabulated=_tabulated(evidence),
        peaked=_peaked(diagnosis),
        is_guarded=evidence.solver(REFERENCE).method == REFERENCE,
        optimisers={method: fit_plots.OPTIMISERS[method] for method in study.file.estimate.methods},
        accurate=ACCURATE,
        equal_fit=EQUAL_FIT,
        differing=_differing,
    )
    write_record(results.folder / "findings.json", diagnosis.findings)
    write_text(results.folder / "report.html", page)


def _write_figures(results: Results, diagnosis: Diagnosis, styles: Styles, cores: int) -> dict[str, Picture]:
    evidence, folder = diagnosis.evidence, results.folder / "figures"
    with drawing_style():
        plots: list[Plot] = [
            *(plan(diagnosis, styles) for plan in _PLOTS),
            *(plot for plan in _GROUPS_OF_PLOTS for plot in plan(diagnosis, styles)),
            *curve_plots.curves(evidence, results.curves(), styles),
            posterior_plots.coverage(results.coverage(), evidence, styles),
        ]
        # Only our own names are removed: the user may keep edited copies here.
        own = {f"{plot.name}.{suffix}" for plot in plots for suffix in ("pdf", "png")}
        for path in list(folder.glob("*")):
            if path.name in own or _OPTIONAL_FILES.fullmatch(path.name):
                path.unlink()
        plots = [plot for plot in plots if plot.panels]
        largest_first = sorted(plots, key=lambda plot: -len(plot.panels))
        images = side_by_side([functools.partial(_images, plot, folder) for plot in largest_first], cores)
    return {plot.name: Picture(plot, images[largest_first.index(plot)]) for plot in plots}


def _images(plot: Plot, folder: Path) -> list[tuple[str, str]]:
    return draw(plot, folder).images


def _tabulated(evidence: Evidence) -> dict[str, list[BiasRow]]:
    """The quantities that the page's tables list, each with its rows of bias.csv."""
    changes = dict.fromkeys(evidence.quantities, 0.0) | evidence.severities()
    found: dict[str, list[BiasRow]] = {
        name: [] for name in representatives(changes, evidence.families, _MOST_TABULATED, _MOST_TABULATED)
    }
    for row in evidence.comparison.rows:
        found.get(row.quantity, []).append(row)
    return found


def _peaked(diagnosis: Diagnosis) -> list[str]:
    """The predicted series that have a peak to report."""
    bands = {name: band for each in diagnosis.predictions.values() for name, band in each.own.items()}
    return [name for name, band in bands.items() if not band.is_tied_to_rows and len(band.times) > 1]


def _differing(values: dict[str, float], others: dict[str, float]) -> dict[str, float]:
    """`values`, with those first that are furthest from `others` in proportion."""

    def closeness(name: str) -> float:
        return -abs(values[name] - others[name]) / (abs(values[name]) + abs(others[name]) or 1.0)

    return {name: values[name] for name in sorted(values, key=closeness)}


def _reference(diagnosis: Diagnosis) -> str:
    """What the reference used for the posterior or, where there is none, for the simulation."""
    evidence = diagnosis.evidence
    solver = evidence.solver(REFERENCE)
    if REFERENCE in evidence.draws and solver.method == REFERENCE:
        return describe(solver, diagnosis.baseline.trial(solver).solution.turned_stiff)
    return evidence.simulations[REFERENCE].solver
