import shutil

import pytest
from odebias._cli.commands import COMMANDS
from odebias._cli.main import main
from odebias._version import __version__
from workflow.support import ROOT, odebias, would_run, write_study

EXAMPLES = sorted(path.stem for path in (ROOT / "configs/studies").glob("*.yaml"))


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"job"}))
def test_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"example:\n  odebias {command} " in capsys.readouterr().out


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"odebias {__version__}\n"


@pytest.mark.parametrize("example", EXAMPLES)
def test_init_lists_and_copies_a_study_that_stands_alone(tmp_path, example):
    assert f"  {example} " in odebias(tmp_path, "init")
    odebias(tmp_path, "init", example, "my folder")
    assert "is valid" in odebias(tmp_path, "check", f"my folder/{example}.yaml")
    assert "../" not in (tmp_path / "my folder" / f"{example}.yaml").read_text()


def test_init_keeps_an_edited_file(tmp_path):
    (tmp_path / "influenza_1978.yaml").write_text("mine")
    assert "already exists" in odebias(tmp_path, "init", "influenza_1978", status=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_check_says_what_it_understood_and_writes_nothing(tmp_path):
    write_study(tmp_path, title="A \x1b[31m title")
    output = odebias(tmp_path, "check", "flu.yaml")
    for fact in ("encoding", "separator", "date format", "rows", "first 3 at t = 1 (1978-01-22)", "Events", "beta ~"):
        assert fact in output
    assert "\x1b" not in output
    assert not (tmp_path / "results").exists()


def test_a_dry_run_writes_nothing(tmp_path):
    write_study(tmp_path)
    assert would_run(tmp_path, "--until", "simulate") == {"ingest", "simulate-euler", "simulate-reference"}
    assert not (tmp_path / "results").exists()


def test_a_checkout_runs_its_configured_studies_or_those_named(tmp_path):
    def studies(*names):
        return {line.split(":")[0] for line in odebias(tmp_path, "run", "-n", *names).splitlines() if "report" in line}

    for part in ("configs", "data"):
        shutil.copytree(ROOT / part, tmp_path / part)
    assert studies() == {"influenza_1978", "seir_lockdown"}
    assert studies("ebola_guinea", "seir_lockdown") == {"ebola_guinea", "seir_lockdown"}
    assert studies("all") == set(EXAMPLES)
    (tmp_path / "configs/config.yaml").write_text("study: all")
    assert "Did you mean 'studies'?" in odebias(tmp_path, "run", status=1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run missing.yaml", "missing.yaml"),
        ("run flu.yaml --data missing.csv", "missing.csv"),
        ("run flu.yaml --data .", "folder"),
        ("run flu.yaml --out counts.csv", "counts.csv"),
        ("run improper.yaml", "improper"),
        ("check counts.csv", "counts.csv"),
        ("sample flu.yaml --solver eulr", "Did you mean 'euler'?"),
        ("init influenza", "Did you mean 'influenza_1978'?"),
    ],
)
def test_a_mistake_stops_before_any_work(tmp_path, words, message):
    write_study(tmp_path)
    write_study(tmp_path, "improper", parameters={"beta": {"lower": 0}})
    output = odebias(tmp_path, *words.split(), status=1)
    assert message in output
    assert "bug" not in output
    assert not (tmp_path / "results").exists()
