"""Noise on the observation, and long gaps, against dense covariances."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.tsa.arima_process import arma2ma

import corrected_tests as ct
from corrected_tests.processes import box, gaps
from corrected_tests.processes.measured import MeasuredContinuously
from corrected_tests.processes.noise import Latent, WithNoise
from corrected_tests.processes.sarima import SARIMA

from . import dense
from .test_processes import (
    GROUPS,
    LAYOUT,
    NOBS,
    ORDERS,
    TIME,
    VALUES,
    assert_equals_dense,
    nodes_of,
    reported,
    sarima,
)

NOISE = np.random.default_rng(5).uniform(0.01, 0.6, NOBS)
NOISY = replace(LAYOUT, noise=NOISE)
LATENT = Latent(0.3, 5)


def noisy_covariance(process, node):
    serial, values = process.serial, reported(process, node)
    covariance, free = sarima(serial, node[:-1])
    ar = dense.polynomial(values, "ar", -1)
    for lag in [1] * serial.order[1] + [serial.seasonal_order[3]] * serial.seasonal_order[1]:
        ar = np.convolve(ar, [1, *[0] * (lag - 1), -1])
    forecast_errors = np.cumsum(arma2ma(ar, dense.polynomial(values, "ma", 1), 5) ** 2)
    latent = values["sd.latent"] ** 2 * covariance / forecast_errors.mean()
    return latent + np.diag(NOISE), free


def assert_solves(process, layout, covariance_at):
    node = nodes_of(process)[0]
    expected = dense.precision(*covariance_at(node))[0] @ VALUES
    assert_allclose(process.solve(layout, node, VALUES), expected, atol=1e-7)


@pytest.mark.parametrize("leaps", [False, True])
@pytest.mark.parametrize(("order", "seasonal"), ORDERS, ids=str)
def test_noise_equals_its_dense_covariance(order, seasonal, leaps, monkeypatch):
    if leaps:
        monkeypatch.setattr(gaps, "shortest_leap", lambda states: 1)
    process = WithNoise(SARIMA(order, seasonal), LATENT)
    assert_equals_dense(process, NOISY, lambda node: noisy_covariance(process, node))
    assert_solves(process, NOISY, lambda node: noisy_covariance(process, node))


@pytest.mark.parametrize("unit_root", [False, True])
def test_noise_at_uneven_times_equals_its_dense_covariance(unit_root):
    times = TIME + np.random.default_rng(2).uniform(0, 0.9, NOBS)
    process = WithNoise(MeasuredContinuously(1.0, unit_root), LATENT)

    def covariance(node):
        named = reported(process, node)
        rho, own = named.get("ar.L1", 1.0), named["sd.noise"] ** 2
        matrix = np.minimum.outer(times, times)
        if not unit_root:
            matrix = rho ** np.abs(np.subtract.outer(times, times)) / (1 - rho**2)
        matrix = (1 - own) * matrix * np.equal.outer(GROUPS, GROUPS) + own * np.eye(NOBS)
        forecast_errors = own + (1 - own) * np.cumsum(rho ** (2 * np.arange(5)))
        matrix *= named["sd.latent"] ** 2 / forecast_errors.mean()
        return matrix + np.diag(NOISE), np.eye(3)[GROUPS][:, : 3 * unit_root]

    layout = replace(NOISY, elapsed=np.diff(times, prepend=0))
    assert_equals_dense(process, layout, covariance)
    assert_solves(process, layout, covariance)


def test_the_latent_sd_has_a_log_normal_prior():
    logs = np.log(WithNoise(SARIMA((0, 0, 0)), LATENT).latent_sd(box.prior_points(1024, 1)))
    levels = np.array([0.05, 0.5, 0.9])
    assert_allclose(np.quantile(logs, levels), np.log(0.3) + 1.2 * special.ndtri(levels), atol=0.01)


@pytest.mark.parametrize(("order", "seasonal"), ORDERS, ids=str)
def test_long_gaps_equal_the_dense_covariance(order, seasonal):
    process = SARIMA(order, seasonal)
    shortest = gaps.shortest_leap(process.states)
    time, groups = np.arange(NOBS), np.zeros(NOBS, int)
    # Two equal gaps share their matrices, and the first comes while levels are still unknown.
    time += np.select([time >= 40, time >= 20, time >= 1], [3, 2, 1]) * shortest + 5 * (time >= 40)
    layout, node = dense.layout_of(time, groups), nodes_of(process)[0]
    differences = [1] * order[1] + [seasonal[3]] * seasonal[1]
    covariance, free = dense.sarima(time, groups, reported(process, node), differences)
    white = process.whiten(layout, node, np.eye(NOBS))[0]
    omega = dense.precision(covariance, free)[0]
    assert_allclose(white.T @ white, omega, atol=1e-6 * np.abs(omega).max())


def test_a_gap_of_a_trillion_periods_is_crossed():
    steps = np.array([0, 1, 10**12, 1])
    layout, values = replace(LAYOUT, steps=steps), VALUES[:4]
    walk = SARIMA((0, 1, 0)).whiten(layout, np.empty(0), values)[0]
    assert_allclose(walk[1:], np.diff(values, axis=0) / np.sqrt(steps[1:, None]))
    process, node = SARIMA((1, 0, 1), (1, 0, 0, 12)), np.array([0.9, 0.3, 0.8])
    apart = process.whiten(replace(layout, steps=np.array([0, 1, 0, 1])), node, values)
    for ours, expected in zip(process.whiten(layout, node, values), apart, strict=True):
        assert_allclose(ours, expected)


def test_two_unit_roots_keep_their_accuracy_across_a_long_gap():
    layout = replace(LAYOUT, steps=np.array([0, 1, 1, 20_000, 1, 1]))
    white = SARIMA((0, 2, 0)).whiten(layout, np.empty(0), VALUES[:6])[0]
    assert_allclose(white[-1], np.diff(VALUES[3:6], 2, axis=0)[0], rtol=1e-3)


@pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.DataWarning")
def test_a_daily_unix_time_that_is_a_second_late_fits():
    time = 1_600_000_000 + 86_400 * np.arange(NOBS) + (np.arange(NOBS) == 20)
    exog = np.column_stack([np.ones(NOBS), VALUES[:, 1]])
    results = ct.ARIMAGLS(VALUES[:, 0] + 2 * exog[:, 1], exog, time=time).fit()
    lower, upper = results.conf_int()[1]
    assert 1 < lower < 2 < upper < 3
    assert "Periods missing" in results.summary().as_text()
