"""Snakemake's command line, in a process that ends with the run that started it."""

import functools
import gc
import signal
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

from odebias._workflow.locking import end_with_run
from odebias._workflow.server_lifetime import is_local


def _interrupt_once(number: int, frame: FrameType | None) -> None:
    """Ctrl-C comes from both the terminal and the run. A second one would cut short the cancelling of jobs."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _without_rate_limit(parse: Callable[..., Any], *words: Any) -> Any:
    """The limit spares a cluster's queue, and no option lifts it.

    Under it, each job leaves a timer that wakes the scheduler every second for the rest of the run.
    """
    parser, arguments = parse(*words)
    arguments.max_jobs_per_timespan = None
    return parser, arguments


if __name__ == "__main__":
    end_with_run()
    signal.signal(signal.SIGINT, _interrupt_once)

    gc.disable()  # imports leave next to no garbage
    from snakemake import cli

    gc.freeze()
    gc.enable()
    if is_local(sys.argv[1:]) and not any(word.startswith("--max-jobs-per") for word in sys.argv):
        cli.parse_args = functools.partial(_without_rate_limit, cli.parse_args)
    try:
        cli.main()
    finally:
        gc.freeze()  # or Python would go through every object again as it exits
