"""The ways in which a solve can end, and what to tell the user about each."""

from typing import NamedTuple

(
    FINISHED,
    RUNNING,
    NOT_A_NUMBER,
    STEP_VANISHED,
    TOO_MANY_STEPS,
    CHATTERING,
    EVENTS_PILE_UP,
    TOO_MANY_EVENTS,
    NEWTON_FAILED,
    NO_START,
) = range(10)


class Failure(NamedTuple):
    cause: str  # for counting
    message: str  # with {name} and {time}


FAILURES = {
    NOT_A_NUMBER: Failure(
        "a value that is not a number",
        "{name} is not a number, or is infinite, after t = {time}. Look for a square root or logarithm of a negative "
        "value, a division by zero, or a step so long that the solution blows up.",
    ),
    STEP_VANISHED: Failure(
        "a step that shrank to nothing",
        "The step shrank to nothing at t = {time}, where {name} changes fastest. The solution may go to infinity "
        "there, or the solver may be stuck at a discontinuity that is not handled.",
    ),
    TOO_MANY_STEPS: Failure(
        "too many steps",
        "At t = {time}, the solver needs more steps than its limit. The model may be stiff (try lsoda), a condition "
        "may chatter under naive events, or the step or tolerance may be too small.",
    ),
    CHATTERING: Failure(
        "chattering",
        "Chattering at t = {time}: the condition '{name}' undoes itself each time that it changes. Use a switch with "
        "two thresholds, one at which it starts and another at which it ends.",
    ),
    EVENTS_PILE_UP: Failure(
        "events that pile up",
        "Events pile up at t = {time}: '{name}' acts again and again in no time at all. Make sure that each jump "
        "or switch moves the model away from its own condition.",
    ),
    TOO_MANY_EVENTS: Failure(
        "too many events",
        "The solver reached its limit on events at t = {time}, the last from '{name}'. Use a smooth function for "
        "what changes so often.",
    ),
    NEWTON_FAILED: Failure(
        "Newton's method failed",
        "Newton's method found no solution for the step from t = {time}. Use a shorter step.",
    ),
    NO_START: Failure(
        "a start that is not a number",
        "The model's start is not a finite number. Look at 'model.start', and bound the parameters that set it.",
    ),
}
