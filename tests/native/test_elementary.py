"""The vector functions against SciPy's and NumPy's, over their whole range."""

import math

import numpy as np
import pytest
from odebias._native.elementary import spacing
from odebias._native.entries import entry
from odebias._native.primitives import each
from scipy import special


@entry
def evaluate(x: np.ndarray, out: np.ndarray) -> None:
    for i in each(len(x)):
        out[0, i], out[1, i], out[2, i] = math.exp(x[i]), math.log(x[i]), math.log1p(x[i])
        out[3, i], out[4, i], out[5, i] = math.sin(x[i]), math.cos(x[i]), math.tanh(x[i])
        out[6, i], out[7, i], out[8, i] = math.expm1(x[i]), math.lgamma(x[i]), spacing(x[i])


RANDOM = np.random.default_rng(0)
POINTS = np.concatenate(
    [
        10 ** RANDOM.uniform(-323, 308.2, 100_001) * RANDOM.choice([-1, 1], 100_001),
        *(RANDOM.uniform(-reach, reach, 50_000) for reach in (3, 750, 1.1e6)),
        1 + 1e-9 * RANDOM.standard_normal(1000),
        np.pi / 2 * np.arange(10_000),
        [0, -0.0, 1, -1, 2, 709.78, 709.79, -745.1, -745.2, 5e-324, np.finfo(float).max, np.inf, -np.inf, np.nan],
    ]
)


@pytest.fixture(scope="module")
def results():
    found = np.zeros((9, len(POINTS)))
    evaluate(POINTS, found)
    return found


@pytest.mark.parametrize(
    ("row", "peer"), list(enumerate([np.exp, np.log, np.log1p, np.sin, np.cos, np.tanh, special.expm1]))
)
def test_within_four_units_of_the_last_place(results, row, peer):
    with np.errstate(all="ignore"):
        expected = peer(POINTS)
        is_finite = np.isfinite(expected)
        assert not (np.abs(results[row] - expected) > 4 * np.spacing(np.abs(expected)))[is_finite].any()
    assert np.isfinite(results[row][is_finite]).all()
    np.testing.assert_array_equal(results[row][~is_finite], expected[~is_finite])


def test_log_gamma(results):
    is_normal = (np.finfo(float).tiny < POINTS) | (POINTS == 0)  # SciPy's overflows below that
    np.testing.assert_allclose(results[7][is_normal], special.gammaln(POINTS[is_normal]), rtol=2e-15, atol=1e-14)
    assert np.isnan(results[7][~(POINTS >= 0)]).all()


def test_spacing(results):
    is_inside = np.abs(POINTS) < 1e308
    np.testing.assert_array_equal(results[8][is_inside], np.nextafter(POINTS[is_inside], np.inf) - POINTS[is_inside])
