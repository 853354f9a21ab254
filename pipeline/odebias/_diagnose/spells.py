"""The stretches between two changes of one condition that a solver never saw, and which of them matter."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from odebias._diagnose.trials import NOTICEABLE, Baseline, Trial
from odebias._language.graph import Graph, Uses
from odebias._likelihood.likelihood import Array
from odebias._simulate.paths import chunks

_LEAST_BESIDE_ERROR = 0.01  # what a row of a table must do to a state, as a share of the solver's error
_LEAST_BESIDE_LARGEST = 0.05


@dataclass(frozen=True)
class Spell:
    label: str
    begin: float
    end: float
    is_tabulated: bool = False  # it belongs to an input, or to steps() and its like
    push: float = 0.0  # how far it moves a state, as a share of that state's largest value; zero if unknown


def missed_spells(baseline: Baseline, trial: Trial, made: Array) -> list[Spell]:
    """The one that matters most comes first. `made` are the times of the solver's evaluations, in order."""
    model, found = baseline.model, []
    graph, reached = model.graph, model.graph.ancestors(model.derivatives)
    timed = defaultdict(list)
    for node in reached:
        if node in graph.labels and not graph.depends(node, Uses.STATE | Uses.SWITCH):
            timed[graph.labels[node]].append(node)
    for label, ends in _unseen(baseline, trial, made).items():
        if label not in timed:
            found += [Spell(label, *each) for each in ends.tolist()]
            continue
        delayed = _on_another_clock(graph, reached, timed[label])
        parts = chunks(ends, 3 * len(reached))
        pushes, local = np.hstack([_pushes(baseline, delayed, part, made) for part in parts])
        is_tabulated = any(graph.nodes[node].operation == "piece" for node in timed[label])
        spells = [Spell(label, begin, end, is_tabulated, push) for begin, end, push in np.c_[ends, pushes].tolist()]
        if is_tabulated:  # in most rows of a table nothing happens
            counts = local > _LEAST_BESIDE_ERROR * min(trial.error, 1)
            counts &= pushes >= _LEAST_BESIDE_LARGEST * pushes.max()
            spells = _joined(list(itertools.compress(spells, counts)))
        found += spells
    return sorted(found, key=lambda spell: -float(f"{spell.push:.6g}"))  # the earliest of equals


def _unseen(baseline: Baseline, trial: Trial, made: Array) -> dict[str, Array]:
    """By condition, with a beginning and an end in each row."""
    changes = defaultdict(list)
    for t, label in baseline.accurate.events:
        changes[label].append(t)
    times, drift, found = baseline.times, baseline.errors_so_far(trial), {}
    slack = 1e-9 * (times[-1] - times[0])
    for label, moments in changes.items():
        begins, ends = np.array(moments[:-1]), np.array(moments[1:])
        is_unseen = made.searchsorted(begins - slack) == made.searchsorted(ends - slack)
        is_unseen &= (begins + slack < ends) & (ends <= made.max(initial=-np.inf))
        if not baseline.is_scheduled:  # once a solver has drifted, its thresholds fall at other times
            is_unseen &= drift[(times.searchsorted(begins) - 1).clip(0)] < NOTICEABLE
        if is_unseen.any():
            found[label] = np.column_stack([begins, ends])[is_unseen]
    return found


def _on_another_clock(graph: Graph, reached: list[int], nodes: list[int]) -> dict[int, int]:
    """What becomes of the `reached` nodes if `nodes` alone read a second time."""
    moved = list(nodes)
    for node in nodes:
        if graph.nodes[node].operation == "piece":  # with it goes the time that has passed within the piece
            times, x = graph.nodes[node].arguments
            previous = graph.apply("subtract", node, graph.one)
            moved.append(graph.apply("subtract", x, graph.apply("lookup", times, previous)))
    clock = {graph.time: graph.leaf("time", 1, Uses.TIME)}
    return graph.copies(reached, {node: graph.substitute(node, clock) for node in moved})


def _pushes(baseline: Baseline, delayed: dict[int, int], ends: Array, made: Array) -> Array:
    """What each spell adds to a state, beyond the rates that the solver saw on either side of it.

    The first row is a share of the state's largest value, and the second of its value then.
    """
    model, accurate = baseline.model, baseline.accurate
    middles, lengths = ends.mean(axis=1), ends[:, 1] - ends[:, 0]
    after = made.searchsorted(middles)
    rows = baseline.times.searchsorted(middles).clip(max=len(baseline.times) - 1)
    changed = [index for index, node in enumerate(model.derivatives) if node in delayed]
    values = model.graph.evaluate(
        [delayed[model.derivatives[index]] for index in changed],
        input=baseline.inputs,
        time=[middles, np.array([middles, made[(after - 1).clip(0)], made[after]])],
        state=accurate.states[rows].T,
        switch=accurate.switches[rows].T,
    )
    rates = np.reshape([np.broadcast_to(each, (3, len(ends))) for each in values], (-1, 3, len(ends)))
    within, seen = rates[:, 0], rates[:, 1:]
    added = np.nan_to_num(np.abs(within - within.clip(seen.min(axis=1), seen.max(axis=1))) * lengths)
    sizes, then = baseline.sizes[changed, None], np.abs(accurate.states[rows].T[changed])
    return np.array([added / sizes, added / (then + added + 1e-300)]).max(axis=1, initial=0.0)


def _joined(spells: list[Spell]) -> list[Spell]:
    """A campaign may take up several rows."""
    joined: list[Spell] = []
    for spell in spells:
        if joined and joined[-1].end == spell.begin:
            joined[-1] = replace(joined[-1], end=spell.end, push=joined[-1].push + spell.push)
        else:
            joined.append(spell)
    return joined
