"""How often the audit calls true draws a mismatch, and how often it finds a slip. Add -s to see the counts."""

from collections import Counter

import numpy as np
import pandas
import pytest
from audit.support import SLIPS, checks_of, is_mismatch, metropolis, target
from helpers import posterior_of
from odebias._audit.draws import read_foreign_draws
from odebias._solvers.settings import Solver


@pytest.mark.parametrize(
    ("name", "length", "thinning"), [("euler_tenth", 250, 6), ("bound", 500, 4), ("staircase", 500, 4)]
)
def test_true_draws_are_seldom_a_mismatch(name, length, thinning):
    posterior, counts, runs = target(name)[0], {"with lp__": Counter(), "without": Counter()}, 300
    for seed, frame in enumerate(metropolis(name, runs, length, thinning, seed=length)):
        for count, given in zip(counts.values(), (frame, frame.drop(columns="lp__")), strict=True):
            checks = checks_of(posterior, read_foreign_draws([given], posterior.prior, {}), seed)
            count.update(
                [*(f"{key} {check.status}" for key, check in checks.items()), *["mismatch"] * is_mismatch(checks)]
            )
    print(name, length, counts)
    for count in counts.values():
        assert count["mismatch"] <= runs / 100 and count["distribution passed"] > runs / 2


@pytest.mark.parametrize("count", [100, 400])
def test_few_exact_draws_of_a_funnel_and_heavy_tails_are_seldom_a_mismatch(count):
    priors = {
        "scale": "lognormal(0, 1)",
        "spike": "gamma(0.25, 1)",
        "heavy": "student_t(1, 0, 1)",
        "share": "beta(0.5, 0.5)",
    }
    priors |= {f"effect{index}": "normal(0, scale)" for index in range(6)}
    study = {
        "model": {"states": {"x": 1}, "equations": {"x": "0"}},
        "parameters": {name: {"prior": prior} for name, prior in priors.items()},
        "observations": {"y": "poisson(x)"},
    }
    posterior, random = posterior_of(study, [1], Solver("euler", step=1), y=[1]), np.random.default_rng(count)
    counts = Counter()
    for seed in range(300):
        scale = random.lognormal(size=count)
        others = [random.gamma(0.25, size=count), random.standard_cauchy(count), random.beta(0.5, 0.5, count)]
        values = np.transpose([scale, *others, *scale * random.normal(size=(6, count))])
        frame = pandas.DataFrame(np.char.mod("%.6g", values).astype(float), columns=list(priors))
        counts[checks_of(posterior, read_foreign_draws([frame], posterior.prior, {}), seed)["distribution"].status] += 1
    print(count, dict(counts))
    assert counts["failed"] <= 3


@pytest.mark.parametrize("slip", [*SLIPS, "solver"])
def test_a_slip_is_found_without_a_log_density(slip):
    posterior, counts = target("rk45")[0], Counter()
    for seed, frame in enumerate(metropolis("euler_tenth" if slip == "solver" else "rk45", 40, 250, 12, seed=1)):
        frame = SLIPS.get(slip, lambda same: same)(frame.drop(columns="lp__"))
        counts[is_mismatch(checks_of(posterior, read_foreign_draws([frame], posterior.prior, {}), seed))] += 1
    print(slip, dict(counts))
    assert counts == {True: 40}
