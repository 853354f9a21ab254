"""A long listing as loops, so that the time to compile it does not grow with the model.

Instructions that do the same to evenly spaced cells form a run, such as one column of a contact matrix. The code is
one loop for each kind of operation, and a table of the runs.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odebias._compiler.assembly import literal, module, statements
from odebias._compiler.listing import ARRAYS, Cell, Listing

_ARRAYS = (*ARRAYS, "scratch", "constants")
_OPERANDS = 4  # the result and up to three arguments
_ROW = 2 + 3 * _OPERANDS  # a run: its operation and length, and for each operand an array, a first cell and a stride


class _Step(NamedTuple):
    instruction: int
    operation: str
    arguments: tuple[int, ...]


def rolled(listing: Listing, scratch: int) -> str:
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
    tables = _table("runs", "i32", list(map(str, runs))) + _table("constants", "double", list(map(literal, constants)))
    return module(_interpreter(list(operations), len(runs), len(constants), scratch), tables)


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
            constants.append(value)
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


def _table(name: str, kind: str, entries: list[str]) -> str:
    return f"@{name} = internal constant [{len(entries)} x {kind}] [{kind} {f', {kind} '.join(entries)}]\n"


def _interpreter(operations: list[tuple[str, int]], entries: int, constants: int, scratch: int) -> list[str]:
    lines = [
        "start:",
        f"%scratch = getelementptr double, double* %values, i64 {scratch}",
        f"%constants = bitcast [{constants} x double]* @constants to double*",
        f"%runs = bitcast [{entries} x i32]* @runs to i32*",
        "store double %t, double* %scratch",
        f"%arrays = alloca double*, i32 {len(_ARRAYS)}",
    ]
    for index, array in enumerate(_ARRAYS):
        lines += [
            f"%array{index} = getelementptr double*, double** %arrays, i64 {index}",
            f"store double* %{array}, double** %array{index}",
        ]
    lines += ["br label %run", "run:", "%row = phi i64 [0, %start], [%next_row, %done]"]
    for column in range(_ROW):
        lines += [
            f"%place{column} = add i64 %row, {column}",
            f"%address{column} = getelementptr i32, i32* %runs, i64 %place{column}",
            f"%short{column} = load i32, i32* %address{column}",
            f"%entry{column} = sext i32 %short{column} to i64",
        ]
    for operand in range(_OPERANDS):
        lines += [
            f"%slot{operand} = getelementptr double*, double** %arrays, i64 %entry{2 + 3 * operand}",
            f"%base{operand} = load double*, double** %slot{operand}",
            f"%first{operand} = getelementptr double, double* %base{operand}, i64 %entry{3 + 3 * operand}",
        ]
    cases = " ".join(f"i64 {code}, label %loop{code}" for code in range(len(operations)))
    lines.append(f"switch i64 %entry0, label %done [{cases}]")
    for code, (operation, count) in enumerate(operations):
        lines += _loop(code, operation, count)
    return [
        *lines,
        "done:",
        f"%next_row = add i64 %row, {_ROW}",
        f"%has_more = icmp slt i64 %next_row, {entries}",
        "br i1 %has_more, label %run, label %end",
        "end:",
        "ret void",
    ]


def _loop(code: int, operation: str, count: int) -> list[str]:
    own = f"%loop{code}_"
    lines = [f"loop{code}:", f"{own}k = phi i64 [0, %run], [{own}next, %loop{code}]"]
    for operand in range(1 + count):
        lines += [
            f"{own}offset{operand} = mul i64 {own}k, %entry{4 + 3 * operand}",
            f"{own}cell{operand} = getelementptr double, double* %first{operand}, i64 {own}offset{operand}",
            *[f"{own}{operand} = load double, double* {own}cell{operand}"] * (operand > 0),
        ]
    return [
        *lines,
        *statements(operation, f"{own}result", [f"{own}{operand}" for operand in range(1, 1 + count)]),
        f"store double {own}result, double* {own}cell0",
        f"{own}next = add i64 {own}k, 1",
        f"{own}goes_on = icmp slt i64 {own}next, %entry1",
        f"br i1 {own}goes_on, label %loop{code}, label %done",
    ]
