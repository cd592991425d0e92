import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests as ct
from corrected_tests.exceptions import DataError, LimitError
from corrected_tests.multivariate import distance
from corrected_tests.multivariate.bartlett import draw_pivots
from corrected_tests.multivariate.simulated import CCR


def random_normal(rng, m):
    root = rng.normal(size=(m, m + 3))
    return rng.normal(size=m) / 2, root @ root.T / (m + 3)


@pytest.mark.parametrize(
    ("shift", "variances", "expected"),
    [
        ([2], [1.44], 1.2781553079),
        ([0, 0], [1.5, 1 / 1.5], 0.2563768674),
        ([0.3, -0.2, 0.5], [0.5, 1.3, 2], 0.6054632209),
    ],
)
def test_known_values(shift, variances, expected):
    m = len(shift)
    found = ct.normal_distance(shift, np.diag(variances), np.zeros(m), np.eye(m))
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("gap", [0, 1e-9, 1e-3, 1, 8, 50, 1e200])
def test_equal_covariances_give_the_normal_formula(gap):
    cov = np.diag([1, 100])
    expected = 4 * stats.norm.cdf(gap / 2) - 2
    assert ct.normal_distance([gap, 0], cov, [0, 0], cov) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("m", [1, 2, 7, 200])
@pytest.mark.parametrize("ratio", [1e-8, 0.3, 0.99, 1.02, 5, 1e8])
def test_spherical_covariances_give_noncentral_chi_squares(m, ratio):
    shift = np.full(m, 0.4 / np.sqrt(m))
    squared, excess = shift @ shift, ratio - 1
    edge = (m * np.log(ratio) + squared / excess) * ratio / excess
    inside = stats.ncx2.cdf([edge, edge / ratio], m, np.array([1, ratio]) * squared / excess**2)
    found = ct.normal_distance(shift, ratio * np.eye(m), np.zeros(m), np.eye(m))
    assert found == pytest.approx(2 * abs(inside[0] - inside[1]), abs=1e-9)


def test_equals_the_integral_on_a_grid():
    first, second = ([0.3, -0.5], [[1, 0.6], [0.6, 2]]), ([0, 0.2], [[1.5, -0.4], [-0.4, 0.7]])
    axis, step = np.linspace(-9, 9, 700, retstep=True)
    grid = np.dstack(np.meshgrid(axis, axis))
    gap = stats.multivariate_normal(*first).pdf(grid) - stats.multivariate_normal(*second).pdf(grid)
    assert ct.normal_distance(*first, *second) == pytest.approx(abs(gap).sum() * step**2, abs=1e-5)


@given(st.integers(0, 10**6), st.integers(1, 8))
def test_symmetric_and_unchanged_by_a_common_affine_map(seed, m):
    rng = np.random.default_rng(seed)
    first, second = random_normal(rng, m), random_normal(rng, m)
    matrix = np.linalg.qr(rng.normal(size=(m, m)))[0] * rng.uniform(0.2, 5, m)
    matrix *= 10.0 ** rng.integers(-8, 8, (m, 1))
    offset = matrix @ rng.normal(size=m)
    mapped = [(matrix @ mean + offset, matrix @ cov @ matrix.T) for mean, cov in (second, first)]
    expected = ct.normal_distance(*first, *second)
    assert ct.normal_distance(*mapped[0], *mapped[1]) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("ratio", [1e-300, 1e300])
def test_extreme_ratios_give_two(ratio):
    assert ct.normal_distance(0, ratio, 0, 1) == pytest.approx(2, abs=1e-10)


@pytest.mark.parametrize("nobs", [10, 10**4, 10**7])
def test_the_rule_for_simulation_keeps_its_relative_accuracy(nobs):
    pivots = draw_pivots(np.random.default_rng(0), 200, 2, nobs)
    test = CCR(nobs, 2, 99, 0)
    assert_allclose(test.statistic(*pivots, distance.COARSE), test.statistic(*pivots), rtol=1e-3)


def test_draws_that_crowd_near_two_are_resolved():
    pivots = draw_pivots(np.random.default_rng(0), 10, 120, 121)
    test = CCR(121, 120, 99, 0)
    assert_allclose(2 - test.statistic(*pivots, distance.COARSE), 2 - test.statistic(*pivots), 1e-4)


def test_skipping_cases_does_not_change_the_largest():
    rng = np.random.default_rng(0)
    scales, shifts = np.exp(rng.normal(size=(50, 12, 2)) / 5), rng.normal(size=(50, 12, 2)) / 5
    every = distance.diagonal_distance(scales, shifts)
    assert_allclose(distance.largest_distance(scales, shifts), every.max(axis=1), rtol=1e-12)


def test_labels_are_matched():
    mean = pd.Series({"a": 1.0, "b": 0.0})
    cov = pd.DataFrame([[1, 0.3], [0.3, 2]], mean.index, mean.index)
    assert ct.normal_distance(mean, cov, mean[::-1], cov.iloc[::-1]) == 0


def test_refusals():
    with pytest.raises(DataError, match="mean2 has length 1, but mean1 has 2"):
        ct.normal_distance([0, 0], np.eye(2), 0, 1)
    with pytest.raises(DataError, match="cov2 is not positive definite"):
        ct.normal_distance(0, 1, 0, -1)
    with pytest.raises(LimitError, match="number of variables is 201"):
        ct.normal_distance(np.zeros(201), np.eye(201), np.zeros(201), np.eye(201))
