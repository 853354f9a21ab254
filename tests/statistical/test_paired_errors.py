"""Whether the errors of the paired figures match their spread between runs. Add -s to see the ratios."""

import numpy as np
from helpers import fitting
from odebias._compare.reference_draws import ReferenceDraws
from odebias._sample.budget import Budget
from odebias._sample.sampling import sample
from odebias._solvers.settings import Solver


def test_paired_errors_match_the_spread_over_seeds():
    fit = fitting("influenza_1978")
    posterior, start = fit.posterior("reference"), fit.estimate("reference")
    found = {0.1: [], 1 / 64: []}
    for seed in range(40):
        run = sample(posterior, start, Budget(1000, 3), fit.times, np.random.SeedSequence(seed))
        draws = ReferenceDraws.solved(run.posterior.likelihood, run.parameters(), fit.times, 2.0, 20_000)
        for step, figures in found.items():
            reweighted = draws.reweighted(draws.likelihood.under(Solver("euler", step=step)), 20_000)
            figures += [list(reweighted.differences.values())] * reweighted.weights.is_reliable
    for step, figures in found.items():
        values, errors = np.array(figures)[..., ::2], np.array(figures)[..., 1::2]
        ratios = values.std(axis=0, ddof=1) / np.sqrt((errors**2).mean(axis=0))  # by quantity: shift and width
        print(step, ratios.round(2).tolist())
        assert len(figures) > 32
        # The spread of 40 runs is itself uncertain by a ninth.
        assert ((ratios > 0.6) & (ratios < 1.4)).all()
