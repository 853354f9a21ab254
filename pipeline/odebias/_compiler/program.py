"""A model's functions, each compiled on first use."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from odebias._compiler.assembly import unrolled
from odebias._compiler.conditions import Discontinuities, find_discontinuities
from odebias._compiler.derivatives import differentiate, is_linear_in_time, jacobian
from odebias._compiler.intervals import ranges
from odebias._compiler.listing import Layout, Listing
from odebias._compiler.loops import rolled
from odebias._compiler.observed import Block, Delay, observed_blocks, split_delays
from odebias._compiler.rounding import rounding_bounds
from odebias._distributions.distribution import MOST_ARGUMENTS
from odebias._language.graph import Graph, Uses
from odebias._native.machine_code import address_of
from odebias._study.model import Model

LONGEST_UNROLLED = 4_000  # instructions; loops run at half the speed, and take no time to compile


@dataclass(frozen=True, eq=False)
class Program:
    """The listing of each function, by name. Its outputs are:

    prepare    the start, the initial states, `moving_delays`, each prior's arguments
    rhs        the derivatives, then the rates of the observed flows
    naive rhs  the same, with each condition tested on the spot
    classify   each action's trigger, whether each condition is active, each signal
    guards     each condition's guard, then the slopes of those known in advance
    bounds     the range of each other condition's guard, and of its rate of change
    jumps      the new values of every jump, one after another
    jacobian   the entries at `jacobian_places`
    rounding   a bound on the rounding error of each output of rhs
    forcings   the range of each curved function of time alone
    observe K  the arguments of each observation in the K-th of `blocks`
    """

    model: Model
    discontinuities: Discontinuities
    listings: dict[str, Listing]
    value_count: int
    moving_values: frozenset[int]  # the positions in `values` that depend on estimated parameters
    blocks: tuple[Block, ...]
    delays: tuple[Delay, ...]  # by integral
    moving_delays: tuple[int, ...]  # the distinct parts of those that depend on estimated parameters
    jacobian_places: tuple[tuple[int, int], ...]
    forcing_count: int
    is_forced: bool  # a rate varies smoothly with time, and not along a straight line
    _addresses: dict[tuple[str, int], int] = field(default_factory=dict)

    def source(self, name: str, lanes: int = 1) -> str:
        return source_of(self.listings[name], self.value_count, lanes)

    def address(self, name: str, lanes: int) -> int:
        if (name, lanes) not in self._addresses:
            self._addresses[name, lanes] = address_of(self.source(name, lanes))
        return self._addresses[name, lanes]

    def rates_name(self, is_naive: bool) -> str:
        return "naive rhs" if is_naive and self.discontinuities.conditions else "rhs"

    def operations(self, name: str) -> int:
        return len(self.listings[name])

    @functools.cached_property
    def room(self) -> int:
        """The cells of `values` that the functions use: those of `Layout`, and then room for loops."""
        return self.value_count + scratch_size(self.listings.values())

    def values(self, firsts: list[float], extra: int = 0) -> NDArray[np.float64]:
        """The array that the functions share. After their room come `extra` cells, and last the inputs' vectors."""
        model, vectors = self.model, self.model.graph.numbers
        head = np.zeros(self.room + extra)
        lengths = [len(vector) for vector in vectors]
        places = np.column_stack([len(head) + np.cumsum([0, *lengths])[:-1], lengths])
        known = [*model.inputs(np.zeros(len(model.estimated)), firsts or [0.0] * len(model.firsts)), *places.ravel()]
        head[: len(known)] = known
        return np.concatenate([head, *vectors])


def source_of(listing: Listing, scratch: int, lanes: int) -> str:
    return unrolled(listing, lanes) if len(listing) <= LONGEST_UNROLLED else rolled(listing, scratch, lanes)


def scratch_size(listings: Iterable[Listing]) -> int:
    return max((1 + len(listing) for listing in listings if len(listing) > LONGEST_UNROLLED), default=0)


@functools.lru_cache(maxsize=32)
def build_program(model: Model, with_jacobian: bool = False) -> Program:
    graph, state_count = model.graph, len(model.states)
    discontinuities = find_discontinuities(model)
    conditions, scheduled = discontinuities.conditions, discontinuities.scheduled_count
    layout = Layout(graph, len(model.estimated) + len(model.fixed) + len(model.firsts), len(model.switches), conditions)

    rates = [*model.derivatives, *model.rates.values()]
    guards = [condition.guard for condition in conditions]
    seeds = {graph.time: graph.one} | {
        graph.leaf("state", index, Uses.STATE): graph.leaf("rate", index, Uses.STATE) for index in range(state_count)
    }
    scanned = zip(guards[scheduled:], differentiate(graph, guards[scheduled:], seeds), strict=True)
    forcings, blocks, delays = _forcings(graph, rates), observed_blocks(model), split_delays(model)
    moving_delays = tuple(dict.fromkeys(delay.moving for delay in delays if delay.moving != graph.zero))
    # A dense Jacobian has the square of the model's size, so only the method that needs it pays for it.
    entries = jacobian(graph, model.derivatives) if with_jacobian else {}
    listings = {
        "rhs": layout.frozen(rates),
        "naive rhs": layout.literal(rates) if conditions else (),
        "classify": layout.classify(
            [action.trigger for action in model.actions]
            + [condition.active for condition in conditions]
            + [signal.value for signal in discontinuities.signals]
        ),
        "guards": layout.frozen(guards + [condition.slope for condition in conditions if condition.slope is not None]),
        "bounds": layout.frozen(ranges(graph, [node for pair in scanned for node in pair], state_count)),
        "jumps": layout.literal([node for action in model.actions for node in action.assignments.values()]),
        "rounding": layout.frozen(rounding_bounds(graph, rates)),
        "forcings": layout.frozen(ranges(graph, forcings, state_count)),
        **{
            f"observe {index}": layout.literal(_padded(graph, block.arguments), block.context)
            for index, block in enumerate(blocks)
        },
        "jacobian": layout.frozen(list(entries.values())),
    }
    priors = _padded(graph, [parameter.prior_arguments for parameter in model.estimated])
    listings["prepare"] = layout.prepare([model.start, *model.initial, *moving_delays, *priors])
    return Program(
        model=model,
        discontinuities=discontinuities,
        listings=listings,
        value_count=layout.value_count,
        moving_values=frozenset(layout.moving_positions(len(model.estimated))),
        blocks=blocks,
        delays=delays,
        moving_delays=moving_delays,
        jacobian_places=tuple(entries),
        forcing_count=len(forcings),
        is_forced=not is_linear_in_time(graph, *(rate for rate in rates if Uses.TIME in graph.drifts[rate])),
    )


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


def _padded(graph: Graph, argument_lists: Sequence[tuple[int, ...]]) -> list[int]:
    return [
        node for arguments in argument_lists for node in (*arguments, *[graph.zero] * MOST_ARGUMENTS)[:MOST_ARGUMENTS]
    ]
