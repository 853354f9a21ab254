"""How finely a derived value can be computed at all, however good the solver."""

import numpy as np

from odebias._likelihood.likelihood import Array
from odebias._simulate.quantities import Quantities
from odebias._simulate.tightening import tighter

_STATE_ERROR = 1e-8  # relative; what the reference's first rung may leave in a state
_DUST = 1e-13  # of the largest initial state
_POINTS = 12


def resolutions(quantities: Quantities, parameters: Array) -> dict[str, float]:
    """The usual change in each derived value when every state moves by its own error.

    It is large beside the value for a difference of equal totals, or for the time of a peak on a plateau.
    """
    likelihood, model = quantities.likelihood, quantities.likelihood.model
    if not model.summaries:
        return {}
    points, random = parameters[:: 1 + len(parameters) // _POINTS], np.random.default_rng(0)
    values = quantities(points)
    shaken = quantities(points, jitter=lambda states: states * random.normal(1, _STATE_ERROR, states.shape))
    again = Quantities(likelihood.under(tighter(likelihood.solver)), quantities.times)(points)
    initial = model.graph.evaluate(model.initial, input=model.inputs(points[0], likelihood.firsts))
    found = {}
    with np.errstate(invalid="ignore"):
        for name in model.derived:
            by_states, by_solver = (np.median(np.abs(other[name] - values[name])) for other in (shaken, again))
            # A state that is itself nothing but rounding shows only between two solves.
            is_dust = by_solver < _DUST * np.abs(initial).max()
            found[name] = float(np.nan_to_num(max(by_states, by_solver if is_dust else 0.0)))
    return found
