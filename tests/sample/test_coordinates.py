"""The maps that warm-up fits. A wrong Jacobian would change the posterior, and a wrong gradient only slow the paths."""

import numpy as np
import pytest
import targets
from helpers import posterior_of, with_table
from odebias._sample.coordinates import Coordinates
from odebias._sample.hierarchy import find_hierarchy
from odebias._sample.softening import fit_softening
from odebias._sample.straightening import fit_straightening
from odebias._sample.uncentring import fit_uncentring
from scipy import stats
from targets import worst_error

RANDOM = np.random.default_rng(0)
PRIORS = {
    "exchangeable": ("normal(centre, spread)", "normal(centre, spread)", "normal(centre, spread)"),
    "a walk": ("normal(centre, 1)", "normal(a, spread)", "normal(b, spread)"),
    "about a positive centre": ("lognormal(log(size), spread)", "normal(size, spread)", "laplace(size, 2 * spread)"),
}


def bent(knotted):
    a, noise = RANDOM.normal(size=(2, 2000))
    points = np.column_stack([5 * a, a + (np.abs(a) if knotted else 0.1 * a**2) + 0.01 * noise])
    return fit_straightening(points, np.eye(2)), points


def summed():
    share, total, other = RANDOM.beta(2, 2, 2000), RANDOM.normal(5, 0.1, 2000), RANDOM.gamma(1, size=2000)
    points = np.log(np.column_stack([share * total, (1 - share) * total, other]))
    return fit_softening(points, np.array([True, True, False])), points


def nested(kind):
    parameters = {"centre": "normal(0, 1)", "size": "gamma(9, 3)", "spread": "half_normal(0.3)"}
    parameters |= dict(zip("abc", PRIORS[kind], strict=True))
    content = {
        "model": {"states": {"x": 1}},
        "parameters": {name: {"prior": prior} for name, prior in parameters.items()},
        "observations": {"y": "normal(a + b + c + centre + size, 1)"},
    }
    prior = posterior_of(content, [0.0], y=[1]).prior
    points = prior.to_unbounded(prior.draw(2000, RANDOM))
    return fit_uncentring(points, find_hierarchy(prior, prior.to_unbounded(prior.typical()))), points


@pytest.mark.parametrize(
    ("fit", "arguments"), [(bent, [False]), (bent, [True]), (summed, []), *((nested, [kind]) for kind in PRIORS)]
)
def test_a_map_is_undone_exactly_with_its_jacobian_and_gradient(fit, arguments):
    fitted, points = fit(*arguments)
    coordinates, points = Coordinates([fitted]), points[:50]
    own, steps = coordinates.apply(points), 1e-6 * np.eye(points.shape[1])
    assert np.abs(own - points).max() > 0.1
    restored = coordinates.restore(own)
    np.testing.assert_allclose(restored.points, points, atol=1e-7)
    columns = [coordinates.restore(own + step).points - coordinates.restore(own - step).points for step in steps]
    log_volumes = np.linalg.slogdet(np.stack(columns, axis=-1) / 2e-6)[1]
    assert np.ptp(log_volumes - restored.log_jacobians) < 1e-5

    target = targets.Target(targets.normal)
    slopes = [
        coordinates.log_density(target, own + step) - coordinates.log_density(target, own - step) for step in steps
    ]
    np.testing.assert_allclose(coordinates.with_gradient(target, own)[1].T, np.array(slopes) / 2e-6, 1e-4, 1e-4)


WARDS = """
indices: {ward: {from: 1, to: COUNT}}
model:
  states:
    x[ward]: 0
  equations: {x: rate}
parameters:
  centre: {prior: "normal(0, 1)"}
  spread: {prior: half_normal(1)}
  rate[ward]: {prior: "normal(centre, spread)"}
observations:
  y[ward]: normal(x, NOISE)
data: {file: y.csv}
solvers: {euler: {method: euler, step: 1}}
estimate: {starts: 2, methods: bfgs}
sample: {ess: 2000, moves: MOVES}
"""


@pytest.mark.parametrize(("count", "noise", "moves"), [(6, 1, "ensemble"), (20, 1, "gradient"), (20, 0.1, "auto")])
def test_a_hierarchy_is_sampled_to_the_end_of_its_neck(tmp_path, count, noise, moves):
    """The rates and their centre integrate out, which leaves a quadrature in the spread."""
    values = 0.5 + 0.8 * stats.norm.ppf((np.arange(count) + 0.5) / count)
    content = WARDS.replace("COUNT", str(count)).replace("NOISE", str(noise)).replace("MOVES", moves)
    fit = with_table(tmp_path, content, y="t,ward,y\n" + "".join(f"1,{at + 1},{y}\n" for at, y in enumerate(values)))
    result = fit.sample("euler", fit.estimate("euler"))
    edges = np.linspace(0, 4, 2001)
    heights = [
        stats.norm.pdf(spread) * stats.multivariate_normal.pdf(values, cov=1 + (spread**2 + noise**2) * np.eye(count))
        for spread in edges[1:] - 0.001
    ]
    assert result.status == "ok"
    assert worst_error(result.outcome.quantities["spread"], stats.rv_histogram((heights, edges))) < 4
