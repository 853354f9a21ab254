"""The stages as jobs on a results folder, and Snakemake as their scheduler."""
