"""Count how often the replicates' intervals held the truth."""

import math
from collections import Counter

from odebias._schema.fields import REFERENCE
from odebias._schema.records.calibration import Coverage, CoverageRow, Replicate
from odebias._study.study import Study

NOMINAL = (0.5, 0.95)
_MOST_NOISY = 0.02  # fewer replicates than this cannot move a coverage visibly


def coverage(study: Study, replicates: list[Replicate]) -> Coverage:
    rows, failures, withheld = [], {}, _withheld(study, replicates)
    for solver in study.solver_names("sample"):
        fits = [replicate.fits[solver] for replicate in replicates]
        held = [fit.holds for fit in fits if fit.status == "ok" and fit.holds]
        failures[solver] = dict(Counter(fit.status for fit in fits if fit.status != "ok"))
        for quantity in (*study.model.parameter_names, *study.model.derived):
            for index, nominal in enumerate(NOMINAL):
                share = mcse = None
                if held and quantity not in withheld:
                    hits = sum(levels[index] for holds in held if (levels := holds[quantity]))
                    # Half a hit and half a miss keep the error above zero when every replicate agrees.
                    share, eased = hits / len(held), (hits + 0.5) / (len(held) + 1)
                    mcse = math.sqrt(eased * (1 - eased) / len(held))
                rows.append(CoverageRow(solver, quantity, nominal, share, mcse, len(fits) - len(held)))
    return Coverage(replicates=len(replicates), failures=failures, withheld=withheld, rows=rows)


def _withheld(study: Study, replicates: list[Replicate]) -> dict[str, str]:
    """Why a derived value has no coverage. Counting only the truths that give it a value would not give 95% either."""
    reasons = {}
    for name in study.model.derived:
        fits = [replicate.fits[REFERENCE] for replicate in replicates]
        undefined = sum(fit.holds[name] is None for fit in fits if fit.holds)
        noisy = sum(name in (replicate.noise or ()) for replicate in replicates)
        if undefined:
            reasons[name] = (
                f"In {undefined} of {len(replicates)} replicates, {name} is not a number at the truth or in some "
                "draws. Bound its parameters so that it always has a value."
            )
        elif noisy > _MOST_NOISY * len(replicates):
            reasons[name] = f"In {noisy} of {len(replicates)} replicates, {name} varies only by numerical error."
    return reasons
