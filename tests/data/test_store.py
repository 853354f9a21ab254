import datetime
import json
import subprocess
import sys

import numpy as np
import pytest
from odebias._data.observations import Observations, previous_times
from odebias._data.observations_file import read_observations, write_observations
from odebias._errors import UserError

# As release 0.1.0 wrote it.
RELEASED = {
    "format_version": 1,
    "fingerprint": "1e705328a9918c4105b7cfd27528e1029412797587fdfb5d837f343abdf00c28",
    "names": ["cases"],
    "since": {"cases": {"2": 1.0}},
    "origin": "2020-03-01",
    "source": "a.csv",
    "understood": {},
    "decisions": [],
    "warnings": [],
}


def example(names, origin=None):
    times = np.array([-1.0, 2.0, 3.0]) if origin else np.array([0.1, 0.1 + 0.2, 1e17])
    values = {name: np.array([np.nan, index / 3, -4.0]) for index, name in enumerate(names)}
    since = {name: previous_times(times) for name in names} | {names[0]: times - 1 / 7}
    return Observations(times, values, since, origin, "é.csv", {"separator": "tab"}, ("Did this.",), ("Mind that.",))


@pytest.mark.parametrize("origin", [None, datetime.date(1861, 10, 30)])
def test_round_trip(tmp_path, origin):
    written = example(["t", "date", "t_observed", "=cmd()", 'a,"b"\nc'], origin)
    write_observations(tmp_path, written)
    found = read_observations(tmp_path)
    assert found.fingerprint() == written.fingerprint()
    for field in ("origin", "source", "understood", "decisions", "warnings"):
        assert getattr(found, field) == getattr(written, field)
    assert ",=" not in (tmp_path / "observations.csv").read_text()


def test_table_for_people(tmp_path):
    write_observations(tmp_path, example(["cases"], datetime.date(2020, 3, 1)))
    assert (
        tmp_path / "observations.csv"
    ).read_text() == "t,date,cases\n-1,2020-02-29,\n2,2020-03-03,0\n3,2020-03-04,-4\n"


def test_changed_table_is_noticed(tmp_path):
    write_observations(tmp_path, example(["cases"]))
    path = tmp_path / "observations.csv"
    path.write_text(path.read_text().replace("-4", "5"))
    with pytest.raises(UserError, match="has changed"):
        read_observations(tmp_path)


def test_needs_no_pandas():
    code = "import sys, odebias._data.observations_file, odebias._data.ingest; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_observations_of_the_first_release_are_read_and_written_the_same(tmp_path):
    text = "t,date,cases\n1,2020-03-02,5\n2,2020-03-03,\n4,2020-03-05,7\n"
    (tmp_path / "observations.csv").write_text(text)
    (tmp_path / "observations.json").write_text(json.dumps(RELEASED))
    found = read_observations(tmp_path)
    assert (found.since["cases"].tolist(), found.days_per_unit, found.inputs) == ([0, 1, 1], 1, {})
    write_observations(tmp_path, found)
    assert (tmp_path / "observations.csv").read_text() == text
