"""Lagged responses and feedback, as users meet them."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.ardl import ARDL

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.base.hypothesis import parse_restrictions
from corrected_tests.exceptions import (
    CorrectionWarning,
    DataError,
    NotAvailableError,
    OptionError,
    SpecificationWarning,
)

from .samples import pair

DATA = pair()
STAMBAUGH = pair(60, phi=0, root=0.95, impact=0, correlation=-0.9)
WHITE = {"time": "t", "order": (0, 0, 0)}


def text_of(summary):
    return " ".join(summary.as_text().split())


def test_independent_errors_give_statsmodels_ardl():
    theirs = ARDL(DATA["y"], [1, 4], DATA[["x"]], 2).fit(use_t=True)
    model = ctf.arimagls("y ~ lag(y, [1, 4]) + lag(x, range(3))", DATA, **WHITE)
    ours = model.fit(method="ml", correction="none")
    assert list(ours.params.index[2:4]) == ["lag(y, 4)", "lag(x, 0)"]
    for name in ("params", "bse", "pvalues"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-7)
    assert_allclose(ours.llf, theirs.llf)
    assert_allclose(model.fit().params, theirs.params)


def test_levels_differences_and_declared_columns_give_one_test():
    levels = ctf.arimagls("y ~ lag(y) + x", DATA, time="t").fit()
    changes = ctf.arimagls("diff(y) ~ lag(y) + x", DATA, time="t").fit()
    y, x = DATA["y"].to_numpy(), DATA["x"].to_numpy()
    exog = np.column_stack([np.ones(49), 1e3 * y[:-1] + 5, x[1:]])
    arrays = ct.ARIMAGLS(y[1:], exog, predetermined=["x1"]).fit()
    changed = ct.ARIMAGLS(np.diff(y), exog, predetermined=[1]).fit()
    limits = levels.conf_int().to_numpy()[1:]
    assert_allclose(changes.conf_int().to_numpy()[1:] + np.array([[1], [0]]), limits, atol=0.02)
    assert_allclose(arrays.conf_int()[1:] * [[1e3], [1]], limits, atol=0.02)
    assert_allclose(changed.conf_int()[1:] * [[1e3], [1]] + [[1], [0]], limits, atol=0.02)
    assert "Lagged response: lag(y)." in text_of(levels.summary())


def test_a_random_walk_is_seldom_found_to_revert():
    walks = np.random.default_rng(0).standard_normal((25, 40)).cumsum(axis=1)
    fits = [ctf.arimagls("diff(y) ~ lag(y)", {"y": y}).fit() for y in walks]
    assert sum(fit.t_test("lag(y) = 0").pvalue < 0.05 for fit in fits) <= 3


def test_explosive_growth_is_not_held_to_a_unit_root():
    res = ctf.arimagls("y ~ lag(y)", pair(30, phi=1.2, impact=0), time="t").fit()
    lower, upper = res.conf_int().loc["lag(y)"]
    assert 1.15 < lower < 1.2 < upper < 1.25


def test_feedback_is_allowed_for_and_said():
    samples = [pair(60, 0, 0.95, 0, -0.9, seed) for seed in range(20)]
    fits = [ctf.arimagls("y ~ lag(x)", data, time="t").fit() for data in samples]
    assert sum(fit.t_test("lag(x) = 0").pvalue < 0.05 for fit in fits) <= 3
    assert "Taken as predetermined: x." in text_of(fits[0].summary())
    with pytest.warns(CorrectionWarning, match="Only correction='auto' allows for feedback on x"):
        fits[0].t_test("lag(x) = 0", correction="satterthwaite")


def test_turning_feedback_off_gives_the_numbers_of_a_plain_column():
    off = ctf.arimagls("y ~ lag(x)", DATA.assign(y=pair(seed=1)["y"]), predetermined=None).fit()
    plain = ct.ARIMAGLS(off.model.endog, off.model.exog).fit()
    assert_allclose(off.pvalues, plain.pvalues)
    assert "taken as strictly exogenous" in text_of(off.summary())
    stepped = DATA.assign(law=1.0 * (DATA["t"] > 1970))
    assert not ctf.arimagls("y ~ lag(law) + x + lag(x)", stepped).dynamics.declared


@pytest.mark.parametrize(
    ("data", "build"),
    [
        (STAMBAUGH, lambda data: data["x"].shift()),
        (DATA, lambda data: data["y"].shift().round(1)),
        (DATA, lambda data: np.log(data["y"].shift(4) + 10)),
        (DATA, lambda data: data["y"].rolling(3).mean().shift()),
        (DATA, lambda data: data["y"].rolling(3).mean().shift(2)),
        (DATA, lambda data: data["y"].cumsum().shift()),
    ],
)
def test_the_check_names_the_column_and_a_remedy_that_works(data, build):
    data = data.assign(built=build(data))
    res = ctf.arma11gls("y ~ built", data, time="t").fit()
    with pytest.warns(CorrectionWarning, match=r"ARIMAGLS with predetermined=\['built'\]"):
        assert "'built'" in text_of(res.summary())
    mended = ctf.arimagls("y ~ built", data, predetermined=["built"], **WHITE).fit()
    assert mended.model.dynamics.declared == [1]
    assert "disguise" not in text_of(mended.summary())


def test_an_average_is_checked_too():
    res = ctf.arimagls("y ~ lag(x)", STAMBAUGH, predetermined=None).fit()
    with pytest.warns(CorrectionWarning, match=r"predetermined=\['lag\(x\)'\]"):
        res.t_test("lag(x) = 0")


def test_the_check_is_quiet_without_feedback():
    time = np.arange(50)
    fixed = np.column_stack([time**0, time, time**2, time > 20, time % 12 == 0, np.sin(time)])
    samples = [(pair(seed=seed)["y"], pair(seed=seed + 500)["y"]) for seed in range(100)]
    fired = [ct.ARMA11GLS(y, np.c_[fixed, x]).feedback_cautions() for y, x in samples]
    assert sum(map(bool, fired)) <= 3
    assert not any(ct.ARMA11GLS(y, fixed).feedback_cautions() for y, _ in samples)


def sites(count, nobs, back, seed):
    """Series with their own levels and shared shocks, whose x responds to past errors by `back`."""
    rng = np.random.default_rng(seed)
    u, v = rng.standard_normal((2, count, nobs + 1)) + 2 * rng.standard_normal((2, 1, nobs + 1))
    site, t = np.divmod(np.arange(count * nobs), nobs)
    x, y = (back * u[:, :-1] + v[:, 1:]).ravel(), u[:, 1:].ravel() + site
    return pd.DataFrame({"site": site, "t": t, "y": y, "x": x, "common": v[0, t]})


@pytest.mark.parametrize("count", [2, 12])
@pytest.mark.parametrize("term", ["x", "common", "I(1 * (t > 9))", "I(1 * (t > 4 + site))"])
def test_the_check_is_quiet_where_series_only_share_shocks(count, term):
    models = (
        ctf.arimagls(f"y ~ {term}", sites(count, 20, 0, seed), time="t", groups="site")
        for seed in range(40)
    )
    assert sum(bool(model.feedback_cautions()) for model in models) <= 2


def test_the_check_finds_feedback_within_sites():
    model = ctf.arimagls("y ~ x + common", sites(12, 20, 0.6, 0), time="t", groups="site")
    (caution,) = model.feedback_cautions()
    assert "later values of 'x'" in caution and "PanelVAR" in caution


@pytest.mark.parametrize("term", ["lag(y, -1)", "I(2 * y.shift(-3))"])
def test_a_later_value_of_the_response_is_named(term):
    with pytest.warns(CorrectionWarning, match=r"is the response [13] period\(s\) ahead"):
        ctf.arimagls(f"y ~ x + {term}", DATA, time="t").fit().t_test("x = 0")


@pytest.mark.parametrize("unit", [1 + 1e-12, 1000])
def test_feedback_does_not_depend_on_units_or_rounding(unit):
    first, second = (
        ctf.arimagls("y ~ t + lag(y, [1, 2]) + lag(x, [1, 2])", data, time="t").fit().pvalues
        for data in (DATA, DATA.assign(y=unit * DATA["y"]))
    )
    assert_allclose(first, second, rtol=1e-6)


def test_arma11gls_points_to_arimagls_for_a_lagged_response():
    with pytest.warns(SpecificationWarning, match=r"predetermined=\['lag\(y\)'\]"):
        ctf.arma11gls("y ~ lag(y)", DATA)
    assert ctf.arimagls("y ~ lag(y)", DATA, predetermined=["lag(y)"]).dynamics.declared == [1]


def test_named_corrections_draw_the_lags_anew():
    walk = pair(30, phi=1, impact=0).eval("y = y - (t - 1950)")
    res = ctf.arimagls("y ~ lag(y) + t", walk, **WHITE).fit(nsim=300)
    draws = res._average.single.refits.statistics(res._average.fit.to_params[1:2], joint=False)
    # With fixed regressors the mean would be 0. Dickey and Fuller's is about -2.
    assert -2.5 < draws.mean() < -0.8
    pvalues = res.compare_corrections("lag(y) = 1")["pvalue"]
    assert pvalues["bootstrap"] > 2 * pvalues["t"]
    assert_allclose(pvalues["t-cornish-fisher"], pvalues["bootstrap"], atol=0.05)
    with pytest.raises(NotAvailableError, match="is not fixed"):
        res.t_test("t = 0", correction="kenward-roger")
    with pytest.raises(NotAvailableError, match="holds the regressors fixed"):
        res.size_study("t = 0")


@pytest.mark.parametrize(
    "options",
    [{"order": (0, 1, 1)}, {"order": (1, 0, 0)}, {"weights": "w"}, {"irregular": True}],
    ids=str,
)
def test_other_options_work_with_lags(options):
    data = DATA.assign(w=1 + DATA["t"] % 3, z=pair(seed=3)["x"])
    res = ctf.arimagls("y ~ lag(y) + x + lag(z)", data, time="t", **options).fit(nsim=39)
    lower, upper = res.conf_int(0.01).loc["x"]
    assert 0 < lower < 0.5 < upper < 1.2
    assert 0 < res.t_test("lag(z) = 0", correction="integrated").pvalue < 1
    assert "Taken as predetermined: z." in text_of(res.summary())


def test_results_survive_saving_and_the_order_of_the_rows():
    res = ctf.arimagls("y ~ lag(y) + lag(x)", DATA, time="t").fit()
    shuffled = DATA.sample(frac=1, random_state=0)
    assert_allclose(ctf.arimagls(res.model.formula, shuffled, time="t").fit().pvalues, res.pvalues)
    expected = res.long_run("x").pvalue
    res.remove_data()
    loaded = pickle.loads(pickle.dumps(res))
    assert loaded.model._drivers is None
    assert loaded.long_run("x").pvalue == expected


def test_what_cannot_be_fitted_says_why():
    sites = pd.concat([DATA.assign(site=0), pair(seed=1).assign(site=1)], ignore_index=True)
    with pytest.raises(NotAvailableError, match="PanelVAR"):
        ctf.arimagls("y ~ lag(y)", sites, time="t", groups="site")
    with pytest.raises(OptionError, match="'w', which is not among the regressors"):
        ctf.arimagls("y ~ x", DATA, predetermined=["w"])
    with pytest.raises(DataError, match="20 complete rows, but 31 regressors"):
        ctf.arimagls("y ~ lag(y, range(1, 31))", DATA)
    with pytest.raises(DataError, match=r"lag of 60 periods.*50"):
        ctf.arimagls("y ~ lag(y, 60)", DATA)


def test_a_hypothesis_names_a_term_with_any_spacing():
    res = ctf.arma11gls("y ~ x + lag(x) + lag(x, 2)", DATA).fit(correction="none")
    tests = res.t_test("lag( x,1 ) = 0, lag(x,2) = 0")
    assert_allclose(tests.pvalue, res.pvalues.iloc[2:])


def test_a_subset_is_taken_after_the_lags():
    data = sm.datasets.macrodata.load_pandas().data
    first, options = data["quarter"] == 1, {"time": ["year", "quarter"]}
    model = ctf.arma11gls("infl ~ lag(unemp) + C(quarter)", data, subset=first, **options)
    assert model.exog_names == ["Intercept", "lag(unemp)"]
    assert_allclose(model.exog[:, 1], data["unemp"].shift()[first].dropna())
    late = ctf.arma11gls("y ~ lag(x)", DATA, subset=DATA["t"].between(1960, 1990), time="t")
    assert_allclose(late.exog[:, 1], DATA["x"][9:40])
    # A subset that picks one of several series has no other rows to look at.
    sites = pd.concat([DATA.assign(site=0), DATA.assign(site=1)], ignore_index=True)
    assert ctf.arma11gls("y ~ lag(x)", sites, subset=sites["site"] == 1, time="t").nobs == 49


@given(st.lists(st.sampled_from(["", " ", "  "]), min_size=9, max_size=9))
@settings(max_examples=30, derandomize=True, deadline=None)
def test_spaces_never_change_which_term_is_meant(spaces):
    names = ["lag(x)", "lag(x, 12)", "lag(x, 12):z", "z"]
    tokens = ["lag", "(", "x", ",", "12", ")", ":", "z", "= 1"]
    text = "".join(token + space for token, space in zip(tokens, spaces, strict=True))
    assert parse_restrictions(text, names)[0].tolist() == [[0, 0, 1, 0]]


@pytest.mark.parametrize("flags", [True, [False, True], np.array([False, True])])
def test_truth_values_do_not_name_predetermined_regressors(flags):
    with pytest.raises(OptionError, match="list of regressors' names"):
        ctf.arimagls("y ~ x", DATA, predetermined=flags)
