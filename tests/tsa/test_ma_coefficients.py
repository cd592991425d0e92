"""The mean and the AR part near ma = -1, and the GLR test with both a mean and lags."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats
from statsmodels.tsa.arima_process import arma_acovf

from corrected_tests import MAInvertibility, MAInvertibilityResults
from corrected_tests.exceptions import CorrectionWarning
from corrected_tests.tsa.invertibility.coefficients import ConditionalFits
from corrected_tests.tsa.invertibility.statistics import unit_root_statistics
from tests.tsa.samples import gaussian

FIXTURES = Path(__file__).parents[1] / "fixtures" / "0b5d8eb"


def dense_fit(y, ar, ma):
    """The restricted criterion, and the GLS mean with its standard error."""
    cov = linalg.toeplitz(arma_acovf(np.r_[1, -np.array(ar)], [1, ma], y.size))
    inverse = np.linalg.inv(cov)
    mean = (inverse @ y).sum() / inverse.sum()
    rss = (y - mean) @ inverse @ (y - mean)
    criterion = (y.size - 1) * np.log(rss) + np.linalg.slogdet(cov)[1] + np.log(inverse.sum())
    return criterion, mean, np.sqrt(rss / (y.size - 1 - len(ar)) / inverse.sum())


def dense_peak(y, ma):
    return optimize.minimize_scalar(
        lambda ar: dense_fit(y, [ar], ma)[0], bounds=(-0.99, 0.99), options={"xatol": 1e-7}
    )


def test_the_test_of_the_mean_is_the_dense_one():
    y = gaussian(40, ma=-0.8, seed=1)
    res = MAInvertibility(y, trend="c").fit()
    assert res.ma == -1
    criterion, mean, sd = np.transpose([dense_fit(y, [], ma) for ma in np.linspace(-1, 0, 401)])
    scores = stats.t.isf(stats.t.sf(np.abs(mean - 0.1) / sd, 39), 37)
    expected = stats.f.sf(np.min(criterion - criterion.min() + scores**2), 1, 37)
    test = res.t_test("const = 0.1")
    assert (test.correction, test.mc_error) == ("likelihood-ratio", 0)
    assert test.pvalue == pytest.approx(expected, rel=0.01)


def test_the_test_of_the_variance_is_the_dense_one():
    y = gaussian(40, ma=-0.8, seed=1)
    res, values = MAInvertibility(y, trend="c").fit(), np.linspace(-1, 0, 201)
    criterion, _, sd = np.transpose([dense_fit(y, [], ma) for ma in values])
    ones = [np.linalg.inv(linalg.toeplitz(arma_acovf([1], [1, ma], 40))).sum() for ma in values]
    scores = stats.t.isf(stats.chi2.cdf(39 * sd**2 * ones / 1.5, 39), 37)
    expected = stats.f.sf(np.min(criterion - criterion.min() + scores**2), 1, 37)
    assert res.t_test("sigma2 = 1.5").pvalue == pytest.approx(expected, rel=0.03)
    own, mirrored = (
        res.t_test("sigma2 = 1.5", alternative="smaller"),
        res.t_test("-2 * sigma2 = -3", alternative="larger"),
    )
    assert own.pvalue == pytest.approx(mirrored.pvalue)
    assert_allclose(mirrored.conf_int(), -2 * own.conf_int()[:, ::-1])


def test_the_fits_at_each_ma_and_the_glr_maximise_the_dense_restricted_likelihood():
    y, values = 3 + gaussian(40, [0.4], 0.3), np.array([-1, -0.5, 0.4])
    fits, peaks = ConditionalFits.of(y, 1, True, values), [dense_peak(y, ma) for ma in values]
    criterion = np.array([peak.fun for peak in peaks])
    assert_allclose(fits.excess[1:], criterion[1:] - criterion.min(), atol=1e-4)
    _, mean, sd = dense_fit(y, [peaks[2].x], 0.4)
    assert_allclose([*fits.params[2], fits.cov[2, 0, 0] ** 0.5], [mean, peaks[2].x, sd], 1e-3)

    y = 3 + gaussian(60, [-0.3], -0.4)
    res = MAInvertibility(y, 1, "c").fit(nsim=19)
    least = min(dense_peak(y, ma).fun for ma in np.linspace(-1, 1, 81))
    at_null = dense_peak(y, -1)
    assert at_null.fun - least > 0.1
    assert res.test_invertibility().statistic == pytest.approx(at_null.fun - least, abs=0.01)
    assert res.null_ar[0] == pytest.approx(at_null.x, abs=1e-3)


@pytest.mark.parametrize("ar", [[], [0.5]])
def test_coefficients_hold_their_size_where_ma_is_estimated_at_minus_one(ar):
    fits = (
        MAInvertibility(gaussian(40, ar, -0.8, seed), len(ar), "c").fit() for seed in range(150)
    )
    rows = np.eye(len(ar) + 3)[[0, *range(len(ar) + 1), -1]]
    tests = [res.t_test((rows, [0.3, 0, *ar, 1])) for res in fits if res.ma == -1]
    power, *sizes = np.mean([test.pvalue <= 0.05 for test in tests], axis=0)
    assert max(sizes) <= 0.09
    assert power > 0.5
    assert np.mean([test.pvalue_uncorrected[1] <= 0.05 for test in tests]) > 0.3


def test_a_joint_test_allows_for_ma_too():
    fits = (MAInvertibility(gaussian(40, [0], -0.8, seed), 1, "c").fit() for seed in range(100))
    tests = [res.f_test((np.eye(4)[:2], [0, 0])) for res in fits if res.ma == -1]
    assert np.mean([test.pvalue <= 0.05 for test in tests]) <= 0.09
    assert np.mean([test.pvalue_uncorrected <= 0.05 for test in tests]) > 0.3
    for test in tests[:5]:
        assert (test.fvalue > test.critical_value(0.3)) == (test.pvalue <= 0.3)
        assert test.critical_value(0.999 * test.pvalue) > test.fvalue


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(1e-5, 1e5), st.floats(-100, 100), st.floats(0.01, 0.9))
def test_intervals_follow_the_units_and_match_the_one_sided_tests(seed, scale, shift, alpha):
    y = gaussian(30, [0.3], -0.7, seed)
    res, moved = (MAInvertibility(z, 1, "c").fit() for z in (y, scale * (shift - y)))
    if np.isnan(res.bse[:2]).any():
        return
    limits = res.t_test("const = 0").conf_int(alpha)[0]
    assert_allclose(
        shift - moved.t_test("const = 0").conf_int(alpha)[0] / scale, limits[::-1], 1e-3, 1e-4
    )
    for side, end in (("larger", 0), ("smaller", 1)):
        limit = res.t_test("const = 0", alternative=side).conf_int(alpha)[0, end]
        test = res.t_test((np.eye(4)[:1], [limit]), alternative=side)
        assert test.pvalue == pytest.approx(alpha, rel=1e-5)


def test_a_test_that_holds_ma_at_minus_one_says_so():
    res = MAInvertibility(gaussian(40, ma=-0.8, seed=1), trend="c").fit(nsim=39)
    with pytest.warns(CorrectionWarning, match="Use correction='auto'"):
        res.t_test("const = 0", correction="bootstrap")


def test_the_verdict_never_goes_against_an_estimate_of_minus_one():
    models = (MAInvertibility(gaussian(40, ma=-0.6, seed=seed), trend="c") for seed in range(150))
    there = [res for model in models if (res := model.fit()).ma == -1]
    rejecting = [res for res in there if res._test("glr", 1999, 0).pvalue <= 0.05]
    assert 0 < len(rejecting) < len(there) / 5
    for res in rejecting:
        assert res.summary(correction="none").notes[0].startswith("No verdict: ma is estimated")


def test_with_persistent_lags_the_glr_stays_small_where_the_estimate_is_minus_one():
    series = np.array([gaussian(97, [1.0, -0.28], -0.8, seed) for seed in range(60)])
    there = series[[MAInvertibility(y, 2, "c").fit().ma == -1 for y in series]]
    own, padded = (
        unit_root_statistics(there, 2, True, likelihood=name)[0][:, 0] for name in (None, "padded")
    )
    assert own.max() < 4 < np.quantile(padded, 0.8)


def test_older_files_get_the_new_test_if_they_have_data_and_a_caution_if_not():
    saved = MAInvertibilityResults.load(FIXTURES / "ma_invertibility.pickle")
    fresh = saved.model.fit().t_test("const = 0.1").pvalue
    assert saved.t_test("const = 0.1").pvalue == pytest.approx(fresh)
    bare = MAInvertibilityResults.load(FIXTURES / "ma_invertibility_without_data.pickle")
    with pytest.warns(CorrectionWarning, match="Fit the model again"):
        assert bare.t_test("const = 0.1").pvalue < fresh


def test_the_tests_outlive_the_data():
    res = MAInvertibility(pd.Series(gaussian(40, [0.5], -0.8)), 1, "c").fit(nsim=19)
    twin = pickle.loads(pickle.dumps(res))
    twin.remove_data()
    assert str(pickle.loads(pickle.dumps(twin)).summary()) == str(res.summary())
