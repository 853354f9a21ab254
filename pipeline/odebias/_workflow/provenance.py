"""What a study's results were made from, and with."""

import platform
from importlib.metadata import version
from pathlib import Path

from odebias._files import file_digest
from odebias._schema.records.provenance import FileDigest, Provenance
from odebias._version import FORMAT_VERSION, __version__
from odebias._workflow.cases import Case

_PACKAGES = ("arviz", "emcee", "llvmlite", "numpy", "pandas", "scipy", "snakemake")


def provenance(case: Case) -> Provenance:
    study, model_document = case.study, case.study.documents.model
    return Provenance(
        format_version=FORMAT_VERSION,
        study=case.name,
        region=case.region,
        seed=study.file.seed,
        versions={"odebias": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES}
        | {"numba": "not used"},  # programs may look for it
        study_sha256=file_digest(study.path) if study.path else None,
        model_sha256=file_digest(Path(model_document.file)) if model_document else None,
        data_file=study.data_path.name if study.data_path else None,
        data_sha256=file_digest(study.data_path) if study.data_path else None,
        files=[FileDigest(path.name, file_digest(path)) for path in study.files],
        observations_sha256=file_digest(case.folder / "observations.csv") if study.data else None,
    )
