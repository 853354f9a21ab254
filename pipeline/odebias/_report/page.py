"""report.html: one self-contained page for one study, with its figures as files and its findings as data."""

from dataclasses import asdict
from pathlib import Path

from odebias._diagnose.diagnosis import Diagnosis, diagnose
from odebias._diagnose.evidence import Record
from odebias._diagnose.ladders import ACCURATE
from odebias._diagnose.predictions import EQUAL_FIT
from odebias._files import write_json, write_text
from odebias._report import fit_plots, posterior_plots, solver_plots
from odebias._report.answer import answer, lines_to_paste
from odebias._report.canvas import Picture, draw, drawing_style
from odebias._report.rendering import render
from odebias._report.styles import Style, solver_styles
from odebias._results import Results
from odebias._schema.fields import REFERENCE
from odebias._simulate.reference import describe
from odebias._study import written

_PLOTS = (
    posterior_plots.shifts,
    posterior_plots.widths,
    posterior_plots.densities,
    posterior_plots.pairs,
    posterior_plots.traces,
    fit_plots.predictive,
    fit_plots.replayed,
    fit_plots.data,
    fit_plots.slices,
    fit_plots.optimisers,
    solver_plots.states,
    solver_plots.error_against_cost,
    solver_plots.effort,
)


def write_report(results: Results) -> None:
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
        pictures=_write_figures(diagnosis, coverage, styles, results.folder / "figures"),
        reference=_reference(diagnosis),
        equations=written.equations(study),
        priors=written.priors(study),
        shown_observations=fit_plots.shown_observations(evidence),
        optimisers={method: fit_plots.OPTIMISERS[method] for method in study.file.estimate.methods},
        accurate=ACCURATE,
        equal_fit=EQUAL_FIT,
    )
    write_json(results.folder / "findings.json", [asdict(finding) for finding in diagnosis.findings])
    write_text(results.folder / "report.html", page)


def _write_figures(
    diagnosis: Diagnosis, coverage: Record | None, styles: dict[str, Style], folder: Path
) -> dict[str, Picture]:
    with drawing_style():
        plots = [plan(diagnosis, styles) for plan in _PLOTS]
        plots.append(posterior_plots.coverage(coverage, diagnosis.evidence, styles))
        # Only our own names are removed: the user may keep edited copies here.
        for plot in plots:
            for suffix in ("pdf", "png"):
                (folder / f"{plot.name}.{suffix}").unlink(missing_ok=True)
        return {plot.name: draw(plot, folder) for plot in plots if plot.panels}


def _reference(diagnosis: Diagnosis) -> str:
    """What the reference used for the posterior or, where there is none, for the simulation."""
    evidence = diagnosis.evidence
    solver = evidence.solver(REFERENCE)
    if REFERENCE in evidence.draws and solver.method == REFERENCE:
        return describe(solver, diagnosis.bench.trial(solver).solution.turned_stiff)
    return evidence.simulations[REFERENCE]["solver"]
