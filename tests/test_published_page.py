"""The command behind docs/published-results.md runs, and its counts are the published ones."""

import importlib
import re
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
COURSE = ROOT.parent / "shared" / "public" / "siqrd_course"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "published")
    return importlib.import_module


@pytest.mark.parametrize(
    ("number", "events", "tolerance"),
    [
        (3, "naive", 0),
        (3, "handled", 0),
        (11, "naive", 0),
        (11, "handled", 0),
        (16, "handled", 0.15),
        (23, "handled", 0.15),
    ],
)
def test_counts_are_agowun_and_muirs(script, number, events, tolerance):
    counts = script("agowun_muir").TABLES[number]
    for solver, ours, published in zip(
        counts.columns.values(), counts.ours(events), getattr(counts, events), strict=True
    ):
        if solver.method == "dop853":  # the paper counts three more in each step with dense output
            assert 0 < published - ours <= ours / 4
        else:
            assert ours == pytest.approx(published, rel=tolerance, abs=0)


def test_page_without_the_course_says_what_it_needs(script, monkeypatch, tmp_path):
    monkeypatch.setattr(script("agowun_muir"), "sharp_tolerance", lambda: "")  # seconds of SciPy's steps
    text = script("make").write_page(tmp_path, None).read_text(encoding="utf-8")
    assert "| naive, odebias | 68 | 86 | 146 | 224 | 326 | 488 | 752 |" in text
    assert "These need the course's data" in text
    figures = re.findall(r"!\[.*\]\((.*)\)", text)
    assert figures and all((tmp_path / figure).is_file() for figure in figures)


@pytest.mark.skipif(not COURSE.is_dir(), reason="the course's files are not in ../shared/public")
def test_course_pieces_match_its_files(script):
    course = script("ku_leuven")
    for name in course.SIMULATIONS:
        theirs = np.loadtxt(COURSE / name)
        np.testing.assert_allclose(course.simulated(name, theirs[:, 0]), theirs[:, 1:], rtol=0, atol=5e-5)
    found = course.estimate(COURSE / "observations1.in", "heun").parameters
    assert [found[name] for name in course.PARAMETERS] == pytest.approx([0.4, 0.05, 0.1, 0.001, 0.1], rel=1e-4)
