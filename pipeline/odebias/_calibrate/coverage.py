"""Count how often the replicates' intervals held the truth."""

import math
from collections import Counter
from typing import Any

from odebias._study.study import Study

NOMINAL = (0.5, 0.95)
COLUMNS = ("solver", "quantity", "nominal", "coverage", "mcse", "failed")


def coverage(study: Study, replicates: list[dict[str, Any]]) -> dict[str, Any]:
    """The content of coverage.json. `rows` are those of coverage.csv."""
    rows, failures = [], {}
    for solver in study.solver_names("sample"):
        fits = [replicate["fits"][solver] for replicate in replicates]
        held = [fit["holds"] for fit in fits if fit["status"] == "ok"]
        failures[solver] = dict(Counter(fit["status"] for fit in fits if fit["status"] != "ok"))
        for quantity in (*study.model.parameter_names, *study.model.derived):
            for index, nominal in enumerate(NOMINAL):
                share = mcse = None
                if held:
                    hits = sum(holds[quantity][index] for holds in held)
                    # Half a hit and half a miss keep the error above zero when every replicate agrees.
                    share, eased = hits / len(held), (hits + 0.5) / (len(held) + 1)
                    mcse = math.sqrt(eased * (1 - eased) / len(held))
                rows.append(
                    dict(zip(COLUMNS, (solver, quantity, nominal, share, mcse, len(fits) - len(held)), strict=True))
                )
    return {"replicates": len(replicates), "failures": failures, "rows": rows}
