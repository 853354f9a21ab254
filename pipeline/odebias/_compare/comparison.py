"""The compare stage: check the reference where the other solvers went, and then give the verdicts."""

from collections.abc import Callable
from typing import Any

from odebias._compare.verdicts import compare, reference_fault
from odebias._fitting import Fitting
from odebias._likelihood.likelihood import Array
from odebias._reference.examination import cross_examine
from odebias._schema.fields import REFERENCE
from odebias._solvers.settings import Solver


def compare_samples(
    fitting: Fitting, samples: dict[str, dict[str, Any]], draws_of: Callable[[str], Array]
) -> dict[str, Any]:
    """The content of comparison.json. `draws_of` gives a solver's parameters, a draw in each row."""
    others = [name for name, sample in samples.items() if name != REFERENCE and sample["status"] != "failed"]
    doubt = None
    if others and not reference_fault(samples[REFERENCE]):
        posterior = fitting.posterior(REFERENCE)
        if settings := samples[REFERENCE].get("solver"):
            posterior = posterior.under(Solver(**settings))
        doubt = cross_examine(posterior, draws_of(REFERENCE), {name: draws_of(name) for name in others})
    return compare(fitting.study, samples, doubt)
