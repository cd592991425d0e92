"""The profile-likelihood test of ma, and the choice of lags behind the summary's verdict."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, special

from corrected_tests import MAInvertibility
from corrected_tests.corrections.names import Correction
from corrected_tests.exceptions import OptionError, SpecificationWarning
from corrected_tests.tsa.invertibility.autoregression import from_partials, stationary_ranges
from corrected_tests.tsa.invertibility.order import choose_order
from corrected_tests.tsa.invertibility.simulate import Design, draw_roots
from tests.tsa.samples import gaussian

NILE = sm.datasets.nile.load_pandas().data["volume"]


def words(res):
    return " ".join(res.summary(correction="none").notes)


def test_the_nile_interval_agrees_with_the_test_of_invertibility():
    res = MAInvertibility(NILE, difference=True).fit()
    assert_allclose(res.conf_int().loc["ma"], [-0.89, -0.48], atol=0.01)
    assert "the levels are not stationary" in words(res)
    chosen = MAInvertibility(NILE, "auto", difference=True).fit(nsim=199)
    assert chosen.test_invertibility().pvalue <= 0.05


@pytest.mark.parametrize(("order", "trend"), [(0, "n"), (1, "c")])
def test_the_statistic_is_the_root_of_the_likelihood_ratio(order, trend):
    model = MAInvertibility(gaussian(80, [0.6] * order, 0.3), order, trend)
    res = model.fit()
    others = np.delete(res.params, -2)
    restricted = optimize.minimize(
        lambda x: -model.loglike(np.insert(x, -1, 0.1)), others, method="Nelder-Mead", tol=1e-8
    )
    root = np.sqrt(2 * (res.llf + restricted.fun) * res.df_resid / res.nobs)
    test = res.t_test("ma = 0.1", correction="transformed", alternative="larger")
    assert test.pvalue == pytest.approx(special.ndtr(-root), rel=0.01)


@pytest.mark.parametrize("correction", ["auto", "edgeworth", "transformed"])
@pytest.mark.parametrize(("order", "trend"), [(0, "n"), (0, "c"), (1, "n")])
def test_at_the_unit_root_the_t_test_is_the_glr_test(order, trend, correction):
    res = MAInvertibility(gaussian(60, ma=-0.75, seed=3), order, trend).fit(nsim=99)
    expected = res.test_invertibility().pvalue
    assert res.ma > -1
    for hypothesis in ("ma = -1", "-2 * ma = 2"):
        assert res.t_test(hypothesis, correction=correction).pvalue == pytest.approx(expected)


@pytest.mark.parametrize("ma", [-1, -0.9, 0.3, 1])
def test_the_test_of_ma_holds_its_size_and_has_power(ma):
    tests = [
        MAInvertibility(gaussian(40, ma=ma, seed=seed))
        .fit()
        .t_test(f"ma = {ma}, ma = {ma / 2 - 0.2}")
        for seed in range(150)
    ]
    size, power = np.mean([test.pvalue <= 0.2 for test in tests], axis=0)
    assert size == pytest.approx(0.2, abs=3 * np.sqrt(0.16 / 150))
    assert power > 0.6


@pytest.mark.parametrize("ma", [-0.94, -0.9])
def test_between_nodes_the_critical_value_is_that_simulated_there(ma):
    nobs, design = 200, Design(200, True, (), "padded")
    res = MAInvertibility(gaussian(nobs, ma=-0.9), trend="c").fit()
    nodes = res._profile.nodes[:5]
    root = np.quantile(np.abs(draw_roots(design, ma, 1999, 0)), 0.95)
    pvalues = [
        res._node_reference(Correction("bootstrap"), node).pvalue(root, "two-sided")
        for node in nodes
    ]
    assert np.interp(ma, [node.ma for node in nodes], pvalues) == pytest.approx(0.05, abs=0.01)


def test_a_negative_multiple_mirrors_the_one_sided_test():
    res = MAInvertibility(gaussian(50)).fit(nsim=99)
    for name, value in (("ma", -0.6), ("sigma2", 0.8)):
        own = res.t_test(f"{name} = {value}", alternative="larger", correction="bootstrap")
        mirrored = res.t_test(
            f"-2 * {name} = {-2 * value}", alternative="smaller", correction="bootstrap"
        )
        assert mirrored.pvalue == pytest.approx(own.pvalue)
        assert_allclose(mirrored.conf_int(), -2 * own.conf_int()[:, ::-1])


def test_the_profile_outlives_the_data():
    res = MAInvertibility(NILE, difference=True).fit(correction="none", nsim=99)
    twin = pickle.loads(pickle.dumps(res))
    twin.remove_data()
    assert twin.conf_int(0.2, correction="auto").equals(res.conf_int(0.2, correction="auto"))


def test_stationary_ranges_are_reached_and_never_passed():
    ar = from_partials(np.tanh(np.random.default_rng(0).normal(0, 5, (5000, 3))))
    assert_allclose(np.c_[ar.min(axis=0), ar.max(axis=0)], stationary_ranges(3), atol=0.01)


def test_stationary_levels_are_seldom_called_not_stationary():
    claims, rejections = [], []
    for seed in range(40):
        levels = gaussian(100, [0.5], 0, seed)
        claims.append(
            "not stationary" in words(MAInvertibility(levels, difference=True).fit(nsim=39))
        )
        chosen = MAInvertibility(levels, "auto", difference=True).fit(nsim=39, rng=seed)
        rejections.append(chosen.test_invertibility().pvalue <= 0.05)
    assert np.mean([claims, rejections], axis=1).max() <= 0.05 + 3 * np.sqrt(0.0475 / 40)


def test_following_the_advice_on_lags_ends_the_warning():
    levels = gaussian(200, [0.5], 0)
    res = MAInvertibility(levels, difference=True).fit(nsim=99)
    assert "No verdict" in words(res)
    with pytest.warns(SpecificationWarning, match="ar_order='auto'"):
        assert res.test_invertibility().pvalue <= 0.05
    chosen = MAInvertibility(levels, "auto", difference=True).fit(nsim=99)
    assert chosen.test_invertibility().pvalue > 0.05
    assert "may be over-differenced" in words(chosen)
    with pytest.raises(OptionError, match="'auto'"):
        MAInvertibility(levels, "aic")


def test_a_random_walk_keeps_its_difference_and_no_lags_claim_otherwise():
    levels = gaussian(150, ma=0).cumsum()
    assert "Keep the difference" in words(MAInvertibility(levels, difference=True).fit(nsim=99))
    assert "cannot tell" in words(MAInvertibility(levels, "auto", difference=True).fit(nsim=99))


def test_auto_keeps_the_lags_that_a_free_ma_only_imitates():
    def share_cut(ar, ma):
        choices = (choose_order(gaussian(100, ar, ma, seed=seed), False) for seed in range(100))
        return np.mean([choice.order < choice.null_order for choice in choices])

    assert share_cut([0.28, 0.3], -1) < 0.1
    assert share_cut([], -0.5) > 0.5
