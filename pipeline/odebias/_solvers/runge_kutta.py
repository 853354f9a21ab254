"""The stages and the dense output of an explicit Runge-Kutta method."""

from odebias._native.kernels import inline, kernel
from odebias._native.kinds import Floats
from odebias._solvers.evaluation import evaluate, peek
from odebias._solvers.state import Run, copy


@inline
def combine(run: Run, stage: int, out: Floats, size: int) -> None:
    """out = y + h * sum of a[stage][j] * k[j], in its first `size` entries. No rate reads a flow's integral."""
    weights, stages, y, h = run.tableau.a[stage], run.stages, run.y, run.t_new - run.t
    whole = size & -4
    # Four sums at a time, since each addition must wait for the one before it.
    for i in range(0, whole, 4):
        first = second = third = fourth = 0.0
        for j in range(stage):
            weight, slope = weights[j], stages[j]
            first, second = first + weight * slope[i], second + weight * slope[i + 1]
            third, fourth = third + weight * slope[i + 2], fourth + weight * slope[i + 3]
        out[i], out[i + 1], out[i + 2], out[i + 3] = (
            y[i] + h * first,
            y[i + 1] + h * second,
            y[i + 2] + h * third,
            y[i + 3] + h * fourth,
        )
    for i in range(whole, size):
        total = 0.0
        for j in range(stage):
            total += weights[j] * stages[j][i]
        out[i] = y[i] + h * total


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
        combine(run, stage, run.trial, run.state_count)
        evaluate(run, stage_time(run, stage), run.trial, run.stages[stage])
    combine(run, count, run.y_new, run.size)
    run.known_stages = count


@kernel
def build_dense_output(run: Run) -> None:
    tableau, stages, dense = run.tableau, run.stages, run.dense
    count = tableau.dense_stage_count
    # Stages that serve only the output leave no trace, so that output times never change the steps.
    for stage in range(run.known_stages, count):
        combine(run, stage, run.trial, run.state_count)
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
