"""A small study, and the commands as a user runs them. The checks in .ci use these too."""

import contextlib
import csv
import io
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import yaml
from odebias._cli.main import main
from odebias._files import read_json

ROOT = Path(__file__).resolve().parents[2]
INFLUENZA = ROOT / "data" / "influenza_1978.csv"
ODEBIAS = [sys.executable, "-m", "odebias"]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile"), "--cores", "2"]
EULER = {"method": "euler", "step": 1}
# Sampling under it takes some seconds, so that a test can step in after the first checkpoint.
SLOW_EULER = {"method": "euler", "step": 0.001}


def write_study(folder, name="flu", **changes):
    """The influenza study with one solver and little effort. A dict is merged into its section, and None removes."""
    study = yaml.safe_load((ROOT / "configs" / "studies" / "influenza_1978.yaml").read_text())
    study["data"]["file"] = "counts.csv"
    study |= {"solvers": {"euler": EULER}, "estimate": {"starts": 2, "methods": "bfgs"}, "sample": {"ess": 400}}
    for key, value in changes.items():
        if isinstance(value, dict):
            value = {inner: each for inner, each in (study.get(key, {}) | value).items() if each is not None}
        study[key] = value
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "counts.csv").exists():
        shutil.copy(INFLUENZA, folder / "counts.csv")
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump(study, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def write_regions(folder, names, bad=()):
    """The influenza counts once for each region. Those of a `bad` one end on a negative count."""
    header, *rows = csv.reader(INFLUENZA.read_text().splitlines())
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "counts.csv").open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["region", *header])
        for name in names:
            writer.writerows([name, *row] for row in rows[:-1])
            last = dict(zip(header, rows[-1], strict=True)) | ({"in_bed": -4} if name in bad else {})
            writer.writerow([name, *last.values()])


def change_count(folder):
    table = folder / "counts.csv"
    table.write_text(table.read_text().replace("1978-01-23,8", "1978-01-23,9"))


def odebias(folder, *words, status=0):
    """Run a command in this process, which saves the imports. Returns all that it printed."""
    output = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        found = main([str(word) for word in words])
    assert found == status, output.getvalue()
    return output.getvalue()


def execute(folder, *words, status=0, **options):
    """Run any command in a new process. Returns all that it printed."""
    process = start(folder, *words, **options)
    try:
        output = process.communicate(timeout=900)[0]
    except BaseException:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    assert process.returncode == status, output
    return output


def start(folder, *words, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    # Tests that run in the background would pass on their ignored Ctrl-C. A handler is not inherited.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    return subprocess.Popen([str(word) for word in words], cwd=folder, start_new_session=True, **pipes, **options)


def would_run(folder, *words):
    """The labels of the jobs that a dry run lists."""
    return {line.partition(": ")[2] for line in odebias(folder, "run", "-n", *words).splitlines() if ": " in line}


def wait_for(condition, process=None):
    """The limit only ends a test that would hang."""
    deadline = time.monotonic() + 600
    while not (found := condition()):
        assert process is None or process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def ages(out):
    """When each result was written."""
    files = (path for pattern in ("*.csv", "*.json", "*.nc", "*.html") for path in out.rglob(pattern))
    return {path.relative_to(out).as_posix(): path.stat().st_mtime_ns for path in files if "/." not in str(path)}


def rewritten(out, before):
    return {name for name, age in ages(out).items() if before.get(name) != age}


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def posterior(solver_folder):
    from odebias._arviz import from_netcdf

    assert read_json(solver_folder / "sample.json")["status"] == "ok"
    return from_netcdf(solver_folder / "posterior.nc").posterior
