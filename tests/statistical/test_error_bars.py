import numpy as np
import targets
from odebias._compare.verdicts import difference
from odebias._sample.chain_statistics import mean_error
from odebias._sample.convergence import diagnose
from odebias._sample.summary import summarise_draws


def test_error_bars_are_honest_over_many_seeds():
    """The log of a gamma(3) variable is skewed, as a posterior on the log scale is."""
    summaries = []
    for seed in range(120):
        outcome = targets.run(lambda x: (3 * x - np.exp(x)).sum(axis=1), [np.log([3, 3])], seed, ess=1000)
        values = np.exp(outcome.quantities["a"])
        summaries.append(summarise_draws(values, diagnose(values)))
    by_ess = np.array([(each.mean - 3) / np.sqrt(3 / each.ess_bulk) for each in summaries])
    assert abs(by_ess.mean()) < 0.3 and 0.8 < by_ess.std() < 1.25
    pairs = [difference(first, second) for first in summaries[:60] for second in summaries[60:]]
    assert 0.8 < np.std([pair.shift_sd / pair.shift_mcse for pair in pairs]) < 1.25
    assert 0.7 < np.std([(pair.width_ratio - 1) / pair.width_mcse for pair in pairs]) < 1.25
    assert np.mean([pair.verdict() == "biased" for pair in pairs]) <= 0.01


def test_the_error_bars_of_paths_are_honest_over_many_seeds():
    errors = []
    for seed in range(40):
        outcome = targets.run(lambda x: (3 * x - np.exp(x)).sum(axis=1), [np.log([3] * 6)], seed, 400, moves="gradient")
        values = np.exp(outcome.draws[..., :-1])
        errors += [(each.mean() - 3) / mean_error(each.reshape(4, -1)) for each in np.moveaxis(values, -1, 0)]
    assert abs(np.mean(errors)) < 0.2 and 0.85 < np.std(errors) < 1.2
