"""The estimate stage: several starts, every chosen optimiser, and the distinct optima that they reach."""

from dataclasses import replace

import numpy as np

from odebias._estimate.distinct_optima import FurtherSearch, Optima, same_value, search_further
from odebias._estimate.local_search import inside, search
from odebias._estimate.objectives import build_objective, used_by
from odebias._estimate.restarts import Minimum
from odebias._estimate.starts import choose_starts
from odebias._likelihood.likelihood import Array
from odebias._likelihood.posterior import Posterior
from odebias._schema.records.estimate import Estimate, OptimiserRun, Optimum, Search, TracePoint
from odebias._schema.study import EstimateSection
from odebias._simulate.quantities import Quantities
from odebias._simulate.tightening import tightened

_LONGEST_TRACE = 200


def estimate(
    posterior: Posterior, settings: EstimateSection, times: Array, random: np.random.Generator, patience: float = 1.0
) -> Estimate:
    """The first method runs from every start; the others from the first, to compare."""
    model, prior, name = posterior.likelihood.model, posterior.prior, settings.objective
    typical = prior.typical("start")
    posterior = replace(posterior, likelihood=tightened(posterior.likelihood, typical))
    starts = choose_starts(posterior, name, settings.starts, inside(posterior, typical), random)
    if not starts:
        reason = f"None of the starting points can be used. At the first: {posterior.likelihood.reason(typical)}"
        return Estimate(status="failed", reason=f"{reason} Give the parameters a `start` that suits the data.")

    used = used_by(model, name)
    free = used if used.any() else None
    plan = [(method, 0) for method in settings.methods] + [
        (settings.methods[0], index) for index in range(1, len(starts))
    ]

    def descend(start: Array, method: str) -> Minimum:
        minimum = search(posterior, name, start, method, free)
        if free is None or used.all():
            return minimum
        return replace(minimum, x=search(posterior, "posterior", minimum.x, "bfgs", ~used).x)

    minima = [descend(starts[index], method) for method, index in plan]
    found, further = Optima(posterior, name, minima), FurtherSearch(0, True)
    if settings.starts > 1 and name == "posterior":  # another objective may have a whole ridge of optima
        further = search_further(posterior, found, random, patience)
    optima = found.found
    best = optima[0]

    def named(point: Array) -> dict[str, float]:
        return dict(zip(model.parameter_names, prior.to_natural(point[None])[0][0].tolist(), strict=True))

    parameters = prior.to_natural(best.x[None])[0]
    quantities = Quantities(posterior.likelihood, times)(parameters)
    agreeing = [each for each in [best, *minima] if each.value <= best.value + same_value(name, best.value)]
    return Estimate(
        status="ok",
        parameters=named(best.x),
        derived={key: quantities[key][0] for key in model.derived},
        objective=best.value,
        search=Search(
            objective_name=name,
            log_likelihood=posterior.likelihood(parameters)[0],
            converged=any(each.converged for each in agreeing),
            at_bound=_at_bound(posterior, name, best.x, used),
            optima=[Optimum(each.value, named(each.x)) for each in optima],
            peaks=len(found.peaks),
            further_starts=further.starts,
            search_dried_up=further.has_dried_up,
            unusable_starts=settings.starts - len(starts),
        ),
        runs=[
            OptimiserRun(
                method=method,
                start=index,
                starting_point=named(starts[index]),
                parameters=named(minimum.x),
                objective=minimum.value,
                converged=minimum.converged,
                met_limit=minimum.met_limit,
                iterations=minimum.iterations,
                evaluations=minimum.evaluations,
                trace=_thinned(minimum.trace),
            )
            for (method, index), minimum in zip(plan, minima, strict=True)
        ],
    )


def _at_bound(posterior: Posterior, name: str, point: Array, used: Array) -> list[str]:
    """The parameters that would do as well much nearer to a bound, but worse far from it."""
    prior, found = posterior.prior, []
    for index in np.flatnonzero(~prior.is_unbounded):
        kind = name if used[index] else "posterior"
        towards = np.sign(point[index]) if np.isfinite(prior.upper - prior.lower)[index] else -1.0
        points = np.repeat(point[None], 3, axis=0)
        points[1:, index] = point[index] + 5 * towards, -towards
        here, nearer, away = build_objective(posterior, kind)(points)
        # With no noise in the data, a noise level falls until only rounding is left to fit.
        has_collapsed = not used[index] and towards * point[index] > 12
        if has_collapsed or nearer <= here + 0.1 * same_value(kind, here) < away:
            found.append(prior.model.parameter_names[index])
    return found


def _thinned(trace: list[tuple[int, float]]) -> list[TracePoint]:
    kept = np.unique(np.linspace(0, len(trace) - 1, _LONGEST_TRACE).round().astype(int))
    return [TracePoint(*trace[index]) for index in kept]
