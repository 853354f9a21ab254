"""Snakemake's command line, in a process that ends with the run that started it."""

import gc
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

    gc.disable()  # imports leave next to no garbage
    from snakemake.cli import main

    gc.freeze()
    gc.enable()
    try:
        main()
    finally:
        gc.freeze()  # or Python would go through every object again as it exits
