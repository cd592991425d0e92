import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special, stats

import corrected_tests as ct
from corrected_tests.exceptions import DataError, NotAvailableError, OptionError
from corrected_tests.multivariate import mood, simulated

TESTS = [ct.ccr_test, ct.normal_lr_test, ct.mood_test]
MEAN = np.array([1.0, -2.0, 0.5])
COV = np.array([[2.0, 1.1, -0.3], [1.1, 1.0, 0.1], [-0.3, 0.1, 0.7]])
NAMES = ["a", "b", "c"]


def sample(seed=0, n=25, m=3):
    noise = np.random.default_rng(seed).normal(size=(n, m))
    return MEAN[:m] + noise @ np.linalg.cholesky(COV[:m, :m]).T


def standard(test, n, m, **options):
    x = np.random.default_rng(0).normal(size=(n, m))
    return test(x, np.zeros(m), np.eye(m), **options)


@pytest.mark.parametrize("ddof", [0, 1])
def test_ccr_is_the_distance_from_the_fitted_normal(ddof):
    x = sample()
    expected = ct.normal_distance(x.mean(0), np.cov(x.T, ddof=ddof), MEAN, COV)
    assert ct.ccr_test(x, MEAN, COV, ddof=ddof).statistic == pytest.approx(expected, abs=1e-10)


def test_pairwise_ccr_is_the_largest_bivariate_test():
    x = sample()
    result = ct.ccr_test(x, MEAN, COV, pairwise=True, nsim=499)
    pairs = map(list, combinations(range(3), 2))
    expected = [ct.ccr_test(x[:, p], MEAN[p], COV[np.ix_(p, p)]).statistic for p in pairs]
    assert_allclose(result.components["statistic"], expected, atol=1e-10)
    assert result.statistic == pytest.approx(max(expected), abs=1e-10)
    assert result.components["adjusted_pvalue"].min() == result.pvalue


@pytest.mark.parametrize("m", [1, 2])
def test_pairwise_ccr_is_the_full_test_for_one_pair(m):
    arguments = sample(m=m), MEAN[:m], COV[:m, :m]
    pairwise, full = (ct.ccr_test(*arguments, pairwise=p, nsim=99) for p in (True, False))
    assert pairwise.statistic == pytest.approx(full.statistic)


def test_lr_is_twice_the_gain_in_log_likelihood():
    x = sample()
    fitted = stats.multivariate_normal(x.mean(0), np.cov(x.T, ddof=0))
    gain = (fitted.logpdf(x) - stats.multivariate_normal(MEAN, COV).logpdf(x)).sum()
    assert ct.normal_lr_test(x, MEAN, COV).statistic == pytest.approx(2 * gain)


def test_lr_is_chi_square_in_large_samples():
    draws = simulated.LikelihoodRatio(10**7, 3, 9999, 0).null_distribution()
    assert stats.kstest(draws, stats.chi2(9).cdf).pvalue > 0.001


def test_mood_pivots_are_those_of_successive_regressions():
    x, n = sample(), 25
    white = (x - MEAN) @ np.linalg.inv(np.linalg.cholesky(COV)).T
    rss = [
        np.linalg.lstsq(np.c_[np.ones(n), white[:, :j]], white[:, j], -1)[1][0] for j in range(3)
    ]
    pivots = [n * (white.mean(0) ** 2).sum(), *rss, n * white.var(0).sum() - sum(rss)]
    tails = stats.chi2.sf(pivots, [3, 24, 23, 22, 3])
    tails[1:4] = 2 * np.minimum(tails[1:4], 1 - tails[1:4])
    result = ct.mood_test(x, MEAN, COV)
    assert_allclose(result.components["statistic"], pivots)
    assert result.statistic == pytest.approx(tails.min())
    assert result.pvalue == pytest.approx(1 - (1 - tails.min()) ** 5)


def test_dashuk_form_uses_the_symmetric_root():
    x, cov = sample(m=2), COV[:2, :2]
    whitening = np.linalg.inv(linalg.sqrtm(cov))
    h = 24 * whitening @ np.cov(x.T) @ whitening
    result = ct.mood_test(x, MEAN[:2], cov, form="dashuk")
    assert_allclose(result.components["statistic"].iloc[1:], [h[0, 0], h[1, 1], h[0, 1]])
    assert result.method == "mood-dashuk"
    assert "approximate" in str(result.summary())


@pytest.mark.parametrize("df", [2, 9, 40])
@pytest.mark.parametrize("value", [0.0, 0.7, 6.0, 90.0])
def test_product_tail_integrates_the_bessel_density(df, value):
    order = (df - 1) / 2
    scale = special.gamma(df / 2) * np.sqrt(2.0 ** (df - 1) * np.pi)
    tail = integrate.quad(lambda h: h**order * special.kv(order, h), value, value + 200, epsabs=0)
    assert mood.product_tail(value, df) == pytest.approx(2 * tail[0] / scale, rel=1e-7, abs=0)


def test_minimum_volume_weights():
    result = standard(ct.mood_test, 10, 2, allocation="minimum-volume")
    assert_allclose(result.components["weight"], [0.125, 0.431, 0.376, 0.067], atol=6e-4)


@pytest.mark.parametrize(
    ("n", "m", "ddof", "printed"),
    [
        (10, 2, 1, [0.6619, 0.7640, 0.8536, 1.0315]),
        (100, 2, 1, [0.1922, 0.2176, 0.2396, 0.2833]),
        (25, 1, 0, [0.2695, 0.3262, 0.3770, 0.4766]),
    ],
)
def test_critical_values_printed_in_the_thesis(n, m, ddof, printed):
    levels = np.array([0.2, 0.1, 0.05, 0.01])
    draws = standard(ct.ccr_test, n, m, ddof=ddof).null_distribution
    rates = (draws[:, None] > printed).mean(axis=0)
    assert (abs(rates - levels) < 3.5 * np.sqrt(levels * (1 - levels) / draws.size)).all()


@pytest.mark.parametrize(
    ("test", "m", "options"),
    [
        (ct.ccr_test, 1, {"nsim": 4999}),
        (ct.ccr_test, 3, {"nsim": 4999}),
        (ct.ccr_test, 3, {"nsim": 4999, "pairwise": True}),
        (ct.normal_lr_test, 3, {}),
        (ct.mood_test, 1, {}),
        (ct.mood_test, 3, {"allocation": "minimum-volume", "tails": "minimum-volume"}),
        (ct.mood_test, 2, {"form": "dashuk"}),
    ],
)
def test_pvalues_are_uniform_under_the_null(test, m, options):
    pvalues = [test(sample(i, 6, m), MEAN[:m], COV[:m, :m], **options).pvalue for i in range(250)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001


@pytest.mark.parametrize("test", TESTS)
def test_a_wrong_mean_or_covariance_is_rejected(test):
    x = sample(n=100)
    assert test(x, MEAN + 1, COV).pvalue < 0.001
    assert test(x, MEAN, np.diag(np.diag(COV))).pvalue < 0.001
    assert test(x, MEAN + 1e9, COV / 1e12).pvalue < 0.001


@pytest.mark.parametrize("test", TESTS)
@given(seed=st.integers(0, 10**6))
def test_unchanged_by_affine_maps(test, seed):
    rng = np.random.default_rng(seed)
    matrix = np.eye(3) + rng.uniform(-0.4, 0.4, (3, 3))
    matrix = (np.tril(matrix) if test is ct.mood_test else matrix) * [[1e-7], [-1], [1e9]]
    x, offset = sample(seed), matrix @ rng.normal(size=3)
    mapped = test(x @ matrix.T + offset, matrix @ MEAN + offset, matrix @ COV @ matrix.T)
    assert mapped.statistic == pytest.approx(test(x, MEAN, COV).statistic, rel=1e-7)


def test_draws_are_lazy_cached_and_seeded():
    simulated._NULL_DRAWS.clear()
    first, second = (ct.ccr_test(sample(seed), MEAN, COV, nsim=99) for seed in (1, 2))
    assert len(simulated._NULL_DRAWS) == 0
    assert first.null_distribution is second.null_distribution
    other = ct.ccr_test(sample(1), MEAN, COV, nsim=99, rng=5)
    assert not np.array_equal(other.null_distribution, first.null_distribution)
    assert first.critical_value(0.05) == first.null_distribution[-5]


@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]", object])
def test_frames_are_matched_by_label(dtype):
    frame = pd.DataFrame(sample(), columns=NAMES).astype(dtype)
    mean, cov = dict(zip(NAMES[::-1], MEAN[::-1], strict=True)), pd.DataFrame(COV, NAMES, NAMES)
    result = ct.mood_test(frame, mean, cov.loc[["b", "c", "a"], ["c", "a", "b"]])
    assert result.pvalue == pytest.approx(ct.mood_test(sample(), MEAN, COV).pvalue)


def test_missing_rows_raise_or_are_dropped():
    x = sample()
    x[0, 1] = np.nan
    with pytest.raises(DataError, match="'x2' holds NaN at row 0"):
        ct.mood_test(x, MEAN, COV)
    expected = ct.mood_test(x[1:], MEAN, COV).pvalue
    assert ct.mood_test(x, MEAN, COV, missing="drop").pvalue == expected


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cov": np.ones((3, 3))}, "not positive definite: the correlations of 'b'"),
        ({"cov": np.diag([1, 1, 0])}, "not positive definite: the variance of 'c'"),
        ({"cov": np.tril(COV)}, "not symmetric"),
        ({"cov": [1, 1, 1]}, r"shape \(3,\), but there are 3 variables"),
        ({"cov": COV * np.inf}, "cov holds inf"),
        ({"cov": pd.DataFrame(COV, columns=NAMES)}, "labels of the rows of cov"),
        ({"mean": 0}, "mean has length 1, but x has 3"),
        ({"mean": [0, np.nan, 0]}, "mean holds nan"),
        ({"mean": {"a": 0, "b": 0, "d": 0}}, "labels of mean.*do not match those of x"),
        ({"x": sample(n=3)}, "3 complete rows and 3 columns"),
        ({"x": sample()[:, [0, 1, 0]]}, "'x1', 'x3' are collinear"),
        ({"x": sample() * [1, 0, 1] + 0.1}, "'x2' is constant"),
        ({"x": pd.DataFrame(sample(), columns=list("aab"))}, "'a' occurs twice"),
        ({"x": pd.DataFrame(sample(), columns=NAMES).assign(b="1,5")}, "'b' holds '1,5'"),
    ],
)
def test_bad_input(test, changes, message):
    arguments = {"x": pd.DataFrame(sample(), columns=NAMES), "mean": MEAN, "cov": COV}
    with pytest.raises(DataError, match=message):
        test(**arguments | changes)


def test_bad_options():
    for test, options in [
        (ct.ccr_test, {"ddof": 2}),
        (ct.ccr_test, {"pairwise": "no"}),
        (ct.ccr_test, {"nsim": 5}),
        (ct.mood_test, {"allocation": "best"}),
        (ct.mood_test, {"form": "dashuk"}),
    ]:
        with pytest.raises(OptionError, match=next(iter(options))):
            test(sample(), MEAN, COV, **options)
    with pytest.raises(NotAvailableError, match="pairwise=True"):
        _ = ct.normal_lr_test(sample(), MEAN, COV).components


@pytest.mark.parametrize("test", TESTS)
def test_summary_and_pickle(test):
    frame = pd.DataFrame(sample(n=5000), columns=["<b>", "é_1", "c"])
    result = test(frame, MEAN, COV)
    saved = pickle.dumps(result)
    assert len(saved) < 2000
    text = str(result.summary())
    assert str(pickle.loads(saved).summary()) == text
    assert all(words in text for words in ("Null hypothesis", "Alternative", "needs normality"))
    assert "&lt;b&gt;" in result.summary().as_html()


def test_the_smallest_simulated_pvalue_is_shown_as_a_bound():
    assert "<=0.010" in str(ct.normal_lr_test(sample(), MEAN + 9, COV, nsim=99).summary())
