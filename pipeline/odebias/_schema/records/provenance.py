"""provenance.json."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class FileDigest:
    name: str
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Provenance:
    format_version: int
    study: str
    region: str | None
    seed: int
    versions: dict[str, str]
    study_sha256: str | None
    model_sha256: str | None
    data_file: str | None
    data_sha256: str | None
    files: list[FileDigest] = field(default_factory=list)  # all that the study reads
    observations_sha256: str | None
