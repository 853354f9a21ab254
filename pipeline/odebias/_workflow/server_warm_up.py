"""What the jobs of a run would each do before their own work."""

import importlib
from collections.abc import Collection
from pathlib import Path

from odebias._workflow.compiling import announcing_compilation, compiling_file

_MODULES = {
    "ingest": ("_data.ingest",),
    "simulate": ("_simulate.simulation",),
    "estimate": ("_fitting",),
    "sample": ("_fitting", "_sample.reference_run", "_sample.posterior_file", "_sample.summary"),
    "curves": ("_simulate.curves",),
    "compare": ("_compare.comparison", "_workflow.advice_notes"),
    "advise": ("_workflow.advice_notes",),
    "replicate": ("_calibrate.replicate",),
    "report": ("_report.page", "_report.index", "_workflow.provenance"),
}
_WITH_DRAWS = {"sample", "compare", "advise", "replicate"}
_REHEARSAL = {
    "model": {"states": {"x": 1}, "equations": {"x": "-rate * x"}},
    "parameters": {"rate": {"prior": "lognormal(0, 1)", "truth": 1}},
    "data": {"synthetic": {"times": [1, 2]}},
    "observations": {"y": "normal(x, 1)"},
}


def warm_up(stages: Collection[str], out: Path) -> None:
    for module in ("_cli.commands", *(module for stage in stages for module in _MODULES.get(stage, ()))):
        importlib.import_module(f"odebias.{module}")
    if not _WITH_DRAWS.isdisjoint(stages):
        importlib.import_module("h5netcdf")
    fits = not {"estimate", *_WITH_DRAWS}.isdisjoint(stages)
    if fits or "simulate" in stages:
        with announcing_compilation(compiling_file(out)):
            _rehearse(fits)


def _rehearse(fits: bool) -> None:
    """A study of our own loads the machine code that all models share, or compiles it."""
    from odebias._fitting import Fitting
    from odebias._schema.fields import REFERENCE
    from odebias._simulate.simulation import simulate
    from odebias._simulate.synthetic import synthesise
    from odebias._study.load import load_study

    study = load_study(_REHEARSAL)
    observations = synthesise(study)
    simulate(study, observations, REFERENCE)
    if fits:
        posterior = Fitting(study, observations).posterior(REFERENCE)
        posterior(posterior.prior.to_unbounded(posterior.prior.typical("truth")[None]))
