"""Ratios: Fieller's closed form, and agreement with the test that is inverted."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import CorrectionWarning, NotAvailableError, OptionError
from tests.panel.var import panels
from tests.tsa import samples

_noise = np.random.default_rng(0).normal(size=(5, 40))
DATA = pd.DataFrame(_noise[:4].T, columns=["x", "z", "idle", "other"]).assign(
    y=lambda d: 10 + 2 * d["x"] - d["z"] + samples.gaussian(40, [0.5], 0, seed=1)
)
FORMULA = "y ~ x + z + idle + other"


@pytest.fixture(scope="module")
def exact():
    return ctf.arma11gls(FORMULA, DATA, order=(0, 0)).fit()


def fieller(top, bottom, alpha=0.05):
    """The roots of Fieller's quadratic, from OLS."""
    ols = smf.ols(FORMULA, DATA).fit()
    estimates = ols.params[[top, bottom]].to_numpy()
    cov = ols.cov_params().loc[[top, bottom], [top, bottom]].to_numpy()
    form = np.outer(estimates, estimates) - stats.t.isf(alpha / 2, ols.df_resid) ** 2 * cov
    return np.sort(np.roots([form[1, 1], -2 * form[0, 1], form[0, 0]]))


@pytest.mark.parametrize("alpha", [0.5, 0.05, 1e-4])
@pytest.mark.parametrize("parts", [("x", "z"), ("z", "Intercept"), ("idle", "x")])
def test_a_bounded_set_is_fiellers_interval(exact, parts, alpha):
    test = exact.ratio_test(*parts)
    assert test.estimate == pytest.approx(exact.params[parts[0]] / exact.params[parts[1]])
    assert test.conf_int(alpha) == pytest.approx(fieller(*parts, alpha), rel=1e-7)


def test_a_denominator_that_may_be_zero_gives_two_rays(exact):
    test, (left, right) = exact.ratio_test("x", "idle"), fieller("x", "idle")
    assert test.confidence_set().ravel() == pytest.approx([-np.inf, left, right, np.inf])
    with pytest.warns(CorrectionWarning, match="unbounded.*-inf to .* and .* to inf"):
        assert test.conf_int().tolist() == [-np.inf, np.inf]
    assert "unbounded" in str(test.summary())


def test_two_parts_that_may_be_zero_give_the_whole_line(exact):
    assert np.iscomplex(fieller("other", "idle", 0.001)).all()
    test = exact.ratio_test("other", "idle")
    assert test.confidence_set(0.001).tolist() == [[-np.inf, np.inf]]
    with pytest.warns(CorrectionWarning, match="whole line"):
        test.conf_int(0.001)


def test_a_narrow_gap_is_found(exact):
    # Just above this level the joint test of the two parts starts to reject some ratio.
    statistic = np.sqrt(2 * exact.f_test("other = idle = 0").fvalue)
    alpha = 2 * stats.t.sf(statistic, exact.df_resid) * 1.0001
    pieces = exact.ratio_test("other", "idle").confidence_set(alpha)
    assert pieces.ravel()[1:3] == pytest.approx(fieller("other", "idle", alpha), rel=1e-5)


def test_a_function_of_one_parameter_maps_its_interval(exact):
    ends = exact.conf_int().loc["x"].to_numpy()
    assert exact.ratio_test("x", "1 + x").conf_int() == pytest.approx(ends / (1 + ends), rel=1e-7)
    assert exact.ratio_test("x", "1 + x", value=1).pvalue == 0
    assert exact.ratio_test("x", "1 + x", value=1, alternative="larger").pvalue == 1
    assert exact.ratio_test("x - 2", "z").pvalue == pytest.approx(exact.t_test("x = 2").pvalue)


@pytest.mark.parametrize("bottom", ["Intercept", "z"])
def test_one_sided_sets_are_about_the_ratio(exact, bottom):
    low, high = fieller("x", bottom, 0.1)
    larger = exact.ratio_test("x", bottom, low, alternative="larger")
    assert larger.pvalue == pytest.approx(0.05)
    assert larger.confidence_set()[-1] == pytest.approx([low, np.inf])
    smaller = exact.ratio_test("x", bottom, alternative="smaller")
    assert smaller.conf_int() == pytest.approx([-np.inf, high])


@settings(max_examples=8)
@given(st.floats(-8, 8), st.floats(-8, 8), st.sampled_from([-1, 1]), st.floats(-5, 5))
def test_the_set_follows_units_and_shifts(exact, up, down, sign, shift):
    top, bottom = 10**up * np.array([0, 1, shift, 0, 0]), sign * 10**down * np.eye(5)[2]
    found = exact.ratio_test(top, bottom).conf_int() * sign * 10 ** (down - up)
    assert np.sort(found) == pytest.approx(fieller("x", "z") + shift, abs=1e-6)


MODELS = {
    "ARMA11GLS": (lambda: ctf.arma11gls(FORMULA, DATA).fit(), "x", "z", {}),
    "ARIMAGLS": (lambda: ctf.arimagls(FORMULA, DATA).fit(), "x", "Intercept", {"level": "sample"}),
    "differenced": (
        lambda: ctf.arimagls(FORMULA, DATA, order=(0, 1, 1)).fit(),
        *("x", "Intercept", {"level": "sample"}),
    ),
    "PanelVAR": (
        lambda: panels.quietly(panels.model(panels.make_panel()), "gmm", correction="none"),
        *("a.L1.b", "1 - a.L1.a", {}),
    ),
    "MAInvertibility": (
        lambda: ct.MAInvertibility(samples.gaussian(200, [0.5], 0.4), 1).fit(correction="none"),
        *("ma", "1 - ar.L1", {}),
    ),
    "ARMA11MML": (
        lambda: ct.ARMA11MML(samples.skewed(80), "lognormal").fit(correction="none"),
        *("ma", "1 - ar", {}),
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_model_inverts_its_own_test(name):
    fit, top, bottom, options = MODELS[name]
    res = fit()
    test = res.ratio_test(top, bottom)
    assert test.pvalue == pytest.approx(float(res.t_test(top, **options).pvalue), rel=1e-9)
    lower, upper = test.conf_int()
    assert lower < test.estimate < upper
    for end in (lower, upper):
        own = res.t_test(f"{top} = {end:.17f} * ({bottom})", **options)
        assert float(own.pvalue) == pytest.approx(0.05, abs=1e-6)
    assert ("level='sample'" in str(test.summary())) == bool(options)


def test_options_reach_the_test():
    res = ctf.arimagls(FORMULA, DATA).fit()
    test = pickle.loads(pickle.dumps(res.ratio_test("x", "z", -1, correction="bootstrap")))
    own = res.t_test("x + z = 0", correction="bootstrap")
    assert (test.pvalue, test.correction) == (own.pvalue, "bootstrap")
    assert not res.ratio_test("x", "z").notes
    assert not res.ratio_test("x", "Intercept", level="stationary").notes
    differenced = ctf.arimagls(FORMULA, DATA, order=(0, 1, 0)).fit()
    with pytest.raises(NotAvailableError, match="Intercept"):
        differenced.ratio_test("x", "Intercept", level="population")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("x, z", "idle"), "numerator 'x, z' has 2 rows"),
        (("x", "w"), "'w' cannot be read"),
        (("x + z", "0.3 * x + 0.3 * z"), "multiple of the denominator"),
        (("x", "z", np.nan), "value=nan"),
    ],
)
def test_bad_input(exact, arguments, message):
    with pytest.raises(OptionError, match=message):
        exact.ratio_test(*arguments)
