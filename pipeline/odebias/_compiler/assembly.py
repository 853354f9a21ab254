"""A listing as LLVM assembly, one instruction after another."""

import ast
from collections.abc import Sequence
from typing import Annotated, Any

from odebias._compiler import vectors
from odebias._compiler.listing import Listing
from odebias._native import elementary, memory
from odebias._native.emitter import Emitter, Value, literal
from odebias._native.entries import call_apart
from odebias._native.kinds import Floats, PerLane, Pointer, Procedure, signature_of
from odebias._native.operations import negative, operate

_Own = PerLane[float]
_OwnArray = PerLane[Floats]


def _model_call(t: _Own, y: _OwnArray, values: _OwnArray, modes: _OwnArray, out: _OwnArray) -> None: ...


def _elementary_call(argument: _Own) -> _Own:
    raise NotImplementedError


def _vector_call(values: _OwnArray, one: _Own, two: _Own, three: _Own) -> _Own:
    raise NotImplementedError


ModelFunction = Annotated[Any, Procedure(_model_call)]
ModelFunctions = Annotated[Any, Pointer(Procedure(_model_call))]

_OPERATORS = {
    "add": ast.Add,
    "subtract": ast.Sub,
    "multiply": ast.Mult,
    "both": ast.Mult,
    "divide": ast.Div,
    "power": ast.Pow,
    "less": ast.Lt,
    "at_most": ast.LtE,
    "equal": ast.Eq,
}
_INTRINSICS = {"sqrt": "sqrt", "floor": "floor", "absolute": "fabs"}
_KERNELS = {name: getattr(elementary, name) for name in ("exp", "log", "sin", "cos", "tanh")}
_VECTOR_KERNELS = {name: getattr(vectors, name) for name in ("lookup", "piece", "scatter")}


class Assembler:
    """One of a model's functions. All its numbers are floats, and each lane has its own."""

    def __init__(self, lanes: int) -> None:
        self.code = Emitter(lanes)
        self.given = {name: Value(kind, f"%{name}") for name, kind in signature_of(_model_call, lanes)[0].items()}
        self.number = self.given["t"].kind

    def apply(self, operation: str, operands: Sequence[Value]) -> Value:
        return self.code.convert(self._apply(operation, *operands), self.number)

    def source(self) -> str:
        self.code.give_back(())
        return "\n".join([*self.code.needs, self.code.definition("void @function", self.given.values())])

    def _apply(self, operation: str, first: Value, *others: Value) -> Value:
        code = self.code
        if operation in _OPERATORS:
            return operate(code, _OPERATORS[operation], first, *others)
        if operation in _INTRINSICS:
            return code.intrinsic(_INTRINSICS[operation], first)
        if operation in _KERNELS:
            return call_apart(code, _KERNELS[operation], _elementary_call, [first])
        if operation in _VECTOR_KERNELS:
            arguments = [self.given["values"], first, *others, first][:4]
            return call_apart(code, _VECTOR_KERNELS[operation], _vector_call, arguments)
        match operation:
            case "multiply_add":
                return code.binary("fadd", first, code.binary("fmul", others[0], others[1]))
            case "negative":
                return negative(code, first)
            case "opposite":
                return code.binary("fsub", literal(1.0), first)
            case "either":
                return self._apply("select", first, literal(1.0), *others)
            case "select":
                return code.select(code.binary("fcmp one", first, literal(0.0)), *others)
        raise NotImplementedError(operation)


def unrolled(listing: Listing, lanes: int) -> str:
    assembler = Assembler(lanes)
    code, results = assembler.code, list[Value]()
    for operation, arguments, value, cell in listing:
        operands = [results[argument] for argument in arguments]
        if cell is not None:
            place = memory.element(code, assembler.given[cell.array], [literal(cell.position)])
            if operands:
                memory.store(code, place, operands[0])
            results.append(operands[0] if operands else memory.load(code, place))
        elif operation in ("constant", "time", "after"):
            known = assembler.given["t"] if operation == "time" else literal(float(value))
            results.append(operands[0] if operands else known)
        else:
            results.append(assembler.apply(operation, operands))
    return assembler.source()
