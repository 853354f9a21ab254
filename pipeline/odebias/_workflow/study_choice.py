"""Which studies to run, and where: from the command line, or from configs/config.yaml."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from odebias import _limits
from odebias._errors import Problem, UserError, suggestion
from odebias._study.document import read_document

_CONFIG, _STUDIES, _OUT = Path("configs/config.yaml"), Path("configs/studies"), Path("results")
_KEYS = ("studies", "out", "data", "replicates")


@dataclass(frozen=True)
class Choice:
    studies: list[Path]
    out: Path
    data: Path | None = None
    replicates: int | None = None


def choose(named: Sequence[Path], out: Path | None, data: Path | None) -> Choice:
    """With no study named: those of a checkout's configuration, or else the study files in this folder."""
    if named:
        chosen = Choice([path for name in named for path in _named(name)], _OUT)
    elif _CONFIG.is_file():
        chosen = from_config(read_document(_CONFIG).content, _STUDIES)
    else:
        chosen = Choice(_studies_here(), _OUT)
    return replace(chosen, out=out or chosen.out, data=data or chosen.data)


def from_config(config: Mapping[str, Any], folder: Path) -> Choice:
    """`folder` holds the studies that can be given by name."""
    for key in config:
        if key not in _KEYS:
            raise UserError(Problem(f"The configuration has an unknown key '{key}'.", suggestion(str(key), _KEYS)))
    names, data, replicates = config.get("studies") or [], config.get("data"), config.get("replicates")
    if not isinstance(names, list | tuple):
        names = [names] if os.path.isfile(str(names)) else str(names).replace(",", " ").split()  # noqa: PTH113
    if not names:
        raise UserError(Problem("The configuration names no study.", "Set 'studies' to names, paths or all."))
    if replicates is not None and not (
        re.fullmatch("[1-9][0-9]{0,8}", str(replicates)) and int(replicates) <= _limits.REPLICATES
    ):
        remedy = f"Give a whole number from 1 to the limit of {_limits.REPLICATES:,}."
        raise UserError(Problem(f"'replicates' is {replicates}.", remedy))
    return Choice(
        [path for name in names for path in _in_folder(str(name), folder)],
        Path(str(config.get("out") or _OUT)),
        Path(str(data)) if data else None,
        None if replicates is None else int(replicates),
    )


def _named(name: Path) -> list[Path]:
    """In a checkout, a bare name stands for one of its studies."""
    is_bare = len(name.parts) == 1 and not name.suffix
    return _in_folder(str(name), _STUDIES) if is_bare and _STUDIES.is_dir() else [name]


def _in_folder(name: str, folder: Path) -> list[Path]:
    available = {path.stem: path for path in sorted(folder.glob("*.yaml"))}
    if name == "all" and available:
        return list(available.values())
    if name not in available and not os.path.isfile(name):  # noqa: PTH113 (it never raises)
        raise UserError(Problem(f"There is no study '{name}' in {folder}.", suggestion(name, available)))
    return [available.get(name, Path(name))]


def _studies_here() -> list[Path]:
    files = sorted(path for pattern in ("*.yaml", "*.yml") for path in Path().glob(pattern) if path.is_file())
    studies = [path for path in files if re.search(rb"(?m)^(\xef\xbb\xbf)?model *:", path.read_bytes())]
    if not studies:
        remedy = "Name a study file, or make one with 'odebias init'."
        raise UserError(Problem("No study is named, and this folder has none.", remedy))
    return studies
