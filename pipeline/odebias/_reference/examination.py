"""All the checks on a posterior under the reference. A doubt withholds every verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from odebias._estimate.local_search import inside
from odebias._likelihood.likelihood import Array
from odebias._likelihood.posterior import Posterior
from odebias._reference.accuracy import Measured, derived_tolerances, fixed_step_doubt, place, tighter_run_doubt
from odebias._reference.lost_mass import Rejections
from odebias._reference.resolution import resolutions
from odebias._schema.records.sample import AccuracyCheck
from odebias._simulate.quantities import Quantities
from odebias._simulate.tightening import check_likelihood, tightened
from odebias._solvers.settings import REFERENCE_LADDER, Solver

_CHECKED_DRAWS, _OTHERS_DRAWS, _ANCHORS = 100, 48, 400
_MOST_EXTREMES = 16


@dataclass(frozen=True)
class Examination:
    doubt: str | None
    check: AccuracyCheck  # of the log-likelihood against a tighter run
    resolutions: dict[str, float]  # by derived value
    better_rung: Solver | None  # one that would not have this doubt


def examine(
    posterior: Posterior, times: Array, parameters: Array, derived: Mapping[str, Array], are_own: bool = True
) -> Examination:
    """Check the reference at and around draws. `derived` has each derived value at each row of `parameters`."""
    likelihood, solver = posterior.likelihood, posterior.likelihood.solver
    found = resolutions(Quantities(likelihood, times), parameters)
    measured = Measured(likelihood, times, derived_tolerances(derived, found))
    points = parameters[_telling_rows(len(parameters), [derived[name] for name in found])]
    doubt, better = tighter_run_doubt(measured, solver, points), None
    if doubt is None:
        doubt = fixed_step_doubt(measured, points) or _lost_mass(posterior, parameters, are_own)
    elif solver in REFERENCE_LADDER:
        higher = REFERENCE_LADDER[REFERENCE_LADDER.index(solver) + 1 :]
        better = next((rung for rung in higher if tighter_run_doubt(measured, rung, points) is None), None)
    return Examination(doubt, check_likelihood(likelihood, points[: _MOST_EXTREMES * 2]), found, better)


def examine_foreign(posterior: Posterior, times: Array, parameters: Array) -> tuple[Posterior, Examination]:
    """The reference on the rung that draws made elsewhere need, and its examination at them."""
    parameters = parameters[:: 1 + len(parameters) // _ANCHORS]
    likelihood = tightened(posterior.likelihood, parameters[len(parameters) // 2], is_optimum=True)

    def examined(posterior: Posterior) -> tuple[Posterior, Examination]:
        derived = Quantities(posterior.likelihood, times)(parameters)
        return posterior, examine(posterior, times, parameters, derived, are_own=False)

    posterior, examination = examined(replace(posterior, likelihood=likelihood))
    return examined(posterior.under(examination.better_rung)) if examination.better_rung else (posterior, examination)


def cross_examine(posterior: Posterior, parameters: Array, others: Mapping[str, Array]) -> str | None:
    """Check the reference at other solvers' draws, which its own faults have not selected.

    They only say where to look. What a solver makes of its own draws is no evidence, since it may be the wrong one.
    """
    likelihood = posterior.likelihood
    anchors, heights = _anchors(posterior, parameters)
    rejections, measured = Rejections(posterior, anchors, heights), Measured(likelihood, np.zeros(0), {})
    highest, dimension = heights.max(), anchors.shape[1]
    for name, draws in others.items():
        draws = draws[_telling_rows(len(draws), [])[:_OTHERS_DRAWS]]
        points = inside(posterior, draws)
        if doubt := rejections.among(points, f"The draws of {name} go there, and fixed steps confirm their fit"):
            return doubt
        own = posterior(points)
        # The highest of many draws lies up to half the dimension below its peak.
        if own.max() > highest + 5 + dimension / 2:
            return (
                f"The reference's run missed the highest peak. By its own density, the draws of {name} fit better, as "
                f"at {place(likelihood, draws[own.argmax()])}. Give that point as 'start', or raise estimate.starts."
            )
        # A poor fit has a large error that does not matter, so look only where some method sees a good one.
        coarse = posterior.under(rejections.fixed_step)(points)
        matter = draws[np.isfinite(own) & (np.maximum(own, coarse) > heights.min())]
        if len(matter) and (doubt := fixed_step_doubt(measured, matter)):
            return doubt
    return None


def _lost_mass(posterior: Posterior, parameters: Array, are_own: bool) -> str | None:
    """Reweighting sees nothing where there are no draws, so for another's draws only they themselves count."""
    anchors, heights = _anchors(posterior, parameters)
    if not len(anchors):
        return f"The reference has no density at these draws. {posterior.likelihood.reason(parameters[0]) or ''}"
    rejections = Rejections(posterior, anchors, heights)
    if are_own:
        return rejections.beside_the_draws() or rejections.far_from_the_draws()
    return rejections.among(inside(posterior, parameters[:_CHECKED_DRAWS]), "The draws go there")


def _anchors(posterior: Posterior, parameters: Array) -> tuple[Array, Array]:
    """Some of the draws on the unbounded scale, and their log densities."""
    points = inside(posterior, parameters[:: 1 + len(parameters) // _ANCHORS])
    heights = posterior(points)
    return points[np.isfinite(heights)], heights[np.isfinite(heights)]


def _telling_rows(count: int, derived: list[Array]) -> Array:
    """The extremes of the derived values, where a rare fault would show, and then rows from all over."""
    extremes = [row for values in derived for row in (values.argmin(), values.argmax())]
    spread = np.random.default_rng(0).permutation(count)[:_CHECKED_DRAWS]
    return np.array(list(dict.fromkeys([*extremes[:_MOST_EXTREMES], *spread, *extremes[_MOST_EXTREMES:]])))
