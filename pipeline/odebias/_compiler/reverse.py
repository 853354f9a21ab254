"""Reverse-mode derivatives of a listing: Griewank and Walther, Evaluating Derivatives, chapter 3.

The reversed function takes the same arguments. Its `out` holds the adjoints of the outputs, and receives after them
those of t, of each state and of each cell of context. The adjoint of `values[k]` is added to `values[mirror + k]`.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from odebias._compiler.listing import Cell, Instruction, Listing
from odebias._language.graph import STEPWISE

_SINGULAR = ("divide", "power", "log", "sqrt")


@dataclass(frozen=True)
class Variables:
    """What a function is differentiated by."""

    values: Collection[int]  # the cells that depend on estimated parameters
    mirror: int
    state_count: int
    context: range = range(0)  # in `modes`
    time: bool = False
    seeded: Collection[int] = ()  # the cells of `values` that it writes and that have adjoints
    has_idle_outputs: bool = False  # those of a series with no value at a row, which need not be numbers there


def reverse(listing: Listing, variables: Variables) -> Listing:
    sweep = _Sweep(listing, variables)
    results = [sweep.adjoints.get(sweep.time), *(sweep.by_cell.get(Cell("y", i)) for i in range(variables.state_count))]
    results += [sweep.by_cell.get(Cell("modes", position)) for position in variables.context]
    first = sum(each.operation == "store" and each.cell is not None and each.cell.array == "out" for each in listing)
    for position, adjoint in enumerate(results, start=first):
        sweep.effects.append(sweep.add("store", sweep.zero if adjoint is None else adjoint, cell=Cell("out", position)))
    for (array, position), adjoint in sweep.by_cell.items():
        if array == "values":
            cell = Cell(array, variables.mirror + position)
            sweep.effects.append(sweep.add("store", sweep.add("add", sweep.add("load", cell=cell), adjoint), cell=cell))
    return _pruned(sweep.instructions, sweep.effects)


class _Sweep:
    def __init__(self, listing: Listing, variables: Variables) -> None:
        self.instructions, self._variables = list(listing), variables
        self.adjoints: dict[int | None, int] = {}
        self.by_cell: dict[Cell, int] = {}
        self.effects: list[int] = []
        self.zero = self._constant(0)
        self.time = next((number for number, each in enumerate(listing) if each.operation == "time"), None)
        self._moves: list[bool] = []
        self._may_be_undefined: list[bool] = []
        for instruction in listing:
            self._moves.append(self._is_moving(instruction))
            self._may_be_undefined.append(self._is_doubtful(instruction))
        is_in_branch = [False] * len(listing)
        for number in reversed(range(len(listing))):
            operation, arguments, _, cell = listing[number]
            for argument in arguments:
                is_in_branch[argument] |= is_in_branch[number] or operation == "select" or bool(variables.seeded)
            if not self._moves[number]:
                continue
            if cell is not None and operation == "store":
                if cell.array == "out" or cell.position in variables.seeded:
                    seed = cell if cell.array == "out" else Cell(cell.array, variables.mirror + cell.position)
                    self._accumulate(arguments[0], self.add("load", cell=seed))
            elif number in self.adjoints:
                self._pass_back(number, is_guarded=is_in_branch[number] or self._may_be_undefined[number])

    def add(self, operation: str, *arguments: int, cell: Cell | None = None) -> int:
        self.instructions.append(Instruction(operation, arguments, cell=cell))
        return len(self.instructions) - 1

    def _constant(self, value: float) -> int:
        self.instructions.append(Instruction("constant", value=value))
        return len(self.instructions) - 1

    def _is_moving(self, instruction: Instruction) -> bool:
        (operation, arguments, _, cell), variables = instruction, self._variables
        if cell is not None and operation == "load":
            return cell.array == "y" or cell.position in (
                variables.values if cell.array == "values" else variables.context
            )
        if operation == "after":
            return int(self.instructions[arguments[0]].value) in variables.values
        if operation == "time":
            return variables.time
        return operation not in STEPWISE and any(self._moves[argument] for argument in arguments)

    def _is_doubtful(self, instruction: Instruction) -> bool:
        """Whether it, or its slope, may have no value where nothing depends on it. Columns follow the context."""
        (operation, arguments, _, cell), variables = instruction, self._variables
        if operation in _SINGULAR or not variables.has_idle_outputs:
            return operation in _SINGULAR
        is_column = cell is not None and cell.array == "modes" and cell.position >= variables.context.stop
        return is_column or any(self._may_be_undefined[argument] for argument in arguments)

    def _accumulate(self, number: int, term: int) -> None:
        self.adjoints[number] = self.add("add", self.adjoints[number], term) if number in self.adjoints else term

    def _pass_back(self, number: int, is_guarded: bool) -> None:
        """A branch that is not taken may hold anything, so where it `is_guarded` zero times that is zero."""
        (operation, arguments, _, cell), adjoint = self.instructions[number], self.adjoints[number]
        if cell is not None:
            self.by_cell[cell] = self.add("add", self.by_cell[cell], adjoint) if cell in self.by_cell else adjoint
        elif operation == "lookup":
            self._scatter(arguments[0], arguments[1], arguments[2], adjoint)
        elif arguments:
            is_linear = operation in ("add", "subtract", "negative", "select")
            for argument, term in self._terms(number, adjoint):
                if self._moves[argument]:
                    is_safe = is_linear or not is_guarded
                    self._accumulate(argument, term if is_safe else self._unless_zero(adjoint, term))

    def _unless_zero(self, adjoint: int, term: int) -> int:
        return self.add("select", self.add("equal", adjoint, self.zero), self.zero, term)

    def _scatter(self, first: int, length: int, position: int, adjoint: int) -> None:
        last = self.add("subtract", length, self._constant(1))
        position = self.add("select", self.add("less", self.zero, position), position, self.zero)
        position = self.add("select", self.add("less", position, last), position, last)
        address = self.add("add", self.add("add", first, self._constant(self._variables.mirror)), position)
        self.effects.append(self.add("scatter", address, adjoint))

    def _terms(self, result: int, adjoint: int) -> Iterator[tuple[int, int]]:
        add, (operation, arguments, _, _) = self.add, self.instructions[result]
        a, b = arguments[0], arguments[-1]
        match operation:
            case "add":
                yield from ((a, adjoint), (b, adjoint))
            case "subtract":
                yield from ((a, adjoint), (b, add("negative", adjoint)))
            case "negative":
                yield a, add("negative", adjoint)
            case "select":
                yield arguments[1], add("select", a, adjoint, self.zero)
                yield b, add("select", a, self.zero, adjoint)
            case "multiply":
                yield from ((a, add("multiply", adjoint, b)), (b, add("multiply", adjoint, a)))
            case "divide":
                quotient = add("divide", adjoint, b)
                yield from ((a, quotient), (b, add("negative", add("multiply", quotient, result))))
            case "power":
                lower = add("power", a, add("subtract", b, self._constant(1)))
                yield a, add("multiply", adjoint, add("multiply", b, lower))
                yield b, add("multiply", adjoint, self._unless_zero(result, add("multiply", result, add("log", a))))
            case "exp":
                yield a, add("multiply", adjoint, result)
            case "log":
                yield a, add("divide", adjoint, a)
            case "sqrt":
                yield a, add("divide", adjoint, add("add", result, result))
            case "sin":
                yield a, add("multiply", adjoint, add("cos", a))
            case "cos":
                yield a, add("negative", add("multiply", adjoint, add("sin", a)))
            case "tanh":
                yield a, add("multiply", adjoint, add("subtract", self._constant(1), add("multiply", result, result)))
            case _:
                raise NotImplementedError(operation)


def written_cells(listing: Listing) -> set[int]:
    return {
        each.cell.position
        for each in listing
        if each.operation == "store" and each.cell and each.cell.array == "values"
    }


def table_cells(listing: Listing) -> set[int]:
    stores = tuple(listing[store] for each in listing if each.operation == "after" for store in each.arguments)
    return written_cells(stores)


def _pruned(instructions: list[Instruction], effects: list[int]) -> Listing:
    needed = set(effects)
    for number in reversed(range(len(instructions))):
        if number in needed:
            needed.update(instructions[number].arguments)
    numbers = {old: new for new, old in enumerate(sorted(needed))}
    return tuple(
        instructions[old]._replace(arguments=tuple(numbers[each] for each in instructions[old].arguments))
        for old in numbers
    )
