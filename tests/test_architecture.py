"""Imports run one way, in the order of the table in docs/architecture.md."""

import ast
import re

from helpers import ROOT

PACKAGE = ROOT / "pipeline" / "odebias"
ROWS = re.findall(r"^\| (`_[^|]*) \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
ORDER = [name for row in ROWS for name in re.findall(r"`(\w+)`", row)]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("odebias"):
            yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]


def test_the_table_matches_the_tree():
    assert sorted(ORDER) == sorted(path.stem for path in PACKAGE.glob("_[a-z]*"))


def test_a_package_imports_only_those_before_it():
    backwards = [
        f"{path.relative_to(PACKAGE)} imports {used}"
        for place, name in enumerate(ORDER)
        for path in [*PACKAGE.glob(f"{name}.py"), *PACKAGE.glob(f"{name}/**/*.py")]
        for used in imported_parts(path)
        if used not in ORDER[: place + 1]
    ]
    assert not backwards
