"""What the benchmarks share: one core, new processes, clocks and tables. It imports nothing heavy."""

import argparse
import multiprocessing
import os
import platform
import time
import timeit
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")

STUDIES = Path(__file__).resolve().parents[1] / "configs" / "studies"


def parser(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


def use_one_core() -> None:
    """The processes that this one starts inherit the limits. Only Linux can pin a process to a core."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def in_new_process(function: Callable[..., Result], *arguments: Any) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def least_seconds(function: Callable[[], object], repeats: int) -> float:
    """Of processor time: on a busy machine the wall clock would favour the shorter of two calls."""
    return min(timeit.repeat(function, timer=time.process_time, number=1, repeat=repeats))


def require(holds: object, fault: str) -> None:
    """A figure for a wrong answer is worth nothing."""
    if not holds:
        raise SystemExit(f"Check failed: {fault}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for line in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print("|", " | ".join(map(str, line)), "|")
    print(flush=True)


def print_machine(*packages: str) -> None:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    processor = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), None)
    versions = ", ".join(f"{name} {version(name)}" for name in ("llvmlite", "scipy", *packages))
    print(
        f"One core of {processor or platform.machine()}, {platform.system()}; "
        f"Python {platform.python_version()}, {versions}."
    )
