"""Snakemake's command line, in a process that ends with the run that started it."""

import signal
from types import FrameType

from odebias._workflow.locking import end_with_run


def _interrupt_once(number: int, frame: FrameType | None) -> None:
    """Ctrl-C comes from both the terminal and the run. A second one would cut short the cancelling of jobs."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


if __name__ == "__main__":
    end_with_run()
    signal.signal(signal.SIGINT, _interrupt_once)

    from snakemake.cli import main

    main()
