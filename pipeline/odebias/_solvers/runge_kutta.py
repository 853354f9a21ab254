"""The stages and the dense output of an explicit Runge-Kutta method, and its fixed step."""

from odebias._compiler.jit import inline, kernel
from odebias._compiler.primitives import LANES, combine_lanes
from odebias._compiler.structs import Floats
from odebias._solvers.evaluation import evaluate, peek
from odebias._solvers.state import Run, copy, instant


@inline
def combine(run: Run, stage: int, out: Floats) -> None:
    """out = y + h * sum of a[stage][j] * k[j]."""
    weights, stages, y, h = run.tableau.a[stage], run.stages, run.y, run.t_new - run.t
    last, whole = run.size - 1, run.size - run.size % LANES
    for i in range(0, whole, LANES):
        combine_lanes(out, y, h, weights, stages, stage, i)
    # Two sums at a time, since each addition must wait for the one before it.
    for i in range(whole, run.size, 2):
        k = min(i + 1, last)
        total = other = 0.0
        for j in range(stage):
            total += weights[j] * stages[j][i]
            other += weights[j] * stages[j][k]
        out[i], out[k] = y[i] + h * total, y[k] + h * other


@inline
def stage_time(run: Run, stage: int) -> float:
    fraction = run.tableau.c[stage]
    return run.t_new if fraction == 1 else run.t + fraction * (run.t_new - run.t)


@inline
def know_first_stage(run: Run) -> None:
    """The slope at t. The last step may have left it behind as the slope at its end."""
    count = run.tableau.stage_count
    if run.known_stages > count:
        copy(run.stages[count], run.stages[0], run.size)
    else:
        evaluate(run, run.t, run.y, run.stages[0])


@inline
def take_stages(run: Run) -> None:
    """From the slope at t to the state at t_new."""
    count = run.tableau.stage_count
    for stage in range(1, count):
        combine(run, stage, run.trial)
        evaluate(run, stage_time(run, stage), run.trial, run.stages[stage])
    combine(run, count, run.y_new)
    run.known_stages = count


@kernel
def build_dense_output(run: Run) -> None:
    tableau, stages, dense = run.tableau, run.stages, run.dense
    count = tableau.dense_stage_count
    # Stages that serve only the output leave no trace, so that output times never change the steps.
    for stage in range(run.known_stages, count):
        combine(run, stage, run.trial)
        peek(run, stage_time(run, stage), run.trial, stages[stage])
    h = run.t_new - run.t
    run.degree = tableau.degree
    for power in range(tableau.degree):
        weights = tableau.dense_weights[power]
        for i in range(run.size):
            # The weights of the higher powers add up to zero; taking differences keeps it so despite rounding.
            total = stages[0][i] if power == 0 else 0.0
            for j in range(1, count):
                total += weights[j] * (stages[j][i] - stages[0][i])
            dense[power + 1][i] = h * total


@inline
def next_grid_time(run: Run) -> float:
    """The next time on the grid start + k * step, or an event that is known to come sooner."""
    tolerance = instant(run)
    if run.start + run.grid_index * run.step <= run.t + tolerance:
        run.grid_index += 1
    on_grid = run.start + run.grid_index * run.step
    return run.next_scheduled if run.next_scheduled <= on_grid + tolerance else on_grid


@inline
def fixed_step(run: Run) -> None:
    run.t_new = next_grid_time(run)
    evaluate(run, run.t, run.y, run.stages[0])
    take_stages(run)
