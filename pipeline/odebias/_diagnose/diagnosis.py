"""All the diagnostics of one study."""

import warnings
from dataclasses import dataclass

import numpy as np

from odebias._diagnose.causes import causes
from odebias._diagnose.evidence import Evidence, Finding
from odebias._diagnose.ladders import Ladder, ladders
from odebias._diagnose.predictions import EQUAL_FIT, Prediction, predictions
from odebias._diagnose.shape import shape_findings
from odebias._diagnose.slices import Slice, slices
from odebias._diagnose.trials import Baseline, Trial
from odebias._results import Results
from odebias._schema.fields import REFERENCE


@dataclass(frozen=True, eq=False)
class Diagnosis:
    evidence: Evidence
    baseline: Baseline
    trials: dict[str, Trial]  # the user's solvers, at the baseline's point
    ladders: list[Ladder]
    slices: dict[str, dict[str, Slice]]
    predictions: dict[str, Prediction]
    truths: dict[str, float]
    findings: list[Finding]

    def unnoticed(self) -> list[str]:
        """The biased solvers that fit the data as well as the reference does."""
        biased = [name for name in self.predictions if self.evidence.verdict(name) == "biased"]
        return [name for name in biased if self.predictions[name].fit > self.predictions[REFERENCE].fit - EQUAL_FIT]


def diagnose(results: Results) -> Diagnosis:
    # Solutions that blew up are among the things examined, so NaN and overflow are expected here.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        evidence = Evidence.read(results)
        baseline, cuts = Baseline(evidence), slices(evidence)
        used = {*evidence.simulations, *evidence.estimates, *evidence.samples} - {REFERENCE}
        trials = {name: baseline.trial(evidence.solver(name)) for name in results.study.solver_names() if name in used}
        return Diagnosis(
            evidence=evidence,
            baseline=baseline,
            trials=trials,
            ladders=ladders(baseline, [trial.solver for trial in trials.values()]),
            slices=cuts,
            predictions=predictions(evidence),
            truths=evidence.truths(),
            findings=[*causes(evidence, baseline, trials, cuts), *shape_findings(evidence)],
        )
