"""Tests that hold their size whatever the variance of each unit in each period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._options import check_limit
from ..._typing import FloatArray, IntArray
from ...exceptions import NotAvailableError
from ...limits import MAX_DIMENSION, MAX_INSTRUMENTS
from .outcome import (
    EFFECTIVE_UNITS,
    Outcome,
    Settings,
    chi2_outcome,
    choose_lags,
    normal_outcome,
    require_periods,
    require_units,
    standard_error,
)
from .regression import PanelRegression, least_squares

_USE_LAG = "Use method='lag'."


def corrected_residuals(regression: PanelRegression) -> tuple[FloatArray, FloatArray]:
    """Return e and a, such that g_ts = e_t e_s + a_t + a_s has mean zero without correlation.

    e is the within residual, and a_t = (e_t^2 - sum(e^2) / (2 (T - 1))) / (T - 2). Both are
    zero for a unit with fewer than 4 periods, whose g would be zero or undefined.
    """
    counts, units = regression.counts, regression.units
    e = regression.within.resid * (counts >= 4)[units]
    periods = np.maximum(counts, 4)
    shared = regression.unit_sums(e**2) / (2 * (periods - 1))
    return e, (e**2 - shared[units]) / (periods - 2)[units]


def lag_test(regression: PanelRegression, settings: Settings) -> Outcome:
    """Test that each unit's g, summed over the pairs of periods k apart, has mean zero."""
    require_periods(regression, 4)
    lags, units, periods = choose_lags(regression, settings), regression.units, regression.periods
    e, a = corrected_residuals(regression)
    regression.check_memory(4 * regression.n_units * lags, "Use fewer lags.")
    scores = np.zeros(regression.n_units * lags)
    # Where there are gaps, rows that are `step` apart are more than `step` periods apart.
    for step in range(1, lags + 1):
        lag = periods[step:] - periods[:-step]
        wanted = (units[step:] == units[:-step]) & (lag <= lags)
        g = e[step:] * e[:-step] + a[step:] + a[:-step]
        scores += np.bincount((units[step:] * lags + lag - 1)[wanted], g[wanted], scores.size)
    by_lag = scores.reshape(-1, lags)
    n_units = require_units(by_lag, lags + 1, f"4 periods, two of them at most {lags} apart")
    details = {
        f"z at lag {lag}": float(column.sum() / np.linalg.norm(column))
        for lag, column in enumerate(by_lag.T, 1)
        if column.any()
    }
    lengths = np.linalg.norm(by_lag, axis=1)
    details[EFFECTIVE_UNITS] = round(float(lengths.sum() ** 2 / (lengths @ lengths)))
    return replace(chi2_outcome(*_score_statistic(by_lag), n_units, lags), details=details)


def jochmans_test(regression: PanelRegression, settings: Settings) -> Outcome:
    """Test that u_s (u_t - u_t-1) has mean zero for all s <= t - 2 and for s = t + 1."""
    require_periods(regression, 3)
    fit, units, groups = regression.within, regression.units, _jochmans_moments(regression)
    n_units = int(np.count_nonzero(regression.counts > 1))
    count = sum(others.size for _, others in groups)
    if not 0 < count < n_units:
        raise NotAvailableError(
            f"The test needs at least one moment and more units than moments, and the panel has "
            f"{count} moments and {n_units} units. Use method='lag' or 'max-pair'."
        )
    check_limit("The number of moments", count, MAX_INSTRUMENTS)
    regression.check_memory(4 * (regression.n_units + count) * count, _USE_LAG)

    x = regression.table[:, fit.kept]
    u = regression.table[:, -1] - x @ fit.params
    levels = np.zeros((regression.n_units, regression.n_waves))
    levels[units, regression.waves] = u
    moments, slopes, done = np.zeros((regression.n_units, count)), [], 0
    for rows, others in groups:
        instruments = levels[np.ix_(units[rows], others)]
        moments[units[rows], done : done + others.size] = (
            instruments * (u[rows] - u[rows - 1])[:, None]
        )
        slopes.append(instruments.T @ (x[rows] - x[rows - 1]))
        done += others.size
    # Each unit also moves the moments through its share of the error in the coefficients.
    gradients = regression.unit_sums(regression.demean(x) * fit.resid[:, None])
    inverse = np.linalg.inv(fit.triangle)
    moments -= (gradients @ inverse) @ (np.vstack(slopes) @ inverse).T
    return chi2_outcome(*_score_statistic(moments), n_units, None)


def _jochmans_moments(regression: PanelRegression) -> list[tuple[IntArray, IntArray]]:
    """For each t, return the rows that have u_t - u_t-1, and the waves s that any of them has."""
    units, waves, later = regression.units, regression.waves, regression.later
    check_limit("The number of periods", regression.n_waves, MAX_DIMENSION)
    regression.check_memory(2 * regression.n_units * regression.n_waves, _USE_LAG)
    observed = np.zeros((regression.n_units, regression.n_waves), dtype=bool)
    observed[units, waves] = True
    has_next = np.r_[np.diff(regression.calendar) == 1, False]
    groups = []
    for wave in np.unique(waves[later]):
        rows = later[waves[later] == wave]
        others = np.r_[: wave - 1, wave + 1 : wave + 1 + has_next[wave]]
        groups.append((rows, others[observed[np.ix_(units[rows], others)].any(axis=0)]))
    return groups


def hr_test(regression: PanelRegression, settings: Settings) -> Outcome:
    """Test that a residual less its past mean is unrelated to the next less its future mean."""
    require_periods(regression, 4)
    e, units = regression.within.resid, regression.units
    past = regression.later - regression.starts[units[regression.later]]
    future = regression.counts[units[regression.later]] - past
    inner = (past > 1) & (future > 1)
    rows, past, future = regression.later[inner], past[inner], future[inner]
    running = np.r_[0, np.cumsum(e)]
    backward = e[rows - 1] - (running[rows] - running[rows - past]) / past
    forward = e[rows] - (running[rows + future] - running[rows]) / future
    terms = np.bincount(units[rows])
    n_units = require_units(terms, 2, "two adjacent periods between two others")
    scores = np.bincount(units[rows], backward * forward)[terms > 0]
    return normal_outcome(scores.sum() / standard_error(scores - scores.mean(), scores), n_units)


def _score_statistic(scores: FloatArray) -> tuple[float, int]:
    """Return (sum z)' (sum z z')^-1 (sum z) over the rows z, and the rank of the scores."""
    table = np.column_stack([scores, np.ones(len(scores))])
    fit = least_squares(table, np.linalg.norm(scores, axis=0))
    return float(np.sum((fit.triangle @ fit.params) ** 2)), len(fit.kept)
