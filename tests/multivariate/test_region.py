import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests as ct
from corrected_tests.exceptions import DataError, NotAvailableError, OptionError

TESTS = {"ccr": ct.ccr_test, "lr": ct.normal_lr_test, "mood": ct.mood_test}


def sample(n=30, m=3):
    mixing = np.array([[1, 0.8, -0.5], [0, 0.5, 0.6], [0, 0, 0.4]])[:m, :m]
    rows = 2 + np.random.default_rng(3).normal(size=(n, m)) @ mixing
    return pd.DataFrame(rows, columns=["a", "b", "c"][:m])


@pytest.mark.parametrize("method", TESTS)
def test_contains_inverts_the_test(method):
    x = sample()
    region = ct.confidence_region(x, method, alpha=0.1)
    nulls = [(x.mean() + shift, x.cov()) for shift in np.linspace(0, 0.3, 25)]
    inside = [region.contains(*null) for null in nulls]
    assert inside == [TESTS[method](x, *null).pvalue > 0.1 for null in nulls]
    assert inside[0] and not inside[-1]


@pytest.mark.parametrize(
    ("n", "options", "expected"),
    [
        (10, {}, 1840),
        (10, {"allocation": "minimum-volume"}, 1365),
        (10, {"allocation": "minimum-volume", "tails": "minimum-volume"}, 555),
        (100, {}, 0.1003),
        (100, {"allocation": "minimum-volume", "tails": "minimum-volume"}, 0.0875),
    ],
)
def test_mood_volume(n, options, expected):
    region = ct.confidence_region(sample(n, 2), "mood", **options)
    assert region.volume / np.linalg.det(region.cov) ** 2 == pytest.approx(expected, rel=1e-3)


def test_mood_volume_by_hit_or_miss():
    x, count = sample(200, 2).to_numpy(), 200_000
    region = ct.confidence_region(x, "mood")
    # The box is in coordinates in which the sample has mean 0 and covariance I.
    low, high = np.array([[-0.3, -0.3, 0.7, 0.7, -0.3], [0.3, 0.3, 1.5, 1.5, 0.3]])
    points = np.random.default_rng(0).uniform(low, high, (count, 5))
    whitening = np.linalg.inv(np.linalg.cholesky(points[:, [[2, 4], [4, 3]]]))
    z = np.sqrt(200) * np.einsum("ijk,ik->ij", whitening, points[:, :2])
    hits = region._test.pvalue(region._test.statistic(z, np.sqrt(199) * whitening)) > 0.05
    estimate = hits.mean() * np.prod(high - low) * np.linalg.det(np.cov(x.T)) ** 2
    assert region.volume == pytest.approx(estimate, rel=4 / np.sqrt(hits.sum()))


@pytest.mark.parametrize("method", TESTS)
def test_univariate_volume_is_the_area_of_the_outline(method):
    region = ct.confidence_region(sample(m=1), method)
    mean, variance = region.projection().to_numpy().T
    area = abs(mean[1:] @ variance[:-1] - mean[:-1] @ variance[1:]) / 2
    assert region.volume == pytest.approx(area, rel=1e-3)


def test_an_unknown_volume_is_nan_with_a_reason():
    region = ct.confidence_region(sample(), "lr")
    assert np.isnan(region.volume)
    assert "known only for Mood" in str(region.summary())


@pytest.mark.parametrize(("method", "ddof"), [("ccr", 1), ("lr", 0)])
def test_the_outline_is_reached_by_points_on_the_joint_boundary(method, ddof):
    x, weights = sample(), np.array([0.5, -1, 2])
    region, cov = ct.confidence_region(x, method), x.cov(ddof=ddof).to_numpy()
    fitted = weights @ cov @ weights
    slopes = cov @ weights / fitted
    for mean, variance in region.projection(weights=weights).to_numpy()[::17]:
        result = region.test(
            x.mean() + slopes * (mean - weights @ x.mean()),
            cov + np.outer(slopes, slopes) * (variance - fitted),
        )
        assert result.statistic == pytest.approx(result.critical_value(), rel=1e-7)


@pytest.mark.parametrize("method", ["ccr", "lr"])
def test_no_point_of_the_region_exceeds_the_bounds(method):
    x, rng = sample(m=2), np.random.default_rng(0)
    region = ct.confidence_region(x, method)
    low, high = region.bounds(lambda mean, var: mean / np.sqrt(var), "b")
    ratios = []
    for _ in range(400):
        root = np.linalg.cholesky(region.cov) @ (np.eye(2) + rng.normal(size=(2, 2)) / 5)
        mean, cov = region.mean.to_numpy() + root @ rng.normal(size=2) / 4, root @ root.T
        if region.contains(mean, cov):
            ratios.append(mean[1] / np.sqrt(cov[1, 1]))
    assert low < min(ratios) < low + 0.2 * (high - low)
    assert high - 0.2 * (high - low) < max(ratios) < high


@pytest.mark.parametrize(("n", "m"), [(6, 2), (30, 2), (8, 3), (30, 3)])
def test_mood_variance_range_against_a_random_search(n, m):
    x, rng, count = sample(n, m), np.random.default_rng(0), 100_000
    region = ct.confidence_region(x, "mood")
    lower, upper = np.sqrt(region._test.limits(0.05))
    root = np.tril(rng.normal(size=(count, m, m)), -1)
    radii = upper[-1] * np.minimum(rng.uniform(0, 2, (count, 1, 1)), 1)
    root *= radii / np.linalg.norm(root, axis=(1, 2), keepdims=True)
    diagonal = rng.uniform(-1, 2, (count, m)).clip(0, 1)
    root[:, range(m), range(m)] = lower[1:-1] + diagonal * (upper - lower)[1:-1]
    last_row = np.linalg.cholesky((n - 1) * x.cov())[-1]
    variances = ((last_row @ np.linalg.inv(root)) ** 2).sum(axis=1)
    low, high = region.bounds(lambda mean, var: var, m - 1)
    assert low * (1 - 1e-9) <= variances.min() < 1.02 * low
    assert 0.98 * high < variances.max() <= high * (1 + 1e-9)


def test_mood_bounds_on_mean_over_sd_in_closed_form():
    x = sample(m=1)["a"]
    level = 1 - 0.95**0.5
    sd = np.sqrt(29 * x.var() / stats.chi2.ppf([level / 2, 1 - level / 2], 29))
    expected = x.mean() / sd + np.array([-1, 1]) * np.sqrt(stats.chi2.isf(level, 1) / 30)
    found = ct.confidence_region(x, "mood").bounds(lambda mean, var: mean / var**0.5)
    assert_allclose(found, expected)


@pytest.mark.parametrize("method", TESTS)
def test_bounds_find_interior_extremes_and_poles(method):
    x = sample(m=1)["a"]
    region = ct.confidence_region(x - x.mean() + 0.1, method)
    assert region.bounds(lambda mean, var: abs(mean))[0] == pytest.approx(0, abs=1e-7)
    assert region.bounds(lambda mean, var: var**0.5 / mean) == (-np.inf, np.inf)
    with pytest.raises(OptionError, match="NaN at mean"):
        region.bounds(lambda mean, var: np.log(mean))


def test_refusals():
    region = ct.confidence_region(sample(), "mood")
    with pytest.raises(OptionError, match="given the variance"):
        region.bounds(lambda mean, sd: mean / sd, "a")
    with pytest.raises(OptionError, match=r"Use one of \['a', 'b', 'c'\]"):
        region.bounds(lambda mean, var: mean)
    with pytest.raises(DataError, match="labels of weights"):
        region.projection(weights={"a": 1, "b": 1, "z": 1})
    with pytest.raises(OptionError, match="unknown keyword 'tails'"):
        ct.confidence_region(sample(), "ccr", tails="equal")
    with pytest.raises(OptionError, match="nsim of at least 1,000"):
        ct.confidence_region(sample(), alpha=0.001, nsim=99)
    rows = np.random.default_rng(0).normal(size=(201, 200))
    with pytest.raises(NotAvailableError, match="unbounded"), pytest.warns(match="no power"):
        ct.confidence_region(rows, nsim=19).projection(0)


@pytest.mark.parametrize("method", TESTS)
def test_plots_and_pickle(method, pyplot):
    region = pickle.loads(pickle.dumps(ct.confidence_region(sample(m=2), method)))
    assert [ax.get_title() for ax in region.plot().axes] == ["a", "b"]
    ax = pyplot.subplots()[1]
    assert region.plot_means("b", "a", ax=ax) is ax.figure
    drawn = ax.patches[0].get_xy()[:, 0]
    assert_allclose([drawn.min(), drawn.max()], region.bounds(lambda mean, var: mean, "b"), 1e-6)
