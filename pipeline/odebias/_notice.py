"""STALE.txt: the files in a study's folder that no longer fit the study."""

from collections.abc import Sequence
from pathlib import Path

from odebias._files import write_text

NOTICE = "STALE.txt"
_HEADING = """\
These files are out of date: the study, its data or the version of odebias has changed since they were made.
'odebias run' makes them again. Those that it leaves, such as an audit or the files of a removed solver, stay
listed until you make them again or delete them.

"""


def stale_files(folder: Path) -> list[str]:
    """Relative to `folder`. Those that have been deleted since are left out."""
    try:
        text = (folder / NOTICE).read_text(encoding="utf-8")
    except FileNotFoundError:
        return []
    return [name for name in text.partition("\n\n")[2].splitlines() if name and (folder / name).exists()]


def write_notice(folder: Path, names: Sequence[str]) -> None:
    if not names:
        (folder / NOTICE).unlink(missing_ok=True)
    elif stale_files(folder) != list(names):
        write_text(folder / NOTICE, _HEADING + "".join(f"{name}\n" for name in names))
