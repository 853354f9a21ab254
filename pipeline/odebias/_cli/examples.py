"""The shipped studies, and copying one out with its model and data."""

from pathlib import Path

from odebias._errors import Problem, UserError, suggestion
from odebias._files import write_text
from odebias._study.document import read_document
from odebias._workflow.bundled import STUDIES


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(STUDIES.glob("*.yaml"))}


def list_examples() -> list[str]:
    width = max(map(len, _examples()))
    return [f"  {name:{width}}  {read_document(path).content['title']}" for name, path in _examples().items()]


def copy_example(name: str, folder: Path) -> list[Path]:
    """The files written, the study first. A file that differs from the example's is never overwritten."""
    examples, name = _examples(), name.removesuffix(".yaml")
    if name not in examples:
        raise UserError(Problem(f"there is no example '{name}'.", suggestion(name, examples)))
    source = examples[name]
    content, text = read_document(source).content, source.read_text(encoding="utf-8")
    companions = {}
    for subfolder, reference in (("models", content["model"]), ("data", content.get("data", {}).get("file"))):
        if isinstance(reference, str):
            new_reference = f"{subfolder}/{Path(reference).name}"
            companions[folder / new_reference] = (source.parent / reference).read_text(encoding="utf-8")
            text = text.replace(reference, new_reference)
    files = {folder / source.name: text, **companions}
    for path, wanted in files.items():
        if path.exists() and path.read_bytes().replace(b"\r\n", b"\n") != wanted.encode():
            raise UserError(
                Problem(
                    "already exists, and differs from the example.",
                    "Name another folder, or move the file away.",
                    str(path),
                )
            )
    for path, wanted in files.items():
        write_text(path, wanted)
    return list(files)
