"""What the jobs of a run would each do before their own work: import libraries, and translate or compile kernels."""

import functools
import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from odebias._data.observations import Observations
from odebias._distributions.distribution import Distribution, density_call
from odebias._native.entries import address
from odebias._native.kinds import LANES
from odebias._report.side_by_side import side_by_side
from odebias._schema.fields import REFERENCE
from odebias._schema.study import FIXED_METHODS
from odebias._study.load import load_study
from odebias._workflow.compiling import announcing_compilation
from odebias._workflow.jobs import Job

if TYPE_CHECKING:
    from odebias._likelihood.posterior import Posterior

_DRAWS = ("odebias._sample.posterior_file", "h5netcdf.legacyapi", "h5py")
_FIGURES = ("matplotlib.backends.backend_pdf", "PIL.PngImagePlugin")
_MODULES = {
    "ingest": ("odebias._data.ingest",),
    "simulate": ("odebias._simulate.simulation",),
    "estimate": ("odebias._fitting",),
    "sample": ("odebias._fitting", "odebias._sample.reference_run", "odebias._sample.summary", *_DRAWS),
    "curves": ("odebias._simulate.curves",),
    "compare": ("odebias._compare.comparison", "odebias._workflow.advice_notes", *_DRAWS),
    "advise": ("odebias._compare.advice", "odebias._workflow.advice_notes", *_DRAWS),
    "replicate": ("odebias._calibrate.replicate",),
    "report": ("odebias._report.page", "odebias._report.index", "odebias._workflow.provenance", *_DRAWS, *_FIGURES),
}
# A core would be idle while the first job waits for all imports, and again while a study is compared.
_IMPORTED_DURING = {"sample": "estimate", "advise": "estimate", "compare": "estimate", "report": "compare"}
_UNSOLVED = ("ingest", "refuse", "cover")
_ADVISED = ("euler", "rk45")  # their kernels serve every method that the advice always tries
_REHEARSAL = {
    "model": {"states": {"x": 1}, "equations": {"x": "-rate * x"}},
    "parameters": {"rate": {"prior": "normal(1, 1)", "lower": 0, "truth": 1}},
    "data": {"synthetic": {"times": [1]}},
    "observations": {"y": "normal(x, 1)"},
}


@dataclass(frozen=True)
class Needs:
    stages: tuple[str, ...]
    methods: tuple[str, ...]
    distributions: tuple[Distribution, ...]
    lanes: tuple[int, ...]  # only a fit solves many points at once

    @classmethod
    def of(cls, jobs: Sequence[Job]) -> Self:
        stages, solving = [job.stage for job in jobs], [job for job in jobs if job.stage not in _UNSOLVED]
        studies = dict.fromkeys(job.case.study for job in solving)
        sections = [study.solver(name) for study in studies for name in study.solver_names()]
        methods = [*(each.method if each else REFERENCE for each in sections), *_ADVISED * ("advise" in stages)]
        fitted = [job.case.study.model for job in solving if job.case.study.fits and job.stage != "simulate"]
        distributions = {
            each.name: each
            for model in fitted
            for each in (*(own.prior for own in model.estimated), *(own.distribution for own in model.observations))
            if each
        }
        return cls(
            tuple(dict.fromkeys(stages)),
            tuple(dict.fromkeys(methods)),
            tuple(distributions.values()),
            (1, LANES) if fitted else (1,),
        )


def warm_up(needs: Needs, out: Path, cores: int) -> None:
    rehearsals = [functools.partial(_rehearse, needs, each, lanes) for each in needs.methods for lanes in needs.lanes]
    stages = [stage for stage in needs.stages if _IMPORTED_DURING.get(stage) not in needs.stages]
    with announcing_compilation(out) as compiled:
        while rehearsals and not compiled:
            rehearsals.pop(0)()
        # Any that are left are likely to be missing from the cache too, so the other cores set about them.
        side_by_side(rehearsals, cores, first=lambda: _import_for(stages))
        for rehearsal in rehearsals:
            rehearsal()


def look_ahead(needs: Needs, arguments: Sequence[str]) -> None:
    """A job with these arguments has begun, so import what later ones need."""
    _import_for([stage for stage in needs.stages if _IMPORTED_DURING.get(stage) in arguments])


def _import_for(stages: Sequence[str]) -> None:
    for module in (name for stage in stages for name in _MODULES.get(stage, ())):
        importlib.import_module(module)


def _rehearse(needs: Needs, method: str, lanes: int) -> None:
    """A study of our own loads the machine code that all models share."""
    from odebias._solvers.settings import Solver

    posterior = _rehearsed().under(Solver(method, step=0.5 if method in FIXED_METHODS else None))
    points = np.ones((lanes, 1))
    posterior.likelihood.integrator.trajectories(points, points)
    if LANES in needs.lanes:
        posterior(posterior.prior.to_natural(points)[0])
    for distribution in needs.distributions:
        address(distribution.log_density, density_call, lanes)


@functools.cache
def _rehearsed() -> "Posterior":
    from odebias._fitting import Fitting

    one = np.ones(1)
    return Fitting(load_study(_REHEARSAL), Observations(one, {"y": one}, {"y": 0 * one})).posterior(REFERENCE)
