"""Interrupted time series against regressions built by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.datasets import nile

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import (
    CorrectionWarning,
    DataError,
    NotAvailableError,
    OptionError,
    SpecificationWarning,
)
from tests.tsa import samples

COLUMNS = ["estimate", "pvalue", "lower", "upper"]
NILE = nile.load_pandas().data.query("year <= 1930")
AR1 = {"order": (1, 0, 0), "method": "reml", "correction": "none"}


def series(nobs=48, seed=0):
    t = np.arange(nobs)
    frame = pd.DataFrame({"t": t, "x": np.random.default_rng(seed + 99).normal(size=nobs)})
    errors = samples.gaussian(nobs, [0.4], 0, seed)
    return frame.assign(
        month=pd.date_range("2018-01", periods=nobs, freq="MS"),
        y=50 + 0.1 * t + frame["x"] + np.sin(np.pi * t / 6) - 4 * (t >= 24) + errors,
    )


DATA = series()
SITES = pd.concat(
    [series(36, seed).assign(site=site) for seed, site in enumerate("abcd")], ignore_index=True
).assign(y=lambda d: d["y"] + 7 * (d["site"] == "b"))


def its(formula="y ~ 1", data=DATA, **options):
    """Run the call with independent errors, so that OLS is the reference."""
    defaults = {"time": "t", "at": 24, "order": (0, 0, 0)}
    return ct.interrupted_time_series(formula, data, **{**defaults, **options})


def segments(frame, at=24, time="t"):
    since = frame[time] - at
    return frame.assign(since=since, step=1.0 * (since >= 0), ramp=since.clip(lower=0))


def by_hand(fit, hypotheses, alpha=0.05):
    test = fit.t_test(hypotheses)
    return np.column_stack([test.effect, np.atleast_1d(test.pvalue), test.conf_int(alpha)])


def close(found, expected):
    np.testing.assert_allclose(np.squeeze(found), np.squeeze(expected), rtol=1e-5, atol=1e-8)


def test_the_effects_are_those_of_a_regression_built_by_hand():
    found = ct.interrupted_time_series("volume ~ 1", NILE, time="year", at=1899, **AR1)
    frame = segments(NILE, 1899, "year")
    model = ctf.arma11gls("volume ~ since + step + ramp", frame, time="year", order=(1, 0))
    fit = model.fit("reml", correction="none")
    assert found.effects.index.tolist() == ["level", "slope", "slope_before", "slope_after"]
    assert found.effects.columns.tolist() == found.effect_at(1924).index.tolist() == COLUMNS
    close(found.effects, by_hand(fit, "step, ramp, since, since + ramp"))
    close(found.effect_at(1924), by_hand(fit, "step + 25 * ramp"))
    close(found.cumulative_effect(1902), by_hand(fit, "4 * step + 6 * ramp"))
    close(found.test_no_change().pvalue, fit.f_test("step = ramp = 0").pvalue)
    for own, top, bottom in (
        (found.effect_at(1924, relative=True), "step + 25 * ramp", "Intercept + 25 * since"),
        (found.cumulative_effect(1902, True), "4 * step + 6 * ramp", "4 * Intercept + 6 * since"),
    ):
        ratio = fit.ratio_test(top, bottom)
        close(own, [ratio.estimate, ratio.pvalue, *ratio.conf_int()])


def test_the_default_is_the_average_over_errors_and_says_so():
    found = ct.interrupted_time_series("volume ~ 1", NILE, time="year", at=1899, rng=3, nsim=300)
    model = ctf.arimagls("volume ~ since + step + ramp", segments(NILE, 1899, "year"), time="year")
    close(found.effects[:2], by_hand(model.fit(rng=3, nsim=300), "step, ramp"))
    assert found.effect_at(relative=True)["pvalue"] == pytest.approx(found.effect_at()["pvalue"])
    level, words = found.effects.loc["level"], found.finding(relative=True)
    assert f"was {level['estimate']:.0f} (95% CI {level['lower']:.0f} to" in words
    assert f"or {100 * found.effect_at(relative=True)['estimate']:.1f}%" in words
    assert all(part in words for part in ("in 1899", "per year", "By 1930", "ARIMA models"))
    assert found.finding() in pickle.loads(pickle.dumps(found)).summary().notes


@pytest.mark.parametrize(
    ("options", "terms", "rows"),
    [
        ({"change": "level"}, "since + step", "step, since, since"),
        ({"change": "slope"}, "since + ramp", "ramp, since, since + ramp"),
        ({"trend": False}, "step + ramp", "step, ramp, ramp"),
        ({"trend": False, "change": "level"}, "step", "step"),
    ],
)
def test_fewer_terms(options, terms, rows):
    found = its("y ~ x", alpha=0.1, **options)
    close(found.effects, by_hand(smf.ols(f"y ~ x + {terms}", segments(DATA)).fit(), rows, 0.1))
    assert "90% CI" in str(found.summary())


def test_several_interventions_with_transitions():
    found = its(at=[34, 12], transition=[0, 3])
    frame = segments(DATA, 15).query("not 12 <= t < 15")
    frame[["step2", "ramp2"]] = segments(frame, 34)[["step", "ramp"]]
    fit = smf.ols("y ~ t + step + ramp + step2 + ramp2", frame).fit()
    close(found.effects, by_hand(fit, "step, ramp, step2, ramp2, t, t + ramp, t + ramp + ramp2"))
    assert found.effects.index[[2, -1]].tolist() == ["level_2", "slope_after_2"]
    close(found.effect_at(36), by_hand(fit, "step + 21 * ramp + step2 + 2 * ramp2"))
    close(found.cumulative_effect(17), by_hand(fit, "3 * step + 3 * ramp"))
    close(found.test_no_change().pvalue, fit.f_test("step, ramp, step2, ramp2").pvalue)
    left_out = found.to_frame().set_index("time").loc[13]
    close(
        left_out[["observed", "counterfactual"]].tolist(), [DATA["y"][13], fit.params[:2] @ [1, 13]]
    )
    assert np.isnan(left_out["fitted"])
    with pytest.raises(DataError, match=r"transition.*from 15 on"):
        found.effect_at(14)


WAVES = "np.sin(np.pi * t / 6) + np.cos(np.pi * t / 6)"


@pytest.mark.parametrize(
    ("formula", "options", "nobs", "terms"),
    [
        ("y ~ 1", {}, 48, "C(t % 12)"),
        ("y ~ 1", {"time": "t", "at": 18, "period": 12}, 48, "C(t % 12)"),
        ("y ~ I(t % 12 == 11)", {}, 48, "C(t % 12)"),
        ("y ~ 0 + C(t % 12)", {"seasons": "dummies"}, 48, "C(t % 12)"),
        ("y ~ 1", {"seasons": 6}, 48, "C(t % 12)"),
        ("y ~ 1", {"seasons": 1}, 48, WAVES),
        (f"y ~ {WAVES}", {}, 48, WAVES),
        ("y ~ 1", {}, 30, f"{WAVES} + {WAVES.replace('6', '3')}"),
        ("y ~ 1", {}, 23, "1"),
        ("y ~ t", {"seasons": None, "trend": False}, 48, "1"),
    ],
)
def test_seasons(formula, options, nobs, terms):
    found = its(formula, DATA[:nobs], **{"time": "month", "at": "2019-07", **options})
    fit = smf.ols(f"y ~ since + step + ramp + {terms}", segments(DATA[:nobs], 18)).fit()
    close(found.effects[:3], by_hand(fit, "step, ramp, since"))


@pytest.mark.parametrize(
    ("time", "at", "unit", "length"),
    [
        (DATA["month"], pd.Timestamp("2020-01-01"), "month", 1),
        (DATA["month"], "2019-12-15", "month", 1),
        (DATA["month"] + pd.offsets.MonthEnd(), "2020-01", "month", 1),
        (DATA["month"].dt.to_period("M"), (2020, 1), "month", 1),
        (DATA["month"].dt.strftime("%b %Y"), "Jan 2020", "month", 1),
        (DATA["month"].dt.strftime("%Y%m").astype(int), 202001, "month", 1),
        (["year", "number"], [2020, 1], "month", 1),
        (2018 + DATA["t"] / 12, 2020, "year", 1 / 12),
        (5 * DATA["t"], 120, "unit of t", 5),
        ("wave " + DATA["t"].astype(str), "wave 24", "wave", 1),
        (None, 24, "period", 1),
    ],
)
def test_any_form_of_time(time, at, unit, length, pyplot):
    frame = DATA.assign(year=DATA["month"].dt.year, number=DATA["month"].dt.month)
    found, plain = its(data=frame, time=time, at=at, seasons=None), its()
    close(found.effects["estimate"] * [1, length, length, length], plain.effects["estimate"])
    close(found.cumulative_effect(), plain.cumulative_effect())
    close(found.effect_at(at), plain.effects.loc["level"])
    assert found.unit == unit
    assert ("falls between" in str(found.summary())) == (at == "2019-12-15")
    if isinstance(at, str | tuple):
        close(found.plot().axes[0].lines[0].get_ydata(), DATA["y"])


def test_irregular_times_and_weights():
    days = np.cumsum(np.random.default_rng(1).integers(1, 20, 48))
    frame = DATA.assign(day=days, w=1.0 + DATA["t"] % 3)
    frame["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")
    at = frame["date"][24] - pd.Timedelta(hours=12)
    found = its(data=frame, time="date", at=at, irregular=True, weights="w")
    frame = segments(frame, days[24] - 0.5, "day")
    fit = smf.wls("y ~ since + step + ramp", frame, weights=frame["w"]).fit()
    close(found.effects[:3], by_hand(fit, "step, ramp, since"))
    close(found.cumulative_effect(), by_hand(fit, f"24 * step + {frame['ramp'].sum()} * ramp"))
    close(found.to_frame()["fitted"], fit.fittedvalues)
    assert found.unit == "day"


@settings(max_examples=3)
@given(st.floats(-6, 6), st.integers(-3000, 3000), st.floats(-9, 9), st.randoms())
def test_units_origin_order_and_added_effects(power, origin, effect, random):
    frame = DATA.assign(
        y=10**power * (DATA["y"] + effect * (DATA["t"] >= 24)), t=DATA["t"] + origin
    )
    frame = frame.iloc[random.sample(range(48), 48)]
    kept = frame.copy()
    found, plain = its(data=frame, at=24 + origin, **AR1).effects, its(**AR1).effects
    plain.loc["level"] += effect
    ends = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(found[ends] / 10**power, plain[ends], atol=1e-4)
    pd.testing.assert_frame_equal(frame, kept)


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("np.log10(y)", {}),
        ("I(100 * np.log(y))", {}),
        ("I(np.log(2 * y) - np.log(2 + 0 * y))", {}),
        ("ln", {"logged": True}),
    ],
)
def test_a_logged_outcome_gives_per_cent_changes(outcome, options):
    found = its(f"{outcome} ~ 1", DATA.assign(ln=np.log(DATA["y"])), **options)
    fit = smf.ols("np.log(y) ~ since + step + ramp", segments(DATA)).fit()
    expected = by_hand(fit, "step, ramp, step + 6 * ramp, step + 3 * ramp")
    expected[:, [0, 2, 3]] = np.exp(expected[:, [0, 2, 3]]) - 1
    close(found.percent_effects[:2] / [100, 1, 100, 100], expected[:2])
    close([found.effect_at(30, True), found.cumulative_effect(30, True)], expected[2:])
    assert f"was {100 * expected[0, 0]:.1f}%" in found.finding()


def test_the_frame_holds_the_regressions_own_bands():
    frame = segments(DATA.drop(index=30)).rename(columns={"x": "level"})
    found, fit = its("y ~ level", frame), smf.ols("y ~ level + since + step + ramp", frame).fit()
    for adjusted, rows in ((False, frame), (True, frame.assign(level=frame["level"].mean()))):
        tidy = found.to_frame(adjusted=adjusted)
        close(tidy["observed"], fit.predict(rows) + fit.resid)
        for name, own in (("fitted", rows), ("counterfactual", rows.assign(step=0, ramp=0))):
            expected = fit.get_prediction(own).summary_frame().iloc[:, [0, 2, 3]]
            close(tidy[[name, f"{name}_lower", f"{name}_upper"]], expected)
    last = found.to_frame().iloc[-1]
    close(last[["effect", "effect_lower"]].tolist(), found.effect_at()[["estimate", "lower"]])
    close(found.effect_at(relative=True)["estimate"], last["effect"] / last["counterfactual"])
    close(found.effect_at(60, extrapolate=True), by_hand(fit, "step + 36 * ramp"))
    with pytest.raises(DataError, match="at 30 needs the covariates"):
        found.effect_at(30, relative=True)


def test_the_plot_shows_the_effects_interval(pyplot):
    found, (_, ax) = its("np.log(y) ~ 1"), pyplot.subplots()
    assert found.plot(ax, unlog=True) is ax.figure
    close(ax.lines[0].get_ydata(), DATA["y"])
    band = ax.collections[-1].get_paths()[0].vertices
    ends = found.to_frame()["fitted"].iloc[-1] - found.effect_at()[["upper", "lower"]]
    close(np.unique(band[band[:, 0] == 47, 1]), np.exp(ends))
    assert "fitted, 95% CI" in [
        text.get_text() for text in found.plot(bands="lines").axes[0].get_legend().texts
    ]


def test_controls():
    frame = segments(SITES).assign(on=lambda d: 1.0 * d["site"].isin(["a", "b"]))
    plain = {"groups": "site", "variance_by": None, "shared_shocks": False}
    found = its("y ~ x", frame, treated=["a", "b"], **plain)
    terms = "since + step + ramp + I(on * since) + I(on * step) + I(on * ramp)"
    fit = smf.ols(f"y ~ C(site) + x + {terms}", frame).fit()
    since, step, ramp = np.eye(len(fit.params))[-3:]
    close(found.effects, by_hand(fit, np.array([step, ramp, since, since + ramp])))
    close(found.test_equal_trends().pvalue, fit.pvalues.iloc[-3])
    close(its("y ~ x + C(site)", frame, treated="on", **plain).effects, found.effects)
    # Dummies for the periods leave the estimates of a balanced panel without covariates alone.
    by_period = its("y ~ C(t)", frame, treated=frame["on"] == 1, **plain)
    close(
        by_period.effects["estimate"],
        its("y ~ 1", frame, treated="on", **plain).effects["estimate"],
    )
    own_trends = its("y ~ C(site):t", frame, treated="on", **plain)
    assert own_trends.effects.index.tolist() == ["level", "slope"]
    frame = frame.assign(fitted=fit.fittedvalues, observed=frame["y"])
    means = frame.groupby([-frame["on"], "t"])[["observed", "fitted"]].mean()
    tidy = found.to_frame()
    close(tidy[["observed", "fitted"]], means)
    assert tidy["series"].tolist() == ["treated"] * 36 + ["control"] * 36
    effect = found.effect_at()["estimate"]
    close(found.effect_at(relative=True)["estimate"], effect / (means["fitted"].iloc[35] - effect))


def test_groups_get_their_own_levels_and_variances_and_shared_shocks(pyplot):
    frame = SITES.query("site != 'b' or t != 5")
    found = its(data=frame, groups="site", treated=["a", "b"], correction="none")
    model = found.results.model
    assert (model.group_effects, model.shared_shocks) == ("fixed", True)
    assert found.results.error_params.index.tolist() == ["sd.shared", "sd[b]", "sd[c]", "sd[d]"]
    # Site b lies 7 above site a, so a plain mean would drop by 3.5 where b is missing.
    alone = SITES.query("site == 'a' and t == 5")["y"].item()
    assert found.to_frame()["observed"][5] == pytest.approx(alone + 3.5, abs=0.5)
    assert "P (equal trends)" in str(found.summary())
    assert "controls" in found.plot().axes[0].get_legend_handles_labels()[1]
    short = SITES.query("site != 'd' or t < 2")
    pooled = its(data=short, groups="site", treated="a", correction="none")
    assert "sd[treated]" in pooled.results.error_params
    assert "share a variance" in " ".join(pooled.summary().notes)


def test_differences_leave_what_they_can():
    once, twice = its(order=(0, 1, 0)), its(order=(0, 2, 0))
    changes = np.diff(DATA["y"])
    close(once.effects.loc["slope_before", "estimate"], changes[:23].mean())
    assert np.isfinite(once.to_frame()["counterfactual_lower"]).all()
    assert twice.effects["estimate"].isna().tolist() == [False, False, True, True]
    assert "NaN" in str(twice.summary())


def test_placebo_repeats_the_call_on_the_period_before():
    table = its("y ~ x", transition=2).placebo()
    assert (table.index[0], table.index[-1]) == (5, 17)
    again = its("y ~ x", DATA[:24], at=10, transition=2)
    expected = [*again.effects.iloc[:2, :2].to_numpy().ravel(), again.test_no_change().pvalue]
    close(table.loc[10], expected)
    assert its(change="level").placebo([12, 8]).columns.tolist() == [
        "level",
        "level_pvalue",
        "pvalue",
    ]
    with pytest.raises(DataError, match="30 is not before the intervention at 24"):
        its().placebo(30)
    with pytest.raises(DataError, match="5 complete periods before 5"):
        its(at=5).placebo()


def test_cautions():
    counts = DATA.assign(y=np.random.default_rng(0).poisson(3, 48))
    with pytest.warns(SpecificationWarning, match="'y' holds small counts, with a median of 3"):
        assert "small counts" in str(its("np.log1p(y) ~ 1", counts).summary())
    assert "small counts" not in str(its(data=counts.assign(y=counts["y"] + 40)).summary())
    with pytest.warns(SpecificationWarning, match="counterfactual is negative"):
        its("I(-y) ~ 1").effect_at(relative=True)
    near_zero = its("I(y - c) ~ 1", DATA.assign(c=its().to_frame()["counterfactual"][30] - 0.1))
    with pytest.warns(CorrectionWarning, match="unbounded"):
        assert near_zero.effect_at(30, relative=True)["upper"] == np.inf


WITH_SITES = {"data": SITES, "groups": "site"}


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"at": 48}, DataError, "at=48 is outside the data.*0 to 47"),
        ({"time": "month", "at": "2017-03"}, DataError, "outside.*2018-01 to 2021-12"),
        ({"at": 2}, DataError, "2 of their 48 complete periods before 2, and need at least 3"),
        ({"at": 46}, DataError, "2 of .* from 46 on.*change='level'"),
        ({"at": [24, 25]}, DataError, "1 of .* from 24 to the intervention at 25"),
        ({"transition": 30}, DataError, "0 of .* after the transition"),
        ({"transition": [1, 2]}, OptionError, "2 lengths and at has 1"),
        ({"at": "soon"}, DataError, "at='soon' cannot be placed.*0 to 47"),
        ({"at": None}, OptionError, "lacks a date"),
        ({"at": {"a": 3}}, OptionError, "share their dates"),
        ({"change": "step"}, OptionError, "'both', 'level', 'slope'"),
        ({"seasons": "dummies"}, OptionError, "Pass period="),
        ({"seasons": "fourier", "period": 60}, DataError, "cycle of 60.*only 48"),
        ({"lags": 1}, OptionError, "unknown keyword 'lags'.*transition.*order.*correction"),
        ({"formula": "y ~ I(t >= 24)"}, DataError, r"level cannot be told.*I\(t >= 24\)"),
        ({"formula": "y ~ x + I(2 * x)"}, DataError, "collinear"),
        ({"data": DATA.assign(t=DATA["t"].where(DATA["t"] != 3))}, DataError, "Row 3.*missing"),
        ({"data": SITES}, DataError, "duplicate time.*groups="),
        ({"treated": "a"}, OptionError, "needs groups="),
        ({**WITH_SITES, "treated": ["a", "e"]}, DataError, "label 'e'.*'a', 'b', 'c', 'd'"),
        ({**WITH_SITES, "treated": list("abcd")}, DataError, "All 4 groups.*no control"),
        ({**WITH_SITES, "treated": []}, DataError, "treated is empty"),
        ({**WITH_SITES, "treated": "x"}, DataError, "treated='x' is a column"),
        (
            {**WITH_SITES, "treated": "a", "subset": (SITES["site"] == "a") | (SITES["t"] < 25)},
            *(DataError, "The controls have 1 of their 25"),
        ),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        its(**options)


def test_bad_questions():
    found = its()
    with pytest.raises(DataError, match="before the intervention at 24"):
        found.effect_at(6)
    with pytest.raises(DataError, match=r"outside the data.*extrapolate=True"):
        found.cumulative_effect(48)
    with pytest.raises(NotAvailableError, match="needs controls"):
        found.test_equal_trends()
    with pytest.raises(NotAvailableError, match="logged=True"):
        _ = found.percent_effects


@pytest.mark.parametrize(
    "time",
    [DATA["month"], DATA["month"] + pd.offsets.MonthEnd(), DATA["month"].dt.to_period("M")],
    ids=["starts", "ends", "periods"],
)
def test_a_date_within_a_period_and_a_span_of_several(time):
    found, plain = its(time=time, at="2020-01", seasons=None), its()
    for within in ("2020-06", "2020-06-10", "2020-06-29", "2020-06-30"):
        close(found.effect_at(within), plain.effect_at(29))
        close(found.cumulative_effect(within), plain.cumulative_effect(29))
    close(found.effect_at("2020Q2"), plain.effect_at(27))
    for span, end in (("2020Q2", 29), ("2020", 35), (2020, 35)):
        close(found.cumulative_effect(span), plain.cumulative_effect(end))


def test_the_summary_says_how_time_was_read(pyplot):
    data = DATA.drop(index=[5, 6]).set_index("month").rename_axis(None)
    found = its(data=data, time=None, at="2020-01", transition=3)
    rows = found.summary().tables[0].text_rows
    facts = {row[j]: row[j + 1] for row in rows for j in (0, 2)}
    labels = ("First period:", "Last period:", "Time step:", "Periods missing:")
    assert [facts[name] for name in labels] == [
        "2018-01",
        f"{data.index[-1]:%Y-%m}",
        "1 month",
        "2",
    ]
    assert found.plot().axes[0].get_xlabel() == "time"


def test_controls_without_a_complete_row():
    data = pd.concat([DATA.assign(site="a"), DATA.assign(site="b", y=np.nan)], ignore_index=True)
    with pytest.raises(DataError, match="No control is left: 'b' of 'site'"):
        its(data=data, groups="site", treated="a")


def test_an_intervention_between_irregular_times_keeps_its_date(pyplot):
    found = its(time="month", at="2019-12-20", irregular=True, transition=5)
    assert found.finding().startswith("After the intervention on 2019-12-20,")
    assert found.effect_at("2020-02-10").name == pd.Timestamp("2020-02-10")
    assert found.plot().axes[0].get_xlabel() == "month"


def test_midnight_is_one_hour_and_a_date_all_of_its_day():
    hours = pd.Timestamp("2020-01-01") + pd.to_timedelta(2 * DATA["t"], unit="h")
    found, plain = its(time=hours, at="2020-01-03", seasons=None), its()
    close(found.cumulative_effect("2020-01-03"), plain.cumulative_effect(35))
    for midnight in ("2020-01-04 00:00", pd.Timestamp("2020-01-04")):
        close(found.cumulative_effect(midnight), plain.cumulative_effect(36))
