"""Why a solver is wrong. A setting is blamed only where changing it, and nothing else, removes most of the error."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odebias._diagnose.cut_posterior import cut_posterior
from odebias._diagnose.evidence import Evidence, Finding
from odebias._diagnose.rates import achieved_growth, amplification, extreme_rates
from odebias._diagnose.slices import Slice
from odebias._diagnose.spells import Spell, missed_spells
from odebias._diagnose.trials import NOTICEABLE, Baseline, Trial
from odebias._diagnose.wording import listing, number, percent
from odebias._errors import counted
from odebias._language.graph import Uses
from odebias._schema.fields import REFERENCE

_GROSS = 0.1  # an error that counts even where the posterior is unharmed, since a forecast would show it
_SLIGHT = 1e-5  # one too small to blame even for a biased posterior
_CURED = 0.5  # the share of the error that may remain
_MOST_TRIAL_SECONDS = 2.0  # nominal
_JUMP = 0.5  # in log-likelihood; a mere kink, as from a ramp under a fixed step, shows as less
_HANDLE_EVENTS = "Use events: handled. In your own script, stop the solver at each change and start it again there."


def causes(
    evidence: Evidence, baseline: Baseline, trials: dict[str, Trial], slices: dict[str, dict[str, Slice]]
) -> list[Finding]:
    found: list[Finding] = []
    for name, trial in trials.items() if baseline.is_confirmed else ():
        suspect, verdict = _Suspect(name, trial, baseline, evidence), evidence.verdict(name)
        is_cleared = verdict in ("negligible", "unresolved") and not evidence.comparison.withheld
        mattered = trial.error > (_SLIGHT if verdict == "biased" else _GROSS if is_cleared else NOTICEABLE)
        cut = list(cut_posterior(evidence, name))
        found += cut
        if mattered and suspect.trial.seconds < _MOST_TRIAL_SECONDS:
            found += itertools.islice(itertools.chain(_stepped_over(suspect), _unhandled(suspect)), 1)
            # A tighter setting may well stumble on a missed event, and yet the setting was not at fault.
            if not (found and found[-1].solver == name and _is_cured(suspect.trial, suspect.handled, 0.1)):
                found += _step(suspect) if suspect.trial.solver.is_fixed else _tolerance(suspect)
            found += () if cut else _negative_states(suspect)
        if verdict in ("biased", "not_converged"):
            found += _jagged(suspect, slices)
    return found


@dataclass(frozen=True, eq=False)
class _Suspect:
    name: str
    trial: Trial
    baseline: Baseline
    evidence: Evidence

    @property
    def handled(self) -> Trial:
        return self.baseline.varied(self.trial, events="handled")

    @property
    def outcome(self) -> str:
        return f"It gives {self.baseline.outcome(self.trial)}."

    def finding(self, kind: str, subjects: list[str], title: str, evidence: str, remedy: str) -> Finding:
        return Finding(kind, self.name, tuple(subjects), title, evidence, remedy)


def _is_cured(before: Trial, after: Trial, share: float = _CURED) -> bool:
    return after.error < share * before.error and (math.isfinite(before.error) or after.error < 1)


def _cure(change: str, before: Trial, after: Trial) -> str:
    if math.isinf(before.error):
        return f"With {change}, the solver no longer fails, and its largest error is {percent(after.error)}."
    return f"With {change}, its largest error falls from {percent(before.error)} to {percent(after.error)}."


def _stepped_over(suspect: _Suspect) -> Iterator[Finding]:
    trial, baseline, name = suspect.trial, suspect.baseline, suspect.name
    if trial.solution.reason:
        return
    made = np.unique(trial.solution.evaluation_times)
    if trial.solver.events == "naive" and (missed := missed_spells(baseline, trial, made)):
        effect = baseline.differences(trial.solution, suspect.handled.solution).max()
        if effect > _CURED * trial.error:
            yield _missed(suspect, missed)
    elif not trial.solver.is_fixed and (gap := _blind_gap(suspect, made)):
        yield suspect.finding(
            "stepped_over",
            [],
            f"{name} missed a brief change in the rates: it stepped over it",
            f"It never evaluated the model between {baseline.moment(gap[0])} and {baseline.moment(gap[1])}, and nearly "
            f"all its error arises there. {suspect.outcome}",
            "Use a fixed step shorter than the change, or write the change with window() and use events: handled.",
        )


def _missed(suspect: _Suspect, spells: list[Spell]) -> Finding:
    spell, moment = spells[0], suspect.baseline.moment
    count = sum(each.label == spell.label for each in spells) - 1
    others = f", nor in {counted(count, 'more such spell')}" if count else ""
    what = "the values that hold then" if spell.is_tabulated else "the campaign, or whatever else acts then"
    return suspect.finding(
        "stepped_over",
        [spell.label],
        f"{suspect.name} missed an intervention: it stepped over '{spell.label}'",
        f"It never evaluated the model between {moment(spell.begin)} and {moment(spell.end)}{others}, so "
        f"it missed {what}. {suspect.outcome}",
        _HANDLE_EVENTS,
    )


def _blind_gap(suspect: _Suspect, made: np.ndarray) -> tuple[float, float] | None:
    """A smooth pulse is no event. It shows as an error that appears all at once between two evaluations."""
    baseline, trial = suspect.baseline, suspect.trial
    is_forced = any(Uses.TIME in baseline.model.graph.drifts[node] for node in baseline.model.derivatives)
    if not is_forced or trial.error < 30 * trial.solver.rtol or len(made) < 2:
        return None
    errors = baseline.errors_so_far(trial)
    at_evaluations = np.interp(made, baseline.times, errors)
    index = int(np.diff(at_evaluations).argmax())
    is_sudden = at_evaluations[index + 1] - at_evaluations[index] > 0.7 * errors[-1]
    return (made[index], made[index + 1]) if is_sudden else None


def _unhandled(suspect: _Suspect) -> Iterator[Finding]:
    if suspect.trial.solver.events == "naive" and _is_cured(suspect.trial, suspect.handled):
        labels = list(dict.fromkeys(label for _, label in suspect.baseline.accurate.events))
        where = f" at {listing((repr(label) for label in labels), 3)}" if labels else ""
        yield suspect.finding(
            "unhandled_event",
            labels,
            f"{suspect.name} does not stop at the model's discontinuities",
            f"The model changes abruptly{where}, and the solver steps across as if it were smooth. "
            + _cure("events handled", suspect.trial, suspect.handled),
            _HANDLE_EVENTS,
        )


def _step(suspect: _Suspect) -> Iterator[Finding]:
    trial, name = suspect.trial, suspect.name
    method, step = trial.solver.method, trial.solver.step or 0.0
    decay, growths = extreme_rates(suspect.baseline)
    is_unstable = abs(amplification(method, step, decay)) > 1 + 1e-6
    factor = min(max(8, 2 ** math.ceil(math.log2(max(-step * decay, 1)))), 1024) if is_unstable else 8
    if trial.seconds * factor > _MOST_TRIAL_SECONDS:
        factor = 4
    finer = suspect.baseline.varied(trial, step=step / factor)
    # In a model that oscillates, the error stays large until the phase is nearly right.
    if not _is_cured(trial, finer) and 8 * finer.seconds < _MOST_TRIAL_SECONDS:
        factor *= 8
        finer = suspect.baseline.varied(trial, step=step / factor)
    if not _is_cured(trial, finer):
        return
    title, reason = f"The step of {name} is too long", ""
    growth, achieved = max(growths), achieved_growth(method, step, max(growths))
    lost = np.mean([abs(rate - achieved_growth(method, step, rate)) for rate in growths]) * np.ptp(
        suspect.baseline.times
    )
    if is_unstable:
        title += " for the fastest decay in the model"
        reason = f"Part of the model decays at a rate of {number(-decay)}, which a step of {step:g} turns into growth. "
    elif lost > 0.3 * min(trial.error, 1):  # the growth that is lost can account for the error
        title += " for the growth rate"
        reason = (
            f"At its fastest the model grows at a rate of {number(growth, 3, achieved - growth)} per unit of time. "
            f"With a step of {step:g}, {method} makes that {number(achieved, 3, achieved - growth)}"
            + (
                ", and a fit makes up for it by moving the parameters. "
                if suspect.evidence.verdict(name) == "biased"
                else ". "
            )
        )
    remedy = "Use a shorter step, or a method of higher order."
    yield suspect.finding("long_step", [], title, reason + _cure(f"1/{factor} of the step", trial, finer), remedy)


def _tolerance(suspect: _Suspect) -> Iterator[Finding]:
    trial, baseline, name = suspect.trial, suspect.baseline, suspect.name
    rtol, atol, states = trial.solver.rtol, trial.solver.atol, np.abs(baseline.accurate.states)
    # A state that grows from a seed, or comes back from a trough, is only as accurate as it was then.
    is_before_rise = (states > 0) & (np.maximum.accumulate(states[::-1])[::-1] > 10 * states) & (states[0] > 0)
    sizes = np.where(is_before_rise, states, baseline.sizes).min(axis=0)
    small = np.flatnonzero((sizes > 1e-200) & (rtol * sizes < atol))
    if len(small):
        index = small[sizes[small].argmin()]
        lower = float(f"1e{math.floor(math.log10(rtol * sizes[index])) - 1}")
        if _is_cured(trial, cured := baseline.varied(trial, atol=lower)):
            state, size = baseline.model.states[index], sizes[index]
            yield suspect.finding(
                "large_atol",
                [state],
                f"The atol of {name} {'exceeds' if atol > size else 'is too large for'} the state {state}",
                f"The absolute tolerance, atol, lets each step be wrong by {number(atol)}, while {state} is as small "
                f"as {number(size, 2)}. " + _cure(f"atol: {lower:.1e}", trial, cured),
                f"Set atol to {lower:.1e} or less, or write the model in units in which the states are larger.",
            )
            return
    if _is_cured(trial, cured := baseline.varied(trial, rtol=rtol / 1000, atol=atol / 1000)):
        yield suspect.finding(
            "loose_tolerance",
            [],
            f"The tolerances of {name} are too loose",
            "A tolerance limits the error of each step, not that of the whole solution. "
            + _cure("rtol and atol a thousand times smaller", trial, cured),
            "Lower rtol and atol together.",
        )


def _negative_states(suspect: _Suspect) -> Iterator[Finding]:
    baseline, states = suspect.baseline, suspect.trial.solution.states
    is_negative = (states < -1e-3 * baseline.sizes) & (baseline.accurate.states >= -1e-9 * baseline.sizes).all(axis=0)
    is_negative &= baseline.sizes > 1e-15 * baseline.sizes.max()
    if is_negative.any():
        row, index = np.argwhere(is_negative)[0]
        names = [baseline.model.states[each] for each in np.flatnonzero(is_negative.any(axis=0))]
        yield suspect.finding(
            "negative_state",
            names,
            f"Under {suspect.name}, {listing(names, 4)} went negative",
            f"{baseline.model.states[index]} is below zero by {baseline.moment(baseline.times[row])}, and falls to "
            f"{number(np.nanmin(states[:, index]))}. In the accurate solution it never is negative.",
            "Use a shorter step or tighter tolerances. Clipping a state at zero only hides the error.",
        )


def _jagged(suspect: _Suspect, slices: dict[str, dict[str, Slice]]) -> Iterator[Finding]:
    name, solver = suspect.name, suspect.trial.solver
    is_naive = solver.events == "naive" and suspect.baseline.has_events
    pairs = {key: (each[name], each[REFERENCE]) for key, each in slices.items() if {name, REFERENCE} <= set(each)}
    jumps = {
        key: own.roughness for key, (own, other) in pairs.items() if own.roughness > max(_JUMP, 10 * other.roughness)
    }
    stairs = [key for key, (own, other) in pairs.items() if own.flat_share > 0.5 and other.flat_share < 0.1]
    remedy = _HANDLE_EVENTS if is_naive else "Lower rtol and atol together."
    if stairs and is_naive:
        yield suspect.finding(
            "staircase",
            stairs,
            f"The likelihood under {name} is a staircase in {listing(stairs, 4)}",
            "Moving the parameter changes nothing until an event passes one of the times at which the solver "
            "evaluates the model. The data can then place it only roughly, and an optimiser sees no slope to follow.",
            remedy,
        )
    elif jumps and (is_naive or not solver.is_fixed):
        yield suspect.finding(
            "jagged",
            list(jumps),
            f"The likelihood under {name} is jagged",
            f"Along {listing(jumps, 4)} the log-likelihood jumps by up to {number(max(jumps.values()), 2)} between "
            "neighbouring values, where the reference's is smooth. Such jumps make false peaks that trap optimisers "
            "and samplers.",
            remedy,
        )
