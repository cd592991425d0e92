import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize
from statsmodels.tsa.arima_process import arma_acovf

from corrected_tests import MAInvertibility
from corrected_tests.exceptions import OptionError, SpecificationWarning
from corrected_tests.tsa.invertibility import imhof
from corrected_tests.tsa.invertibility.autoregression import (
    draw_arma,
    from_partials,
    pull_inside,
    to_partials,
)
from corrected_tests.tsa.invertibility.statistics import METHODS, unit_root_statistics
from tests.tsa.samples import gaussian

TWELVE = [1, -2, 0.5, 1.5, -0.5, 2, -1, 0, 3, -1.5, 1, 0.5]


def ma_covariance(nobs, ma):
    return linalg.toeplitz(np.r_[1 + ma**2, ma, np.zeros(nobs - 2)])


def dense_criterion(y, order, constant, covariance):
    y = y - constant * y.mean()
    lags = [np.r_[np.zeros(lag), y[:-lag]] for lag in range(1, order + 1)]
    x = np.reshape(lags + [np.ones(y.size)] * constant, (-1, y.size)).T
    inverse = np.linalg.inv(covariance)
    resid = y - x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse @ y)
    value = (y.size - constant) * np.log(resid @ inverse @ resid)
    return value + np.linalg.slogdet(covariance)[1] + constant * np.log(inverse.sum())


@pytest.mark.parametrize(
    ("order", "expected"),
    [(0, [10.8265357, 4.27567736, 1.13006598]), (1, [3.7566869, 2.17593851, 0.16328770])],
)
def test_statistics_have_their_exact_values(order, expected):
    res = MAInvertibility(TWELVE, order).fit(nsim=19)
    assert_allclose([res.test_invertibility(name).statistic for name in METHODS], expected, 5e-8)
    assert_allclose(res.null_ar, [0.74749722][:order], 1e-7)


def test_score_pvalue_is_exact_without_lags():
    test = MAInvertibility(TWELVE).fit().test_invertibility("score")
    assert test.pvalue == pytest.approx(7.2234e-5, rel=1e-5)
    assert (test.pvalue_method, test.nsim, test.mc_error) == ("exact", 0, 0)


@pytest.mark.parametrize(
    ("nobs", "trend", "points"),
    [
        (50, "n", {"10%": 0.35835, "5%": 0.47121, "1%": 0.73920}),
        (50, "c", {"10%": 0.12624, "5%": 0.15474, "1%": 0.22178}),
        (200, "n", {"5%": 0.46387}),
        (200, "c", {"5%": 0.14961}),
    ],
)
def test_exact_critical_values(nobs, trend, points):
    test = MAInvertibility(gaussian(nobs), trend=trend).fit().test_invertibility("score")
    found = test.critical_values
    assert {level: found[level] for level in points} == pytest.approx(points, abs=6e-6)


@pytest.mark.parametrize("nobs", [6, 7, 30])
def test_eigenvalues_with_a_constant_match_dense_ones(nobs):
    basis = linalg.null_space(np.ones((1, nobs)))
    dense = np.linalg.eigvalsh(basis.T @ ma_covariance(nobs, -1) @ basis)
    assert_allclose(imhof.null_eigenvalues(nobs, True), dense, 1e-11)


@pytest.mark.parametrize(("nobs", "constant"), [(6, True), (9, False), (60, False)])
def test_score_distribution_matches_simulation_over_its_range(nobs, constant):
    draws = unit_root_statistics(
        draw_arma(np.random.default_rng(0), 20_000, nobs, np.zeros(0), -1.0), 0, constant, 1e-3
    )[0][:, 2]
    levels = np.array([0.001, 0.1, 0.5, 0.9, 0.99])
    null = imhof.ScoreDistribution(nobs, constant)
    exact = np.array([null.pvalue(point) for point in np.quantile(draws, 1 - levels)])
    assert (np.abs(exact - levels) < 4 * np.sqrt(levels * (1 - levels) / draws.size)).all()
    assert (null.pvalue(0), null.pvalue(nobs)) == (1, 0)


def test_pooling_small_weights_changes_nothing(monkeypatch):
    pooled = imhof.ScoreDistribution(4000, False)
    monkeypatch.setattr(imhof, "_SEPARATE_WEIGHTS", 4000)
    whole = imhof.ScoreDistribution(4000, False)
    assert pooled.weights.size < whole.weights.size
    for statistic in (0.03, 0.5, 8):
        assert pooled.pvalue(statistic) == pytest.approx(whole.pvalue(statistic), rel=1e-8, abs=0)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("constant", [False, True])
def test_glr_and_its_approximation_match_dense_computations(order, constant):
    y = gaussian(24, [0.4], -0.4, seed=order) + 0.2 * constant

    def criterion(ma):
        return dense_criterion(y, order, constant, ma_covariance(y.size, ma))

    grid = np.linspace(-1, 1, 101)
    best = grid[np.argmin([criterion(ma) for ma in grid])]
    bounds = max(best - 0.02, -1), min(best + 0.02, 1)
    least = optimize.minimize_scalar(criterion, bounds=bounds, options={"xatol": 1e-9}).fun
    glr, approximate, _ = unit_root_statistics(y[None], order, constant, likelihood="padded")[0][0]
    assert glr == pytest.approx(criterion(-1) - least, abs=1e-7)

    count, distances = y.size - constant, 0.012 * np.cos(np.linspace(0, np.pi, 15))
    profile = np.exp([criterion(distance - 1) / count for distance in distances])
    g0, _, g2, _, g4 = np.polynomial.polynomial.polyfit(distances, profile, 8)[:5]
    assert approximate == pytest.approx(-count * g2 / (2 * g0) * abs(g2 / g4), rel=1e-4)


@given(st.floats(1e-6, 1e6), st.floats(-1e3, 1e3), st.integers(0, 2), st.integers(0, 999))
def test_statistics_ignore_scale_sign_and_a_fitted_mean(scale, shift, order, seed):
    y = gaussian(30, seed=seed)[None]
    expected = unit_root_statistics(y, order, True)[0]
    assert_allclose(
        unit_root_statistics(-scale * (y + shift), order, True)[0], expected, 1e-6, 1e-7
    )


@pytest.mark.parametrize(("ar", "trend"), [([], "n"), ([], "c"), ([0.5], "n")])
def test_tests_hold_their_size(ar, trend):
    rejected = []
    for seed in range(300):
        y = gaussian(40, ar, -1, seed) + 3 * (trend == "c")
        res = MAInvertibility(y, len(ar), trend).fit(nsim=19, rng=seed)
        rejected.append([res._test(name, 19, seed).pvalue <= 0.2 for name in METHODS[:2]])
    assert_allclose(np.mean(rejected, axis=0), 0.2, atol=3 * np.sqrt(0.16 / 300))


def test_simulated_critical_values_and_power_match_the_paper():
    res = MAInvertibility(gaussian(50)).fit(nsim=20_000)
    assert res.test_invertibility("glr").critical_value() == pytest.approx(2.025, abs=0.1)
    assert res.test_invertibility("approx-lr").critical_value() == pytest.approx(1.425, abs=0.07)
    curves = res.power_curves([-1, -0.8], nsim=10_000)
    assert list(curves.columns) == ["glr", "approx-lr", "score", "envelope"]
    assert_allclose(curves, [[0.05] * 4, [0.694, 0.670, 0.618, 0.700]], atol=0.02)


def test_power_with_lags_has_no_envelope_and_checks_its_input():
    res = MAInvertibility(gaussian(60, [0.3], -1), 1).fit()
    curves = res.power_curves(nsim=199)
    assert curves["envelope"].isna().all()
    assert curves["glr"].iloc[-1] > 0.5
    with pytest.raises(OptionError, match=r"ma=-1\.5"):
        res.power_curves([-1.5])
    with pytest.raises(OptionError, match="too few"):
        res.power_curves(alpha=0.001, nsim=99)


def test_a_glr_of_zero_ties_with_most_draws():
    test = MAInvertibility(np.diff(np.resize([1.0, -1.2, 0.3], 40))).fit().test_invertibility()
    assert (test.statistic, test.pvalue) == (0, 1)


def test_score_is_undefined_when_the_null_ar_is_explosive():
    res = MAInvertibility(1.1 ** np.arange(40) + gaussian(40), 1).fit(nsim=39)
    assert res.null_ar[0] > 1
    with pytest.warns(SpecificationWarning, match="not stationary"):
        assert np.isnan(res.test_invertibility("score").pvalue)
    assert "score statistic is undefined" in str(res.summary())


def test_a_long_series_needs_linear_memory():
    y = gaussian(100_000, [0.3], -0.999)
    MAInvertibility(y[:50], 1, "c").fit()
    tracemalloc.start()
    res = MAInvertibility(y, 1, "c").fit(nsim=19)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * y.nbytes
    assert_allclose([res.ar[0], res.ma], [0.3, -0.999], atol=0.01)
    test = res.test_invertibility()
    assert test.pvalue == 0.05
    assert "simulated at length 5000" in test.notes[0]


def test_draws_are_stationary_from_the_first_value():
    partials = np.array([0.8, -0.4, 0.3])
    ar = from_partials(partials)
    assert_allclose(to_partials(ar), partials)
    draws = draw_arma(np.random.default_rng(0), 40_000, 6, partials, 0.5)
    assert_allclose(
        np.cov(draws.T), linalg.toeplitz(arma_acovf(np.r_[1, -ar], [1, 0.5], 6)), atol=0.2
    )


def test_an_explosive_ar_is_pulled_inside():
    assert_allclose(pull_inside(np.array([-1.3])), [-0.99])
    assert_allclose(pull_inside(np.array([0.5, 0.2])), [0.5, 0.2])
    assert np.abs(np.roots(np.r_[1, -pull_inside(np.array([0.9, 0.4]))])).max() == pytest.approx(
        0.99
    )
