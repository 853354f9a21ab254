"""The forms in which draws come: Stan's output, ArviZ's layout, and tables. Each becomes named columns."""

import io
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from odebias._errors import Problem, UserError
from odebias._likelihood.likelihood import Array
from odebias._tables.decoding import read_bytes
from odebias._tables.file_reader import read_header, read_number_columns

CHAIN, DENSITY = "chain", "lp__"
# ArviZ's to_dataframe names a column by a tuple: its group if there are several, its name, and then its labels.
_ARVIZ_COLUMN = re.compile(r"\((?:'(\w+)', )?'([^']+)'(?:, .+)?\)")


@dataclass(frozen=True)
class Column:
    """A scalar, or one element of an array."""

    name: str
    base: str
    subscripts: tuple[str, ...] = ()
    positions: tuple[int, ...] | None = None  # from 0, where the file has real arrays
    dimensions: tuple[str, ...] = ()


@dataclass(frozen=True)
class DrawSource:
    """One file, or the like in memory. Only the columns that are wanted are read."""

    name: str
    columns: list[Column]
    read: Callable[[Sequence[str]], dict[str, Array]]


def parse_name(name: str) -> Column:
    """`K[1,2]`, CmdStan's `K.1.2`, and the `K.1.2.` that R makes of the first, are one element."""
    if match := _ARVIZ_COLUMN.fullmatch(name):
        column = parse_name(DENSITY if match.groups() == ("sample_stats", "lp") else match[2])
        if match[1] in (None, "posterior") or column.base == DENSITY:
            return replace(column, name=name)
    if match := re.fullmatch(r"(.+?)\[(.+)\]", name.strip()):
        return Column(name, match[1], tuple(part.strip(" '\"") for part in re.split(r",|\]\[", match[2])))
    if match := re.fullmatch(r"(.+?)((?:\.[0-9]+)+)\.?", name.strip()):
        return Column(name, match[1], tuple(match[2][1:].split(".")))
    return Column(name, name.strip())


def open_sources(given: Any, likely: Sequence[str]) -> list[DrawSource]:
    """`given` is a path, a DataFrame or ArviZ's container. `likely` names help to find a table's header."""
    if isinstance(given, pandas.DataFrame):
        return [_from_frame(given.reset_index() if CHAIN in given.index.names else given)]
    if not isinstance(given, Path):
        return [_from_groups(given, "the draws")]
    try:
        with given.open("rb") as stream:
            is_netcdf = stream.read(4) == b"\x89HDF"
    except OSError as error:
        raise UserError(Problem(f"cannot be read: {error.strerror}.", "Check the path.", str(given))) from None
    if is_netcdf:
        return [_from_netcdf(given)]
    content = read_bytes(given)
    header = re.search(rb"(?m)^[^#\s].*", content) if content.startswith(b"#") else None
    if header and ((warm_up := _saved_warm_up(content[: header.start()])) or header[0].startswith(b"lp__,")):
        # Outputs that were joined into one file have a header each.
        bodies = content[header.end() :].split(b"\n" + header[0])
        return [_from_stan(header[0], body, warm_up, str(given)) for body in bodies]
    columns = list(map(parse_name, read_header(given, likely)))
    return [DrawSource(str(given), columns, lambda names: read_number_columns(given, names))]


def _from_frame(frame: pandas.DataFrame) -> DrawSource:
    columns = {str(name): values for name, values in frame.items()}

    def read(names: Sequence[str]) -> dict[str, Array]:
        return {name: pandas.to_numeric(columns[name], errors="coerce").to_numpy(float) for name in names}

    return DrawSource("the draws", list(map(parse_name, columns)), read)


def _from_stan(header: bytes, body: bytes, warm_up: int, file: str) -> DrawSource:
    def table(content: bytes, **options: Any) -> pandas.DataFrame:
        try:
            return pandas.read_csv(io.BytesIO(content), comment="#", encoding_errors="replace", **options)
        except ValueError as error:
            raise UserError(Problem(f"is not as Stan wrote it ({error}).", "Copy it again.", file)) from None

    def read(names: Sequence[str]) -> dict[str, Array]:
        frame = table(header + body, usecols=names, index_col=False)
        return _from_frame(frame[warm_up:]).read(names)

    return DrawSource(file, list(map(parse_name, table(header).columns)), read)


def _saved_warm_up(comments: bytes) -> int:
    """CmdStan and rstan say in their comments whether the first rows are warm-up."""
    settings = dict(re.findall(rb"(?m)^#\s*(save_warmup|num_warmup|warmup|thin)\s*=\s*(\w+)", comments))
    length, thin = settings.get(b"num_warmup", settings.get(b"warmup", b"")), settings.get(b"thin", b"1")
    if settings.get(b"save_warmup") not in (b"1", b"true") or not (length.isdigit() and thin.isdigit()):
        return 0
    return -(-int(length) // max(int(thin), 1))


def _from_netcdf(path: Path) -> DrawSource:
    import xarray

    def visit(use: Callable[[DrawSource], Any]) -> Any:
        try:
            groups = xarray.open_groups(path, engine="h5netcdf")
        except (OSError, KeyError, ValueError):
            groups = {}
        try:
            named = {name.strip("/"): group for name, group in groups.items()}
            if "" in named and "draw" in named[""].dims:  # the draws alone, as CmdStanPy's draws_xr gives them
                named.setdefault("posterior", named[""])
            return use(_from_groups(named, str(path)))
        finally:
            for group in groups.values():
                group.close()

    return DrawSource(str(path), visit(lambda each: each.columns), lambda names: visit(lambda each: each.read(names)))


def _from_groups(groups: Any, file: str) -> DrawSource:
    try:
        variables = dict(groups["posterior"].data_vars)
    except (LookupError, TypeError, AttributeError):
        message = "is not an ArviZ file with a group 'posterior'."
        raise UserError(Problem(message, "Save it again with to_netcdf.", file)) from None
    if "sample_stats" in groups and "lp" in groups["sample_stats"].data_vars:
        densities, sizes = groups["sample_stats"]["lp"], groups["posterior"].sizes
        # ArviZ leaves CmdStanPy's warm-up in these, and users thin the posterior alone. Then no row is sure to match.
        if all(sizes.get(dimension, size) == size for dimension, size in densities.sizes.items()):
            variables[DENSITY] = densities
    variables = {str(name): _by_chain_and_draw(values) for name, values in variables.items() if values.ndim}
    columns = {column.name: column for name, values in variables.items() for column in _elements(name, values)}

    def read(names: Sequence[str]) -> dict[str, Array]:
        chosen = [columns[name] for name in names if name in columns]
        arrays = {base: variables[base].to_numpy() for base in {column.base for column in chosen}}
        found = {each.name: arrays[each.base][..., *(each.positions or ())].ravel() for each in chosen}
        chains, draws = arrays[chosen[0].base].shape[:2]
        return {CHAIN: np.repeat(np.arange(chains), draws)} | found

    return DrawSource(file, [*columns.values(), Column(CHAIN, CHAIN)], read)


def _by_chain_and_draw(values: Any) -> Any:
    if "draw" not in values.dims:
        return values.expand_dims("_chain") if values.ndim == 1 else values
    return (values if CHAIN in values.dims else values.expand_dims(CHAIN)).transpose(CHAIN, "draw", ...)


def _elements(name: str, values: Any) -> list[Column]:
    dimensions = values.dims[2:]
    if not dimensions:
        return [Column(name, name)]
    axes = [list(enumerate(map(str, values[dimension].to_numpy()))) for dimension in dimensions]
    elements = (zip(*element, strict=True) for element in itertools.product(*axes))
    return [Column(f"{name}[{','.join(labels)}]", name, labels, places, dimensions) for places, labels in elements]
