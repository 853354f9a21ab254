"""Save a run in progress, and take it up again. The file holds arrays and JSON, never a pickle."""

import json
import zipfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from odebias._files import atomic_path
from odebias._likelihood.likelihood import Tally
from odebias._sample.coordinates import Coordinates
from odebias._sample.ensemble import Counts, Ensemble
from odebias._sample.hamiltonian import Slopes
from odebias._sample.hierarchy import Hierarchy
from odebias._sample.mixture import Mixture
from odebias._sample.path_tuning import PathSettings, PathTrial, Ruler
from odebias._sample.progress import Progress
from odebias._sample.softening import Softening
from odebias._sample.straightening import Straightening
from odebias._sample.strategy import Landscape, Strategy
from odebias._sample.uncentring import Uncentring

_FORMAT_VERSION = 2
_RECORDS = {
    record.__name__: record
    for record in (
        *(Progress, Tally, Landscape, Hierarchy, Strategy, Mixture, PathSettings, Ruler),
        *(Coordinates, Uncentring, Softening, Straightening, Ensemble, Counts, Slopes, PathTrial),
    )
}


def save_checkpoint(path: Path, progress: Progress, fingerprint: str) -> None:
    arrays: dict[str, Any] = {}

    def encode(value: Any) -> dict[str, Any]:
        if isinstance(value, np.ndarray):
            arrays[name := str(len(arrays))] = value
            return {"array": name}
        if isinstance(value, np.random.RandomState):
            return {"random": value.get_state()}
        assert is_dataclass(value)
        return {
            "record": type(value).__name__,
            "fields": {part.name: getattr(value, part.name) for part in fields(value)},
        }

    content = json.dumps(progress, default=encode)
    with atomic_path(path) as temporary:
        np.savez(temporary, format_version=_FORMAT_VERSION, fingerprint=fingerprint, content=content, **arrays)


def load_checkpoint(path: Path, fingerprint: str) -> Progress | None:
    """None if there is none, if it is damaged, or if it belongs to another study or other data."""

    def decode(entry: dict[str, Any]) -> Any:
        if "array" in entry:
            return archive[entry["array"]]
        if entry.keys() == {"random"}:
            random = np.random.RandomState(0)
            random.set_state(tuple(entry["random"]))
            return random
        return _RECORDS[entry["record"]](**entry["fields"]) if "record" in entry else entry

    try:
        with path.open("rb") as stream, np.load(stream) as archive:
            if (archive["format_version"], archive["fingerprint"]) != (_FORMAT_VERSION, fingerprint):
                return None
            return json.loads(str(archive["content"]), object_hook=decode)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
