"""A model's functions as machine code. Each is stored under the hash of its source, and compiled on first use."""

import functools
import importlib.util
import sys
from dataclasses import dataclass
from typing import Any

import numba

from odebias._compiler.conditions import Discontinuities, find_discontinuities
from odebias._compiler.derivatives import differentiate, is_linear_in_time, jacobian
from odebias._compiler.emit import Emitter
from odebias._compiler.jit import OPTIONS, cache_folder, exclusive_cache, our_cache
from odebias._compiler.rounding import rounding_bounds
from odebias._compiler.structs import MODEL_SIGNATURE
from odebias._files import digest, write_text
from odebias._language.distributions import MOST_ARGUMENTS
from odebias._language.graph import Graph, Uses
from odebias._study.model import Model


@dataclass(frozen=True, eq=False)
class Program:
    """The source of each function, by name. Its outputs are:

    prepare    the start, the initial states, each observed integral's delay, each prior's arguments
    rhs        the derivatives, then the rates of the observed flows
    classify   each action's trigger, whether each condition is active, each signal
    guards     each condition's guard, then the slopes of those known in advance
    bounds     the range of each other condition's guard, and of its rate of change
    jumps      the new values of every jump, one after another
    jacobian   the entries at `jacobian_places`
    rounding   a bound on the rounding error of each output of rhs
    forcings   the range of each curved function of time alone
    observe    each observation's arguments
    """

    model: Model
    discontinuities: Discontinuities
    sources: dict[str, str]
    value_count: int
    jacobian_places: tuple[tuple[int, int], ...]
    forcing_count: int
    is_forced: bool  # a rate varies smoothly with time, and not along a straight line

    def address(self, name: str) -> int:
        return _compile(self.sources[name]).address

    def operations(self, name: str) -> int:
        return self.sources[name].count(" = ")


@functools.lru_cache(maxsize=32)
def build_program(model: Model, with_jacobian: bool = False) -> Program:
    graph = model.graph
    discontinuities = find_discontinuities(model)
    conditions, scheduled = discontinuities.conditions, discontinuities.scheduled_count
    input_count = len(model.estimated) + len(model.fixed) + len(model.firsts)
    emitter = Emitter(graph, input_count, len(model.states), len(model.switches), conditions)

    rates = [*model.derivatives, *model.rates.values()]
    guards = [condition.guard for condition in conditions]
    seeds = {graph.time: graph.one} | {
        graph.leaf("state", index, Uses.STATE): graph.leaf("rate", index, Uses.STATE)
        for index in range(len(model.states))
    }
    scanned = zip(guards[scheduled:], differentiate(graph, guards[scheduled:], seeds), strict=True)
    forcings = _forcings(graph, rates)
    sources = {
        "rhs": emitter.frozen(rates),
        "classify": emitter.classify(
            [action.trigger for action in model.actions]
            + [condition.active for condition in conditions]
            + [signal.value for signal in discontinuities.signals]
        ),
        "guards": emitter.frozen(guards + [condition.slope for condition in conditions if condition.slope is not None]),
        "bounds": emitter.bounds([node for pair in scanned for node in pair]),
        "jumps": emitter.literal([node for action in model.actions for node in action.assignments.values()]),
        "rounding": emitter.frozen(rounding_bounds(graph, rates)),
        "forcings": emitter.bounds(forcings),
        "observe": emitter.literal(_padded(graph, [observation.arguments for observation in model.observations])),
    }
    # A dense Jacobian has the square of the model's size, so only the method that needs it pays for it.
    entries = jacobian(graph, model.derivatives) if with_jacobian else {}
    sources["jacobian"] = emitter.frozen(list(entries.values()))
    sources["prepare"] = emitter.prepare(
        [model.start, *model.initial]
        + [integral.delay for _, integral in model.integrals]
        + _padded(graph, [parameter.prior_arguments for parameter in model.estimated])
    )
    is_forced = not all(is_linear_in_time(graph, rate) for rate in rates if Uses.TIME in graph.drifts[rate])
    value_count = input_count + len(emitter.hoisted)
    return Program(model, discontinuities, sources, value_count, tuple(entries), len(forcings), is_forced)


def _forcings(graph: Graph, rates: list[int]) -> list[int]:
    """The functions of time from which a smooth pulse can be built."""
    return [
        node
        for node in graph.ancestors(rates, stop=lambda node: not graph.drifts[node])
        for operation, arguments, _ in [graph.nodes[node]]
        if graph.drifts[node] == Uses.TIME
        and (
            operation in ("exp", "tanh", "sin", "cos", "power")
            or (operation == "divide" and graph.drifts[arguments[1]])
        )
    ]


def _padded(graph: Graph, argument_lists: list[tuple[int, ...]]) -> list[int]:
    return [
        node for arguments in argument_lists for node in (*arguments, *[graph.zero] * MOST_ARGUMENTS)[:MOST_ARGUMENTS]
    ]


@functools.cache
def _compile(source: str) -> Any:
    name = f"odebias_model_{digest(source)[:24]}"
    path = cache_folder() / "models" / f"{name}.py"
    with exclusive_cache(), our_cache():
        if not path.exists():
            write_text(path, source)
        specification = importlib.util.spec_from_file_location(name, path)
        assert specification is not None and specification.loader is not None
        sys.modules[name] = module = importlib.util.module_from_spec(specification)
        specification.loader.exec_module(module)
        return numba.cfunc(MODEL_SIGNATURE, **OPTIONS)(module.function)
