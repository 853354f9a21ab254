from pathlib import Path

import pytest
import yaml
from odebias._data.ingest import ingest
from odebias._errors import UserError
from odebias._study.load import load_study

MODEL = {
    "states": {"S": 990, "I": 10},
    "flows": {"infection": {"from": "S", "to": "I", "rate": "beta * S * I / 1000"}},
}


@pytest.fixture(scope="session")
def study_of(tmp_path_factory):
    """A study of `source`: a path, a file's content, or None. `cases` is its observation; other keys go to `data`."""
    scratch = tmp_path_factory.mktemp("tables") / "table.csv"

    def build(source, cases="poisson(I)", observations=None, start=None, time_unit=None, **data):
        if isinstance(source, str | bytes):
            scratch.write_bytes(source.encode() if isinstance(source, str) else source)
            source = scratch
        content = {
            "model": MODEL if start is None else {**MODEL, "start": start},
            "time_unit": time_unit,
            "parameters": {"beta": {"lower": 0, "upper": 2}},
            "data": {"file": str(source or scratch), **{key.rstrip("_"): value for key, value in data.items()}},
            "observations": observations or {"cases": cases},
        }
        return load_study(content)

    return build


@pytest.fixture(scope="session")
def read(study_of):
    return lambda *arguments, **keys: ingest(study_of(*arguments, **keys))


@pytest.fixture(scope="session")
def refusal(read):
    """The message with which a table is refused."""

    def message(*arguments, **keys):
        with pytest.raises(UserError) as caught:
            read(*arguments, **keys)
        return str(caught.value)

    return message


@pytest.fixture
def study_in(tmp_path):
    """A study with the given sections. `files` are written beside it, each under its name with .csv."""

    def build(files, **sections):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        content = {"model": MODEL, "parameters": {"beta": {"lower": 0, "upper": 2}}} | sections
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
        return load_study(tmp_path / "study.yaml")

    return build


@pytest.fixture
def read_in(study_in):
    return lambda files, **sections: ingest(study_in(files, **sections))


@pytest.fixture
def refusal_in(read_in):
    def message(files, **sections):
        with pytest.raises(UserError) as caught:
            read_in(files, **sections)
        return str(caught.value)

    return message


@pytest.fixture(scope="session")
def sample():
    """The text of one of the small tables."""
    return lambda name: (Path(__file__).parent / "tables" / f"{name}.csv").read_text(encoding="utf-8")
