"""The nodes of a dynamic regression, against dense computations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import corrected_tests.formula.api as ctf
from corrected_tests.processes.sarima import SARIMA
from corrected_tests.regression.dynamics import nodes

from .. import dense
from .samples import pair

DATA = pair(36)
GAPPED = DATA.drop(index=[11, 23])


def test_each_node_is_gls_of_the_response_less_its_lags():
    res = ctf.arimagls("y ~ lag(y) + lag(y, 3) + x", GAPPED, time="t", order=(1, 0, 1)).fit()
    average, model = res._average, res.model
    mixture, exog = average.mixture, model.exog[:, [0, 3]]
    for node in np.argsort(mixture.weights[:, 0])[::-200][:8]:
        params = average.node_params[node]
        errors = dense.covariance(model.time, *mixture.nodes[node])
        expected, unscaled, rss = dense.gls(
            model.endog - model.exog[:, 1:3] @ params[1:3], exog, errors
        )
        assert_allclose(params[[0, 3]], expected, rtol=1e-7)
        assert_allclose(mixture.scale[node, 0], rss / (len(exog) - 2), rtol=1e-7)
        # Beyond that fit, a node keeps a small share of the covariance that phi adds.
        whole = dense.gls(model.endog, model.exog, errors)[1][3, 3]
        own = np.sum((average.fit.to_params[3] @ mixture.factors[node]) ** 2)
        assert_allclose(own, unscaled[1, 1] + nodes.KERNEL**2 * (whole - unscaled[1, 1]))


@pytest.mark.parametrize("phi", [(0.7, 0.0), (0.5, 0.4), (-0.3, 0.2), (1.0, 0.0)])
@pytest.mark.parametrize("node", [(0.0, 0.0), (0.6, -0.2)])
def test_the_adjustment_is_the_trace_of_a_logarithm(phi, node):
    model = ctf.arimagls("y ~ lag(y) + lag(y, 3) + x + t", GAPPED, time="t")
    design, lags, periods = model.rows.design, model.dynamics.lags, model.time - model.time[0]
    rows = nodes.persistence_rows(lags, design.to_params)
    traces = nodes.lag_traces(design, rows, [(SARIMA((1, 0, 1)), np.array([node]))])
    found = nodes.adjustment(lags.polynomial(np.array([[[0, *phi, 0, 0]]])), traces)

    root = np.linalg.cholesky(dense.covariance(periods, *node))
    white = linalg.orth(np.linalg.solve(root, model.exog[:, [0, 3, 4]] - [0, 0, 1950]))
    lag = np.eye(periods[-1] + 1, k=-1)
    step = phi[0] * lag + phi[1] * np.linalg.matrix_power(lag, 3)
    minus_log = sum(np.linalg.matrix_power(step, j) / j for j in range(1, len(lag)))
    assert_allclose(found, np.trace(white.T @ minus_log[np.ix_(periods, periods)] @ white), 1e-6)


@pytest.mark.parametrize("phi", [0.5, 0.95])
def test_weights_and_tests_are_those_of_a_fine_grid(phi):
    res = ctf.arimagls("y ~ lag(y) + x", pair(31, phi), time="t", order=(0, 0, 0)).fit()
    y, before, exog = res.model.endog, res.model.exog[:, 1], res.model.exog[:, [0, 2]]
    nobs, width = len(y), 1e-3
    grid = np.r_[np.arange(-1 + width / 2, 1.5, width), 1.0]
    prior = width / np.pi / np.sqrt(1 - grid.clip(0, 1 - 1 / nobs) ** 2)
    prior[grid > 1] = width * nodes.EXPLOSIVE_DENSITY
    prior[-1] = nodes.UNIT_ROOT_MASS * np.sqrt(2 / nobs) / np.pi
    inverse, net = np.linalg.pinv(exog), y[:, None] - np.outer(before, grid)
    rss = ((net - exog @ inverse @ net) ** 2).sum(axis=0)
    gain = sum(np.trace(exog @ inverse, j) * grid.clip(max=1) ** j / j for j in range(1, nobs))
    weights = prior * np.exp(gain) * (rss / rss.min()) ** -((nobs - 2) / 2)
    weights /= weights.sum()
    mixture = res._average.mixture
    assert_allclose(mixture.weights[:, 0] @ res._average.node_params[:, 1], weights @ grid, 2e-3)

    null = res.params["x"] - 2 * res.bse["x"]
    statistics = (inverse[1] @ net - null) / np.sqrt(rss / (nobs - 2) * (inverse[1] @ inverse[1]))
    tail = weights @ stats.t.sf(statistics, nobs - 2)
    test = res.t_test(f"x = {null}", correction="integrated", alternative="larger")
    assert_allclose(test.pvalue, tail, rtol=0.04)


def test_a_joint_test_of_a_long_series_is_the_plain_one():
    res = ctf.arimagls("y ~ lag(y) + lag(y, 2) + x", pair(1500), order=(0, 0, 0)).fit()
    values = res.params + res.bse * [0, 1.5, -0.5, 1.5]
    hypothesis = np.eye(4)[1:], values.to_numpy()[1:]
    plain = res.f_test(hypothesis, correction="none").pvalue
    assert 0.02 < plain < 0.5
    assert_allclose(res.f_test(hypothesis).pvalue, plain, rtol=0.3)


def test_feedback_keeps_the_estimates_and_errors_of_a_long_series():
    """With the same regressors in both equations, the innovation adds nothing in the limit."""
    data = pair(1500, impact=0, correlation=-0.9)
    formula = "y ~ lag(y) + lag(x)"
    ours = ctf.arimagls(formula, data, order=(0, 0, 0)).fit()
    plain = ours.conf_int(correction="none").to_numpy()
    assert_allclose(np.ptp(ours.conf_int().to_numpy(), axis=1), np.ptp(plain, axis=1), rtol=0.15)
    assert (np.abs(ours.conf_int().mean(axis=1) - ours.params) < 0.6 * ours.bse).all()


def test_a_loop_adds_the_adjustment_of_the_two_equations_together():
    """For a VAR(1) with the matrix F, a(F) is the sum of tr(P L^j) tr(F^j) / j."""
    (phi, effect), (back, root), error = (0.6, 0.1), (0.5, 0.5), 0.05
    traces, lags = 1 - np.arange(1, 30)[None] / 30, np.arange(1, 30)
    point = nodes.Conditional(np.array([[[effect]]]), np.array([[[error]]]), np.ones((1, 1)), 28)
    loop = nodes.Loop(np.array([[0.0, 1]]), np.array([[1, -root]]), np.array([[0, back]]))
    moved, gain = nodes.close_loop(point, np.array([[[1, -phi]]]), loop, np.eye(1), traces)

    def adjustment(effect):
        roots = np.linalg.eigvals([[phi, effect], [back, root]])
        return traces[0] / lags @ (roots[:, None] ** lags).sum(axis=0).real

    grid = np.linspace(-4, 4, 81)
    gains = np.array([adjustment(effect + error * z) for z in grid]) - adjustment(0)
    weights = stats.norm.pdf(grid) * np.exp(gains) / 10
    assert_allclose(gain, np.log(weights.sum()), rtol=0.01)
    assert_allclose(moved.means - effect, error * weights @ grid / weights.sum(), rtol=0.05)
