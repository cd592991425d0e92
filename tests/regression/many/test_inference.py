"""fit_each's numbers: against ARIMAGLS, dense formulas and simulated size."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import fdrcorrection

import corrected_tests as ct
from corrected_tests.corrections.integrated import IntegratedT
from corrected_tests.regression.estimation.design import Design
from corrected_tests.regression.inference import policy
from corrected_tests.regression.many import answers, fits, prior
from corrected_tests.regression.many.series import Group

from .samples import NUMBERS, QUICK, stations


def assert_agrees(row, test):
    error = np.hypot(row["mc_error"], float(test.mc_error))
    assert abs(row["pvalue"] - float(test.pvalue)) < 4 * error + 0.03 * row["pvalue"]


def test_without_pooling_each_series_gets_the_answers_of_arimagls():
    wide, exog = stations(8, ar=0.5, slope=0.05)
    wide.iloc[:, :2] = wide.iloc[:, :2].cumsum()
    wide.iloc[[0, 7, 8, 20], 1::2] = np.nan
    exog["x"] = np.random.default_rng(1).standard_normal(40)
    each = ct.fit_each(wide, exog, pool=False)
    slope, joint = each.t_test("year = 0.01", alpha=0.1), each.f_test("year = 0, x = 0.2")
    above = each.t_test("x", alternative="larger")
    levels = {name: each.t_test("const", level=name) for name in ("population", "stationary")}
    for name in wide.columns[:4]:
        res = ct.ARIMAGLS(wide[name], exog, missing="drop").fit()
        test = res.t_test("year = 0.01")
        ends = test.conf_int(0.1)[0]
        assert_agrees(slope.loc[name], test)
        assert_allclose(list(slope.loc[name, ["lower", "upper"]]), ends, atol=0.04 * np.ptp(ends))
        assert_allclose((each.params.loc[name] - res.params) / res.bse, 0, atol=0.05)
        assert_agrees(joint.loc[name], res.f_test("year = 0, x = 0.2"))
        assert_agrees(above.loc[name], res.t_test("x", alternative="larger"))
        for level, table in levels.items():
            assert_agrees(table.loc[name], res.t_test("const", level=level))
    assert np.isposinf(above["upper"]).all()
    assert np.isinf(levels["population"]["lower"]).all()
    assert np.isfinite(levels["stationary"]["lower"]).all()


@pytest.mark.parametrize("options", [{"unit_root": False}, {"period": 4}])
def test_the_options_of_the_errors_mean_what_they_do_for_one_series(options):
    wide, exog = stations(3, slope=0.04)
    wide += np.tile([1.0, 0.0, -1.0, 0.0], 10)[:, None]
    each = ct.fit_each(wide, exog, pool=False, **options)
    res = ct.ARIMAGLS(wide["s000"], exog, **options).fit()
    assert_agrees(each.t_test("year").iloc[0], res.t_test("year"))
    assert set(each.errors.index) == set(res.error_weights.index)


def test_nodes_follow_the_likelihood_of_long_series(monkeypatch):
    wide, exog = stations(6, nobs=500, ar=0.6, slope=0.002)
    monkeypatch.setattr(answers, "weigh_families", None)
    row = ct.fit_each(wide, exog, pool=False).t_test("year").iloc[0]
    assert_agrees(row, ct.ARIMAGLS(wide["s000"], exog).fit().t_test("year"))


def test_a_series_that_the_nodes_do_not_serve_gets_its_own(monkeypatch):
    wide, exog = stations(6)
    monkeypatch.setattr(answers, "FEWEST_EFFECTIVE", np.inf)
    each = ct.fit_each(wide, exog, **QUICK)
    row, test = each.t_test("year").iloc[2], ct.ARIMAGLS(wide["s002"], exog).fit().t_test("year")
    expected = [*test.effect, float(test.pvalue), *test.conf_int()[0]]
    assert_allclose(list(row[NUMBERS[:4]]), expected, rtol=1e-5)
    assert not each.series["pooled"].any()


def test_both_ways_to_fit_give_the_dense_gls(monkeypatch):
    wide, exog = stations(5, nobs=14)
    rows = np.r_[0:5, 7:14]
    group = Group(np.arange(5), rows, exog.to_numpy()[rows], wide.to_numpy()[rows])
    design, nodes = (
        Design.of(group.exog, group.layout),
        ct.fit_each(wide, exog, **QUICK)._recipe.nodes,
    )
    ((_, filtered),) = fits.mixtures(design, group.endog, nodes.each())
    monkeypatch.setattr(fits, "_SERIES_PER_ROW", 0)
    ((_, multiplied),) = fits.mixtures(design, group.endog, nodes.each())
    assert_allclose(multiplied.scale, filtered.scale, rtol=1e-7)
    assert_allclose(multiplied.coordinates, filtered.coordinates, atol=1e-7)
    (ar, ma), lags = nodes.by_family[0][3], np.abs(rows[:, None] - rows)
    first = (1 + ar * ma) * (ar + ma) * ar ** np.maximum(lags - 1, 0)
    inverse = np.linalg.inv(np.where(lags, first, 1 + 2 * ar * ma + ma**2) / (1 - ar**2))
    params = np.linalg.solve(
        group.exog.T @ inverse @ group.exog, group.exog.T @ inverse @ group.endog
    )
    residuals = group.endog - group.exog @ params
    assert_allclose(design.to_params @ multiplied.coordinates[3], params, rtol=1e-6)
    assert_allclose(multiplied.scale[3], np.diag(residuals.T @ inverse @ residuals) / 10)


def test_the_learned_prior_finds_the_shares_of_two_kinds():
    kinds = np.arange(400) < 100
    values = np.random.default_rng(0).standard_normal((30, 400))
    group = Group(np.arange(400), np.arange(30), np.empty((30, 0)), values)
    likelihood = np.array([kinds, ~kinds, 0 * kinds]) + 1e-12
    evidence = prior.Evidence(likelihood, values / np.linalg.norm(values, axis=0))
    learned = prior.learn(np.full(3, 1 / 3), [group], [evidence])
    assert 300 < learned.worth < 400
    expected = (learned.worth * np.array([0.25, 0.75, 0]) + 5 / 3) / (learned.worth + 5)
    assert_allclose(learned.pooled, expected, atol=1e-9)


@pytest.mark.parametrize(("shared", "low", "high"), [(0, 45, 60), (0.5, 2.5, 7), (0.95, 1, 1.5)])
def test_shared_shocks_lower_the_independent_series(shared, low, high):
    # In the limit there are 60 / (1 + 59 shared^2), whatever the gaps.
    wide, exog = stations(60, shared=shared)
    wide.iloc[:6, ::3] = np.nan
    assert low <= ct.fit_each(wide, exog, **QUICK).independent_series <= high


@pytest.mark.parametrize("pool", [True, False])
def test_shared_shocks_tilt_only_a_pooled_trend_further(pool, monkeypatch):
    def widths():
        fits = ct.fit_each(*stations(60, shared=0.9), pool=pool, **QUICK)
        return fits.t_test("year").eval("upper - lower")

    tilted = widths()
    monkeypatch.setattr(policy, "SHARED_TREND_TILT", policy.TREND_TILT)
    assert (tilted > widths()).all() if pool else tilted.equals(widths())


def test_pooling_finds_the_warming_stations_and_holds_the_size():
    wide, exog = stations(60, slope=0.064)
    assert (ct.fit_each(wide, exog).t_test("year")["qvalue"] <= 0.05).sum() >= 15
    assert (ct.fit_each(wide, exog, pool=False).t_test("year")["qvalue"] <= 0.05).sum() <= 3
    for ar in (0.2, 1.0):
        each = ct.fit_each(*stations(600, ar=ar), **QUICK)
        assert (each.t_test("year")["pvalue"] <= 0.05).mean() < 0.07
        assert each.series["unlike"].mean() < 0.03
        if ar < 1:
            assert each.errors.loc["ARMA(1,1)", "median"] == pytest.approx(ar, abs=0.07)
            assert each.errors.loc["ARIMA(1,1,1)", "median"] == pytest.approx(
                (ar - 1) / 2, abs=0.07
            )


def test_an_odd_series_is_flagged_and_tested_alone():
    wide, exog = stations(50)
    wide["s007"] = wide["s007"].cumsum()
    pooled, alone = (ct.fit_each(wide, exog, pool=pool, **QUICK) for pool in (True, False))
    assert list(pooled.series.query("unlike").index) == ["s007"]
    assert list(pooled.series.query("not pooled").index) == ["s007"]
    assert pooled.pvalues.loc["s007", "year"] == pytest.approx(alone.pvalues.loc["s007", "year"])
    assert "tested alone: s007." in str(pooled.summary())


def test_a_few_series_teach_nothing():
    wide, exog = stations(4)
    pooled, alone = (ct.fit_each(wide, exog, pool=pool, **QUICK) for pool in (True, False))
    assert_allclose(pooled.pvalues, alone.pvalues)
    assert "Too few of the series" in str(pooled.summary())


def test_intervals_invert_the_test_and_qvalues_are_benjamini_hochbergs():
    wide, exog = stations(12, slope=0.03)
    each = ct.fit_each(wide.assign(flat=1.0), exog, **QUICK)
    table = each.t_test("2 * year", alpha=0.02).dropna()
    assert_allclose(table["qvalue"], fdrcorrection(table["pvalue"])[1])
    assert_allclose(each.f_test("year")["pvalue"].dropna(), table["pvalue"])
    assert_allclose(each.qvalues["year"].dropna(), table["qvalue"])
    for end in table.loc["s003", ["lower", "upper"]]:
        assert each.t_test(([[0, 2]], end)).loc["s003", "pvalue"] == pytest.approx(0.02, rel=1e-6)


@pytest.mark.parametrize("alpha", [1e-8, 0.05, 0.9])
def test_a_batch_of_mixtures_answers_as_each_does(alpha):
    rng = np.random.default_rng(0)
    weights, offset = rng.dirichlet(np.full(40, 0.3), 6).T, 3 * rng.standard_normal((40, 6))
    slope, halves = np.exp(3 * rng.standard_normal((40, 6))), np.arange(40) // 10
    offset[:4, :3] = slope[:4, :3] = 0.0
    batch, statistic = IntegratedT(weights, offset, slope, 9, halves=halves), np.logspace(-1, 7, 6)
    for side in ("two-sided", "smaller"):
        bounds = np.broadcast_arrays(*batch.bounds(alpha, side))
        for at in range(6):
            one = IntegratedT(weights[:, at], offset[:, at], slope[:, at], 9, halves=halves)
            assert_allclose([each[at] for each in bounds], one.bounds(alpha, side), rtol=1e-5)
            for method in ("pvalue", "mc_error"):
                found = getattr(batch, method)(statistic, side)[at]
                assert_allclose(found, getattr(one, method)(statistic[at], side), rtol=1e-4)
    lone = IntegratedT(np.ones((1, 1)), np.zeros((1, 1)), np.ones((1, 1)), 9)
    assert_allclose(lone.bounds(alpha, "two-sided")[1], stats.t.isf(alpha / 2, 9), rtol=1e-6)


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_units_trends_and_the_order_of_the_series_change_nothing(seed):
    (wide, exog), rng = stations(70, nobs=20, seed=seed), np.random.default_rng(seed)
    units, trends = 10 ** rng.uniform(-200, 200, 70), rng.standard_normal(70)
    moved = ((wide + 1e3 + np.outer(exog["year"], trends)) * units).iloc[:, rng.permutation(70)]
    before = ct.fit_each(wide, exog, **QUICK).t_test("year")
    after = ct.fit_each(moved, exog, **QUICK).t_test("year").loc[wide.columns]
    for column in ("estimate", "lower", "upper"):
        assert_allclose(after[column] / units - trends, before[column], atol=1e-6)
