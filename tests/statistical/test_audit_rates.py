"""How often the audit calls true draws a mismatch, and how often it finds a slip. Add -s to see the counts."""

from collections import Counter

import pytest
from audit.support import SLIPS, checks_of, is_mismatch, metropolis, target
from odebias._audit.draws import read_foreign_draws


@pytest.mark.parametrize(("length", "thinning"), [(250, 6), (1000, 2)])
@pytest.mark.parametrize("name", ["euler_tenth", "bound", "staircase"])
def test_true_draws_are_seldom_a_mismatch(name, length, thinning):
    posterior, counts, runs = target(name)[0], Counter(), 300
    for seed, frame in enumerate(metropolis(name, runs, length, thinning, seed=length)):
        checks = checks_of(posterior, read_foreign_draws([frame], posterior.prior, {}), seed)
        counts.update(
            [*(f"{key} {check.status}" for key, check in checks.items()), *["mismatch"] * is_mismatch(checks)]
        )
    print(name, length, dict(counts))
    assert counts["mismatch"] <= runs / 100 and counts["distribution passed"] > runs / 2


@pytest.mark.parametrize("slip", [*SLIPS, "solver"])
def test_a_slip_is_found_without_a_log_density(slip):
    posterior, counts = target("rk45")[0], Counter()
    for seed, frame in enumerate(metropolis("euler_tenth" if slip == "solver" else "rk45", 40, 250, 12, seed=1)):
        frame = SLIPS.get(slip, lambda same: same)(frame.drop(columns="lp__"))
        counts[is_mismatch(checks_of(posterior, read_foreign_draws([frame], posterior.prior, {}), seed))] += 1
    print(slip, dict(counts))
    assert counts == {True: 40}
