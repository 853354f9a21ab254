import os
import shutil

import pytest
from odebias._workflow.cases import find_cases
from odebias._workflow.jobs import Job
from odebias._workflow.stages import ensure
from workflow.support import write_study


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    (case,) = find_cases([write_study(folder)], folder / "results")
    ensure(Job(case, "report"))
    return folder


@pytest.fixture
def folder(original, tmp_path):
    """A copy in another place, whose files' ages tell nothing."""
    copy = shutil.copytree(original, tmp_path / "moved é {x} $y", copy_function=shutil.copy)
    for age, path in enumerate(sorted(copy.rglob("*"))):
        os.utime(path, (1e9 - age, 1e9 - age))
    return copy
