"""The shipped studies, and copying one out with every file that it reads."""

from pathlib import Path

from odebias._errors import Problem, UserError, suggestion
from odebias._files import write_text
from odebias._study.document import read_document
from odebias._study.load import load_study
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
    study, text = load_study(source), source.read_text(encoding="utf-8")
    companions = {}
    for path in study.files[1:]:
        new_reference = f"{'models' if path.suffix == '.yaml' else 'data'}/{path.name}"
        companions[folder / new_reference] = path.read_text(encoding="utf-8")
        text = text.replace(path.relative_to(source.parent).as_posix(), new_reference)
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
