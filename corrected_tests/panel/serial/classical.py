"""The Wooldridge, portmanteau and LM tests. All assume a variance that is constant over time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from ..._typing import FloatArray, IntArray
from .outcome import (
    Outcome,
    Settings,
    chi2_outcome,
    choose_lags,
    normal_outcome,
    require_balance,
    require_periods,
    require_units,
    standard_error,
)
from .regression import PanelRegression

Weights = Callable[[IntArray, int], FloatArray]


def wooldridge_drukker(regression: PanelRegression, settings: Settings) -> Outcome:
    """Test that differenced residuals have a slope of -1/2 on their lag, with no constants."""
    slope, error, n_units, _ = _differenced_slope(regression, constant=False)
    statistic = (slope + 0.5) / error
    pvalue = float(2 * special.stdtr(n_units - 1, -abs(statistic)))
    details = {"Slope": slope, "Slope under the null": -0.5}
    return Outcome(statistic, pvalue, "t", (n_units - 1,), n_units, lags=1, details=details)


def wooldridge_fd(regression: PanelRegression, settings: Settings) -> Outcome:
    """The first-difference test as plm's ``pwfdtest`` computes it, with constants."""
    null = -0.5 if settings.h0 == "fe" else 0.0
    return _f_outcome(null, *_differenced_slope(regression, constant=True))


def wooldridge_within(regression: PanelRegression, settings: Settings) -> Outcome:
    """Test that within residuals have a slope of -1/(T - 1) on their lag, as ``pwartest`` does."""
    require_periods(regression, 3)
    e, later = regression.within.resid, regression.later
    units = regression.units[later]
    n_units = require_units(np.bincount(units), 2, "2 consecutive periods")
    slope, error = _clustered_slope(e[later], e[later - 1], units, constant=True)
    return _f_outcome(-1 / (regression.n_waves - 1), slope, error, n_units, later.size)


def _differenced_slope(
    regression: PanelRegression, *, constant: bool
) -> tuple[float, float, int, int]:
    """Return the slope of differenced residuals on their lag, its error, units and rows."""
    require_periods(regression, 3)
    rows = np.flatnonzero(np.diff(regression.later) == 1) + 1
    units = regression.units[regression.later[rows]]
    n_units = require_units(np.bincount(units), 2, "3 consecutive periods")
    f = regression.differenced_resid(constant=constant)
    return *_clustered_slope(f[rows], f[rows - 1], units, constant=constant), n_units, rows.size


def _clustered_slope(
    y: FloatArray, x: FloatArray, units: IntArray, *, constant: bool
) -> tuple[float, float]:
    if constant:
        y, x = y - y.mean(), x - x.mean()
    slope = (x @ y) / (x @ x) if x.any() else 0.0
    scores = np.bincount(units, x * (y - slope * x))
    return float(slope), standard_error(scores, x * y) / float(x @ x)


def _f_outcome(null: float, slope: float, error: float, n_units: int, rows: int) -> Outcome:
    statistic = ((slope - null) / error) ** 2
    pvalue = float(special.fdtrc(1, rows - 2, statistic))
    details = {"Slope": slope, "Slope under the null": null}
    return Outcome(statistic, pvalue, "F", (1, rows - 2), n_units, lags=1, details=details)


def box_pierce_weights(lags: IntArray, periods: int) -> FloatArray:
    return np.full(lags.size, float(periods))


def ljung_box_weights(lags: IntArray, periods: int) -> FloatArray:
    return (periods + 2) / periods * (periods - lags)


def portmanteau(weights: Weights, regression: PanelRegression, settings: Settings) -> Outcome:
    """Sum the weighted squares of the within residuals' autocorrelations, centred at zero."""
    e = _by_unit(regression, regression.within.resid, 3)
    n, t = e.shape
    lags = np.arange(1, choose_lags(regression, settings) + 1)
    r = np.array([_lag_ratio(e, lag) * (t - 1) / (t - lag) + 1 / t for lag in lags.tolist()])
    return chi2_outcome(n * np.sum(weights(lags, t) * r**2), lags.size, n, lags.size)


def lm(regression: PanelRegression, settings: Settings) -> Outcome:
    """Breusch and Godfrey's test on pooled residuals."""
    w = _by_unit(regression, regression.pooled.resid, 2)
    n, t = w.shape
    return chi2_outcome(n * t**2 * _lag_ratio(w) ** 2 / (t - 1), 1, n, 1)


def lm_star(regression: PanelRegression, settings: Settings) -> Outcome:
    """Baltagi and Li's test on pooled residuals, which allows for the unit effects."""
    w = _by_unit(regression, regression.pooled.resid, 3)
    n, t = w.shape
    effects = np.sum(w.sum(axis=1) ** 2) / np.sum(w**2) - 1
    statistic = n * t**2 * (_lag_ratio(w) - effects / t) ** 2 / ((t - 1) * (1 - 2 / t))
    return chi2_outcome(statistic, 1, n, 1)


def born_breitung(regression: PanelRegression, settings: Settings) -> Outcome:
    """The LM test on within residuals, centred and scaled for fixed T."""
    e = _by_unit(regression, regression.within.resid, 3)
    n, t = e.shape
    return normal_outcome((t - 1) / (t - 2) * np.sqrt(n / (t + 1)) * (t * _lag_ratio(e) + 1), n)


def lm_fe(regression: PanelRegression, settings: Settings) -> Outcome:
    """The LM test on within residuals, without that centring."""
    e = _by_unit(regression, regression.within.resid, 3)
    n, t = e.shape
    return chi2_outcome(n * t**2 * _lag_ratio(e) ** 2 / (t - 1), 1, n, 1)


def _by_unit(regression: PanelRegression, resid: FloatArray, least_periods: int) -> FloatArray:
    require_periods(regression, least_periods)
    require_balance(regression)
    return resid.reshape(regression.n_units, -1)


def _lag_ratio(resid: FloatArray, lag: int = 1) -> float:
    return float(np.sum(resid[:, lag:] * resid[:, :-lag]) / np.sum(resid**2))
