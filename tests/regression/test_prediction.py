import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import DataError, OptionError
from corrected_tests.processes import colouring
from corrected_tests.processes.layout import Layout

from . import dense

FUTURE = pd.DataFrame({"x": [0.3, -1.0, 2.0], "z": [1.0, 0.0, -0.5]})
FUTURE_ROWS = np.column_stack([np.ones(3), FUTURE])


def test_forecasts_equal_arima_at_the_same_parameters(frame):
    y, x = dense.arrays(frame)
    y = np.where(np.isin(np.arange(30), [7, 27]), np.nan, y)
    res = ct.ARMA11GLS(y, x, missing="drop").fit()
    peer = sm.tsa.ARIMA(y, x, order=(1, 0, 1), trend="n").filter(
        [*res.params, res.ar, res.ma, res.scale]
    )
    ours = res.get_forecast(3, FUTURE_ROWS, parameter_uncertainty=False).summary_frame(0.1)
    assert_allclose(
        ours, peer.get_forecast(3, exog=FUTURE_ROWS).summary_frame(alpha=0.1), rtol=1e-7
    )
    assert_allclose(res.forecast(exog=FUTURE_ROWS), ours["mean"])
    wider = res.get_forecast(3, FUTURE_ROWS).conf_int(0.1)
    assert (np.diff(wider)[:, 0] > ours["mean_ci_upper"] - ours["mean_ci_lower"]).all()


def test_with_known_dynamics_the_interval_is_the_exact_one(ragged, ragged_model):
    y, x = dense.arrays(ragged)
    time = np.r_[ragged["t"], ragged["t"][ragged["g"] == 0].max() + np.arange(1, 4)]
    whole = dense.covariance(time, 0.7, -0.2, np.r_[ragged["g"], 0, 0, 0])
    params, unscaled, rss = dense.gls(y, x, whole[:36, :36])
    weights = np.linalg.solve(whole[:36, :36], whole[:36, 36:]).T
    net = FUTURE_ROWS - weights @ x
    variance = np.diag(whole[36:, 36:] - weights @ whole[:36, 36:] + net @ unscaled @ net.T)
    expected = stats.t.interval(0.95, 33, net @ params + weights @ y, np.sqrt(variance * rss / 33))
    forecast = ragged_model.fit(ar=0.7, ma=-0.2).get_forecast(exog=FUTURE, group=0)
    assert_allclose(forecast.conf_int(), np.transpose(expected), rtol=1e-8)
    assert list(forecast.predicted_mean.index) == list(time[36:])


@pytest.mark.parametrize("freq", ["MS", "QS", "B", "W", "D"])
def test_forecasts_are_labelled_with_the_next_periods(frame, freq):
    dates = pd.date_range("2020-01-01", periods=33, freq=freq)
    y = pd.Series([*frame["y"], np.nan], dates[:31])
    for series in (y, y.to_period(freq[0]) if freq != "B" else y):
        labels = ct.ARMA11GLS(series[::-1], missing="drop").fit().forecast(3).index
        assert list(labels) == list(dates[30:] if series is y else dates[30:].to_period(freq[0]))


def test_get_prediction_gives_the_intervals_of_t_test(res):
    new = FUTURE.set_axis(list("abc")).assign(z=[1.0, None, -0.5])
    table = res.get_prediction(new).summary_frame()
    assert list(table.index) == list(res.predict(new).index) == list("abc")
    assert table.loc["b"].isna().all()
    assert_allclose(table["mean"], res.predict(new))
    limits = table.loc[["a", "c"], ["mean_ci_lower", "mean_ci_upper"]]
    assert_allclose(limits, res.t_test(FUTURE_ROWS[::2]).conf_int())
    assert (table["obs_ci_upper"] > table["mean_ci_upper"])[["a", "c"]].all()


def test_predict_matches_columns_by_name_and_refuses_new_levels(frame):
    res = ct.ARMA11GLS(frame["y"], frame[["x", "z"]]).fit()
    assert_allclose(res.predict(FUTURE[["z", "x"]]), FUTURE @ res.params)
    assert_allclose(res.predict([1, 2]), res.params @ [1, 2])
    seasonal = ctf.arma11gls("y ~ s", frame.assign(s=list("abc") * 10)).fit()
    assert_allclose(seasonal.predict({"s": ["a"]}), seasonal.params.iloc[0])
    with pytest.raises(DataError, match=r"cannot be evaluated|outside the levels"):
        seasonal.predict({"s": ["d"]})


def test_forecast_errors(res, ragged_model):
    with pytest.raises(DataError, match="future values"):
        res.forecast(2)
    with pytest.raises(DataError, match="3 rows and steps is 2"):
        res.forecast(2, FUTURE)
    with pytest.raises(DataError, match="missing or infinite at row 1"):
        res.forecast(3, FUTURE.assign(x=[0, None, 1]))
    with pytest.raises(OptionError, match="Name the series to continue: 0, 1"):
        ragged_model.fit().forecast(3, FUTURE)


LONG = pd.DataFrame(
    np.random.default_rng(5).normal(size=(200, 2)).cumsum(axis=0), columns=["y", "x"]
)


@pytest.mark.parametrize(
    "orders", [{"order": (1, 0, 1)}, {"order": (1, 1, 1), "seasonal_order": (1, 0, 0, 4)}], ids=str
)
def test_long_forecasts_and_their_sums_equal_the_dense_ones(orders):
    past, future = LONG[:40].drop(index=[7, 38]), LONG[40:120]
    res = ctf.arimagls("y ~ x", past, time=past.index, **orders).fit(nsim=19)
    forecast = res.get_forecast(exog=future[["x"]], parameter_uncertainty=False)
    peer = sm.tsa.ARIMA(
        past["y"].reindex(range(40)) - res.params["x"] * LONG["x"][:40], trend="n", **orders
    )
    shift = np.nan_to_num(res.params["Intercept"])
    peer = peer.clone(peer.endog - shift).filter([*res.error_params, res.scale])
    ahead = peer.get_forecast(80)
    assert_allclose(forecast.se_mean, ahead.se_mean, rtol=1e-4)
    means = ahead.predicted_mean + shift + res.params["x"] * future["x"].to_numpy()
    assert_allclose(forecast.predicted_mean, means, atol=1e-4)

    process, node = res.model._errors
    layout = Layout(np.r_[res.model.rows.design.steps, np.ones(80, int)])
    root = process.colour(layout, node, np.eye(118))[38:, 38:] * res.scale**0.5
    weights = np.sin(np.arange(80.0))
    total, running = forecast.total(weights), forecast.cumulative()
    assert_allclose(total[:2], [weights @ forecast.predicted_mean, np.linalg.norm(weights @ root)])
    assert_allclose(running.se_mean, np.linalg.norm(root.cumsum(axis=0), axis=1))
    assert_allclose(running.to_frame().iloc[-1], forecast.total())


@pytest.mark.parametrize("order", [(1, 0, 0), (1, 1, 0)])
def test_the_band_is_all_of_the_factor_with_weights_and_group_effects(order, monkeypatch):
    data = LONG[:60].assign(g=np.arange(60) // 20, w=np.arange(60) % 3 + 1.0)
    res = ctf.arimagls(
        "y ~ x", data, groups="g", weights="w", group_effects="fixed", order=order
    ).fit()
    for weights in (2.0, np.arange(50) % 4 + 1.0):
        options = {"exog": LONG[["x"]][:50].to_dict("list"), "group": 1, "weights": weights}
        banded = res.get_forecast(**options, parameter_uncertainty=False).cumulative().to_frame()
        with monkeypatch.context() as patch:
            patch.setattr(colouring, "_DENSE_WIDTHS", 1000)
            whole = res.get_forecast(**options, parameter_uncertainty=False).cumulative().to_frame()
        assert_allclose(banded, whole)


def test_paths_have_the_distribution_of_the_intervals():
    data = LONG[:90].assign(g=np.arange(90) // 30, t=np.arange(90) % 30)
    data["y"] += 2 * np.sin(data["t"] ** 2)
    options = {"time": "t", "groups": "g", "group_effects": "fixed", "shared_shocks": True}
    res = ctf.arimagls("y ~ x", data.query("t < 26 or (g == 2 and t < 28)"), **options).fit(nsim=19)
    forecast = res.get_forecast(exog=data.query("t >= 26 and g < 2"))
    paths, total = forecast.simulate(20_000), forecast.total(alpha=0.1)
    assert paths.index.equals(forecast.row_labels)
    limits = forecast.conf_int(0.1).to_numpy()
    assert_allclose(paths.gt(limits[:, 1], axis=0).mean(axis=1), 0.05, atol=0.006)
    assert_allclose([(paths.sum() < end).mean() for end in total[2:]], [0.05, 0.95], atol=0.006)
    with pytest.raises(DataError, match="Give 8 finite ones"):
        forecast.total([1, 2])
    with pytest.raises(DataError, match="a row for every period"):
        res.get_forecast(exog=data.query("t == 29 and g == 0")).cumulative()


def test_the_steps_of_a_forecast_are_not_limited_to_a_dense_factor():
    res = ct.ARIMAGLS(LONG["y"].to_numpy(), order=(0, 1, 0)).fit()
    assert_allclose(res.get_forecast(5000).var_pred_mean, res.scale * np.arange(1, 5001))


def test_influence_under_a_unit_root_is_that_of_the_differences():
    res = ctf.arimagls("y ~ x", LONG[:40], order=(0, 1, 0)).fit()
    changes = LONG[:40].diff()[1:]
    ols = sm.OLS(changes["y"], changes[["x"]]).fit()
    assert_allclose(res.outlier_test().iloc[1:, :2], ols.outlier_test().iloc[:, :2])
    columns = ["cooks_d", "student_resid", "hat_diag", "dfb_x"]
    table = res.get_influence().summary_frame()[columns]
    assert_allclose(table[1:], ols.get_influence().summary_frame()[columns])
    spoiled = LONG["y"][:40].mask(LONG.index[:40] == 39, 30.0)
    assert ct.ARIMAGLS(spoiled, order=(0, 1, 0)).fit().outlier_test(order=True).index[0] == 39


def test_a_row_with_its_own_dummy_is_no_outlier_and_spoils_no_other():
    y, x = np.random.default_rng(0).standard_normal((2, 20))
    exog, others = np.column_stack([np.ones(20), x, np.arange(20) == 7]), np.arange(20) != 7
    table = ct.ARIMAGLS(y, exog, order=(0, 0, 0)).fit().outlier_test(method="fdr_bh")
    without = sm.OLS(y[others], exog[others, :2]).fit().outlier_test()
    assert_allclose(table[others, :2], without[:, :2])
    assert_allclose(table[7], [0, 1, 1])
    assert np.isfinite(table).all()
