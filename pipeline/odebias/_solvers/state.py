"""Everything that one solve reads and writes. It is allocated once, so a step allocates nothing."""

from typing import Annotated, Any

from odebias._compiler.assembly import ModelFunction
from odebias._native.kernels import inline, kernel
from odebias._native.kinds import Floats, Integers, Matrix, PerLane, Procedure
from odebias._native.primitives import lane_count
from odebias._native.structs import Struct

HIGHEST_DEGREE = 8  # of the dense output


def solver_call(run: Struct, memory: Struct) -> None:
    """Solve a prepared run. A method that keeps more than the run holds has a memory of its own."""


class System(Struct):
    """A compiled model; see `Program` for what each function gives."""

    prepare: ModelFunction
    rhs: ModelFunction
    classify: ModelFunction
    guards: ModelFunction
    bounds: ModelFunction
    jumps: ModelFunction
    jacobian: ModelFunction
    rounding: ModelFunction
    forcings: ModelFunction
    forcing_count: int
    switch_count: int
    condition_count: int
    scheduled_count: int  # the first conditions, whose times are known in advance
    kinds: Integers
    ignored: Integers  # by condition: pieces of tables, and landmarks that this solver does not stop at
    watched_count: int
    watched: Integers  # the states that the other conditions read
    signal_count: int
    action_count: int
    switch_of_action: Integers  # -1 for a jump
    first_assignment: Integers  # by action, and one more for the end
    assigned_states: Integers
    jacobian_count: int
    jacobian_rows: Integers
    jacobian_columns: Integers
    is_diagonal: bool


class Tableau(Struct):
    """An explicit Runge-Kutta method. Row `stage_count` of `a` gives the new state, and its stage the slope there."""

    stage_count: int
    dense_stage_count: int  # with those that only the dense output needs
    a: Matrix
    c: Floats
    error_weights: Floats
    is_blended: bool  # DOP853 tempers its error estimate with a second one, of lower order
    coarse_error_weights: Floats
    error_order: int
    degree: int
    dense_weights: Matrix  # by power of the step's fraction, from the first, and by stage


class Run(Struct):
    system: System
    tableau: Tableau
    solve: Annotated[Any, Procedure(solver_call)]
    memory: Struct

    # Settings
    is_reference: bool  # the default one
    handled: bool
    step: float
    rtol: float
    atol: PerLane[float]
    fewest_steps: float
    most_steps: int
    most_events: int
    state_count: int
    size: int  # the states, then the observed flows' integrals since the step began
    controlled: int  # how many of those the error control sees

    # The model at its parameters
    values: PerLane[Floats]
    prepared: PerLane[Floats]
    modes: PerLane[Floats]

    # Where the solve stands
    status: PerLane[int]
    culprit: PerLane[int]  # the state, or the event, that a failure names
    start: PerLane[float]
    end: PerLane[float]
    t: PerLane[float]
    y: PerLane[Floats]
    h: PerLane[float]
    grid_index: PerLane[int]
    steps: PerLane[int]
    evaluations: PerLane[int]
    jacobian_evaluations: PerLane[int]  # those of `evaluations` by which SciPy estimates a Jacobian
    is_cold: PerLane[bool]  # the solver must forget its past
    known_stages: PerLane[int]  # how many of `stages` hold for the present step
    floors: PerLane[Floats]  # the absolute tolerance of each state and integral
    noise: PerLane[Floats]  # what is added to it for each unit of the step's length

    # The default reference. See `Solver` for its settings.
    newborn_atol: float
    underflow: float
    keeps_embers: bool
    smallest_initial: PerLane[float]
    previous: PerLane[Floats]  # each state, and each flow's rate, at the start of the last step
    peaks: PerLane[Floats]  # their greatest values so far
    inherited: PerLane[Floats]  # the error that each rate may take over from the states
    embers: PerLane[Floats]  # for each state that has underflowed, the value that it is set back to
    next_rekindling: PerLane[float]
    forcing_ranges: PerLane[Floats]  # over the present segment
    met_undefined: PerLane[bool]  # a step was rejected because a rate had no value
    clock_origin: PerLane[float]  # what the model's time is ahead of t
    saved: PerLane[Floats]
    stiff_steps: PerLane[int]
    is_stiff: PerLane[bool]

    # The step from t to t_new. Within it, y + sum of dense[k] * fraction ** k.
    t_new: PerLane[float]
    y_new: PerLane[Floats]
    stages: PerLane[Matrix]
    degree: PerLane[int]
    dense: PerLane[Matrix]

    # Events
    next_scheduled: PerLane[float]
    next_condition: PerLane[int]  # the one that changes then
    changed_condition: PerLane[int]  # the last that a scan found
    classified: PerLane[Floats]  # the three below are its parts
    triggers: PerLane[Floats]
    active: PerLane[Floats]
    signals: PerLane[Floats]
    old_triggers: PerLane[Floats]
    old_signals: PerLane[Floats]
    old_modes: PerLane[Floats]
    last_changes: PerLane[Floats]  # by condition
    streaks: PerLane[Integers]  # by condition: changes in quick succession
    last_jump: PerLane[int]
    last_jump_time: PerLane[float]
    stops: PerLane[int]

    # Results. A row has the states, each flow's integral since the row before, and the switches.
    time_count: int
    times: PerLane[Floats]
    rows: PerLane[Matrix]
    written: PerLane[int]
    next_time: PerLane[float]  # of the first row that is not
    carried: PerLane[Floats]  # each flow's integral from the last row to t
    log_capacity: int  # of the two logs below; zero while sampling
    event_count: PerLane[int]
    event_times: PerLane[Floats]
    event_names: PerLane[Integers]  # actions, then signals, then conditions
    evaluation_times: PerLane[Floats]

    # The steps and jumps, kept for a gradient: see tape.py
    tape_room: int  # in records; zero unless they are wanted
    record_count: int
    record_limit: int  # later ones are only counted
    is_reversible: PerLane[bool]
    tape: PerLane[Matrix]
    tape_lanes: Integers  # by record: those that took part
    tape_jumps: Integers  # by record: an action, or NO_JUMP

    # Scratch
    trial: PerLane[Floats]
    work: PerLane[Floats]
    spare_modes: PerLane[Floats]
    spare_classified: PerLane[Floats]
    box: PerLane[Floats]
    shifted: PerLane[Floats]
    matrix: PerLane[Matrix]
    pivots: PerLane[Integers]
    slopes: PerLane[Matrix]
    increments: PerLane[Matrix]


@inline
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inline
def instant(run: Run) -> float:
    """Times closer than this are the same instant; it is a few hundred roundings."""
    return 1e-13 * max(abs(run.t), abs(run.start), min(1.0, run.end - run.start))


@inline
def fail(run: Run, status: int, culprit: int) -> None:
    run.status = status
    run.culprit = culprit


@inline
def is_finite(vector: Floats, count: int) -> bool:
    total = 0.0
    for i in range(count):
        total += vector[i] - vector[i]
    return total == 0


@kernel
def first_not_finite(vector: Floats, count: int) -> int:
    for i in range(count):
        if vector[i] - vector[i] != 0:
            return i
    return -1


@kernel
def log_event(run: Run, t: float, name: int) -> None:
    """Only a single lane keeps logs."""
    count = run.event_count
    if lane_count() > 1:
        return
    if count > 0 and run.event_times[count - 1] == t and run.event_names[count - 1] == name:
        return
    if count < run.log_capacity:
        run.event_times[count] = t
        run.event_names[count] = name
        run.event_count = count + 1
