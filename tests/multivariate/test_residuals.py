import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests as ct
from corrected_tests.exceptions import DataError


def equations(n=25, m=4, k=3, seed=0):
    rng = np.random.default_rng(seed)
    return {
        f"y{j}": (
            pd.Series(rng.normal(size=n), name=f"y{j}"),
            sm.add_constant(pd.DataFrame(rng.normal(size=(n, k))).add_prefix("x")),
        )
        for j in range(m)
    }


def fits(*args, **kwargs):
    return [sm.OLS(y, x).fit() for y, x in equations(*args, **kwargs).values()]


def test_breusch_pagan_equals_linearmodels():
    system = pytest.importorskip("linearmodels.system")
    expected = system.SUR(equations()).fit(method="ols").breusch_pagan().stat
    assert ct.residual_correlation_test(fits()).statistic == pytest.approx(expected)


def test_other_statistics_and_pairs():
    results = fits()
    correlation = np.corrcoef([fit.resid for fit in results])
    distance = ct.normal_distance(np.zeros(4), correlation, np.zeros(4), np.eye(4))
    assert ct.residual_correlation_test(results, method="ccr").statistic == pytest.approx(distance)
    largest = ct.residual_correlation_test(results, method="max-correlation")
    assert_allclose(largest.correlation, correlation)
    assert largest.statistic == pytest.approx(abs(correlation - np.eye(4)).max())
    assert largest.pairs.loc[("y1", "y3"), "correlation"] == pytest.approx(correlation[1, 3])
    assert largest.pairs["adjusted_pvalue"].min() == largest.pvalue


def test_shared_regressors_give_the_t_test_of_a_partial_correlation():
    (y0, x), (y1, _) = equations(12, 2).values()
    result = ct.residual_correlation_test([sm.OLS(y, x).fit() for y in (y0, y1)])
    exact = sm.OLS(y0, x.assign(other=y1)).fit().pvalues["other"]
    assert result.pvalue == pytest.approx(exact, abs=4 * result.mc_error)


@pytest.mark.parametrize("n", [8, 15, 40])
def test_the_null_is_that_of_regressing_noise_on_each_design(n):
    results = fits(n)
    noise = np.random.default_rng(1).normal(size=(5000, 4, n))
    for j, fit in enumerate(results):
        noise[:, j] -= noise[:, j] @ fit.model.exog @ np.linalg.pinv(fit.model.exog)
    noise /= np.linalg.norm(noise, axis=2, keepdims=True)
    direct = n * (np.triu(noise @ noise.swapaxes(1, 2), 1) ** 2).sum(axis=(1, 2))
    draws = ct.residual_correlation_test(results).null_distribution
    assert stats.ks_2samp(direct, draws).pvalue > 0.001


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_row_order_units_and_redundant_regressors_do_not_matter():
    order = np.random.default_rng(0).permutation(25)
    changed = [
        sm.OLS(1e6 * y[order], x.assign(x0=x.x0 * 1e4, twin=x.x1).loc[order]).fit()
        for y, x in equations().values()
    ]
    expected = ct.residual_correlation_test(fits(), nsim=999).pairs
    assert_allclose(ct.residual_correlation_test(changed, nsim=999).pairs, expected)


def test_the_correlated_pair_is_found_and_the_result_holds_no_rows():
    data = equations(2000)
    data["y2"] = data["y2"][0] + 0.2 * data["y0"][0], data["y2"][1]
    result = ct.residual_correlation_test({name: sm.OLS(*d).fit() for name, d in data.items()})
    saved = pickle.dumps(result)
    assert len(saved) < 5000
    assert list(result.pairs.query("adjusted_pvalue < 0.01").index) == [("y0", "y2")]
    assert str(pickle.loads(saved).summary()) == str(result.summary())


def test_refusals():
    (y, x), (z, w) = equations(m=2).values()
    good, emptied = sm.OLS(y, x).fit(), sm.OLS(z, w).fit()
    emptied.remove_data()
    first_gone, second_gone = (
        sm.OLS(v.mask(v.index == row).to_numpy(), x.to_numpy(), missing="drop").fit()
        for row, v in enumerate([y, z])
    )
    for results, message in [
        (good, "list or dict"),
        ([good], "at least two"),
        ([good, sm.WLS(z, w, weights=1 + z**2).fit()], r"\(WLS\), not a fitted OLS"),
        ([good, sm.OLS(z, w)], "not a fitted OLS"),
        ([good, emptied], "have been removed"),
        ([good, sm.OLS(z[1:], w[1:]).fit()], "25 and 24 rows"),
        ([good, sm.OLS(z[::-1], w[::-1]).fit()], "different order"),
        ([first_gone, second_gone], "different rows"),
        ([good, sm.OLS(w.x0, w).fit()], "'x0' fits perfectly"),
    ]:
        with pytest.raises(DataError, match=message):
            ct.residual_correlation_test(results)
    with pytest.raises(DataError, match="collinear"):
        ct.residual_correlation_test([good, good], method="ccr")
