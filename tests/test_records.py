"""Each record against the files that 0.1.0 wrote, and against its own."""

import json
import math

import pytest
from helpers import ROOT
from odebias._files import read_json
from odebias._schema.records.advice import Advice
from odebias._schema.records.calibration import Coverage, Replicate
from odebias._schema.records.comparison import Comparison
from odebias._schema.records.conversion import as_plain, read_record, write_record
from odebias._schema.records.estimate import Estimate, Optimum
from odebias._schema.records.provenance import Provenance
from odebias._schema.records.sample import SampleSummary
from odebias._schema.records.simulation import SimulationSummary

RELEASED = ROOT / "tests/stored/format_1/decay"
KINDS = {
    "advice.json": Advice,
    "calibration/0-2.json": list[Replicate],
    "comparison.json": Comparison,
    "coverage.json": Coverage,
    "provenance.json": Provenance,
    "euler/estimate.json": Estimate,
    "euler/sample.json": SampleSummary,
    "euler/simulation.json": SimulationSummary,
    "reference/sample.json": SampleSummary,
}


def cut_down(content, like):
    """Without the keys that later versions added."""
    if isinstance(like, dict):
        return {key: cut_down(item, like[key]) for key, item in content.items() if key in like}
    return [cut_down(*pair) for pair in zip(content, like, strict=True)] if isinstance(like, list) else content


@pytest.mark.parametrize("name", KINDS)
def test_a_released_file_is_read_whole_and_written_in_its_order(name, tmp_path):
    write_record(tmp_path / "again.json", read_record(KINDS[name], RELEASED / name))
    released = read_json(RELEASED / name)
    assert json.dumps(cut_down(read_json(tmp_path / "again.json"), released)) == json.dumps(released)


def test_a_failure_has_only_the_keys_that_it_can_fill():
    failure = {"status": "failed", "reason": "why"}
    assert as_plain(SampleSummary(**failure)) == failure | {"doubt": None, "quantities": {}}
    assert as_plain(Estimate(**failure)) == failure | {"parameters": {}, "derived": {}, "objective": None, "runs": []}


def test_what_is_no_number_comes_back_from_a_file(tmp_path):
    path, sample = tmp_path / "record.json", SampleSummary(status="ok", quantities={"root": None})
    write_record(path, sample)
    assert read_json(path)["quantities"] == {"root": {}} and read_record(SampleSummary, path) == sample
    write_record(path, Optimum(math.inf, {"rate": 1.0}))
    assert read_json(path)["objective"] is None and math.isnan(read_record(Optimum, path).objective)
