"""Figures of the posteriors: shifts, densities, pairs, traces and coverage."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from odebias._compare.verdicts import SHIFT_LIMIT, WIDTH_LIMIT
from odebias._diagnose.diagnosis import Diagnosis
from odebias._diagnose.evidence import Evidence, evenly
from odebias._diagnose.representatives import representatives
from odebias._diagnose.shape import rank_correlations
from odebias._likelihood.likelihood import Array
from odebias._report.canvas import Panel, Plot, padded, shortened, tick_text, use_log
from odebias._report.styles import GREY, PALE, TRUTH, Style, Styles
from odebias._schema.fields import REFERENCE
from odebias._schema.records.calibration import Coverage
from odebias._schema.records.comparison import BiasRow

_MOST_ROWS, _MOST_DENSITIES, _MOST_PAIRS = 40, 24, 6
_MOST_INDEXED_ROWS, _MOST_ELEMENTS, _LONGEST_NAME = 24, 4, 22


def _leading_quantities(evidence: Evidence) -> list[str]:
    """In the study's order. Where there are too many, those that change least are left out."""
    most = _MOST_INDEXED_ROWS if evidence.families else _MOST_ROWS
    return representatives(evidence.severities(), evidence.families, most, _MOST_ELEMENTS)


def _forest(name: str, quantities: list[str], panels: list[Panel], legend: Sequence[Style], left_out: int) -> Plot:
    margin = 0.2 + 0.068 * min(max(map(len, quantities)), _LONGEST_NAME)
    return Plot(name, panels, legend, left_out, 4.4, round(0.85 + 0.17 * max(len(quantities), 2), 1), max(margin, 0.5))


def _label_rows(axes: Axes, quantities: list[str]) -> None:
    axes.set_yticks(range(len(quantities)), [shortened(name, _LONGEST_NAME) for name in quantities])
    axes.set_ylim(len(quantities) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.hlines(range(len(quantities)), 0, 1, transform=axes.get_yaxis_transform(), color=PALE, linewidth=0.6, zorder=0)


def _points(axes: Axes, places: Array, values: Array, errors: Array, style: Style) -> None:
    axes.hlines(places, values - 2 * errors, values + 2 * errors, color=style.colour, linewidth=1.4)
    axes.plot(values, places, **style.line(linestyle="none", marker="o", markersize=4.5))


def _differences(
    evidence: Evidence,
    styles: Styles,
    name: str,
    figures: Callable[[BiasRow], tuple[float | None, float | None]],
    label: str,
    scale: Callable[[Axes, Array], None],
) -> Plot:
    quantities, tables = _leading_quantities(evidence), {}
    for solver in evidence.draws:
        rows = {row.quantity: row for row in evidence.rows(solver)}
        table = np.array([figures(rows[each]) for each in quantities], dtype=float)
        if solver != REFERENCE and np.isfinite(table[:, 0]).any():
            tables[solver] = table[:, 0], np.nan_to_num(table[:, 1])
    if not tables or evidence.comparison.withheld:
        return Plot(name, [])
    ends = np.concatenate([values + side * errors for values, errors in tables.values() for side in (-2, 2)])

    def draw(solver: str, axes: Axes) -> None:
        style = replace(styles[solver], is_hollow=evidence.verdict(solver) == "not_converged")
        _points(axes, np.arange(len(quantities)), *tables[solver], style)
        scale(axes, ends[np.isfinite(ends)])
        _label_rows(axes, quantities)

    titles = {solver: f"{solver}: {evidence.verdict(solver)}".replace(": not_", ": not ") for solver in tables}
    panels = [Panel(title, label, "", partial(draw, solver)) for solver, title in titles.items()]
    return _forest(name, quantities, panels, [], len(evidence.severities()) - len(quantities))


def shifts(diagnosis: Diagnosis, styles: Styles) -> Plot:
    def scale(axes: Axes, ends: Array) -> None:
        reach = max(1.4 * np.abs(ends).max(), 0.35)
        axes.set_xscale("symlog", linthresh=SHIFT_LIMIT, linscale=0.5)
        ticks = 10.0 ** np.arange(-1, np.log10(reach))
        ticks = ticks if len(ticks) < 5 else ticks[1 :: 1 + len(ticks) // 3]
        ticks = np.array([*-ticks, 0, *ticks, *([-0.3, 0.3] if reach < 3 else [])])
        axes.set_xticks(ticks, [tick_text(each) for each in ticks])
        axes.minorticks_off()
        axes.set_xlim(-reach, reach)
        _band(axes, 0, SHIFT_LIMIT)

    label = "shift of the mean (reference sd)"
    return _differences(diagnosis.evidence, styles, "shifts", lambda row: (row.shift_sd, row.shift_mcse), label, scale)


def widths(diagnosis: Diagnosis, styles: Styles) -> Plot:
    def scale(axes: Axes, ends: Array) -> None:
        axes.set_xlim(padded(np.append(ends.clip(0), [0.8, 1.2])))
        _band(axes, 1, WIDTH_LIMIT)

    label = "95% interval's width (reference = 1)"
    return _differences(
        diagnosis.evidence, styles, "widths", lambda row: (row.width_ratio, row.width_mcse), label, scale
    )


def _band(axes: Axes, centre: float, limit: float) -> None:
    axes.axvspan(centre - limit, centre + limit, color=PALE, linewidth=0, zorder=0)
    axes.axvline(centre, color=GREY, linewidth=0.7, zorder=1)


def coverage(record: Coverage | None, evidence: Evidence, styles: Styles) -> Plot:
    rows = {(row.solver, row.quantity, row.nominal): row for row in record.rows} if record else {}
    measured = {name for (_, name, _), row in rows.items() if row.coverage is not None}
    misses = {name: 0.0 for name in evidence.quantities if name in measured}
    for (_, name, level), row in rows.items():
        if row.coverage is not None:
            misses[name] = max(misses[name], level - row.coverage)
    quantities = representatives(misses, evidence.families, _MOST_ROWS, _MOST_ELEMENTS)
    levels = sorted({key[2] for key in rows})
    legend = [Style(f"{level:.0%} interval", GREY, None, "o", is_hollow=level < levels[-1]) for level in levels]

    def draw(solver: str, axes: Axes) -> None:
        for level, key in zip(levels, legend, strict=True):
            table = [(row.coverage, row.mcse) for row in (rows[solver, name, level] for name in quantities)]
            values, errors = 100 * np.array(table, dtype=float).T
            places = np.arange(len(quantities)) + (-0.15 if key.is_hollow else 0.15)
            _points(axes, places, values, errors, replace(styles[solver], is_hollow=key.is_hollow))
            axes.axvline(100 * level, color=GREY, linewidth=0.7, zorder=1)
        axes.set(xlim=(-3, 103), xticks=[0, 25, 50, 75, 95])
        _label_rows(axes, quantities)

    label = "intervals that held the truth (%)"
    panels = [Panel(solver, label, "", partial(draw, solver)) for solver in dict.fromkeys(key[0] for key in rows)]
    left_out = len(misses) - len(quantities)
    return _forest("coverage", quantities, panels, legend, left_out) if quantities else Plot("coverage", [])


def _spans_decades(values: Array) -> bool:
    low, middle, high = np.quantile(values, [0.005, 0.5, 0.995])
    return bool(values.min() > 0 and high > 30 * low and high > 8 * middle)


def smoothed_density(values: Array) -> tuple[Array, Array]:
    """A histogram smoothed by Silverman's rule, and mirrored at its ends so that a bound stays sharp."""
    low, quarter, three_quarters, high = np.quantile(values, [0.0005, 0.25, 0.75, 0.9995])
    counts, edges = np.histogram(values, 256, (low, high))
    spacing = edges[1] - edges[0]
    width = np.clip(0.9 * (three_quarters - quarter) / 1.34 * (len(values) / 3) ** -0.2 / spacing, 1, 30)
    kernel = np.exp(-0.5 * (np.arange(-100, 101) / width) ** 2)
    smooth = np.convolve(np.pad(counts, 100, "symmetric"), kernel / kernel.sum(), "valid")
    return edges[:-1] + spacing / 2, smooth / len(values) / spacing


def densities(diagnosis: Diagnosis, styles: Styles) -> Plot:
    evidence = diagnosis.evidence

    def usable(name: str) -> dict[str, Array]:
        found = {solver: draws[name].ravel() for solver, draws in evidence.draws.items() if name in draws}
        return {solver: values for solver, values in found.items() if (np.abs(values) < 1e150).all()}

    def draw(name: str, axes: Axes) -> None:
        draws = usable(name)
        is_log = _spans_decades(np.concatenate(list(draws.values())))
        peaks = []
        for solver, values in draws.items():
            line, (low, high) = styles[solver].line(), np.quantile(values, [0.0005, 0.9995])
            if high - low <= 1e-8 * abs(high):
                axes.axvline(high, **line)
            elif len(distinct := np.unique(values)) <= 12:  # such as the day of a peak
                shares = (values[:, None] == distinct).mean(axis=0)
                axes.plot(distinct, shares, **styles[solver].line(marker="o", linewidth=0.8))
            else:
                places, heights = smoothed_density(np.log(values) if is_log else values)
                places = np.exp(places) if is_log else places
                axes.plot(places, heights, **line)
                axes.fill_between(places, heights, color=line["color"], alpha=0.09, linewidth=0)
                peaks.append(heights.max())
        if name in diagnosis.truths:
            axes.axvline(diagnosis.truths[name], **TRUTH.line())
        ends = np.array([np.quantile(values, [0.002, 0.998]) for values in draws.values()])
        if is_log:
            use_log(axes, "x")
        else:
            axes.set_xlim(padded(np.append(ends, diagnosis.truths.get(name, np.nan))))
        # One needle must not flatten all the others.
        axes.set_ylim(0, 1.05 * min(max(peaks), 5 * peaks[0]) if len(peaks) == len(draws) else None)
        axes.set_yticks([])

    families = evidence.families  # each has a figure of its own
    plain = {name: change for name, change in evidence.severities().items() if name not in families}
    names = [name for name in representatives(plain, {}, _MOST_DENSITIES, 1) if usable(name)]
    legend = [*(styles[solver] for solver in evidence.draws), *[TRUTH] * bool(diagnosis.truths)]
    panels = [Panel(name, name, "density", partial(draw, name)) for name in names]
    return Plot("posteriors", panels, legend, max(len(plain) - _MOST_DENSITIES, 0), 3.1, 1.9, 0.25)


def pairs(diagnosis: Diagnosis, styles: Styles) -> Plot:
    evidence, names = diagnosis.evidence, diagnosis.evidence.study.model.parameter_names
    if not evidence.draws:
        return Plot("pairs", [])
    draws = {solver: evidence.parameter_draws(solver, 500) for solver in evidence.draws}
    everything = np.concatenate(list(draws.values()))
    ranked = rank_correlations(evidence.parameter_draws(next(iter(draws)), 4000))
    above = np.triu_indices(len(names), 1)
    chosen = np.transpose(above)[np.argsort(-np.abs(ranked[above]), kind="stable")]

    def draw(pair: tuple[int, int], axes: Axes) -> None:
        for solver, values in draws.items():
            dots = {"linestyle": "none", "marker": ".", "markersize": 3, "markeredgewidth": 0, "alpha": 0.55}
            axes.plot(*values[:, pair].T, **styles[solver].line(**dots))
        for which, index, mark in zip("xy", pair, (axes.axvline, axes.axhline), strict=True):
            if names[index] in diagnosis.truths:
                mark(diagnosis.truths[names[index]], **TRUTH.line())
            if _spans_decades(everything[:, index]):
                use_log(axes, which)

    panels = [
        Panel(f"correlation {ranked[x, y]:z.2f}", names[x], names[y], partial(draw, (int(x), int(y))))
        for x, y in chosen[:_MOST_PAIRS]
    ]
    legend = [
        *(replace(styles[solver], dashes=None, marker="o") for solver in draws),
        *[TRUTH] * bool(diagnosis.truths),
    ]
    return Plot("pairs", panels, legend, len(chosen) - len(panels), height=2.5)


def traces(diagnosis: Diagnosis, styles: Styles) -> Plot:
    evidence = diagnosis.evidence

    def slowest(solver: str) -> str:
        names = evidence.study.model.parameter_names
        return min(names, key=lambda name: each.ess_bulk if (each := evidence.summary(name, solver)) else 0)

    def draw(solver: str, axes: Axes) -> None:
        run, colour = evidence.runs[solver], styles[solver].colour
        values = evidence.draws[solver][slowest(solver)].reshape(run.ensembles, run.walkers, -1)
        kept = evenly(values.shape[2], 200)
        steps, values = (kept + 1) * run.thinning, values[:, :, kept]
        axes.fill_between(steps, *np.quantile(values, [0.05, 0.95], axis=(0, 1)), color=colour, alpha=0.14, linewidth=0)
        axes.plot(steps, values[0, 0], color=GREY, linewidth=0.5)
        axes.plot(steps, np.median(values, axis=1).T, color=colour, linewidth=0.9)
        if _spans_decades(values):
            use_log(axes, "y")

    panels = [Panel(solver, "step after warm-up", slowest(solver), partial(draw, solver)) for solver in evidence.draws]
    return Plot("traces", panels, height=1.9)
