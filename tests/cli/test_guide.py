"""docs/your-data.md, followed to the letter."""

import re
import shlex

from workflow.support import ROOT, odebias, read_rows


def test_the_guide_leads_from_a_csv_to_a_report(tmp_path):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/your-data.md").read_text(), re.DOTALL)
    for kind, name in (("csv", "cases.csv"), ("yaml", "outbreak.yaml")):
        (tmp_path / name).write_text(dict(blocks)[kind])
    check, run, other_file = (shlex.split(text)[1:] for kind, text in blocks if kind == "sh")

    assert "first 4 at t = 1 (2024-03-10)" in odebias(tmp_path, *check)
    output = odebias(tmp_path, *run)
    assert "outbreak: mine biased" in output
    assert "\r" not in output
    assert "cases.csv" in (tmp_path / "results/outbreak/report.html").read_text()

    # The same fit again would show nothing new.
    odebias(tmp_path, *other_file, "--until", "ingest")
    assert read_rows(tmp_path / "results/outbreak-cases/observations.csv")[6]["cases"] == ""
