"""What the stages found, read once, with the questions that every diagnostic asks of it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from odebias._compare.verdicts import REWEIGHTED
from odebias._data.observations import Observations
from odebias._diagnose.representatives import family_names
from odebias._diagnose.severity import as_decided, severity
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._results import Results
from odebias._schema.fields import REFERENCE
from odebias._schema.records.comparison import BiasRow, Comparison
from odebias._schema.records.estimate import Estimate
from odebias._schema.records.sample import QuantitySummary, SamplerRun, SampleSummary
from odebias._schema.records.simulation import SimulationSummary
from odebias._schema.times import Calendar
from odebias._solvers.settings import Solver
from odebias._study.study import Study

_FEWEST_DRAWS = 20


@dataclass(frozen=True)
class Finding:
    kind: str
    solver: str | None  # None for one about the posterior itself
    subjects: tuple[str, ...]  # the states, parameters or conditions concerned
    title: str
    evidence: str
    remedy: str


@dataclass(frozen=True, eq=False)
class Evidence:
    study: Study
    observations: Observations | None
    simulations: dict[str, SimulationSummary]
    estimates: dict[str, Estimate]
    samples: dict[str, SampleSummary]
    comparison: Comparison  # its rows hold the figures that decided
    draws: dict[str, dict[str, Array]]  # by solver and quantity, then by chain and draw; no solver that failed

    @classmethod
    def read(cls, results: Results) -> Self:
        samples = results.samples()
        draws = {name: results.draws(name) for name, sample in samples.items() if sample.status != "failed"}
        simulations, estimates = results.simulations(), results.estimates()
        comparison = results.comparison()
        comparison = replace(comparison, rows=[as_decided(row) for row in comparison.rows])
        return cls(results.study, results.observations, simulations, estimates, samples, comparison, draws)

    @property
    def quantities(self) -> list[str]:
        return [*self.study.model.parameter_names, *self.study.model.derived]

    @property
    def families(self) -> dict[str, str]:
        """The name without its indices, for each quantity that has some."""
        return family_names(self.study.model, "parameters", "derived")

    @property
    def runs(self) -> dict[str, SamplerRun]:
        """Of the solvers that have draws."""
        return {name: sample.run for name, sample in self.samples.items() if sample.run}

    @property
    def not_judged(self) -> dict[str, str]:
        """Why a quantity has no posterior to compare."""
        return self.comparison.not_judged

    @property
    def reweighted(self) -> list[str]:
        """The solvers with a verdict that rests on the reference's reweighted draws."""
        return list(dict.fromkeys(row.solver for row in self.comparison.rows if row.evidence == REWEIGHTED))

    @property
    def is_synthetic(self) -> bool:
        """Whether parameters are fitted whose true values are known."""
        return bool(self.study.fits and self.study.data and self.study.data.synthetic)

    @property
    def calendar(self) -> Calendar:
        origin = self.observations.origin if self.observations else None
        return Calendar(origin or self.study.origin, self.study.days_per_unit)

    def solver(self, name: str) -> Solver:
        """The reference is on the rung that sampling tightened it to."""
        settings = self.samples[name].solver if name in self.samples else None
        return Solver(**settings) if settings else Solver.named(self.study, name)

    def likelihood(self, name: str) -> Likelihood:
        assert self.observations is not None
        return Likelihood(self.study.model, self.observations, self.solver(name))

    def verdict(self, name: str) -> str | None:
        return self.comparison.verdicts.get(name)

    def rows(self, name: str) -> list[BiasRow]:
        """Those that count towards its verdict."""
        own = (row for row in self.comparison.rows if row.solver == name)
        return [row for row in own if row.quantity not in self.not_judged or row.verdict == "biased"]

    def severities(self) -> dict[str, float]:
        """Each judged quantity's largest change, over all solvers."""
        found = {name: 0.0 for name in self.quantities if name not in self.not_judged}
        for row in self.comparison.rows:
            if row.quantity in found:
                found[row.quantity] = max(found[row.quantity], severity(row))
        return found

    def summary(self, quantity: str, name: str = REFERENCE) -> QuantitySummary | None:
        return self.samples[name].quantities.get(quantity) if name in self.samples else None

    def estimate(self, name: str) -> Array | None:
        found = self.estimates.get(name)
        return np.array(list(found.parameters.values()), dtype=float) if found and found.status == "ok" else None

    def point(self) -> Array:
        """Where the solvers are examined: at the reference's estimate, or else where they were simulated."""
        estimate = self.estimate(REFERENCE)
        simulated = np.array(list(self.simulations[REFERENCE].parameters.values()), dtype=float)
        return simulated if estimate is None else estimate

    def parameter_draws(self, name: str, most: int) -> Array:
        """A draw in each row, spread over all the walkers."""
        draws = np.column_stack([self.draws[name][each].ravel() for each in self.study.model.parameter_names])
        return draws[np.random.default_rng(self.study.file.seed).permutation(len(draws))[:most]]

    def rejections(self) -> list[tuple[str, str, int, int, float]]:
        """The solver, the cause, the counts in warm-up and after it, and the latter's share of the proposals."""
        rows = []
        for name, run in self.runs.items():
            early, late, proposals = run.warm_up_rejections, run.rejections, run.proposals
            rows += [
                (name, key, early.get(key, 0), late.get(key, 0), late.get(key, 0) / proposals) for key in late | early
            ]
        return rows

    def truths(self) -> dict[str, float]:
        """The values that synthetic data were drawn with, derived ones included."""
        from odebias._likelihood.prior import Prior
        from odebias._simulate.quantities import Quantities
        from odebias._simulate.simulation import simulated_times

        study = self.study
        if not self.is_synthetic:
            return {}
        quantities = Quantities(self.likelihood(REFERENCE), simulated_times(study, self.observations))
        values = quantities(Prior(study.model).typical("truth")[None])
        return {name: float(value[0]) for name, value in values.items() if np.isfinite(value[0])}


def affordable(likelihood: Likelihood, draws: Array, seconds: float) -> Array:
    """As many of `draws` as can be solved in that nominal time."""
    likelihood(draws[:1])
    return draws[: max(_FEWEST_DRAWS, int(seconds / likelihood.take_tally().seconds))]


def evenly(count: int, most: int) -> Any:
    """At most `most` indices below `count`, the first and the last among them."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
