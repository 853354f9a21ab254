"""Everything that one solve reads and writes. It is allocated once, so a step allocates nothing."""

from odebias._compiler.jit import inline, kernel
from odebias._compiler.structs import Floats, Integers, Matrix, ModelFunction, Struct

FIXED, BACKWARD_EULER, ADAPTIVE, SCIPY, DEFAULT_REFERENCE = range(5)
HIGHEST_DEGREE = 8  # of the dense output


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

    # Settings
    family: int
    handled: bool
    step: float
    rtol: float
    atol: float
    fewest_steps: float
    most_steps: int
    most_events: int
    state_count: int
    size: int  # the states, then the observed flows' integrals since the step began
    controlled: int  # how many of those the error control sees

    # The model at its parameters
    values: Floats
    prepared: Floats
    modes: Floats

    # Where the solve stands
    status: int
    culprit: int  # the state, or the event, that a failure names
    start: float
    end: float
    t: float
    y: Floats
    h: float
    grid_index: int
    steps: int
    evaluations: int
    jacobian_evaluations: int  # those of `evaluations` by which SciPy estimates a Jacobian
    is_cold: bool  # the solver must forget its past
    known_stages: int  # how many of `stages` hold for the present step
    floors: Floats  # the absolute tolerance of each state and integral
    noise: Floats  # what is added to it for each unit of the step's length

    # The default reference. See `Solver` for its settings.
    newborn_atol: float
    underflow: float
    keeps_embers: bool
    smallest_initial: float
    previous: Floats  # each state, and each flow's rate, at the start of the last step
    peaks: Floats  # their greatest values so far
    inherited: Floats  # the error that each rate may take over from the states
    embers: Floats  # for each state that has underflowed, the value that it is set back to
    next_rekindling: float
    forcing_ranges: Floats  # over the present segment
    met_undefined: bool  # a step was rejected because a rate had no value
    clock_origin: float  # what the model's time is ahead of t
    saved: Floats
    stiff_steps: int
    is_stiff: bool

    # The step from t to t_new. Within it, y + sum of dense[k] * fraction ** k.
    t_new: float
    y_new: Floats
    stages: Matrix
    degree: int
    dense: Matrix

    # Events
    next_scheduled: float
    next_condition: int  # the one that changes then
    changed_condition: int  # the last that a scan found
    was_cut: bool  # the last step, by that condition
    classified: Floats  # the three below are its parts
    triggers: Floats
    active: Floats
    signals: Floats
    old_triggers: Floats
    old_signals: Floats
    old_modes: Floats
    last_changes: Floats  # by condition
    streaks: Integers  # by condition: changes in quick succession
    last_jump: int
    last_jump_time: float
    stops: int

    # Results. A row has the states, each flow's integral since the row before, and the switches.
    time_count: int
    times: Floats
    rows: Matrix
    written: int
    carried: Floats  # each flow's integral from the last row to t
    log_capacity: int  # of the two logs below; zero while sampling
    event_count: int
    event_times: Floats
    event_names: Integers  # actions, then signals, then conditions
    evaluation_times: Floats

    # The steps, kept for a gradient: see tape.py
    tape_room: int  # zero unless they are wanted
    tape_length: int  # -1 once it cannot be followed back
    tape: Floats

    # Scratch
    trial: Floats
    work: Floats
    spare_modes: Floats
    spare_classified: Floats
    box: Floats
    shifted: Floats
    matrix: Matrix
    pivots: Integers
    slopes: Matrix
    increments: Matrix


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


@kernel
def first_not_finite(vector: Floats, count: int) -> int:
    for i in range(count):
        if vector[i] - vector[i] != 0:
            return i
    return -1


@kernel
def log_event(run: Run, t: float, name: int) -> None:
    count = run.event_count
    if count > 0 and run.event_times[count - 1] == t and run.event_names[count - 1] == name:
        return
    if count < run.log_capacity:
        run.event_times[count] = t
        run.event_names[count] = name
        run.event_count = count + 1
