"""A point has the same bits alone and in a crowd, so all that is known of single solves holds for the lanes."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from densities import CASES
from helpers import REFERENCE, ROOT, fitting, posterior_of, shipped, with_table
from hypothesis import given, settings
from hypothesis import strategies as st
from odebias._compiler import program
from odebias._likelihood.gradient import Gradient
from odebias._likelihood.prior import Prior
from odebias._native.kinds import LANES
from odebias._schema.study import ADAPTIVE_METHODS, FIXED_METHODS
from odebias._solvers.integrator import Integrator
from odebias._solvers.settings import Solver
from outbreaks import JUMPS, MEANS, POINT, RATES, outbreak

SOLVERS = [
    REFERENCE,
    *(
        Solver(method, step=0.7 if method in FIXED_METHODS else None, events=events)
        for method in (*FIXED_METHODS, *ADAPTIVE_METHODS)
        for events in ("handled", "naive")
    ),
]


def one_by_one(function, points):
    return np.concatenate([function(point[None]) for point in points])


def assert_same_alone(posterior, points):
    """Gives the log densities."""
    gradient = Gradient(posterior)
    posterior.take_tally()
    together, tally = posterior(points), posterior.take_tally()
    np.testing.assert_array_equal(together, one_by_one(posterior, points))
    alone = posterior.take_tally()
    assert (tally.calls, tally.evaluations, tally.rejections) == (alone.calls, alone.evaluations, alone.rejections)
    slopes = one_by_one(lambda point: gradient.exact(point)[1], points)
    np.testing.assert_array_equal(gradient.exact(points)[1], slopes)
    return together


@settings(derandomize=True, deadline=None, max_examples=70)
@given(
    st.sampled_from(list(RATES)),
    st.sampled_from(MEANS),
    st.sampled_from([0, "size - day / 4"]),
    st.sampled_from(SOLVERS),
    st.sampled_from(JUMPS),
    st.integers(0, 1000),
)
def test_generated_models_among_neighbours_that_fail(rate, mean, start, solver, jumps, seed):
    posterior, random = outbreak(RATES[rate], mean, start, solver, jumps), np.random.default_rng(seed)
    points = posterior.prior.to_unbounded(POINT) + random.normal(0, 0.4, (LANES + 5, 3))
    points[random.choice(len(points), 3, replace=False), [0, 0, 1]] = np.nan, 700, np.inf
    assert not np.isfinite(assert_same_alone(posterior, points)).all()


@pytest.mark.parametrize(
    "name", ["power_law", "late_start", "deep_trough", "chattering", "brief_crossing", "tail_zeros", "late_pulse"]
)
def test_the_references_hard_cases(name):
    model = shipped(name).model
    given = np.array([*Prior(model).typical("truth", "start"), *model.fixed.values()])
    rows = given * np.random.default_rng(0).uniform(0.999, 1.001, (LANES, len(given))) ** np.arange(LANES)[:, None] ** 2
    integrator = Integrator(model, REFERENCE)
    integrator.solve(given[: len(model.estimated)], [0])
    times = integrator.run.start + np.array([1, 10, 50, 320])
    alone = one_by_one(lambda row: integrator.trajectories(row, times), rows)
    np.testing.assert_array_equal(integrator.trajectories(rows, times), alone)
    assert np.isfinite(alone).any() != (name == "chattering")


def test_some_lanes_turn_stiff():
    content = {
        "model": {"states": {"x": 1, "z": 0}, "equations": {"x": "k * (cos(t) - x)", "z": "x - z"}},
        "parameters": {"k": {"prior": "lognormal(0, 9)"}},
        "observations": {"y": "normal(z, 1)"},
    }
    posterior = posterior_of(content, [1, 20], y=[0.5, 0.5])
    assert np.isfinite(assert_same_alone(posterior, np.linspace(-1, 14, LANES)[:, None])).all()
    assert 0 < posterior.likelihood.fit_for(LANES).run.is_stiff.sum() < LANES


def test_in_loops(monkeypatch):
    monkeypatch.setattr(program, "LONGEST_UNROLLED", 0)
    posterior = outbreak(f"{RATES['spline']} * {RATES['threshold']}", MEANS[-1], 0, Solver("rk45"))
    points = posterior.prior.to_unbounded(POINT * np.random.default_rng(0).uniform(0.7, 1.3, (6, 3)))
    assert np.isfinite(assert_same_alone(posterior, points)).all()


@pytest.mark.parametrize(
    ("name", "arguments", "values"), {case[0]: (*case[:2], case[3]) for case in CASES[::-1]}.values()
)
def test_every_distribution(tmp_path, name, arguments, values):
    scaled = ", ".join(f"{value} * p{index}" for index, value in enumerate(arguments))
    content = f"""
model: {{states: {{x: 1}}}}
parameters: {{p0: {{}}, p1: {{}}, p2: {{}}}}
data: {{file: y.csv, repeats: keep}}
observations: {{y: "{name}({scaled})"}}
"""
    cells = [*values, f"<={values[-1]}", f">{values[0]}"]
    fit = with_table(tmp_path, content, y="t,y\n" + "".join(f"1,{cell}\n" for cell in cells))
    points = np.vstack([np.ones(3), -np.ones(3), np.exp(np.random.default_rng(0).normal(0, 3, (LANES, 3)))])
    assert np.isfinite(assert_same_alone(fit.posterior("reference"), points)[0])


PROBE = """
import numpy, helpers
posterior = helpers.fitting("influenza_1978").posterior("rk45")
points = numpy.log([1.7, 0.5, 0.1]) + numpy.linspace(-0.2, 0.2, 9)[:, None]
found = posterior(points).tolist()
assert found == [posterior(point[None])[0] for point in points]
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it names an x86 processor")
def test_the_plainest_processor_without_avx_or_fused_products():
    environment = os.environ | {"ODEBIAS_CPU": "x86-64"}
    command = [sys.executable, "-c", f"{PROBE}print(*found)"]
    theirs = subprocess.run(command, env=environment, cwd=ROOT / "tests", capture_output=True, text=True, check=True)
    points = np.log([1.7, 0.5, 0.1]) + np.linspace(-0.2, 0.2, 9)[:, None]
    ours = fitting("influenza_1978").posterior("rk45")(points)
    np.testing.assert_allclose(np.array(theirs.stdout.split(), float), ours, rtol=1e-10)
