import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.corrections.names import table_names
from tests import reference

from . import dense


@pytest.mark.parametrize("case", reference.cases("arma_regression", lambda c: max(c["order"]) <= 1))
def test_matches_nlme(case):
    data, expected = reference.read_data(case["data"]), case["expected"]
    options = {"order": case["order"], "time": case["time"], "groups": case["group"]}
    model = ctf.arma11gls(case["formula"], data, **options)
    res = model.fit(case["method"], correction="none")
    assert res.converged
    assert res.llf >= expected["loglik"] - 1e-6
    ar, ma = (expected[name][0] if expected[name] else 0.0 for name in ("ar", "ma"))
    on_boundary = case["ar_boundary"] or case["ma_boundary"]
    assert_allclose([res.ar, res.ma], [ar, ma], atol=2e-3 if on_boundary else 1e-4)
    assert_allclose(res.bse, expected["bse"], rtol=1e-3)
    assert np.abs((res.params - expected["params"]) / res.bse).max() < 1e-3

    same = model.fit(case["method"], correction="none", ar=ar, ma=ma)
    assert_allclose(same.llf, expected["loglik"], atol=1e-8)
    for name in ("params", "bse", "tvalues", "pvalues"):
        assert_allclose(getattr(same, name), expected[name], rtol=1e-7)
    test = same.f_test(np.array(expected["f_test"]["L"]))
    assert_allclose(test.fvalue, expected["f_test"]["fvalue"], rtol=1e-7)
    assert (same.nobs, same.df_resid) == (expected["nobs"], expected["df_resid"])


@pytest.mark.parametrize(("ar", "ma"), [(0.6, 0.3), (-0.9, 1.0), (0.0, -1.0), (0.98, 0.0)])
def test_fixed_parameters_equal_gls(ragged, ragged_model, ar, ma):
    res = ragged_model.fit(ar=ar, ma=ma)
    peer = sm.GLS(*dense.arrays(ragged), sigma=dense.covariance_of(ragged, ar, ma)).fit()
    for name in (
        "params", "bse", "pvalues", "scale", "ssr", "llf", "aic", "bic", "rsquared",
        "rsquared_adj", "fvalue", "f_pvalue", "resid", "fittedvalues", "df_model",
    ):  # fmt: skip
        assert_allclose(getattr(res, name), getattr(peer, name), rtol=1e-8, err_msg=name)
    # Not peer.conf_int: SciPy 1.11 finds ppf(0.95) and isf(0.05) only to within 1e-8 of each other.
    reach = stats.t.isf(0.05, peer.df_resid) * np.outer(peer.bse, [-1, 1])
    assert_allclose(res.conf_int(0.1), peer.params[:, None] + reach, rtol=1e-8)
    assert_allclose(res.model.loglike(res.params), peer.llf)
    root = np.linalg.cholesky(dense.covariance_of(ragged, ar, ma))
    assert_allclose(res.wresid, np.linalg.solve(root, peer.resid), atol=1e-9)


@pytest.mark.parametrize(
    "correction",
    [
        "auto",
        "edgeworth",
        "cornish-fisher",
        "integrated",
        "worst-case",
        "satterthwaite",
        "kenward-roger",
    ],
)
def test_order_zero_is_ols_and_corrections_change_nothing(frame, correction):
    y, x = dense.arrays(frame)
    res, peer = ct.ARMA11GLS(y, x, order=(0, 0)).fit(correction=correction), sm.OLS(y, x).fit()
    for name in ("params", "bse", "pvalues", "f_pvalue", "llf", "aic", "rsquared"):
        assert_allclose(getattr(res, name), getattr(peer, name), rtol=1e-7, err_msg=name)
    assert_allclose(res.conf_int(), peer.conf_int(), rtol=1e-7)
    assert_allclose(
        res.get_prediction().summary_frame(), peer.get_prediction().summary_frame(), rtol=1e-7
    )


def test_normal_expansions_recover_the_exact_test_to_first_order():
    y, x = dense.arrays(dense.sample(200, 0, 0))
    res = ct.ARMA11GLS(y, x, order=(0, 0)).fit()
    for test, hypothesis, joint in ((res.t_test, "x2", False), (res.f_test, "x1, x2", True)):
        names = table_names(joint=joint)
        values = [test(hypothesis, correction=name).critical_value() for name in names]
        exact = values[1] * (2 if joint else 1)
        assert abs(values[2] - exact) < 0.05 * abs(values[0] - exact)
        assert abs(values[4] - exact) < 0.05 * abs(values[0] - exact)


def test_ml_reaches_statsmodels_arima(frame):
    y, x = dense.arrays(frame)
    peer = sm.tsa.ARIMA(y, x, order=(1, 0, 1), trend="n").fit()
    res = ct.ARMA11GLS(y, x).fit("ml")
    assert peer.llf - 1e-8 <= res.llf <= peer.llf + 1e-4
    assert_allclose([*res.params, res.ar, res.ma], peer.params[:-1], atol=2e-3)
    assert_allclose(res.info_criteria("aic", dk_params=1), peer.aic, atol=1e-3)
    assert_allclose(res.bic, -2 * res.llf + 5 * np.log(30))


def test_whitening_inverts_the_thesis_precision_matrix():
    """Equation (5.17) of Tatsi (2025) gives V's inverse off the diagonal in closed form."""
    n, rho, phi = 9, 0.6, 0.4
    model = ct.ARMA11GLS(np.random.default_rng(0).standard_normal(n)).fit(ar=rho, ma=phi).model
    root = model.whiten(np.eye(n))
    t, s = np.triu_indices(n, 1) + np.ones((2, 1), dtype=int)
    a, b = phi + rho, 1 + rho * phi
    numerator = (
        -a * b**3 * (-phi) ** (s - t - 1)
        - a**3 * b * (-phi) ** (2 * n - (s - t) - 1)
        - a**2 * b**2 * ((-phi) ** (t + s - 2) + (-phi) ** (2 * n - t - s))
    )
    expected = numerator / ((b**2 - a**2 * phi ** (2 * n)) * (1 - phi**2))
    assert_allclose((root.T @ root)[t - 1, s - 1], expected, atol=1e-12)
