"""Allocate a `Run` for one model under one solver."""

import numpy as np

from odebias import _limits
from odebias._compiler.conditions import PIECE
from odebias._compiler.program import Program
from odebias._distributions.distribution import MOST_ARGUMENTS
from odebias._native.entries import address
from odebias._schema.fields import REFERENCE
from odebias._solvers.catalogue import METHODS
from odebias._solvers.settings import Solver
from odebias._solvers.state import HIGHEST_DEGREE, Run, System, solver_call

_MOST_STAGES = 16


def allocate_run(program: Program, solver: Solver, firsts: list[float], lanes: int) -> Run:
    model, system, method = program.model, _system(program, solver, lanes), METHODS[solver.method]
    states, conditions, actions = len(model.states), system.condition_count, system.action_count
    size = states + len(model.rates)
    is_default_reference = solver.method == REFERENCE
    equations = 3 * states if is_default_reference else 0 if system.is_diagonal else states
    classified = np.zeros(actions + conditions + system.signal_count)
    run = Run(
        lanes,
        system=system,
        solve=address(method.solve, solver_call, lanes),
        is_reference=is_default_reference,
        handled=solver.events == "handled",
        step=solver.step or 0.0,
        rtol=max(solver.rtol, 100 * np.finfo(float).eps),  # as SciPy does
        atol=solver.atol,
        floors=np.full(size, solver.atol),
        newborn_atol=solver.atol,
        underflow=solver.underflow,
        keeps_embers=solver.keeps_embers,
        forcing_ranges=np.zeros(2 * system.forcing_count),
        fewest_steps=solver.fewest_steps if program.is_forced else 0,
        most_steps=method.most_steps,
        most_events=_limits.EVENTS,
        state_count=states,
        size=size,
        controlled=size if solver.controls_integrals else states,
        values=program.values(firsts),
        prepared=np.zeros(1 + states + len(program.moving_delays) + MOST_ARGUMENTS * len(model.estimated)),
        stages=np.zeros((_MOST_STAGES, size)),
        dense=np.zeros((HIGHEST_DEGREE + 1, size)),
        classified=classified,
        spare_classified=np.zeros_like(classified),
        old_triggers=np.zeros(actions),
        old_signals=np.zeros(system.signal_count),
        work=np.zeros(
            max(3 * size, 4 * conditions, 2 * system.forcing_count, system.jacobian_count, len(system.assigned_states))
        ),
        box=np.zeros(2 + 4 * states),
        shifted=np.zeros(HIGHEST_DEGREE + 1),
        matrix=np.zeros((equations, equations)),
        pivots=np.zeros(equations),
        slopes=np.zeros((size * is_default_reference, states)),
        increments=np.zeros((3, size)),
        **{
            name: np.zeros(size)
            for name in ("y", "y_new", "trial", "carried", "noise", "previous", "peaks", "inherited", "embers", "saved")
        },
        **{name: np.zeros(conditions) for name in ("old_modes", "last_changes", "streaks")},
        **{name: np.zeros(system.switch_count + conditions + 1) for name in ("modes", "spare_modes")},
    )
    run.triggers, run.active, run.signals = np.split(run.classified, [actions, actions + conditions])
    if method.tableau:
        run.tableau = method.tableau()
    if method.memory:
        run.memory = method.memory(run)
    return run


def allocate_rows(run: Run, count: int) -> None:
    run.times, run.time_count = np.zeros(count), count
    run.rows = np.zeros((count, run.size + run.system.switch_count))


def _system(program: Program, solver: Solver, lanes: int) -> System:
    model, found = program.model, program.discontinuities
    graph = model.graph
    scanned = graph.ancestors(condition.guard for condition in found.conditions[found.scheduled_count :])
    watched = [graph.nodes[node].value for node in scanned if graph.nodes[node].operation == "state"]
    rows, columns = np.array(program.jacobian_places, dtype=int).reshape(-1, 2).T
    used = ["prepare", "classify", "guards", "bounds", "jumps", "jacobian"]
    used += ["rounding", "forcings"] * (solver.method == REFERENCE)
    return System(
        **{name: program.address(name, lanes) for name in used},
        rhs=program.address(program.rates_name(solver.events == "naive"), lanes),
        forcing_count=program.forcing_count,
        switch_count=len(model.switches),
        condition_count=len(found.conditions),
        scheduled_count=found.scheduled_count,
        kinds=[condition.kind for condition in found.conditions],
        ignored=[each.kind == PIECE or (each.is_landmark and solver.is_fixed) for each in found.conditions],
        watched_count=len(watched),
        watched=watched,
        signal_count=len(found.signals),
        action_count=len(model.actions),
        switch_of_action=[-1 if action.switch is None else action.switch for action in model.actions],
        first_assignment=np.cumsum([0, *(len(action.assignments) for action in model.actions)]),
        assigned_states=[state for action in model.actions for state in action.assignments],
        jacobian_count=len(rows),
        jacobian_rows=rows,
        jacobian_columns=columns,
        is_diagonal=bool(np.all(rows == columns)),
    )
