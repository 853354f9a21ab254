"""An indexed parameter or derived value as one figure across its labels."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from odebias._diagnose.diagnosis import Diagnosis
from odebias._likelihood.likelihood import Array
from odebias._report.across_labels import LabelAxis
from odebias._report.canvas import Plot
from odebias._report.styles import TRUTH, Styles
from odebias._schema.records.sample import QuantitySummary
from odebias._study.model import Family

_MOST_FIGURES, _MOST_PANELS, _MOST_PANELS_IN_ALL = 12, 12, 36
_TRUTH = replace(TRUTH, dashes=None, marker="_")


def indexed_quantities(diagnosis: Diagnosis, styles: Styles) -> list[Plot]:
    """Where there are too many, those that the solvers change most."""
    evidence = diagnosis.evidence
    if not evidence.draws:
        return []
    sections, severities = evidence.study.model.families, evidence.severities()
    families = {
        name: family
        for name, family in (sections.get("parameters", {}) | sections.get("derived", {})).items()
        if not severities.keys().isdisjoint(family.elements)
    }
    kept = sorted(families, key=lambda name: -max(severities.get(each or "", 0) for each in families[name].elements))
    kept = [name for name in families if name in kept[:_MOST_FIGURES]]
    most = min(_MOST_PANELS, _MOST_PANELS_IN_ALL // max(sum(len(families[name].indices) > 1 for name in kept), 1))
    return [
        _across(diagnosis, styles, f"posteriors_indexed_{number}", name, families[name], most)
        for number, name in enumerate(kept, start=1)
    ]


def _across(diagnosis: Diagnosis, styles: Styles, figure: str, name: str, family: Family, most: int) -> Plot:
    """The last index runs along each panel, and a matrix has a panel for each row."""
    evidence, severities = diagnosis.evidence, diagnosis.evidence.severities()
    elements = [each if each in severities else "" for each in family.elements]

    def by_row(values: list[Any]) -> Array:
        """By panel, figure and label."""
        return np.array(values, dtype=float).reshape(-1, len(family.labels[-1]), np.size(values[0])).swapaxes(1, 2)

    marks = [
        (styles[solver], by_row([_interval(evidence.summary(each, solver)) for each in elements]))
        for solver in evidence.draws
    ]
    legend = [replace(style, dashes=(), marker="o") for style, _ in marks]
    if diagnosis.truths:
        marks.append((_TRUTH, by_row([diagnosis.truths.get(each, np.nan) for each in elements])))
        legend.append(replace(TRUTH, dashes=()))
    changes = by_row([severities.get(each, -1.0) for each in elements]).max(axis=(1, 2))
    rows = [row for row in np.argsort(-changes, kind="stable") if changes[row] >= 0]
    heads = [",".join([*labels, "·"]) for labels in itertools.product(*family.labels[:-1])]
    axis = LabelAxis(family.indices[-1], family.labels[-1], 4.4 if len(rows) < 3 else 3.1)
    scale = np.concatenate([values[rows[:most]].ravel() for _, values in marks])
    panels = [
        axis.panel(
            f"{name}[{heads[row]}]" if len(family.indices) > 1 else name,
            name,
            [(style, values[row]) for style, values in marks],
            scale,
        )
        for row in sorted(rows[:most])
    ]
    return axis.plot(figure, f"{name}[{', '.join(family.indices)}]", panels, legend, len(rows) - len(panels))


def _interval(summary: QuantitySummary | None) -> list[float]:
    return [summary.low, summary.median, summary.high] if summary else [np.nan] * 3
