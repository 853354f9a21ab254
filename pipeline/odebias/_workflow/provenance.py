"""What a study's results were made from, and with."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from odebias._files import file_digest
from odebias._version import FORMAT_VERSION, __version__
from odebias._workflow.cases import Case

_PACKAGES = ("arviz", "emcee", "numba", "numpy", "pandas", "scipy", "snakemake")


def provenance(case: Case) -> dict[str, Any]:
    study, model_document = case.study, case.study.documents.model
    return {
        "format_version": FORMAT_VERSION,
        "study": case.name,
        "region": case.region,
        "seed": study.file.seed,
        "versions": {"odebias": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        "study_sha256": study.path and file_digest(study.path),
        "model_sha256": model_document and file_digest(Path(model_document.file)),
        "data_file": study.data_path and study.data_path.name,
        "data_sha256": study.data_path and file_digest(study.data_path),
        "files": [{"name": path.name, "sha256": file_digest(path)} for path in study.files],
        "observations_sha256": study.data and file_digest(case.folder / "observations.csv"),
    }
