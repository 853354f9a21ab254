"""The top of the page: whether the solver matters, for what and by how much, and what to do."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from odebias._compare.verdicts import ERRORS, SHIFT_LIMIT, deciding, yardsticks
from odebias._diagnose.diagnosis import Diagnosis
from odebias._diagnose.evidence import Evidence
from odebias._diagnose.severity import severity, worst_first
from odebias._diagnose.trials import NOTICEABLE
from odebias._diagnose.wording import is_number, listing, number, percent, signed
from odebias._schema.fields import REFERENCE
from odebias._schema.records.advice import Advice, Rung
from odebias._schema.records.comparison import BiasRow

_MOST_NAMED = 4


@dataclass(frozen=True)
class Standing:
    solver: str
    verdict: str
    sentence: str


@dataclass(frozen=True)
class Answer:
    tone: str  # a verdict, for the colour
    lead: str
    detail: str
    standings: list[Standing]


def answer(diagnosis: Diagnosis) -> Answer:
    evidence = diagnosis.evidence
    if not evidence.samples:
        return _for_simulations(diagnosis)
    standings = [_sampled(diagnosis, name) for name in diagnosis.trials]
    if withheld := evidence.comparison.withheld:
        return Answer(
            "unresolved", "There is no verdict, because the reference cannot be trusted.", withheld, standings
        )
    named = {
        verdict: [each.solver for each in standings if each.verdict == verdict]
        for verdict in ("biased", "negligible", "failed", "not_converged", "unresolved")
    }
    if named["biased"]:
        solver = worst_first((_worst(evidence, name) for name in named["biased"]), evidence.not_judged)[0].solver
        lead = f"The solver matters: {solver} {_effects(evidence, solver)}."
        return Answer("biased", lead, "", standings)
    if named["failed"]:
        return Answer("failed", f"The solver matters: the fit fails under {listing(named['failed'])}.", "", standings)
    if open_ := [*named["not_converged"], *named["unresolved"]]:
        detail = "A bias was neither shown nor ruled out. The reason is beside each solver below."
        return Answer(
            "unresolved", f"It is not settled whether the solver matters for {listing(open_)}.", detail, standings
        )
    if named["negligible"]:
        lead = (
            f"The solver does not matter here: the posterior under {listing(named['negligible'])} is the reference's."
        )
        detail = "No mean moves by a tenth of its standard deviation."
        if faulty := list(dict.fromkeys(each.solver for each in diagnosis.findings if each.solver)):
            detail += f" The solution under {listing(faulty)} is still far out, so see the findings before you predict."
        return Answer("negligible", lead, detail, standings)
    detail = "Add the solver that your own script uses under 'solvers', and under 'sample.solvers' if you set that."
    return Answer("reference", "Only the reference was sampled, so there is no solver to judge.", detail, standings)


def _worst(evidence: Evidence, solver: str) -> BiasRow:
    rows = (row for row in evidence.rows(solver) if row.verdict == evidence.verdict(solver))
    return worst_first(rows, evidence.not_judged)[0]


def _change(evidence: Evidence, row: BiasRow) -> str:
    name, reference = row.quantity, evidence.summary(row.quantity)
    if reference is None or name in evidence.not_judged:
        return f"makes {name} {number(row.mean)}, where the reference has only numerical error"
    shift, ratio = row.shift_sd or 0, row.width_ratio
    is_shifted = abs(shift) - ERRORS * (row.shift_mcse or 0) > SHIFT_LIMIT
    if is_number(ratio) and (not is_shifted or abs(ratio - 1) > 2 * abs(shift)):
        size = f"{number(ratio, 2)} times too wide" if ratio >= 2 else f"{percent(abs(ratio - 1))} too "
        return f"makes the 95% interval of {name} {size}{'' if ratio >= 2 else 'wide' if ratio > 1 else 'narrow'}"
    gap = shift * yardsticks(reference.mean, reference.sd, name in evidence.study.model.derived)[0]
    before, after = (number(reference.mean + each, 3, gap / 3) for each in (0, gap))
    return f"moves {name} from {before} to {after} ({signed(shift)} sd)"


def _effects(evidence: Evidence, solver: str) -> str:
    """The worst quantity, and with it the worst derived value, since that is often the one that is reported."""
    worst, derived = _worst(evidence, solver), evidence.study.model.derived
    rows = [row for row in evidence.rows(solver) if row.verdict == "biased" and row.quantity in derived]
    rows = [row for row in rows if row.quantity not in evidence.not_judged]
    first = _change(evidence, worst)
    if worst.quantity in derived or not rows:
        return first
    second = _change(evidence, max(rows, key=severity))
    return f"{first}, and {second.removeprefix('moves ') if first.startswith('moves ') else second}"


def _extent(evidence: Evidence, solver: str) -> str:
    """What is biased, worst first, with an indexed name once."""
    rows, families = evidence.rows(solver), evidence.families
    biased = worst_first((row for row in rows if row.verdict == "biased"), evidence.not_judged)
    if len(biased) <= 2:
        return ""
    sizes, counts = (Counter(families.get(row.quantity) or row.quantity for row in each) for each in (rows, biased))
    names = [f"{name} ({count:,} of {sizes[name]:,})" if sizes[name] > 1 else name for name, count in counts.items()]
    names = names if len(names) <= _MOST_NAMED else [*names[:_MOST_NAMED], "others"]
    return f" In all it biases {len(biased):,} of the {len(rows):,} quantities: {listing(names)}."


def _sampled(diagnosis: Diagnosis, name: str) -> Standing:
    evidence = diagnosis.evidence
    verdict = evidence.verdict(name)
    if verdict is None:
        return Standing(name, "not_sampled", "Its posterior was not asked for. " + _simulated(diagnosis, name).sentence)
    if reason := evidence.comparison.reasons.get(name):
        return Standing(name, verdict, reason)
    if evidence.comparison.withheld:
        return Standing(name, verdict, "It was sampled, but there is nothing to measure it against.")
    if verdict == "biased":
        return Standing(name, verdict, f"It {_effects(evidence, name)}.{_extent(evidence, name)}")
    row = _worst(evidence, name)
    if verdict == "negligible":
        largest = max(abs(each.shift_sd or 0) for each in evidence.rows(name))
        return Standing(name, verdict, f"Its largest shift is {number(largest, 1)} sd.")
    figures = deciding(row)
    if not all(map(is_number, figures)):
        return Standing(
            name,
            verdict,
            f"{row.quantity} cannot be compared: it is not always a number, or varies only under this solver.",
        )
    return Standing(
        name,
        verdict,
        f"{row.quantity} shifts by {signed(figures.shift_sd)} ± {ERRORS * figures.shift_mcse:.2f} sd, with a width of "
        f"{figures.width_ratio:.2f} ± {ERRORS * figures.width_mcse:.2f} times the reference's. That is too near a "
        "limit to call; a higher sample.ess may settle it.",
    )


def _simulated(diagnosis: Diagnosis, name: str) -> Standing:
    record = diagnosis.evidence.simulations.get(name)
    if record is None:
        return Standing(name, "unresolved", "")
    if record.reason:
        return Standing(name, "failed", record.reason)
    if not is_number(record.error) or record.error_by_state is None:
        return Standing(name, "unresolved", "It finished, but there is nothing to measure it against.")
    state = max(record.error_by_state, key=record.error_by_state.__getitem__)
    if record.error <= NOTICEABLE:
        size = percent(max(record.error, 1e-5))
        return Standing(name, "accurate", f"No simulated state is off by more than {size} of its largest value.")
    return Standing(
        name,
        "inaccurate",
        f"Its simulation of {state} is off by {percent(record.error)} of that state's largest value.",
    )


def _for_simulations(diagnosis: Diagnosis) -> Answer:
    simulations = diagnosis.evidence.simulations
    reference, standings = simulations[REFERENCE], [_simulated(diagnosis, name) for name in diagnosis.trials]
    detail = "Nothing is fitted in this study, so solvers are judged by their solutions, and not by a posterior."
    if reference.reason:
        return Answer(
            "failed",
            "There is no verdict, because the reference could not solve the model.",
            reference.reason,
            standings,
        )
    if not reference.reference_confirmed:
        gap = reference.reference_difference
        reason = (
            f"A tighter run, or the limit of ever shorter fixed steps, differs from it by {percent(gap)} of a "
            "state's largest value."
            if is_number(gap)
            else "A tighter run failed."
        )
        return Answer(
            "unresolved",
            "There is no verdict, because the reference could not confirm its own accuracy.",
            reason,
            standings,
        )
    if wrong := [each.solver for each in standings if each.verdict == "inaccurate"]:
        name = max(wrong, key=lambda name: simulations[name].error or 0)
        outcome = diagnosis.baseline.outcome(diagnosis.trials[name])
        return Answer("biased", f"The solver matters: {name} gives {outcome}.", detail, standings)
    if failed := [each.solver for each in standings if each.verdict == "failed"]:
        return Answer(
            "failed", f"The solver matters: the model cannot be solved with {listing(failed)}.", detail, standings
        )
    if standings:
        lead = f"The solver matters little here: every state is within {NOTICEABLE:.0%} of the reference's."
        return Answer("negligible", lead, detail, standings)
    detail = "Add the solver that your own script uses under 'solvers' to have it judged."
    return Answer("reference", "The reference solved the model, and confirmed its own accuracy.", detail, standings)


class _Setting(NamedTuple):
    text: str
    evaluations: int


def lines_to_paste(diagnosis: Diagnosis, advice: Advice | None) -> list[tuple[str, str]]:
    """Each line of YAML with its comment: the cheapest adequate setting overall, then for the user's own methods."""
    if advice is None:
        own = _from_ladders(diagnosis)
        best = min(filter(None, own.values()), key=lambda setting: setting.evaluations, default=None)
    else:
        own = {(each.method, each.events): _advised(each.best) for each in advice.own_methods}
        best = _advised(advice.best)
    treatments = {(trial.solver.method, trial.solver.events) for trial in diagnosis.trials.values()}
    lines = [(f"cheapest: {best.text}", f"{best.evaluations:,} evaluations")] if best else []
    for (method, events), setting in own.items():
        name = f"{method}_{'naive_' * (events == 'naive')}enough"
        if setting is None and (events == "handled" or (method, events) in treatments):
            lines.append(
                ("", f"{method}{' with naive events' * (events == 'naive')}: no setting tried was shown to be enough")
            )
        elif setting and setting != best:
            lines.append((f"{name}: {setting.text}", f"{setting.evaluations:,} evaluations"))
    return lines if any(line for line, _ in lines) else []


def _advised(rung: Rung | None) -> _Setting | None:
    return _Setting(rung.setting, rung.rhs_evaluations) if rung else None


def _from_ladders(diagnosis: Diagnosis) -> dict[tuple[str, str], _Setting | None]:
    """With nothing fitted there is no advice.json, and the simulation's own error decides."""
    own = {}
    for ladder in (ladder for ladder in diagnosis.ladders if ladder.events == "handled"):
        trial = ladder.cheapest_accurate()
        setting = _Setting(trial.solver.as_yaml(), trial.solution.evaluations) if trial else None
        own[ladder.method, ladder.events] = setting
    return own
