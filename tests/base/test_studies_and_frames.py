from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests as ct
from corrected_tests.base.refit_study import Cell, refit_study
from corrected_tests.exceptions import DataError, OptionError

SETTINGS = {"facts": {}, "corrections": ["t", "normal"], "alpha": [0.05, 0.2], "rng": None}
SETTINGS |= {"is_power": False, "alternative": "two-sided", "nrep": 400}


def fit_mean(nobs, rng, failing=0.0):
    if rng.random() < failing:
        raise DataError("No fit.")
    return ct.ARMA11GLS(rng.standard_normal(nobs), np.ones(nobs), order=(0, 0)).fit()


def mean_study(lengths, failing=0.0, **options):
    cells = [Cell({"nobs": n}, partial(fit_mean, n, failing=failing), np.zeros(1)) for n in lengths]
    return refit_study(cells, np.eye(1), **SETTINGS | options)


def test_rates_are_those_of_the_exact_distribution():
    table = mean_study([4], failing=0.2).table
    assert list(table) == [
        "nobs", "correction", "alpha", "rate", "mc_error", "alternative", "undefined",
    ]  # fmt: skip
    exact = [0.05, 0.2, *(2 * stats.t.sf(stats.norm.isf([0.025, 0.1]), 3))]
    assert (np.abs(table["rate"] - exact) < 3 * table["mc_error"]).all()
    assert_allclose(table["undefined"], 0.2, atol=0.06)


def test_a_study_shows_its_own_cell_columns(pyplot):
    study = mean_study([4, 6], nrep=12)
    assert "at (nobs)" in str(study.summary())
    heights = [bar.get_height() for bar in study.plot(alpha=0.2).axes[0].patches]
    rates = study.table.query("alpha == 0.2").sort_values(
        "correction", ascending=False, kind="stable"
    )
    assert_allclose(heights, 100 * rates["rate"])
    with pytest.raises(OptionError, match="correction='typo'"):
        mean_study([4], corrections="typo")


def test_summary2_holds_the_summary_as_frames():
    res = ct.MAInvertibility(sm.datasets.nile.load_pandas().data["volume"], difference=True).fit()
    frames = res.summary2(yname="flow", alpha=0.1, correction="bootstrap")
    facts, coefficients, tests = frames.tables
    assert facts.iloc[0, 1] == "flow"
    assert_allclose(coefficients.iloc[:, 4:6], res.conf_int(0.1, correction="bootstrap"))
    assert list(tests.index) == ["glr", "approx-lr", "score"]
    assert "upper bound for ma" in frames.as_html()
    assert "over-differenced" in str(frames)
