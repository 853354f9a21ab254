"""The reversed functions that a gradient needs."""

import functools
from dataclasses import dataclass, replace

from odebias._compiler.program import Program, scratch_size, source_of
from odebias._compiler.reverse import Variables, reverse, table_cells, written_cells
from odebias._native.machine_code import address_of


@dataclass(frozen=True)
class ReversedProgram:
    addresses: dict[str, int]  # by the name of the function that is reversed
    mirror: int  # where the adjoints of `values` begin
    extra_room: int  # in `values`


def is_reversible(program: Program) -> bool:
    """The sweep does not go back through a table that the parameters' own function looks into."""
    return not any(each.operation == "lookup" for each in program.listings["prepare"])


@functools.lru_cache(maxsize=32)
def build_reversed(program: Program, rates_name: str, by_time: bool, lanes: int) -> ReversedProgram:
    model = program.model
    variables = Variables(program.moving_values, program.room, len(model.states), time=by_time)
    listings = {name: reverse(program.listings[name], variables) for name in (rates_name, "guards", "jumps")}
    for index, block in enumerate(program.blocks):
        name, context = f"observe {index}", range(len(model.switches), len(model.switches) + len(block.integrals))
        own = replace(variables, context=context, time=False, has_idle_outputs=len(block.series) > 1)
        listings[name] = reverse(program.listings[name], own)
    seeded = {cell - program.room for listing in listings.values() for cell in written_cells(listing)}
    seeded |= table_cells(program.listings["prepare"])
    listings["prepare"] = reverse(program.listings["prepare"], replace(variables, state_count=0, seeded=seeded))
    scratch = program.room + program.value_count
    return ReversedProgram(
        addresses={name: address_of(source_of(listing, scratch, lanes)) for name, listing in listings.items()},
        mirror=program.room,
        extra_room=program.value_count + scratch_size(listings.values()),
    )
