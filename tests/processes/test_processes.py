import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from corrected_tests.processes import differences
from corrected_tests.processes.arma11 import ARMA11
from corrected_tests.processes.colouring import Continued
from corrected_tests.processes.continuous import ContinuousAR1
from corrected_tests.processes.parts import WithParts
from corrected_tests.processes.records import Criterion
from corrected_tests.processes.sarima import SARIMA

from . import dense

TIME, GROUPS = dense.ragged_rows()
NOBS = len(TIME)
LAYOUT = dense.layout_of(TIME, GROUPS)
RNG = np.random.default_rng(0)
VALUES = RNG.standard_normal((NOBS, 4))
WEIGHTS, LEVELS = RNG.uniform(1, 30, NOBS), RNG.integers(3, size=NOBS)
ORDERS = [
    ((0, 0, 0), (0, 0, 0, 0)),
    ((1, 0, 1), (0, 0, 0, 0)),
    ((3, 0, 2), (0, 0, 0, 0)),
    ((0, 0, 3), (0, 0, 0, 0)),
    ((2, 1, 1), (0, 0, 0, 0)),
    ((0, 2, 1), (0, 0, 0, 0)),
    ((1, 0, 1), (2, 0, 1, 4)),
    ((0, 1, 1), (0, 1, 1, 4)),
    ((2, 0, 0), (1, 1, 0, 7)),
    ((1, 1, 1), (1, 0, 0, 12)),
]


def nodes_of(process, count=3):
    return np.random.default_rng(1).uniform(-0.7, 0.8, (count, process.size))


def reported(process, node):
    return {name: value[0] for name, value in process.report(node[None]).items()}


def sarima(process, node):
    _, big_d, _, period = process.seasonal_order
    return dense.sarima(
        TIME, GROUPS, reported(process, node), [1] * process.order[1] + [period] * big_d
    )


def assert_equals_dense(process, layout, covariance_at):
    nodes = nodes_of(process)
    white = np.repeat(np.eye(NOBS)[:, :, None], len(nodes), axis=2)
    log_dets, offsets = process.filter(layout, nodes, white), []
    for node, filtered, log_det in zip(nodes, white.transpose(2, 0, 1), log_dets, strict=True):
        covariance, free = covariance_at(node)
        omega, expected = dense.precision(covariance, free)
        assert_allclose(filtered.T @ filtered, omega, atol=1e-7 * np.abs(omega).max())
        offsets.append(log_det - expected)
        kept = ~process.absorbed(layout)
        assert kept.sum() == np.linalg.matrix_rank(omega, tol=1e-9, hermitian=True)
        restored = process.whiten(layout, node, process.colour(layout, node, VALUES))[0]
        assert_allclose(restored, VALUES * kept[:, None], atol=1e-8)
    assert_allclose(offsets, offsets[0] if free.size else 0, atol=1e-7)


@pytest.mark.parametrize(("order", "seasonal"), ORDERS, ids=str)
def test_sarima_equals_its_dense_covariance(order, seasonal):
    process = SARIMA(order, seasonal)
    assert_equals_dense(process, LAYOUT, lambda node: sarima(process, node))
    node = nodes_of(process)[0]
    assert_allclose(process.node_of(reported(process, node)), node)


def test_arma11_equals_its_dense_covariance():
    assert_equals_dense(ARMA11(), LAYOUT, lambda node: sarima(SARIMA((1, 0, 1)), node))


def test_continuous_ar1_equals_its_dense_covariance():
    times = TIME + np.random.default_rng(2).uniform(0, 0.9, NOBS)
    process = ContinuousAR1(1.7)

    def covariance(node):
        rho = reported(process, node)["ar.L1"]
        matrix = rho ** np.abs(np.subtract.outer(times, times)) / (1 - rho ** (2 * 1.7))
        return matrix * np.equal.outer(GROUPS, GROUPS), np.empty((NOBS, 0))

    layout = dense.layout_of(TIME, GROUPS, elapsed=np.diff(times, prepend=0))
    assert_equals_dense(process, layout, covariance)


def with_parts(weighted, by_level, effects, shared, order=(1, 0, 1)):
    log_sd = -np.log(WEIGHTS) / 2
    layout = dense.layout_of(
        TIME, GROUPS, log_sd=log_sd if weighted else None, levels=LEVELS if by_level else None,
        periods=TIME.astype(np.int64), typical_log_sd=log_sd.mean() * weighted,
    )  # fmt: skip
    return WithParts(SARIMA(order), weighted, ("a", "b", "c") * by_level, effects, shared), layout


def parts_covariance(process, node):
    values = reported(process, node)
    covariance, free = sarima(process.serial, node[: process.k_serial])
    sd = np.array([1, values.get("sd[b]", 1), values.get("sd[c]", 1)])[LEVELS]
    unit = np.exp(-np.log(WEIGHTS).mean() / 2) if process.weighted else 1
    sd = sd / np.sqrt(WEIGHTS) if process.weighted else sd
    covariance = covariance * np.outer(sd, sd)
    covariance += (unit * values.get("sd.group", 0)) ** 2 * np.equal.outer(GROUPS, GROUPS)
    if process.group_effects == "fixed":
        free = np.eye(3)[GROUPS]
    root, loading = np.linalg.cholesky(covariance), unit * values.get("sd.shared", 0) / sd
    shocks = np.eye(NOBS) + np.outer(loading, loading) * np.equal.outer(TIME, TIME)
    return root @ shocks @ root.T, free


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("by_level", [False, True])
@pytest.mark.parametrize(
    ("effects", "shared"),
    [(None, False), (None, True), ("random", False), ("random", True), ("fixed", False)],
)
def test_parts_equal_their_dense_covariance(weighted, by_level, effects, shared):
    process, layout = with_parts(weighted, by_level, effects, shared)
    assert_equals_dense(process, layout, lambda node: parts_covariance(process, node))


@pytest.mark.parametrize(("order", "effects"), [((1, 0, 1), "fixed"), ((1, 1, 1), None)])
def test_in_a_balanced_panel_a_shared_shock_is_added_to_every_series(order, effects):
    time, groups = np.tile(np.arange(18), 3), np.repeat(np.arange(3), 18)
    process = WithParts(SARIMA(order), False, ("a", "b", "c"), effects, True)

    def covariance(node):
        values = reported(process, node)
        own = np.array([1, values["sd[b]"], values["sd[c]"]])
        serial = dense.sarima(time[:18], groups[:18], values, [1] * order[1])[0]
        return np.kron(np.diag(own**2) + values["sd.shared"] ** 2, serial), np.eye(3)[groups]

    assert_equals_dense(
        process, dense.layout_of(time, groups, levels=groups, periods=time), covariance
    )


def test_under_a_unit_root_weights_scale_the_steps():
    process, layout = with_parts(True, False, None, False, order=(0, 1, 0))
    white = process.whiten(layout, np.empty(0), VALUES)[0][1:]
    steps = layout.steps[1:]
    expected = np.diff(VALUES, axis=0) * np.sqrt(WEIGHTS[1:] / np.maximum(steps, 1))[:, None]
    assert_allclose(white, expected * (steps > 0)[:, None])


@pytest.mark.parametrize("k", [0, 2, 50])
def test_the_general_gls_equals_the_tuned_one(k):
    exog, nodes = np.random.default_rng(3).standard_normal((NOBS, k)), nodes_of(ARMA11(), 300)
    general, tuned = (
        process.at_nodes(LAYOUT, exog, VALUES, nodes, coefficients=True)
        for process in (SARIMA((1, 0, 1)), ARMA11())
    )
    for ours, expected in zip(general, tuned, strict=True):
        assert_allclose(ours, expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("criterion", [Criterion(True, True), Criterion(True, False)], ids=str)
def test_the_general_search_finds_the_tuned_one_s_maxima(criterion):
    noise = np.random.default_rng(4).standard_normal((NOBS, 60))
    endog, exog = ARMA11().colour(LAYOUT, np.array([0.6, -0.2]), noise), VALUES[:, :2]
    general, tuned = (
        ARMA11().profile(LAYOUT, exog, endog, np.arange(60), found.nodes, criterion)[0]
        for found in (
            process.maximise(LAYOUT, exog, endog, criterion)
            for process in (SARIMA((1, 0, 1)), ARMA11())
        )
    )
    assert (general > tuned - 1e-4).mean() >= 0.95


def test_derivatives_by_differences_equal_the_analytic_ones(monkeypatch):
    nodes, values = nodes_of(ARMA11()), np.broadcast_to(VALUES, (3, NOBS, 4))

    def terms(process):
        return [
            *process.gram_derivatives(LAYOUT, values, nodes),
            *process.log_det_terms(LAYOUT, nodes),
        ]

    exact = terms(ARMA11())
    for ours, expected in zip(terms(SARIMA((1, 0, 1))), exact, strict=True):
        assert_allclose(ours, expected, atol=1e-5 * np.abs(expected).max())
    monkeypatch.setattr(differences, "_EXACT_ROWS", 0)
    monkeypatch.setattr(differences, "_PROBES", 4000)
    for ours, expected in zip(terms(SARIMA((1, 0, 1))), exact, strict=True):
        assert_allclose(ours, expected, atol=0.05 * np.abs(expected).max())


@pytest.mark.parametrize(("order", "seasonal"), ORDERS[1:8], ids=str)
def test_forecasts_equal_the_dense_conditional_distribution(order, seasonal):
    process, own = SARIMA(order, seasonal), np.flatnonzero(GROUPS == 0)
    nodes, past = nodes_of(process), own[:17]
    series, values = Continued(process, LAYOUT.take(own), 17, nodes), VALUES[own].copy()
    values[17:] = 0.0
    means = -series.errors(series.innovations(values)).transpose(0, 2, 1)
    variances = series.colouring().variances(running=False)
    for number, node in enumerate(nodes):
        covariance, free = sarima(process, node)
        free = linalg.orth(free[own]) if free.size else free
        omega = dense.precision(covariance[np.ix_(own, own)], free)[0]
        conditional = np.linalg.inv(omega[17:, 17:])
        assert_allclose(means[:, number], -conditional @ omega[17:, :17] @ VALUES[past], atol=1e-6)
        assert_allclose(variances[:, number], np.diag(conditional), rtol=1e-6)
