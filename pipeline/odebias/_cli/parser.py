"""The commands and their options."""

import argparse
import os
from pathlib import Path

from odebias import _limits
from odebias._version import __version__

_EXAMPLES = """examples:
  odebias init influenza_1978                        copy an example study here
  odebias run influenza_1978.yaml                    fit it under each solver, and write the report
  odebias check study.yaml --data mine.csv           see how your own table is understood
  odebias run study.yaml --data mine.csv             fit it
  odebias run study.yaml --dry-run                   list the jobs that are out of date
  odebias audit study.yaml draws.csv --solver euler  judge draws that were made elsewhere
"""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number above zero, but found '{text}'")
    return int(text)


def _replicates(text: str) -> int:
    if _count(text) > _limits.REPLICATES:
        raise argparse.ArgumentTypeError(f"the limit is {_limits.REPLICATES:,}, and a few hundred are usually enough")
    return int(text)


def _renaming(text: str) -> tuple[str, str]:
    theirs, _, ours = map(str.strip, text.partition("="))
    if not (theirs and ours):
        raise argparse.ArgumentTypeError(f"expected THEIRS=OURS, such as phi_inv=dispersion, but found '{text}'")
    return theirs, ours


def _cores(text: str) -> int:
    return available_cores() if text == "all" else _count(text)


def build_parser() -> argparse.ArgumentParser:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="odebias",
        description="How much of my posterior is the ODE solver?",
        epilog=_EXAMPLES,
        formatter_class=formatter,
    )
    parser.add_argument("--version", action="version", version=f"odebias {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, example: str, studies: str | int | None = 1) -> argparse.ArgumentParser:
        description, epilog = f"{summary[0].upper()}{summary[1:]}.", f"example:\n  odebias {name} {example}"
        sub = commands.add_parser(name, help=summary, description=description, epilog=epilog, formatter_class=formatter)
        if studies is not None:
            about = "study files; by default those in this folder" if studies == "*" else "the study file"
            sub.add_argument("studies", nargs=studies, type=Path, metavar="STUDY.yaml", help=about)
            sub.add_argument("--out", type=Path, metavar="DIR", help="the results folder (results)")
            sub.add_argument("--data", type=Path, metavar="FILE", help="a table to fit in place of the study's own")
        return sub

    def add_cores(sub: argparse.ArgumentParser) -> None:
        sub.add_argument(
            "-c", "--cores", type=_cores, default=available_cores(), metavar="N", help="cores to use (all)"
        )

    run = command("run", "run studies from data to report", "study.yaml --cores 4 -- --profile profiles/slurm", "*")
    run.add_argument("--until", choices=("ingest", "simulate", "estimate", "sample"), help="stop after this stage")
    command("check", "validate a study, and say what was understood", "study.yaml --data mine.csv", "+")
    init = command("init", "list the examples, or copy one to edit", "influenza_1978 my_folder", None)
    init.add_argument("example", nargs="?", metavar="EXAMPLE")
    init.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="FOLDER")
    command("ingest", "read the data into observations.csv", "study.yaml")
    for name, summary in (
        ("simulate", "solve the model once"),
        ("estimate", "find the point estimate"),
        ("sample", "run MCMC"),
    ):
        stage = command(name, summary, "study.yaml --solver reference")
        stage.add_argument("--solver", metavar="NAME", help="one of the study's solvers; by default each in turn")
    add_cores(stage)
    command("advise", "find the cheapest solver that is accurate enough", "study.yaml")
    audit = command("audit", "judge draws that were made elsewhere", "study.yaml draws.csv --solver euler_day")
    audit.add_argument("draws", nargs="+", type=Path, metavar="DRAWS", help="ArviZ files, Stan's CSV files or tables")
    audit.add_argument("--solver", required=True, metavar="NAME", help="the study's solver that made the draws")
    about = "match a name in the draws, whole or one element, with the study's"
    audit.add_argument("--rename", type=_renaming, action="append", default=[], metavar="THEIRS=OURS", help=about)
    calibrate = command("calibrate", "measure how often intervals hold the truth", "study.yaml --replicates 200")
    calibrate.add_argument("--replicates", type=_replicates, metavar="N", help="simulated data sets (200)")
    for workflow in (run, calibrate):
        workflow.description = f"{workflow.description} Options after -- go to Snakemake."
        add_cores(workflow)
        workflow.add_argument("-n", "--dry-run", action="store_true", help="list the jobs that would run")
    command("schema", "print the study file's JSON Schema, for editors", "> study.schema.json", None)

    job = commands.add_parser("job")  # private: what the Snakefile's rules call
    job.add_argument("stage")
    job.add_argument("study", nargs="?", type=Path)
    job.add_argument("--data", type=Path)
    for option in ("--name", "--region", "--part", "--fingerprint"):
        job.add_argument(option)
    add_cores(job)
    return parser
