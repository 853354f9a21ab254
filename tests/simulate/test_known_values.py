"""Values from SciPy at tight tolerances, and counts from Agowun and Muir (2022)."""

import numpy as np
import pytest
from helpers import accurate, fitting, shipped, solve, solve_at_truth
from odebias._likelihood.likelihood import Likelihood
from odebias._likelihood.prior import Prior
from odebias._schema.study import ADAPTIVE_METHODS, FIXED_METHODS
from odebias._simulate.simulation import simulate
from odebias._solvers.settings import Solver


def simulated(name, solver="reference"):
    return simulate(shipped(name), None, solver)


def at(simulation, name, state, t):
    return simulation.solution.states[list(simulation.solution.times).index(t), shipped(name).model.states.index(state)]


@pytest.mark.parametrize(
    ("name", "solver", "values"),
    [
        (
            "seir_lockdown",
            "reference",
            {("E", 27): 35152.0027, ("I", 27): 14439.2908, ("E", 95): 139.387412, ("R", 95): 55195.0279},
        ),
        ("seir_lockdown", "euler_naive", {("E", 27): 17548.7369, ("R", 95): 27652.3998}),
        ("seir_lockdown", "euler_handled", {("E", 27): 17548.7369, ("R", 95): 27652.3998}),
        ("seir_thresholds", "reference", {("E", 180): 16153.42, ("R", 180): 294868.7}),
        ("seird_delta", "reference", {("I", 30): 0.25915040}),
        ("seird_delta", "euler_day", {("I", 30): 0.20792708}),
        ("seirdv_vaccination", "reference", {("I", 10): 0.00370820716, ("I", 20): 0.00115308057}),
        ("seirdv_vaccination", "euler_naive", {("I", 10): 0.00311175005, ("I", 20): 0.000690326368}),
        ("seirdv_vaccination", "euler_handled", {("I", 10): 0.00270686689, ("I", 20): 0.000707202220}),
        ("seirdv_vaccination_tanh", "reference", {("I", 10): 0.00344672098}),
        ("one_day_campaign", "reference", {("S", 100): 606.5307}),
        ("one_day_campaign", "rk45_naive", {("S", 100): 1000}),
        ("threshold_both_ways", "reference", {("S", 100): 40.569865}),
        ("true_at_start", "reference", {("x", 0): 10, ("x", 4): 6, ("x", 20): 2}),
        ("tiny_seed", "reference", {("I", 30): 0.00270113}),
        ("tiny_seed", "rk45_default", {("I", 30): 0.00192482}),
    ],
)
def test_states(name, solver, values):
    simulation = simulated(name, solver)
    assert simulation.record.reference_confirmed
    assert {key: at(simulation, name, *key) for key in values} == pytest.approx(values, rel=1e-6)


def test_thresholds():
    times = [event.t for event in simulated("seir_thresholds").record.events]
    assert len(times) == 36
    assert [times[0], times[1], times[-1]] == pytest.approx([25.6043427, 33.2647222, 179.777181], rel=1e-8)
    assert simulated("seir_thresholds", "euler_naive").solution.states[:, 1].max() == pytest.approx(48745.65, abs=0.005)
    assert simulated("seir_thresholds", "rk45_naive").record.error > 0.1


@pytest.mark.parametrize(("solver", "day", "most"), [("reference", 27, 0.06361897), ("euler_day", 30, 0.06409021)])
def test_peak_of_new_infections(solver, day, most):
    fit = fitting("seird_delta")
    likelihood = Likelihood(fit.study.model, fit.observations, Solver.named(fit.study, solver))
    infections = likelihood.arguments(Prior(fit.study.model).typical("truth")[None])[0, :, 0, 0] / 1e6
    assert (fit.observations.times[infections.argmax()], infections.max()) == (day, pytest.approx(most, rel=1e-6))


@pytest.mark.parametrize(
    ("method", "naive", "handled", "thresholds"),
    [
        ("rk23", 152, 127, 589),
        ("rk45", 134, 130, 674),
        ("dop853", 290, 148, 1334),
        ("radau", 336, 220, 990),
        ("bdf", 202, 146, 808),
        ("lsoda", 162, 124, 535),
    ],
)
def test_evaluations_at_default_tolerances(method, naive, handled, thresholds):
    assert solve_at_truth("seir_lockdown", Solver(method, events="naive"), range(96)).evaluations == naive
    assert solve_at_truth("seir_lockdown", Solver(method), range(96)).evaluations == handled
    assert solve_at_truth("seir_thresholds", Solver(method), range(181)).evaluations == pytest.approx(
        thresholds, rel=0.15
    )


@pytest.mark.parametrize(
    ("events", "counts"), [("naive", [68, 86, 146, 224, 326, 488, 752]), ("handled", [70, 88, 124, 172, 250, 370, 568])]
)
def test_evaluations_as_the_tolerance_shrinks(events, counts):
    solvers = [accurate("rk45", events, tolerance=10.0**-power) for power in range(1, 8)]
    assert [solve_at_truth("seir_lockdown", solver, [95]).evaluations for solver in solvers] == counts


def test_brief_crossing():
    reference = simulated("brief_crossing").solution
    assert [t for t, _ in reference.events] == pytest.approx([20.92743, 21.39507], abs=5e-6)
    assert reference.states[-1, 3] == pytest.approx(0.46765, abs=5e-6)
    assert simulated("brief_crossing", "dop853").solution.states[-1, 3] == pytest.approx(0.46765, rel=0.01)
    model = shipped("brief_crossing").equations.model_dump(by_alias=True)
    assert solve(model, [100], beta=0.5, beds=479).events == []


def test_threshold_both_ways():
    assert [t for t, _ in simulated("threshold_both_ways").solution.events] == pytest.approx(
        [11.934019, 47.805235], abs=5e-7
    )


@pytest.mark.parametrize("method", FIXED_METHODS + ADAPTIVE_METHODS)
def test_coincident_events(method):
    solution = solve_at_truth("coincident_events", accurate(method, step=1), [0, 10, 20])
    assert solution.states[:, 0].tolist() == [1, 6, 4]


def test_a_failure_is_a_result():
    assert simulated("chattering").record.status == "failed"
    assert "t = 11.934" in simulated("chattering").record.reason
    naive = simulated("chattering", "euler_naive")
    assert naive.record.status == "ok" and naive.record.error is None and np.isfinite(naive.solution.states).all()
    assert {simulated("not_a_number", solver).record.status for solver in ("reference", "euler", "rk45")} == {"failed"}
