"""Snakemake's command line, in a process that ends with the run that started it."""

from snakemake.cli import main

from odebias._workflow.locking import end_with_run

if __name__ == "__main__":
    end_with_run()
    main()
