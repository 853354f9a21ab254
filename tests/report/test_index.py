"""The index of all studies."""

import csv
import subprocess
import sys

import pytest
from odebias._files import write_json, write_text
from odebias._report import rendering
from odebias._report.index import write_index
from odebias._schema.records.comparison import BIAS_COLUMNS


def write_study(folder, region=None, verdict="biased"):
    rows = [
        dict.fromkeys(BIAS_COLUMNS) | {"solver": solver, "quantity": "beta", "shift_sd": shift, "verdict": each}
        for solver, shift, each in (("reference", 0, "reference"), ("euler", 1.5, verdict))
    ]
    verdicts = {row["solver"]: row["verdict"] for row in rows}
    record = {"title": "<b>Cases</b>", "region": region, "withheld": None, "verdicts": verdicts, "rows": rows}
    write_json(folder / "comparison.json", record)
    write_text(folder / "report.html", "")


def test_regions_share_a_table_and_a_refusal_wins_over_older_results(tmp_path):
    for index in range(200):
        write_study(tmp_path / f"cases-{index:03}", f"Region {index}", "biased" if index % 4 else "negligible")
    rows = [{"solver": solver, "quantity": "beta", "verdict": "failed"} for solver in ("reference", "euler")]
    refusal = {"title": "<b>Cases</b>", "region": "Region 1", "reason": "row 7 is <negative>", "rows": rows}
    write_json(tmp_path / "cases-001/refusal.json", refusal)
    (tmp_path / "unfinished").mkdir()
    write_index(tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert page.count("<table>") == 1 and "<b>Cases" not in page
    assert '149 <span class="badge biased">' in page and "beta +1.50 sd" in page
    assert "row 7 is &lt;negative&gt;" in page and "cases-001/report.html" not in page
    header, *table = csv.reader((tmp_path / "bias.csv").read_text(encoding="utf-8").splitlines())
    assert header == ["study", *BIAS_COLUMNS] and len(table) == 400
    assert [row[header.index("verdict")] for row in table if row[0] == "cases-001"] == ["failed", "failed"]


def test_links_are_quoted_and_nothing_heavy_is_imported(tmp_path):
    write_study(tmp_path / "é #1?")
    script = (
        "import pathlib, sys; from odebias._report.index import write_index; write_index(pathlib.Path()); "
        "print({'matplotlib', 'llvmlite'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip() == "set()"
    assert 'href="%C3%A9%20%231%3F/report.html"' in (tmp_path / "index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("fault", ["damaged", "unwritable"])
def test_a_page_does_without_its_compiled_templates(tmp_path, monkeypatch, fault):
    monkeypatch.setattr(rendering, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(rendering, "_environment", rendering._environment.__wrapped__)
    page = rendering.render("index.html", groups=[])
    (folder,) = tmp_path.iterdir()
    for path in list(folder.iterdir()):
        path.write_bytes(path.read_bytes()[:25]) if fault == "damaged" else path.unlink()
    if fault == "unwritable":
        folder.rmdir()
        folder.touch()
    assert rendering.render("index.html", groups=[]) == page
