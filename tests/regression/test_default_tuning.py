"""The default test's tilt and its allowance for heavy tails, against dense matrices."""

import numpy as np
import pytest
from scipy import linalg, stats

import corrected_tests.formula.api as ctf
from corrected_tests.processes.sarima import SARIMA

from ..processes import dense as matrices
from . import dense


def at_node(process, node, y, x, column):
    """Return one coefficient's estimate, its standard error, and its scale-free error s."""
    time, differences = np.arange(len(y)), [1] * process.order[1]
    terms = {name: value[0] for name, value in process.report(node[None]).items()}
    v, free = matrices.sarima(time, 0 * time, terms, differences)
    # The first column is the constant, which a unit root leaves free.
    omega, kept = matrices.precision(v, free)[0], x[:, len(differences) :]
    unscaled = np.linalg.inv(kept.T @ omega @ kept)
    params = unscaled @ kept.T @ omega @ y
    residuals, contrasts = y - kept @ params, linalg.null_space(x.T)
    df, variance = contrasts.shape[1], unscaled[column, column]
    log_det = np.linalg.slogdet(contrasts.T @ v @ contrasts)[1]
    error = np.sqrt(variance * (residuals @ omega @ residuals) / df)
    return params[column], error, np.sqrt(variance) * np.exp(-log_det / (2 * df))


@pytest.mark.parametrize(
    ("nobs", "formula", "power", "df"),
    [
        (30, "y ~ t + ramp", 0.75, 0.4 * 27),
        (30, "y ~ x + t", 0.25, 0.4 * 27),
        (13, "y ~ t + ramp", 0.75, 5),
    ],
)
def test_the_default_pvalue_is_the_tilted_mixture_of_heavy_tailed_tests(nobs, formula, power, df):
    data = dense.sample(nobs, ar=0.7, ma=0.0, seed=5)
    res = ctf.arimagls(formula, data.assign(ramp=(data["t"] - nobs // 2).clip(0))).fit(nsim=19)
    average, y, x = res._average, res.model.endog, res.model.exog
    estimates, errors, s = np.transpose([
        at_node(process, node, y, x, -1)
        for process, nodes in average.mixture.by_process(average.processes)
        for node in nodes
    ])  # fmt: skip
    surveyed = SARIMA((1, 1, 1))
    cap = max(at_node(surveyed, node, y, x, -1)[2] for node in surveyed.survey(np.zeros(2)))
    null = res.params.iloc[-1] + 2.5 * res.bse.iloc[-1]

    def pvalue(power, df):
        weights = average.mixture.weights[:, 0] * np.minimum(s, cap) ** power
        return 2 * np.average(stats.t.sf((null - estimates) / errors, df), weights=weights)

    assert res.t_test(([[0, 0, 1]], [null])).pvalue == pytest.approx(pvalue(power, df), rel=1e-4)
    for other in ((0, df), (1 - power, df), (power, nobs - 3)):
        assert pvalue(*other) != pytest.approx(pvalue(power, df), rel=0.02)
