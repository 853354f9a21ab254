from odebias._files import read_json
from odebias._workflow.cases import find_cases
from odebias._workflow.jobs import Job
from odebias._workflow.stages import ensure
from workflow.support import odebias, read_rows, write_study


def test_advice_is_withheld_with_the_verdicts_and_for_no_longer(tmp_path, monkeypatch):
    study, results = write_study(tmp_path), tmp_path / "results" / "flu"
    assert "advised:" in odebias(tmp_path, "advise", study)
    assert not (results / "euler").exists()
    rungs = read_rows(results / "advice.csv")

    monkeypatch.setattr("odebias._compare.comparison.cross_examine", lambda *_: "The draws of euler raise a doubt.")
    ensure(Job(*find_cases([study], results.parent), "compare"))
    assert read_rows(results / "advice.csv") == [] and read_json(results / "advice.json")["best"] is None
    (results / "advice.csv").unlink()
    assert "raise a doubt" in odebias(tmp_path, "advise", study)
    assert read_rows(results / "advice.csv") == []

    write_study(tmp_path, solvers={"euler": {"method": "euler", "step": 0.5}})
    assert "advised:" in odebias(tmp_path, "advise", study)
    assert read_rows(results / "advice.csv") == rungs
