"""A long listing as loops, so that the time to compile it does not grow with the model.

Instructions that do the same to evenly spaced cells form a run, such as one column of a contact matrix. The code is
one loop for each kind of operation, and a table of the runs.
"""

import ast
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odebias._compiler.assembly import Assembler
from odebias._compiler.listing import ARRAYS, Cell, Listing
from odebias._native import memory
from odebias._native.emitter import Value, literal
from odebias._native.kinds import INT, Number, Pointer
from odebias._native.operations import operate

_ARRAYS = (*ARRAYS, "scratch", "constants")
_OPERANDS = 4  # the result and up to three arguments
_ROW = 2 + 3 * _OPERANDS  # a run: its operation and length, and for each operand an array, a first cell and a stride


class _Step(NamedTuple):
    instruction: int
    operation: str
    arguments: tuple[int, ...]


def rolled(listing: Listing, scratch: int, lanes: int) -> str:
    """Intermediate results go to `values` from the position `scratch` on, and take at most one cell each."""
    cells, constants = _given_cells(listing)
    uses = Counter(argument for instruction in listing for argument in instruction.arguments)
    operations: dict[tuple[str, int], int] = {}
    runs: list[int] = []
    used = 1  # the first cell holds t
    for level in _levels(listing, uses):
        groups: dict[tuple[str, ...], list[_Step]] = defaultdict(list)
        for step in level:
            if step.operation == "after":
                cells[step.instruction] = cells[step.arguments[0]]
            else:
                groups[step.operation, *(cells[argument].array for argument in step.arguments)].append(step)
        for steps in groups.values():
            for instruction, operation, arguments in steps:
                first = cells[arguments[0]]
                if (
                    operation == "multiply_add"
                    and first.array == "scratch"
                    and first.position
                    and uses[arguments[0]] == 1
                ):
                    cells[instruction] = first  # a running sum stays in its cell
                elif instruction not in cells:
                    cells[instruction], used = Cell("scratch", used), used + 1
            code = operations.setdefault((steps[0].operation, len(steps[0].arguments)), len(operations))
            runs += _runs(code, [[cells[each] for each in (step.instruction, *step.arguments)] for step in steps])
    return _interpreter(Assembler(lanes), list(operations), runs, constants, scratch)


def _given_cells(listing: Listing) -> tuple[dict[int, Cell], list[float]]:
    cells: dict[int, Cell] = {}
    constants = [0.0]
    for number, (operation, _, value, cell) in enumerate(listing):
        if cell is not None:
            cells[number] = cell
        elif operation == "time":
            cells[number] = Cell("scratch", 0)
        elif operation == "constant":
            cells[number] = Cell("constants", len(constants))
            constants.append(float(value))
    return cells, constants


def _levels(listing: Listing, uses: Counter[int]) -> list[list[_Step]]:
    """Each step comes in the first level after those of its arguments. A product that is only added joins its sum."""
    steps: dict[int, _Step] = {}
    for number, (operation, arguments, _, _) in enumerate(listing):
        if operation == "add" and listing[arguments[1]].operation == "multiply" and uses[arguments[1]] == 1:
            operation, arguments = "multiply_add", (arguments[0], *steps.pop(arguments[1]).arguments)
        if arguments:
            steps[number] = _Step(number, operation, arguments)
    depths = [0] * len(listing)
    levels: dict[int, list[_Step]] = defaultdict(list)
    for number, step in steps.items():
        depths[number] = 1 + max(depths[argument] for argument in step.arguments)
        levels[depths[number]].append(step)
    return [levels[depth] for depth in sorted(levels)]


def _runs(code: int, operands: list[list[Cell]]) -> Iterator[int]:
    """Cut steps of one kind into stretches with even strides."""
    arrays = np.array([[_ARRAYS.index(cell.array) for cell in cells] for cells in operands])
    positions = np.array([[cell.position for cell in cells] for cells in operands])
    strides = np.diff(positions, axis=0).tolist()
    keeps_arrays = (np.diff(arrays, axis=0) == 0).all(axis=1).tolist()
    first = 0
    while first < len(operands):
        last = first
        while last < len(strides) and keeps_arrays[last] and strides[last] == strides[first]:
            last += 1
        stride = strides[first] if last > first else [0] * len(operands[0])
        row = [code, last - first + 1, *np.column_stack([arrays[first], positions[first], stride]).ravel().tolist()]
        yield from row + [0] * (_ROW - len(row))
        first = last + 1


def _interpreter(
    assembler: Assembler, operations: list[tuple[str, int]], runs: list[int], constants: list[float], scratch: int
) -> str:
    code, kind = assembler.code, assembler.given["values"].kind

    def cell(array: Value, index: Value) -> memory.Place:
        return memory.element(code, array, [index])

    own = code.emit(kind, f"getelementptr {code.type_of(assembler.number)}, ptr %values, i64 {scratch}")
    memory.store(code, cell(own, literal(0)), assembler.given["t"])
    spread = memory.constant_array(code, np.repeat(constants, code.lanes))
    arrays = code.emit(Pointer(kind), f"alloca ptr, i32 {len(_ARRAYS)}")
    pointers = [
        *(assembler.given[name] for name in ARRAYS),
        own,
        code.emit(kind, f"extractvalue {code.listed([spread])}, 0"),
    ]
    for index, pointer in enumerate(pointers):
        memory.store(code, cell(arrays, literal(index)), pointer)

    table, head, done, end = memory.constant_array(code, runs), code.label(), code.label(), code.label()
    row = code.slot(Number(INT))
    code.begin(head)
    first = code.read(row)
    operation, length, *operands = (
        memory.load(code, cell(table, code.binary("add", first, literal(column)))) for column in range(_ROW)
    )
    bases = [memory.load(code, cell(arrays, array)) for array in operands[::3]]
    loops = [code.label() for _ in operations]
    cases = " ".join(f"i64 {number}, label %{loop}" for number, loop in enumerate(loops))
    code.lines.append(f"switch i64 {operation.text}, label %{done} [{cases}]")
    for loop, (name, count) in zip(loops, operations, strict=True):
        code.lines.append(f"{loop}:")
        _loop(assembler, name, length, list(zip(bases, operands[1::3], operands[2::3], strict=True))[: 1 + count], done)
    code.lines.append(f"{done}:")
    code.write(row, code.binary("add", first, literal(_ROW)))
    code.jump_unless(operate(code, ast.Lt, code.read(row), literal(len(runs))), end)
    code.jump(head, end)
    return assembler.source()


def _loop(
    assembler: Assembler, operation: str, length: Value, operands: list[tuple[Value, Value, Value]], done: str
) -> None:
    """Each operand is an array, a first cell and a stride. The first is the result."""
    code, head = assembler.code, assembler.code.label()
    counter = code.slot(Number(INT))
    code.write(counter, literal(0))
    code.begin(head)
    k = code.read(counter)
    target, *sources = (
        memory.element(code, array, [code.binary("add", first, code.binary("mul", k, stride))])
        for array, first, stride in operands
    )
    arguments, is_result = [memory.load(code, source) for source in sources], operation == "store"
    memory.store(code, target, arguments[0] if is_result else assembler.apply(operation, arguments), is_result)
    code.write(counter, code.binary("add", k, literal(1)))
    code.jump_unless(operate(code, ast.Lt, code.read(counter), length), done)
    code.lines.append(f"br label %{head}")
