"""The solution inside a step. Every method gives it as a polynomial, so events and output need one form only."""

from odebias._native.kernels import kernel
from odebias._native.kinds import Floats
from odebias._native.primitives import distinct
from odebias._solvers.state import Run, copy


@kernel
def state_at(run: Run, t: float, out: Floats) -> None:
    if t == run.t_new:
        copy(run.y_new, out, run.size)
        return
    fraction, dense = (t - run.t) / (run.t_new - run.t), run.dense
    for degree in distinct(run.degree):
        for i in range(run.size):
            total = 0.0
            for power in range(degree, 0, -1):
                total = (total + dense[power][i]) * fraction
            out[i] = run.y[i] + (dense[0][i] + total)


@kernel
def bound_states(run: Run, left: float, right: float) -> None:
    """Fill `box` with the range of time, and of each watched state and its rate, over [left, right]."""
    h, box, shifted = run.t_new - run.t, run.box, run.shifted
    centre, radius = ((left + right) / 2 - run.t) / h, (right - left) / 2 / h
    box[0], box[1] = left, right
    for index in range(run.system.watched_count):
        i = run.system.watched[index]
        for power in range(run.degree + 1):
            shifted[power] = run.dense[power][i]
        # Horner's scheme moves the polynomial's origin to the centre.
        for lowest in range(run.degree):
            for power in range(run.degree - 1, lowest - 1, -1):
                shifted[power] += centre * shifted[power + 1]
        reach = rate_reach = 0.0
        for power in range(run.degree, 1, -1):
            reach = (reach + abs(shifted[power])) * radius
            rate_reach = (rate_reach + power * abs(shifted[power])) * radius
        reach = (reach + abs(shifted[1])) * radius
        value, place = run.y[i] + shifted[0], 2 * (1 + i)
        box[place], box[place + 1] = value - reach, value + reach
        place += 2 * run.state_count
        box[place], box[place + 1] = (shifted[1] - rate_reach) / h, (shifted[1] + rate_reach) / h
