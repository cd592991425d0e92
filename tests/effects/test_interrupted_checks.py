"""An interrupted time series on data that break its assumptions: shapes, outliers and calendars."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import corrected_tests as ct
from corrected_tests.exceptions import DataError, DataWarning, OptionError, SpecificationWarning

TIME = np.arange(60)
NOISE = np.random.default_rng(0).normal(size=60)
MONTHS = pd.date_range("2016", periods=60, freq="MS")
WHITE = {"order": (0, 0, 0), "change": "level"}


def its(y, formula="y ~ 1", index=None, **options):
    return ct.interrupted_time_series(formula, pd.DataFrame({"y": y}, index), **options)


def sites(count, periods, seed=0):
    site, t = np.divmod(np.arange(count * periods), periods)
    return pd.DataFrame(
        {"site": site, "t": t, "y": np.random.default_rng(seed).normal(size=len(t))}
    )


@pytest.mark.parametrize("length", [4, 12])
def test_a_build_up_gets_a_caution_and_the_shape_free_effect(length):
    y = NOISE - 10 * np.clip((TIME - 35) / length, 0, 1)
    with pytest.warns(SpecificationWarning, match="shape.*event_study.*transition="):
        found = its(y, at=36, change="level")
    free = ct.event_study("y ~ 1", pd.DataFrame({"y": y}), at=36).average()
    assert f"mean effect over the treated periods was {free['estimate']:.1f}" in found.finding()
    assert "mean effect, no assumed shape" in str(found.summary())
    assert not its(y, at=36, change="level", checks=False).cautions
    mended = its(y, at=36, change="level", transition=length, rng=1)
    assert not mended.cautions
    parts = (
        f"transition of {length} periods",
        f"{60 - length} observations (0 to 59)",
        "level only",
        "rng=1",
    )
    assert all(part in mended.finding() for part in parts)


def test_a_quiet_treated_series_without_an_effect_gets_a_caution():
    data = sites(8, 20)
    data["y"] = data["y"] * np.where(data["site"], 1, 0.1) + data.eval(
        "8 * (0 < site < 4 and t >= 12)"
    )
    options = {
        "time": "t",
        "groups": "site",
        "treated": range(4),
        "change": "level",
        "trend": False,
    }
    with pytest.warns(SpecificationWarning, match="differ between the treated groups"):
        ct.interrupted_time_series("y ~ 1", data, at=12, **options)


def test_a_row_that_decides_is_named_with_the_answer_without_it():
    y = 100 * np.exp(0.03 * NOISE.cumsum()) * np.where(TIME >= 36, 0.88, 1)
    options = {"formula": "np.log(y) ~ 1", "index": MONTHS, "at": "2019-01", "seasons": None}
    without = its(np.where(TIME == 35, np.nan, y), **options).percent_effects.loc[
        "level", "estimate"
    ]
    with pytest.warns(SpecificationWarning) as caught:
        found = its(np.where(TIME == 35, y / 2, y), **options)
    assert f"that of 2018-12. Without it, the change in level is {without:.1f}%" in str(
        caught[0].message
    )
    assert "outlying observation (2018-12)" in found.finding()
    assert found.results.outlier_test(order=True).index[0] in MONTHS[35:37]
    assert np.isfinite(found.results.get_influence().cooks_distance[0]).all()


def test_a_year_of_days_keeps_the_weekdays():
    days = pd.date_range("2019", periods=800)
    data = pd.DataFrame(
        {"t": range(800), "y": np.resize(NOISE, 800) + 3 * (days.day_of_week > 4)}, days
    )
    waves = " + ".join(f"np.{f}({n} * np.pi * t / 365.25)" for f in ("sin", "cos") for n in (2, 4))
    fit = smf.ols(f"y ~ C(t % 7) + {waves} + t + I(1 * (t >= 700))", data).fit()
    for period in (None, 365.25, 365, [365.25, 7]):
        found = ct.interrupted_time_series("y ~ 1", data, at=days[700], period=period, **WHITE)
        assert_allclose(found.effects.iloc[0, :2], [fit.params.iloc[-1], fit.pvalues.iloc[-1]])
    assert "dummies, period 7; 2 Fourier pairs, period 365.25" in found.finding()


@pytest.mark.parametrize("freq", ["D", "B"])
def test_a_year_s_wave_in_daily_data_is_not_taken_for_the_effect(freq):
    days = pd.date_range("2019-01-01", "2021-06-18", freq=freq)
    wave = 8 * np.cos(2 * np.pi * days.day_of_year / 365.25)
    noise = np.random.default_rng(0).standard_normal(len(days))
    data = pd.DataFrame({"y": wave + noise + 3 * (days >= "2021-03-01")}, days)
    effect = ct.event_study("y ~ 1", data, at="2021-03-01", nsim=99).average()
    assert 1.5 < effect["lower"] < 3 < effect["upper"] < 4.5
    assert "Fourier" not in ct.event_study("y ~ 1", data[-400:], at="2021-03-01", nsim=99).finding()


def test_hours_follow_the_clock_through_summer_time():
    hours = pd.date_range("2021-03-22", periods=300, freq="h", tz="Europe/Paris")
    data = pd.DataFrame({"t": range(300), "hour": hours.hour}, hours)
    data["y"] = np.resize(NOISE[:53], 300) + 9 * (data["hour"] == 8)
    found = ct.interrupted_time_series("y ~ 1", data, at=hours[200], seasons="dummies", **WHITE)
    fit = smf.ols("y ~ C(hour) + t + I(1 * (t >= 200))", data).fit()
    assert_allclose(found.results.resid, fit.resid, atol=1e-9)


def test_seasons_that_are_never_seen_do_not_count():
    summer = (MONTHS.month >= 5) & (MONTHS.month <= 9)
    y = (NOISE + 20 * MONTHS.month + 10 * (TIME >= 36))[summer]
    found = its(y, index=MONTHS[summer], at="2019-05", **WHITE)
    after = found.to_frame()[-10:]
    assert found.cumulative_effect()["estimate"] == pytest.approx(after["effect"].sum())
    share = after["effect"].sum() / after["counterfactual"].sum()
    assert found.cumulative_effect(relative=True)["estimate"] == pytest.approx(share)
    with pytest.raises(DataError, match="its season, which the data never reach"):
        found.effect_at("2020-01", relative=True)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"at": pd.Series({0: 2010, 1: 2014})}, OptionError, "event_study"),
        ({"at": pd.DataFrame({2010: [1]})}, OptionError, "event_study"),
        ({"transition": {2: 1}}, OptionError, "transition has a value for each label"),
        ({"at": "2010-2014"}, DataError, "is a span"),
        ({"at": "2010 to 2014"}, DataError, "is a span"),
        ({"at": slice(2010, 2014)}, DataError, "is a span"),
        ({"at": {2010, 2014}, "transition": [0, 1]}, OptionError, "no order"),
        ({"at": True}, OptionError, "Give one time"),
        ({"time_effects": True}, DataError, "design cannot identify"),
        ({"formula": "y ~ C(t)"}, DataError, "design cannot identify"),
        ({"formula": "y ~ C(site) * C(t)", "treated": 0}, DataError, "design cannot identify"),
    ],
)
def test_no_date_or_design_is_misread(options, error, message):
    data = sites(3, 20).eval("t = t + 2000")
    defaults = {"formula": "y ~ 1", "data": data, "time": "t", "groups": "site", "at": 2010}
    with pytest.raises(error, match=message):
        ct.interrupted_time_series(**{**defaults, **options})


def test_a_constant_site_and_dummies_for_the_periods():
    data = sites(5, 20)
    data.loc[data["site"] == 4, "y"] = 0.0
    options = {"time": "t", "groups": "site", "treated": 0, "at": 12}
    with pytest.warns(DataWarning, match="constant in the level '4'"):
        assert np.isfinite(
            ct.interrupted_time_series("y ~ 1", data.eval("y = y + 0.5"), **options).effects
        ).all(axis=None)
    options.update(data=sites(5, 20), order=(1, 0, 0), correction="none", checks=False)
    absorbed = ct.interrupted_time_series("y ~ C(t)", **options)
    plain = ct.interrupted_time_series(
        "y ~ C(t)", time_effects=False, shared_shocks=False, **options
    )
    assert absorbed.results.model.time_effects
    assert_allclose(absorbed.effects, plain.effects, atol=2e-3)
    assert_allclose(absorbed.to_frame()["fitted"], plain.to_frame()["fitted"], atol=0.3)


def test_a_far_sum_takes_little_memory(pyplot):
    found = its(NOISE + 20, "Q('y') ~ 1", at=30, order=(0, 0, 0), period=12)
    tracemalloc.start()
    total = found.cumulative_effect(2e6, extrapolate=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    count, (level, slope) = 2e6 - 29, found.effects["estimate"][:2]
    assert total["estimate"] == pytest.approx(count * level + count * (count - 1) / 2 * slope)
    assert peak < 1.5e8


def test_dollar_signs_are_drawn_as_text(pyplot):
    data = pd.DataFrame({"US$ % of US$ GDP": NOISE, "$_$": [f"$^$ {t}" for t in TIME]})
    found = ct.interrupted_time_series(
        "Q('US$ % of US$ GDP') ~ 1", data, time="$_$", at="$^$ 30", **WHITE
    )
    found.plot().canvas.draw()
