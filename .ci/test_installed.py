"""The package as a user gets it: from a clone with make, from a wheel, and from a git URL. These test HEAD."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from odebias._workflow.bundled import STUDIES
from workflow.support import ROOT, ages, execute, read_rows, start, write_study

CLAIMED = ("3.11", "3.12", "3.13")
# Root ignores permissions unless it gives up its capabilities.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []


def pythons():
    """Those that the machine has, the oldest first."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"), "versions")
    found = []
    for version in CLAIMED:
        candidates = filter(None, [*sorted(pyenv.glob(f"{version}.*/bin/python")), shutil.which(f"python{version}")])
        probes = (subprocess.run([each, "-c", "import ensurepip"], capture_output=True) for each in candidates)
        found += [probe.args[0] for probe in probes if probe.returncode == 0][:1]
    return found or [sys.executable]


@pytest.fixture
def clone(tmp_path):
    execute(tmp_path, "git", "clone", "--quiet", ROOT, "a clone")
    return tmp_path / "a clone"


def install(python, environment, *requirements, constraints="constraints.txt"):
    execute(ROOT, python, "-m", "venv", environment)
    execute(ROOT, environment / "bin/python", "-m", "pip", "install", "-q", "-c", constraints, *requirements)
    return environment / "bin"


def verdicts(out):
    return {(row["solver"], row["verdict"]) for row in read_rows(out / "bias.csv") if row["quantity"] == "R0"}


def test_make_run_in_a_fresh_clone(clone):
    output = execute(clone, "make", "run")
    assert output.splitlines()[-1] == f"Open {clone / 'results/index.html'}"
    assert verdicts(clone / "results") >= {("euler_day", "biased"), ("rk45", "negligible")}

    before = ages(clone / "results")
    second = execute(clone, "make", "run")
    assert "Nothing to be done" in second
    assert "Installing" not in second
    assert "Nothing to be done" in execute(clone, clone / ".venv/bin/snakemake", "--cores", "all")
    assert ages(clone / "results") == before
    assert "ebola_guinea: report" in execute(clone, "make", "run", "STUDIES=all", "OPTIONS=--dry-run")
    assert execute(clone, "git", "status", "--short") == ""


def test_the_wheel_on_the_oldest_python_with_nothing_writable(clone, tmp_path):
    execute(clone, sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, ".")
    shutil.rmtree(clone)
    commands = install(pythons()[0], tmp_path / "an environment", *tmp_path.glob("*.whl"))
    home, scratch, folders = tmp_path / "home", tmp_path / "scratch", [tmp_path / "one", tmp_path / "two"]
    for folder in (home, scratch):
        folder.mkdir()
    execute(tmp_path, "chmod", "-R", "a-w", commands.parent, home)
    environment = {"PATH": "/usr/bin:/bin", "HOME": str(home), "TMPDIR": str(scratch)}
    odebias = [*UNPRIVILEGED, commands / "odebias"]
    try:
        execute(tmp_path, *UNPRIVILEGED, "touch", home / "file", status=1)
        listed = execute(tmp_path, *odebias, "init", env=environment)
        assert all(path.stem in listed for path in STUDIES.glob("*.yaml"))
        for folder in folders:
            write_study(folder)
        # Both start on an empty compile cache.
        runs = [start(folder, *odebias, "run", "--cores", 1, env=environment) for folder in folders]
        outputs = [run.communicate(timeout=900)[0] for run in runs]
        assert [run.returncode for run in runs] == [0, 0], outputs
    finally:
        execute(tmp_path, "chmod", "-R", "u+w", commands.parent, home)
    assert ("euler", "biased") in verdicts(folders[0] / "results")
    assert len({(folder / "results/bias.csv").read_text() for folder in folders}) == 1


def test_a_git_url_on_the_newest_python(clone, tmp_path):
    source = clone.rename(tmp_path / "source")
    commands = install(pythons()[-1], tmp_path / "environment", f"git+{source.as_uri()}", "pytest", "hypothesis")
    shutil.rmtree(source)
    execute(tmp_path, commands / "odebias", "init", "influenza_1978")
    execute(tmp_path, commands / "odebias", "run")
    assert verdicts(tmp_path / "results") >= {("euler_day", "biased"), ("rk45", "negligible")}
    # ArviZ differs between the oldest Python and the others.
    execute(ROOT, commands / "python", "-m", "pytest", "-q", "tests/test_arviz.py", "tests/test_api.py", "tests/audit")


def test_the_lowest_versions_that_are_declared(clone, tmp_path):
    declared = tomllib.loads((clone / "pyproject.toml").read_text())["project"]["dependencies"]
    assert all(">=" in each for each in declared)
    lowest = tmp_path / "lowest.txt"
    lowest.write_text("\n".join(declared).replace(">=", "=="))
    commands = install(pythons()[0], tmp_path / "environment", f"{clone}[test]", constraints=lowest)
    execute(tmp_path, commands / "odebias", "init", "influenza_1978")
    execute(tmp_path, commands / "odebias", "run")
    assert verdicts(tmp_path / "results") >= {("euler_day", "biased"), ("rk45", "negligible")}
    tests = ["tests/test_arviz.py", "tests/test_api.py", "tests/audit", "tests/data", "tests/study"]
    execute(ROOT, commands / "python", "-m", "pytest", "-q", *tests)
