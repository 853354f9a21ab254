"""Read draws that were made elsewhere: an ArviZ file, a CmdStan CSV, or a table with a column per parameter."""

import re
from pathlib import Path

import numpy as np

from odebias._errors import Problem, UserError, suggestion
from odebias._likelihood.likelihood import Array
from odebias._likelihood.prior import Prior
from odebias._sample.posterior_file import read_draws
from odebias._tables.reading import read_header, read_number_columns

FEWEST_DRAWS = 100


def read_foreign_draws(path: Path, prior: Prior) -> Array:
    """A draw in each row, with the parameters in the study's order."""

    def refuse(message: str, remedy: str) -> UserError:
        return UserError(Problem(message, remedy, str(path)))

    names = prior.model.parameter_names
    try:
        with path.open("rb") as stream:
            head = stream.read(20_000)
    except OSError as error:
        raise refuse(f"cannot be read: {error.strerror}.", "Check the path.") from None
    if head.startswith(b"\x89HDF"):
        try:
            columns = read_draws(path, names)
        except (OSError, KeyError, ValueError):
            raise refuse("is not an ArviZ file with a group 'posterior'.", "Save it again with to_netcdf.") from None
        present = list(columns)
    else:
        columns, present = read_number_columns(path, names), list(read_header(path, names))
    if missing := [name for name in names if name not in columns]:
        remedy = f"Name each as the study does. {suggestion(missing[0], present) if present else ''}"
        raise refuse(f"these parameters are missing from the draws: {', '.join(missing)}.", remedy)
    for name in names:
        if columns[name].ndim > 2 or columns[name].size != columns[names[0]].size:
            raise refuse(f"'{name}' has more than one number in a draw.", "Give each element a name of its own.")
    draws = np.column_stack([columns[name].ravel() for name in names]).astype(float)[_saved_warm_up(head) :]
    if len(draws) < FEWEST_DRAWS:
        raise refuse(f"has only {len(draws)} draws.", f"An audit needs {FEWEST_DRAWS}, and does better with thousands.")
    for row, index in np.argwhere(~(np.isfinite(draws) & (prior.lower <= draws) & (draws <= prior.upper)))[:1]:
        span = f"[{prior.lower[index]:g}, {prior.upper[index]:g}]"
        message = f"in draw {row + 1}, {names[index]} is {draws[row, index]:g}, which is not a number within {span}."
        raise refuse(
            message, "Give the draws on the study's own scale, and make its bounds those that they were made with."
        )
    return draws


def _saved_warm_up(head: bytes) -> int:
    """CmdStan says in its comments whether the first rows are warm-up."""
    settings = dict(re.findall(rb"^#\s*(save_warmup|num_warmup|warmup|thin)\s*=\s*(\w+)", head, re.MULTILINE))
    length, thin = settings.get(b"num_warmup", settings.get(b"warmup", b"")), settings.get(b"thin", b"1")
    if settings.get(b"save_warmup") not in (b"1", b"true") or not (length.isdigit() and thin.isdigit()):
        return 0
    return -(-int(length) // max(int(thin), 1))
