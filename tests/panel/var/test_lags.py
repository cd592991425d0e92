"""Too few lags: the test that withstands them, the warning, and ``lags="auto"``."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import corrected_tests as ct
from corrected_tests.exceptions import OptionError, SpecificationWarning
from tests.panel.var.panels import autoregression, make_panel, model, quietly


def long_frame(**columns):
    unit, time = np.indices(next(iter(columns.values())).shape).reshape(2, -1)
    return pd.DataFrame({"id": unit, "t": time, **{k: v.ravel() for k, v in columns.items()}})


def smooth_paths(seed, units=16, waves=20):
    """Two independent variables whose changes persist, as output and population do."""
    changes = np.random.default_rng(seed).normal(size=(2, units, waves))
    for t in range(1, waves):
        changes[..., t] += 0.7 * changes[..., t - 1]
    a, b = changes.cumsum(axis=2)
    return long_frame(a=a, b=b)


def test_a_missing_lag_does_not_make_up_a_cause():
    tests = [quietly(model(smooth_paths(seed)), "tml").test_causality("a") for seed in range(80)]
    assert "likelihood-ratio" in tests[0].method
    assert np.mean([test.pvalue <= 0.05 for test in tests]) < 0.1


def test_persistence_pairs_every_units_shocks_with_every_units_regressors():
    frame = smooth_paths(0, units=12).drop([0, 1, 45, 239])
    rows = quietly(model(frame), "tml")._inference._row_scores
    direction = np.array([[0.3, -1.0, 0.5, 0.2]])
    loadings = rows.regressors @ direction.reshape(2, 2).T
    same_period = rows.periods[:, None] == rows.periods
    terms, members = (loadings @ rows.weighted.T) * same_period, np.eye(12)[rows.units]
    ratio = np.sum((members.T @ terms @ members) ** 2) / np.sum(terms**2)
    assert_allclose(rows.persistence(direction).factor, ratio * rows.free_share)
    assert ratio > 2


def test_white_shocks_leave_the_scale_alone():
    rows = quietly(model(autoregression(150, 12, 0.8), "a ~ 1"), "tml")._inference._row_scores
    assert_allclose(rows.persistence(np.eye(1)).factor, 1, atol=0.1)


def test_slopes_that_differ_by_unit_are_not_taken_for_a_common_one():
    pvalues = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        b, a = rng.normal(size=(2, 20, 30))
        a[:, 1:] += 0.6 * rng.normal(size=(20, 1)) * b[:, :-1]
        pvalues.append(quietly(model(long_frame(a=a, b=b)), "tml").test_causality("a").pvalue)
    assert np.mean(np.array(pvalues) <= 0.05) < 0.15


@pytest.mark.filterwarnings("ignore:The shocks' covariance changes")
@pytest.mark.parametrize(
    "options", [{}, {"method": "gmm"}, {"predetermined": "x"}, {"method": "kiviet"}]
)
def test_a_fit_that_lacks_a_lag_warns_and_auto_adds_it(options):
    frame = make_panel(600, 8, lags=2, exog=True)
    with pytest.warns(SpecificationWarning, match="does not fit.*lags=2 or lags='auto'"):
        short = model(frame, "a + b ~ x").fit(**options, correction="none")
    assert str(short.summary()).count("does not fit") == 1
    ours = model(frame, "a + b ~ x", lags="auto")
    res = quietly(ours, **options, correction="none")
    told = quietly(model(frame, "a + b ~ x", lags=2), **options)
    assert (res.k_ar, res.model.lags, ours.lags) == (2, 2, 1)
    pd.testing.assert_series_equal(res.params, told.params)
    assert list(res.model.data.xnames) != list(ours.data.xnames)
    assert "chose 2" in str(res.summary())
    assert "does not fit" not in str(res.summary())
    future = frame[frame["t"] == 2007].assign(t=2008)
    assert_allclose(pickle.loads(pickle.dumps(res)).forecast(1, future), told.forecast(1, future))


def test_auto_keeps_one_lag_that_is_enough_and_looks_past_an_empty_one():
    assert quietly(model(make_panel(200, 8), lags="auto")).k_ar == 1
    assert quietly(model(make_panel(200, 3), lags="auto")).k_ar == 1
    a = np.random.default_rng(0).normal(size=(20, 40))
    for t in range(4, 40):
        a[:, t] += 0.5 * a[:, t - 4]
    quarterly = model(long_frame(a=a[:, 10:]), "a ~ 1", lags="auto")
    assert quietly(quarterly).k_ar == quarterly.select_order().bic == 4


@pytest.mark.filterwarnings("ignore:The shocks' covariance changes")
def test_auto_says_why_it_stopped_short():
    ours = model(make_panel(600, 8, lags=2), lags="auto")
    with pytest.warns(SpecificationWarning, match="does not fit"):
        res = ours.fit("fdls", correction="none")
    assert "could not go on to 2 lags" in str(res.summary())
    with pytest.raises(OptionError, match="or 'auto'"):
        ct.PanelVAR(make_panel().set_index(["id", "t"]), lags="bic")
