"""A listing as LLVM assembly, one instruction after another."""

import struct
from collections.abc import Sequence

from odebias._compiler.listing import ARRAYS, Listing

_LIBRARY = {
    "exp": "exp",
    "log": "log",
    "sqrt": "sqrt",
    "sin": "sin",
    "cos": "cos",
    "floor": "floor",
    "absolute": "fabs",
}
_COMPARISONS = {"less": "olt", "at_most": "ole", "equal": "oeq"}
_TRUTH = "; {r} = select i1 {r}t, double 1.0, double 0.0"
# {r} is the result, and the numbers are the arguments.
_FORMS = {
    "add": "{r} = fadd double {0}, {1}",
    "subtract": "{r} = fsub double {0}, {1}",
    "multiply": "{r} = fmul double {0}, {1}",
    "divide": "{r} = fdiv double {0}, {1}",
    "multiply_add": "{r}p = fmul double {1}, {2}; {r} = fadd double {0}, {r}p",
    "negative": "{r} = fneg double {0}",
    "power": "{r} = call double @llvm.pow.f64(double {0}, double {1})",
    "tanh": "{r} = call double @tanh(double {0})",
    **{name: f"{{r}} = call double @llvm.{symbol}.f64(double {{0}})" for name, symbol in _LIBRARY.items()},
    **{name: f"{{r}}t = fcmp {test} double {{0}}, {{1}}{_TRUTH}" for name, test in _COMPARISONS.items()},
    "both": "{r} = fmul double {0}, {1}",
    "either": "{r}t = fcmp one double {0}, 0.0; {r} = select i1 {r}t, double 1.0, double {1}",
    "opposite": "{r} = fsub double 1.0, {0}",
    "select": "{r}t = fcmp one double {0}, 0.0; {r} = select i1 {r}t, double {1}, double {2}",
    "piece": "{r} = call double @piece(double* %values, double {0}, double {1}, double {2})",
    "lookup": "{r} = call double @lookup(double* %values, double {0}, double {1}, double {2})",
    "scatter": "{r}i = fptosi double {0} to i64; {r}a = getelementptr double, double* %values, i64 {r}i; "
    "{r}o = load double, double* {r}a; {r} = fadd double {r}o, {1}; store double {r}, double* {r}a",
    "store": "{r} = bitcast double {0} to double",
}
_DECLARATIONS = "\n".join(
    [
        *(f"declare double @llvm.{symbol}.f64(double)" for symbol in _LIBRARY.values()),
        "declare double @llvm.pow.f64(double, double)",
        "declare double @tanh(double) nounwind readnone",
    ]
)
_VECTORS = """
define internal double @lookup(double* %values, double %first, double %length, double %wanted) nounwind {
  %last = fsub double %length, 1.0
  %is_above = fcmp ogt double %wanted, 0.0
  %above = select i1 %is_above, double %wanted, double 0.0
  %is_below = fcmp olt double %above, %last
  %within = select i1 %is_below, double %above, double %last
  %position = fadd double %first, %within
  %index = fptosi double %position to i64
  %address = getelementptr double, double* %values, i64 %index
  %entry = load double, double* %address
  ret double %entry
}

; Bisection, whose first two tries are where evenly spaced entries would put x.
define internal double @piece(double* %values, double %first, double %length, double %x) nounwind {
start:
  %earliest = call double @lookup(double* %values, double %first, double %length, double 0.0)
  %latest = call double @lookup(double* %values, double %first, double %length, double %length)
  %span = fsub double %latest, %earliest
  %elapsed = fsub double %x, %earliest
  %gaps = fsub double %length, 1.0
  %scaled = fmul double %elapsed, %gaps
  %ratio = fdiv double %scaled, %span
  %guess = call double @llvm.floor.f64(double %ratio)
  %next = fadd double %guess, 1.0
  br label %narrow
narrow:
  %low = phi double [0.0, %start], [%new_low, %narrow]
  %high = phi double [%length, %start], [%new_high, %narrow]
  %hint = phi double [%guess, %start], [%next, %narrow]
  %sum = fadd double %low, %high
  %half = fmul double %sum, 0.5
  %middle = call double @llvm.floor.f64(double %half)
  %from_low = fcmp oge double %hint, %low
  %to_high = fcmp olt double %hint, %high
  %is_open = and i1 %from_low, %to_high
  %tried = select i1 %is_open, double %hint, double %middle
  %entry = call double @lookup(double* %values, double %first, double %length, double %tried)
  %is_passed = fcmp ole double %entry, %x
  %beyond = fadd double %tried, 1.0
  %new_low = select i1 %is_passed, double %beyond, double %low
  %new_high = select i1 %is_passed, double %high, double %tried
  %goes_on = fcmp olt double %new_low, %new_high
  br i1 %goes_on, label %narrow, label %end
end:
  ret double %new_low
}
"""


def unrolled(listing: Listing) -> str:
    names: list[str] = []
    lines = []
    for number, (operation, arguments, value, cell) in enumerate(listing):
        name, operands = f"%v{number}", [names[argument] for argument in arguments]
        if cell is not None:
            lines.append(f"{name}a = getelementptr double, double* %{cell.array}, i64 {cell.position}")
            lines.append(
                f"store double {operands[0]}, double* {name}a" if operands else f"{name} = load double, double* {name}a"
            )
        elif operation in ("constant", "time", "after"):
            name = operands[0] if operands else "%t" if operation == "time" else literal(value)
        else:
            lines += statements(operation, name, operands)
        names.append(name)
    return module([*lines, "ret void"])


def statements(operation: str, result: str, operands: Sequence[str]) -> list[str]:
    return _FORMS[operation].format(*operands, r=result).split("; ")


def literal(value: float) -> str:
    return f"0x{struct.pack('>d', value).hex()}"


def module(body: Sequence[str], constants: str = "") -> str:
    text, parameters = "\n  ".join(body), ", ".join(f"double* %{array}" for array in ARRAYS)
    helpers = _VECTORS if "@lookup" in text or "@piece" in text else ""
    function = f"define void @function(double %t, {parameters}) nounwind {{\n  {text}\n}}\n"
    return "\n".join([_DECLARATIONS, constants, helpers, function])
