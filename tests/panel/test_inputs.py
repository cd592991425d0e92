"""What both panel models take: fiscal years, any scale, any size and any mix of options."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import corrected_tests as ct
from corrected_tests import limits
from corrected_tests.exceptions import (
    CorrectedTestsError,
    CorrectedTestsWarning,
    DataError,
    LimitError,
    NotAvailableError,
)
from corrected_tests.panel import checks
from corrected_tests.panel.serial.catalogue import METHODS as SERIAL_METHODS
from tests.panel.var.panels import METHODS, make_panel, model, quietly

FRAME = make_panel(40, 7, exog=True, drop=0.05)
MONTHS = np.array([12, 3, 6, 9])[FRAME["id"] % 4]
FIRSTS = pd.to_datetime(pd.DataFrame({"year": FRAME["t"], "month": MONTHS, "day": 1}))
FISCAL = {
    "ends": FIRSTS + pd.offsets.MonthEnd(0),
    "firsts": FIRSTS,
    "text": (FIRSTS + pd.offsets.MonthEnd(0)).dt.strftime("%Y-%m-%d"),
    "months": FIRSTS.dt.to_period("M"),
    "codes": FRAME["t"] * 100 + MONTHS,
}


def serial(frame, formula="a ~ x", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CorrectedTestsWarning)
        return ct.panel_serial_test(formula, frame, entity="id", time="t", **options)


@pytest.mark.filterwarnings("ignore:The likelihood left out")
@pytest.mark.parametrize("spelling", FISCAL)
def test_fiscal_years_that_end_in_different_months_are_years(spelling):
    fiscal = FRAME.assign(t=FISCAL[spelling]).sample(frac=1, random_state=0)
    res, by_year = (quietly(model(f, "a + b ~ lag(x)", time_effects=True)) for f in (fiscal, FRAME))
    assert_allclose(res.params, by_year.params)
    tests = [serial(frame, method="max-pair", nsim=39) for frame in (fiscal, FRAME)]
    assert_allclose(tests[0].pairs, tests[1].pairs)
    assert "12 months" in str(tests[0].summary())


def test_each_firm_is_forecast_on_its_own_dates():
    fiscal = FRAME.assign(t=FISCAL["ends"])
    future = fiscal.groupby("id").tail(1).assign(t=lambda f: f["t"] + pd.offsets.MonthEnd(12))
    forecast = quietly(model(fiscal, "a + b ~ x")).forecast(1, future)
    assert forecast.index.tolist() == list(zip(future["id"], future["t"], strict=True))
    by_year = future.assign(t=future["t"].dt.year)
    assert_allclose(forecast, quietly(model(FRAME, "a + b ~ x")).forecast(1, by_year))


@pytest.mark.parametrize("where", [{}, {"entity": "id"}, {"entity": "id", "time": "t"}])
def test_the_advice_on_a_statsmodels_fit_works(where):
    fit = smf.ols("a ~ x + C(id)", FRAME).fit()
    with pytest.raises(DataError, match=r"panel_serial_test\('a ~ x \+ C\(id\)', data, entity="):
        ct.panel_serial_test(fit, **where)
    assert_allclose(serial(FRAME, "a ~ x + C(id)").statistic, serial(FRAME).statistic)


@pytest.mark.parametrize("columns", [["a"], ["x"], ["a", "b", "x"]])
def test_any_finite_scale_fits_or_is_refused(columns):
    def scaled(factor):
        return FRAME.assign(**{name: FRAME[name] * factor for name in columns})

    base = quietly(model(FRAME, "a + b ~ x"), correction="none")
    for factor in (1e-140, 1e140):
        res = quietly(model(scaled(factor), "a + b ~ x"), correction="none")
        assert_allclose(res.tvalues, base.tvalues, rtol=1e-5)
        assert np.isfinite(res.sigma_u).all(axis=None)
    for factor in (1e-300, 1e200, 1.7e308 / FRAME[columns].abs().max(axis=None)):
        with pytest.raises(DataError, match="Rescale it"):
            model(scaled(factor), "a + b ~ x")
        assert_allclose(serial(scaled(factor)).statistic, serial(FRAME).statistic)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_a_covariance_beyond_the_floats_is_refused_and_the_test_stands(factor):
    frame = make_panel(40, 5, exog=True)
    res = serial(frame.assign(a=frame["a"] * factor), method="mood")
    assert_allclose(res.pvalue, serial(frame, method="mood").pvalue)
    with pytest.raises(NotAvailableError, match="Rescale it"):
        _ = res.pseudo_cov


def test_requests_that_would_exhaust_the_memory_are_refused():
    res = quietly(model(FRAME))
    for request in (
        lambda: res.irf(100_000).conf_int(),
        lambda: quietly(model(make_panel(600))).get_forecast(100_000),
        lambda: quietly(model(make_panel(40, 30), lags=8), "within", nsim=10**6).pvalues,
        lambda: ct.simulate_panel_var(2, 5_000_000, 9),
    ):
        with pytest.raises(LimitError, match=r"GB of memory"):
            request()


def test_the_memory_limit_covers_every_fit_and_test(monkeypatch):
    ours = model(FRAME, "a + b ~ x")
    monkeypatch.setattr(limits, "MAX_PANEL_BYTES", 70_000)
    for request in (ours.fit, lambda: ours.fit("gmm"), lambda: model(FRAME), lambda: serial(FRAME)):
        with pytest.raises(LimitError, match=r"GB of memory"):
            request()


def test_cross_dependence_in_pieces_is_the_same(monkeypatch):
    columns = FRAME["a"].to_numpy(), FRAME["id"].to_numpy(), FRAME["t"].to_numpy() - 2000
    whole = checks.cross_dependence(*columns)
    monkeypatch.setattr(checks, "_PRODUCTS_AT_ONCE", 15)
    assert_allclose(checks.cross_dependence(*columns), whole)


def test_dollar_signs_in_names_are_drawn_as_text():
    plt = pytest.importorskip("matplotlib.pyplot")
    frame = make_panel(60, 5).set_index(["id", "t"])[["a", "b"]]
    res = quietly(ct.PanelVAR(frame.set_axis(["US$ % of US$ GDP", "_b"], axis=1)))
    waves = make_panel(60, 5, exog=True)
    waves["t"] = pd.Categorical(waves["t"], ordered=True).rename_categories(
        [f"$ % {letter}$" for letter in "abcde"]
    )
    figures = [res.irf(2).plot(alpha=None), res.fevd(2).plot(), res.plot_likelihood()]
    for figure in (*figures, serial(waves, method="max-pair", nsim=19).plot()):
        figure.draw_without_rendering()
        plt.close(figure)
    assert figures[1].legends[0].get_texts()[1].get_text() == "_b"


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def small_panel(rng):
    frame = make_panel(
        pick(rng, 2, 4, 9, 15, 40),
        pick(rng, 3, 4, 6, 10, 16),
        lags=pick(rng, 1, 2),
        exog=True,
        trend=pick(rng, False, True),
        drop=pick(rng, 0, 0, 0.1, 0.3),
        seed=rng.integers(1000),
    )
    a = frame["a"]
    frame["a"] = pick(rng, a, a, a, a.round(), 1.0 * (a > 1), a * (frame["id"] > 0), np.exp(a))
    return frame


def random_var(rng, frame):
    formula = pick(rng, "a ~ 1", "a ~ x", "a + b ~ 1", "a + b ~ x")
    options = {"method": pick(rng, "auto", "auto", "auto", "gmm", *METHODS)}
    if options["method"] == "tml":
        options |= pick(rng, {"variance": "period"}, {"select": "global"}, {"select": "stationary"})
    if options["method"] == "gmm":
        options |= {name: pick(rng, False, True) for name in ("system", "collapse")}
        options |= {"steps": pick(rng, 1, 2), "transformation": pick(rng, "fd", "fod")}
        options |= pick(rng, {}, {"weighting": "equation"}, {"instrument_lags": (3, 4)})
    effects, lags = pick(rng, "auto", False, True), pick(rng, 1, 2, "auto")
    res = model(frame, formula, lags=lags, time_effects=effects).fit(**options, nsim=19)
    if res.converged:
        assert np.isfinite(res.params).all()
        assert np.isfinite(res.sigma_u).all(axis=None)
        test = res.test_causality(0, 0)
        assert test.reason or 0 <= test.pvalue <= 1
    assert str(res.summary(correction="none"))
    for test in res._listed_tests().values():
        assert test.reason or 0 <= test.pvalue <= 1


def random_serial(rng, frame):
    options = {"method": pick(rng, *SERIAL_METHODS), "time_effects": pick(rng, "auto", False, True)}
    res = serial(frame, pick(rng, "a ~ 1", "a ~ x", "a ~ x + lag(b)"), **options, nsim=19)
    assert 0 <= res.pvalue <= 1
    assert str(res.summary())


@pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectedTestsWarning")
@pytest.mark.parametrize("run", [random_var, random_serial])
def test_random_options_give_a_result_or_one_of_our_errors(run):
    results = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        try:
            run(rng, small_panel(rng))
        except CorrectedTestsError:
            continue
        results += 1
    assert results > 25
