"""One study's results, as the stages left them in its folder."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from odebias._data.observations import Observations
from odebias._schema.records.advice import Advice
from odebias._schema.records.calibration import Coverage
from odebias._schema.records.comparison import Comparison
from odebias._schema.records.conversion import Record, read_record
from odebias._schema.records.estimate import Estimate
from odebias._schema.records.provenance import Provenance
from odebias._schema.records.sample import SampleSummary
from odebias._schema.records.simulation import SimulationSummary
from odebias._study.study import Study

if TYPE_CHECKING:
    from odebias._simulate.curves import CurvePoint


@dataclass(frozen=True, eq=False)
class Results:
    study: Study
    folder: Path
    observations: Observations | None
    is_calibrated: bool = False  # coverage.json belongs to the study as it stands

    def simulations(self) -> dict[str, SimulationSummary]:
        return self._by_solver(SimulationSummary, "simulate", "simulation.json")

    def estimates(self) -> dict[str, Estimate]:
        return self._by_solver(Estimate, "estimate", "estimate.json")

    def samples(self) -> dict[str, SampleSummary]:
        return self._by_solver(SampleSummary, "sample", "sample.json")

    def comparison(self) -> Comparison:
        return read_record(Comparison, self.folder / "comparison.json")

    def advice(self) -> Advice | None:
        return read_record(Advice, self.folder / "advice.json") if self.study.fits else None

    def coverage(self) -> Coverage | None:
        return read_record(Coverage, self.folder / "coverage.json") if self.is_calibrated else None

    def provenance(self) -> Provenance:
        return read_record(Provenance, self.folder / "provenance.json")

    def draws(self, solver: str) -> dict[str, NDArray[np.float64]]:
        """Every quantity by chain and draw; empty if sampling failed."""
        from odebias._sample.posterior_file import read_draws

        return read_draws(self.folder / solver / "posterior.nc", self.study.model)

    def parameter_draws(self, solver: str) -> NDArray[np.float64]:
        """A draw of the estimated parameters in each row."""
        draws = self.draws(solver)
        return np.column_stack([draws[name].ravel() for name in self.study.model.parameter_names])

    def curves(self) -> dict[str, list["CurvePoint"]]:
        from odebias._simulate.curves import CurvePoint

        found = {}
        for solver in self.study.stage_solvers("curves"):
            with (self.folder / solver / "curves.csv").open(encoding="utf-8", newline="") as stream:
                _, *rows = csv.reader(stream)
            found[solver] = [CurvePoint(row[0], row[1], *(float(cell or "nan") for cell in row[2:])) for row in rows]
        return found

    def _by_solver(self, kind: type[Record], stage: str, file: str) -> dict[str, Record]:
        return {solver: read_record(kind, self.folder / solver / file) for solver in self.study.stage_solvers(stage)}
