import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import corrected_tests as ct
from corrected_tests.exceptions import NotAvailableError

from . import dense

METHODS = ["satterthwaite", "kenward-roger"]


def parts(frame, res):
    """Sigma as a function of (variance, ar, ma): not the parameters that the package uses."""
    point = np.array([res.scale, res.ar, res.ma])
    return (lambda g: g[0] * dense.covariance_of(frame, *g[1:])), point


@pytest.mark.parametrize("method", ["reml", "penalized-reml"])
def test_satterthwaite_equals_a_dense_computation(ragged, ragged_model, method):
    res, (y, x) = ragged_model.fit(method), dense.arrays(ragged)
    sigma, point = parts(ragged, res)

    def likelihood(g):
        _, unscaled, rss = dense.gls(y, x, sigma(g))
        value = np.linalg.slogdet(unscaled)[1] - np.linalg.slogdet(sigma(g))[1] - rss
        return (value + (method != "reml") * np.log(1 - g[1:] ** 2).sum()) / 2

    weights = np.linalg.inv(-dense.hessian(likelihood, point))
    slopes = dense.gradient(lambda g: dense.gls(y, x, sigma(g))[1], point)

    def df(row):
        slope = row @ slopes @ row
        return 2 * (row @ res.cov_params() @ row) ** 2 / (slope @ weights @ slope)

    test = res.t_test(np.eye(3), correction="satterthwaite")
    assert_allclose(test.df_denom, [df(row) for row in np.eye(3)], rtol=1e-4)
    assert_allclose(test.pvalue, 2 * stats.t.sf(abs(res.tvalues), test.df_denom))
    contrasts = linalg.eigh(res.cov_params().iloc[1:, 1:], np.linalg.inv(x.T @ x)[1:, 1:])[1]
    each = np.array([df(np.r_[0, contrast]) for contrast in contrasts.T])
    total = (each / (each - 2)).sum()
    joint = res.f_test("x = z = 0", correction="satterthwaite")
    assert_allclose(joint.df_denom, 2 * total / (total - 2), rtol=1e-4)
    assert f"df {test.df_denom[1]:.1f}" in str(res.summary(correction="satterthwaite"))


@pytest.mark.parametrize(("ma", "expected"), [(0, [12.2963, 32.9099]), (None, [18.3322, 28.6739])])
def test_satterthwaite_matches_emmeans(ragged_model, ma, expected):
    """Values from emmeans 1.8.4 on nlme 3.1-162, by the script emmeans.R."""
    test = ragged_model.fit("reml", ma=ma).t_test("Intercept, x", correction="satterthwaite")
    assert_allclose(test.df_denom, expected, rtol=1e-4)


@pytest.mark.parametrize("matrix", [np.eye(3)[:1], np.eye(3)[1:]], ids=["t", "F"])
def test_kenward_roger_equals_the_papers_formulas(ragged, ragged_model, matrix):
    res, x, size = ragged_model.fit("reml"), dense.arrays(ragged)[1], len(matrix)
    sigma, point = parts(ragged, res)
    inverse, slopes = np.linalg.inv(sigma(point)), dense.gradient(sigma, point)
    phi = np.linalg.inv(x.T @ inverse @ x)
    project = inverse - inverse @ x @ phi @ x.T @ inverse
    w = np.linalg.inv([[np.trace(project @ a @ project @ b) / 2 for a in slopes] for b in slopes])
    p = [-x.T @ inverse @ slope @ inverse @ x for slope in slopes]
    theta = matrix.T @ np.linalg.inv(matrix @ phi @ matrix.T) @ matrix
    adjusted, a1, a2 = phi.copy(), 0, 0
    for i, j in np.ndindex(3, 3):
        q = x.T @ inverse @ slopes[i] @ inverse @ slopes[j] @ inverse @ x
        adjusted += 2 * w[i, j] * phi @ (q - p[i] @ phi @ p[j]) @ phi
        left, right = theta @ phi @ p[i] @ phi, theta @ phi @ p[j] @ phi
        a1 += w[i, j] * np.trace(left) * np.trace(right)
        a2 += w[i, j] * np.trace(left @ right)
    b = (a1 + 6 * a2) / (2 * size)
    g = ((size + 1) * a1 - (size + 4) * a2) / ((size + 2) * a2)
    c1, c2, c3 = np.array([g, size - g, size + 2 - g]) / (3 * size + 2 * (1 - g))
    mean = 1 / (1 - a2 / size)
    variance = 2 / size * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
    df = 4 + (size + 2) / (size * variance / (2 * mean**2) - 1)
    effect = matrix @ res.params.to_numpy()
    f = (
        effect
        @ np.linalg.solve(matrix @ adjusted @ matrix.T, effect)
        / size
        * df
        / (mean * (df - 2))
    )
    test = res.f_test(matrix, correction="kenward-roger")
    assert_allclose([test.df_denom, test.corrected_statistic], [df, f], rtol=1e-6)
    assert_allclose(test.pvalue, stats.f.sf(f, size, df), rtol=1e-5)


@pytest.mark.parametrize("correction", METHODS)
def test_groups_of_two_periods_give_the_paired_t_test(correction):
    rng = np.random.default_rng(0)
    pairs = rng.standard_normal((9, 2)) + rng.standard_normal((9, 1)) + [0, 0.5]
    x = np.tile([[1, 0], [1, 1]], (9, 1))
    model = ct.ARMA11GLS(pairs.ravel(), x, order=(1, 0), groups=np.repeat(range(9), 2))
    test = model.fit("reml").t_test([0, 1], correction=correction)
    assert_allclose(test.df_denom, 8, rtol=1e-4)
    assert_allclose(test.pvalue, stats.ttest_rel(*pairs.T).pvalue, rtol=1e-4)


@pytest.mark.parametrize("correction", METHODS)
def test_refusals_say_why(correction):
    differenced = np.diff(np.random.default_rng(0).standard_normal(41))
    model = ct.ARMA11GLS(differenced, order=(0, 1))
    with pytest.raises(NotAvailableError, match="needs a REML fit"):
        model.fit("ml").t_test([1], correction=correction)
    with pytest.raises(NotAvailableError, match="needs a REML fit"):
        model.fit("two-step", correction=correction)
    # Second differences of noise put the estimate of ma at -1.
    res = ct.ARMA11GLS(np.diff(differenced), order=(0, 1)).fit("reml")
    with pytest.raises(NotAvailableError, match="on the boundary"):
        res.t_test([1], correction=correction)
    row = res.compare_corrections([1], corrections=["t", correction]).loc[correction]
    assert np.isnan(row["pvalue"])
    assert "on the boundary" in row["note"]
