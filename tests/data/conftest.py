import pytest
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

    def build(source, cases="poisson(I)", observations=None, start=0, **data):
        if isinstance(source, str | bytes):
            scratch.write_bytes(source.encode() if isinstance(source, str) else source)
            source = scratch
        content = {
            "model": {**MODEL, "start": start},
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
