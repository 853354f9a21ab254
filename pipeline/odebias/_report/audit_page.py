"""What an audit leaves: audit.json, the corrected draws, and audit.html, one self-contained page."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from odebias._audit.audit import Audit
from odebias._audit.corrected import write_corrected
from odebias._diagnose.wording import number, percent, signed
from odebias._files import file_digest, write_text
from odebias._fitting import Fitting
from odebias._report.canvas import Panel, Plot, draw, drawing_style, padded
from odebias._report.posterior_plots import smoothed_density
from odebias._report.rendering import render
from odebias._report.styles import Style, solver_styles
from odebias._schema.fields import REFERENCE
from odebias._schema.records.audit import AuditedQuantity, AuditSummary
from odebias._schema.records.conversion import write_record
from odebias._solvers.settings import Solver
from odebias._study import written
from odebias._version import __version__

_MOST_PANELS = 12
_LEADS = {
    "negligible": "The solver does not matter here: these draws are as good as those from an accurate solver.",
    "unresolved": "It is not settled whether the solver matters.",
    "not_converged": "There is no verdict, because the chains disagree.",
    "mismatch": "There is no verdict on the solver, because the draws do not match the study.",
}
_DETAILS = {
    "negligible": "No mean moves by a tenth of its standard deviation, and no 95% interval by a tenth of its width.",
    "unresolved": "A bias was neither shown nor ruled out. More draws may settle it.",
    "biased": "Report the corrected values below, or sample again with a more accurate solver.",
}


def write_audit(folder: Path, result: Audit, fitting: Fitting, files: Sequence[Path]) -> None:
    """`files` are those that held the draws."""
    record, study = result.record, fitting.study
    inputs = [*files, *filter(None, (study.path, *(table.path for table in study.tables)))]
    with drawing_style():
        plot = _densities(result)
        pictures = {plot.name: draw(plot, None)} if plot.panels else {}
    page = render(
        "audit.html",
        study=study,
        observations=fitting.observations,
        record=record,
        lead=_LEADS.get(record.verdict) or _bias(record),
        detail=record.reason or _DETAILS[record.verdict],
        is_corrected=bool(result.corrected),
        setting=Solver.named(study, record.solver),
        reference=Solver.named(study, REFERENCE),
        pictures=pictures,
        equations=written.equations(study),
        priors=written.priors(study),
        digests=[(path.name, file_digest(path)) for path in inputs],
        version=__version__,
    )
    if result.corrected:
        write_corrected(folder / "corrected.nc", result, study.model)
    else:
        (folder / "corrected.nc").unlink(missing_ok=True)
    write_text(folder / "audit.html", page)
    write_record(folder / "audit.json", replace(record, draws_file=", ".join(path.name for path in files)))


def _severity(quantity: AuditedQuantity) -> float:
    ratio = quantity.correction.width_ratio if quantity.correction else 1.0
    return max(abs(quantity.shift_sd or 0), abs(ratio - 1))


def _bias(record: AuditSummary) -> str:
    biased = {name: each for name, each in record.quantities.items() if each.verdict == "biased"}
    name, worst = max(biased.items(), key=lambda pair: _severity(pair[1]))
    assert worst.correction and worst.corrected_mean is not None and worst.shift_sd is not None
    if abs(change := worst.correction.width_ratio - 1) > abs(worst.shift_sd):
        effect = f"makes the 95% interval of {name} {percent(abs(change))} too {'wide' if change > 0 else 'narrow'}"
    else:
        means = (worst.corrected_mean, worst.mean)
        right, wrong = (number(mean, 3, (means[0] - means[1]) / 3) for mean in means)
        effect = f"moves {name} from {right} to {wrong} ({signed(worst.shift_sd)} sd)"
    return f"The solver matters: {record.solver} {effect}."


def _densities(result: Audit) -> Plot:
    """The quantities that the correction changes most."""
    colours = solver_styles(["given"])
    styles = [Style("as given", colours["given"].colour), Style("corrected", colours[REFERENCE].colour, (4, 1.5))]

    def curves(name: str, axes: Axes) -> None:
        for values, style in zip((result.given[name], result.corrected[name]), styles, strict=True):
            axes.plot(*smoothed_density(values), **style.line())
        axes.set_xlim(padded(np.quantile([result.given[name], result.corrected[name]], [0.002, 0.998])))
        axes.set_ylim(0)
        axes.set_yticks([])

    def is_continuous(values: np.ndarray) -> bool:
        if not (np.abs(values) < 1e150).all():
            return False
        low, high = np.quantile(values, [0.25, 0.75])
        return len(np.unique(values)) > 12 and high - low > 1e-8 * abs(high)

    names = [
        name for name, each in result.corrected.items() if is_continuous(each) and is_continuous(result.given[name])
    ]
    kept = sorted(names, key=lambda name: -_severity(result.record.quantities[name]))[:_MOST_PANELS]
    panels = [Panel(name, "value", "density", partial(curves, name)) for name in names if name in kept]
    return Plot("correction", panels, styles, len(result.corrected) - len(panels), margin=0.35)
