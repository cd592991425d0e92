import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import DataError, OptionError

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
    with pytest.raises(DataError, match="cannot be evaluated"):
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
