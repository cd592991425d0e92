"""Long-run effects, multipliers, forecasts and the Granger test."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.tsa.ardl import ARDL

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import (
    CorrectionWarning,
    DataError,
    NotAvailableError,
    OptionError,
    held_warnings,
)

from .samples import pair

WHOLE = pair(66)
DATA, FUTURE = WHOLE[:60], WHOLE[60:]
WHITE = {"time": "t", "order": (0, 0, 0)}


@pytest.fixture(scope="module")
def res():
    return ctf.arimagls("y ~ lag(y) + x + lag(x)", DATA, time="t").fit()


def test_the_long_run_effect_is_a_ratio_of_sums(res):
    test, expected = res.long_run("x"), res.ratio_test("x + lag(x)", "1 - lag(y)")
    assert_allclose(test.estimate, expected.estimate)
    assert_allclose(test.conf_int(), expected.conf_int())
    assert res.long_run(["x", "lag(x, 1)"]).estimate == test.estimate
    assert_allclose(res.long_run("x", test.conf_int()[0]).pvalue, 0.05, rtol=1e-4)


def test_multipliers_lead_from_the_impact_to_the_long_run(res):
    table, (_, phi, impact, later) = res.multipliers("x", periods=12), res.params
    assert_allclose(table["estimate"], signal.lfilter([impact, later], [1, -phi], np.ones(13)))
    assert_allclose(table.loc[0, ["lower", "upper"]], res.conf_int().loc["x"], rtol=1e-6)
    # The intervals meet only where the data rule out a root near 1.
    long = ctf.arimagls("y ~ lag(y) + x", pair(150), **WHITE).fit()
    last = long.multipliers("x", 25).loc[25, ["lower", "upper"]]
    assert_allclose(last, long.long_run("x").conf_int(), rtol=0.01)


def test_each_way_of_writing_a_model_has_one_effect():
    formulas = [
        "y ~ lag(y) + lag(y, 2) + x + lag(x)",
        "diff(y) ~ lag(y) + lag(diff(y)) + diff(x) + lag(x)",
        "diff(y) ~ lag(I(y - 2 * x)) + diff(lag(y)) + diff(x) + x",
    ]
    first, *others = (ctf.arimagls(each, DATA, **WHITE).fit(correction="none") for each in formulas)
    for other in others:
        assert_allclose(other.long_run("x").conf_int(), first.long_run("x").conf_int())
        assert_allclose(other.multipliers("x"), first.multipliers("x"), atol=1e-9)
        levels = DATA["y"].iloc[-1] + other.forecast(exog=FUTURE[["t", "x"]]).cumsum()
        assert_allclose(levels, first.forecast(exog=FUTURE[["t", "x"]]))


def test_without_a_lagged_response_the_effect_is_a_sum():
    res = ctf.arimagls("diff(y) ~ lag(diff(x), range(1, 3))", DATA, predetermined=None, **WHITE)
    res = res.fit(correction="none")
    total = res.t_test([0, 1, 1])
    assert_allclose(res.long_run("x").conf_int(), total.conf_int()[0])
    assert "of x on y" in res.long_run("x").null_hypothesis
    table = res.multipliers("x", 3)
    assert_allclose(table["estimate"], [0, res.params.iloc[1], *total.effect, *total.effect])
    assert np.isnan(table.loc[0, "pvalue"])


def test_an_unbounded_effect_says_so(pyplot):
    data = pair(40, phi=1).rename(columns={"x": "$x_$"})
    res = ctf.arimagls("y ~ lag(y) + Q('$x_$')", data, time="t").fit()
    with pytest.warns(CorrectionWarning, match="unbounded, because the response may have a unit"):
        assert np.isinf(res.long_run("$x_$").conf_int()).any()
    figure = res.plot_multipliers("$x_$", 4)
    figure.canvas.draw()
    assert "unbounded" in figure.axes[0].get_legend().get_texts()[-1].get_text()


def test_effects_that_the_model_does_not_define_are_refused(res):
    with pytest.raises(OptionError, match="'w' is not a variable"):
        res.long_run("w")
    with pytest.raises(OptionError, match="is the response"):
        res.multipliers("lag(y)")
    for formula, reason in (
        ("y ~ lag(y) + diff(x)", "only by its changes"),
        ("y ~ lag(y) + x + I(x ** 2)", "also enters through"),
        ("y ~ x + x:t", "also enters through"),
        ("y ~ lag(y) + lag(y):t + x", "interaction"),
    ):
        with pytest.raises(NotAvailableError, match=reason):
            ctf.arimagls(formula, DATA, **WHITE).fit().long_run("x")


def test_forecasts_feed_on_themselves_as_ardl_does():
    theirs = ARDL(DATA["y"], [1, 4], DATA[["x"]], 1).fit()
    expected = theirs.get_prediction(60, 65, exog_oos=FUTURE[["x"]])
    formula = "y ~ lag(y, [1, 4]) + x + lag(x)"
    res = ctf.arimagls(formula, DATA, **WHITE).fit()
    # The future frame's own y must not be looked at, nor the rows beyond a subset.
    ours = res.get_forecast(exog=FUTURE)
    assert_allclose(ours.predicted_mean, expected.predicted_mean)
    assert_allclose(ours.se_mean**2 / res.scale, expected.var_pred_mean / theirs.sigma2)
    held = ctf.arimagls(formula, WHOLE, subset=WHOLE["t"].between(1952, 2009), **WHITE).fit()
    assert_allclose(held.forecast(exog=FUTURE[["x"]].to_dict("list")), ours.predicted_mean)
    by_hand = DATA.assign(y1=DATA["y"].shift(), y4=2 * DATA["y"].shift(4) + 1)
    built = ctf.arimagls("y ~ y1 + y4 + x + lag(x)", by_hand, predetermined=["y1", "y4"], **WHITE)
    assert_allclose(built.fit().forecast(exog=FUTURE[["t", "x"]]), ours.predicted_mean)
    with pytest.raises(DataError, match="a row for every period"):
        res.forecast(exog=FUTURE[1:])


def test_forecast_intervals_agree_with_simulated_paths():
    forecast = ctf.arimagls("y ~ lag(y)", DATA, time="t").fit().get_forecast(4)
    paths = forecast.simulate(4000).to_numpy()
    assert_allclose(np.quantile(paths, [0.1, 0.9], axis=1).T, forecast.conf_int(0.2), atol=0.2)
    assert_allclose(forecast.total()["mean_se"], paths.sum(axis=0).std(), rtol=0.1)


def test_granger_is_the_joint_test_of_the_regression():
    data = DATA.rename(columns={"x": "oil price"})
    test = ct.granger_test(data, caused="y", causing="oil price", time="t", lags=2, trend="ct")
    res = ctf.arimagls("y ~ t + lag(y, [1, 2]) + lag(x, [1, 2])", DATA, time="t").fit()
    assert_allclose(test.pvalue, res.f_test("lag(x,1) = lag(x,2) = 0").pvalue, rtol=1e-6)
    assert "the past of oil price" in test.summary().as_text()
    led = DATA.assign(x=DATA["x"].shift(-1) + DATA["y"].shift(-1))
    assert ct.granger_test(led, "y", "x", "t").pvalue < 0.001
    with pytest.raises(OptionError, match="must be different"):
        ct.granger_test(DATA, "y", "y")


def test_granger_removes_a_season_that_the_dates_show():
    season = np.tile([3.0, -1, 0, -2], 15)
    data = DATA.assign(y=DATA["y"] + season, x=pair(60, seed=1)["x"] + np.roll(season, -1))
    test = ct.granger_test(data.set_axis(pd.period_range("2000", periods=60, freq="Q")), "y", "x")
    assert "C(season)" in test.results.model.formula
    assert test.pvalue > 0.01


def test_granger_warns_if_a_series_only_stands_in_for_a_trend():
    time, warned = np.arange(60), 0
    for noise in np.random.default_rng(0).standard_normal((8, 2, 60)):
        data = pd.DataFrame({"y": 0.03 * time + noise[0], "x": time + noise[1]})
        with held_warnings() as cautions:
            test = ct.granger_test(data, "y", "x")
        decides = test.pvalue < 0.05 <= ct.granger_test(data, "y", "x", trend="ct").pvalue
        assert any("leaving out a trend" in str(each) for each in cautions) == decides
        assert ("trend='ct'" in test.summary().as_text()) == decides
        warned += decides
    assert warned
    driven = ct.granger_test(data.assign(y=data["y"] + data["x"].shift()), "y", "x")
    assert driven.pvalue < 0.05 and not driven.notes
