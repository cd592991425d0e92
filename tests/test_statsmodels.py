"""Whatever statsmodels gives our models, or does with them, is right or is refused."""

import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.graphics import regressionplots
from statsmodels.sandbox.regression.predstd import wls_prediction_std
from statsmodels.stats import outliers_influence, sandwich_covariance
from statsmodels.tsa.arima_process import arma_acovf

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import CorrectedTestsError, NotAvailableError

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectedTestsWarning")

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(40, 3)), columns=["y", "x", "z"]).assign(
    year=np.arange(1980, 2020), p=RNG.gamma(4, size=40)
)
PANEL = pd.DataFrame(RNG.normal(size=(240, 2)), columns=["y", "x"]).assign(
    firm=np.repeat(np.arange(40), 6), year=np.tile(np.arange(2000, 2006), 40)
)
BUILDERS = {
    "arma11gls": lambda: ctf.arma11gls("y ~ x + z", DATA, time="year"),
    "arimagls": lambda: ctf.arimagls("y ~ x + z", DATA, time="year", order=(2, 0, 0)),
    "ma_invertibility": lambda: ctf.ma_invertibility("y ~ 1", DATA, time="year"),
    "arma11mml": lambda: ctf.arma11mml("p ~ 1", DATA, time="year"),
    "panelvar": lambda: ctf.panelvar("y ~ x", PANEL.drop(index=8), entity="firm", time="year"),
}
REGRESSIONS = pytest.mark.parametrize("res", ["arma11gls", "arimagls"], indirect=True)


@pytest.fixture(scope="module", params=BUILDERS)
def res(request):
    return BUILDERS[request.param]().fit(correction="none", nsim=99)


def inherited(owner):
    """Yield the public names that statsmodels, not this package, defines for an object."""
    for name in dir(owner):
        home = next((kind for kind in type(owner).__mro__ if name in vars(kind)), object)
        if home.__module__.startswith("statsmodels") and not name.startswith(("_", "initialize")):
            yield name


def test_every_inherited_name_answers_or_refuses(res):
    answered = set()
    for owner, shown in ((res._results, res), (res.model, res.model)):
        for name in inherited(owner):
            try:
                if callable(item := getattr(shown, name)):
                    given = {"params": res.params, "scale": 1.0}
                    item(**{k: given[k] for k in inspect.signature(item).parameters if k in given})
            except CorrectedTestsError as error:
                assert len(str(error)) > 40, name
            else:
                answered.add(name)
    assert {"bse", "tvalues", "endog_names"} <= answered


def test_loglike_at_the_estimates(res):
    assert res.model.loglike(res.params) == pytest.approx(res.llf)
    assert res.model.loglike(res.params[::-1]) == pytest.approx(res.llf)
    assert res.model.loglike(res.params * 0.99) < res.llf


def test_a_part_of_the_parameters(res):
    last = res.params.index[-1]
    for cols in ([last], [-1], last):
        pd.testing.assert_frame_equal(res.conf_int(0.1, cols), res.conf_int(0.1).loc[[last]])
    assert_allclose(res.cov_params(column=[last, 0]), res.cov_params().iloc[[-1, 0], [-1, 0]])
    assert_allclose(res.cov_params(np.eye(len(res.params))[:1]), res.bse.iloc[0] ** 2)


@pytest.mark.parametrize("name", ["cov_hac", "cov_white_simple", "cov_hc0"])
def test_robust_covariances_are_refused(res, name):
    with pytest.raises(NotAvailableError, match="bypass the correction"):
        getattr(sandwich_covariance, name)(res)


def test_every_summary_says_how_time_was_read(res):
    is_panel = isinstance(res.model, ct.PanelVAR)
    expected = ["2000", "2005", "1", "1"] if is_panel else ["1980", "2019", "1", "0"]
    summaries = [res.summary()]
    if is_panel:
        test = ct.panel_serial_test("y ~ x", PANEL.drop(index=8), entity="firm", time="year")
        summaries.append(test.summary())
    for summary in summaries:
        facts = {row[j]: row[j + 1] for row in summary.tables[0].text_rows for j in (0, 2)}
        labels = ("First period:", "Last period:", "Time step:", "Periods missing:")
        assert [facts[label] for label in labels] == expected


def test_influence_is_that_of_dense_gls():
    spoiled = DATA.assign(y=DATA["y"].mask(DATA["year"] == 2000, 9.0))
    res = ctf.arma11gls("y ~ x + z", spoiled[::-1], time="year").fit(ar=0.5, ma=0.2)
    lags = np.abs(np.subtract.outer(*[np.arange(40)] * 2))
    factor = np.linalg.cholesky(arma_acovf([1, -0.5], [1, 0.2], 40)[lags])
    white = np.linalg.solve(factor, spoiled.assign(one=1.0)[["y", "one", "x", "z"]])
    dense = sm.OLS(white[:, 0], white[:, 1:]).fit()
    assert_allclose(res.whitened_ols().resid, dense.resid, atol=1e-10)
    table = res.get_influence().summary_frame().sort_index()
    assert_allclose(table, dense.get_influence().summary_frame(), atol=1e-10)
    assert_allclose(res.outlier_test().sort_index(), dense.outlier_test())
    assert outliers_influence.outlier_test(res, order=True).index[0] == 20
    with pytest.raises(NotAvailableError, match="get_influence"):
        outliers_influence.OLSInfluence(res).summary_frame()
    with pytest.raises(NotAvailableError, match="needs a regressor"):
        ctf.arimagls("y ~ 1", DATA, order=(0, 1, 0)).fit().get_influence()


@REGRESSIONS
def test_the_plots_band_is_the_plain_interval_of_an_observation(res):
    limits = np.column_stack(wls_prediction_std(res)[1:])
    assert_allclose(limits, res.get_prediction(correction="none").conf_int(obs=True))


@pytest.mark.parametrize("res", ["arma11gls"], indirect=True)
def test_regression_plots(res, pyplot):
    assert len(regressionplots.plot_regress_exog(res, "x").axes) == 4
    points = regressionplots.influence_plot(res).axes[0].collections[0].get_offsets()
    assert_allclose(points[:, 0], res.get_influence().hat_matrix_diag)
