"""Studies of an effect on counts, against exact tests of totals and against the logarithms."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import corrected_tests as ct
from corrected_tests.effects.event.totals import _SCORES, Total
from corrected_tests.exceptions import (
    DataError,
    NotAvailableError,
    OptionError,
    SpecificationWarning,
)
from corrected_tests.regression.counts.families import Binomial, Poisson

from ..regression.counts.samples import counts

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectionWarning")

DATA, PANEL = counts(step=0.02), counts(12, sites=4, step=0.02)
POISSON = {"time": "t", "at": 20, "family": "poisson", "exposure": "pop", "nsim": 39}
PLAIN = {"trend": False, "order": (0, 0, 0)}


@pytest.mark.parametrize("count", [0, 3, 20])
def test_a_total_at_a_known_rate_has_the_mid_p_interval(count):
    for family, law in (
        (Poisson(), lambda p: stats.poisson(20 * p)),
        (Binomial(), lambda p: stats.binom(20, p)),
    ):
        eta = float(family.predictor(np.array(0.25)))
        total = Total(family, count, 20.0, 1.0, eta, np.full(len(_SCORES), eta))

        def excess(rate, level, law=law):
            return law(rate).sf(count) + law(rate).pmf(count) / 2 - level

        most = 1.0 if family.name == "binomial" else 5.0
        for level in (0.025, 0.975):
            rate = 0.0 if level < 0.5 else most
            if excess(0.0, level) < 0 < excess(most, level):
                rate = optimize.brentq(excess, 0.0, most, (level,))
            assert total.limit(level, "events") == pytest.approx(20 * rate - 5, abs=1e-6)
            assert total.limit(level, "fraction") == pytest.approx(4 * rate - 1, abs=1e-6)
            assert family.rate(eta + total.limit(level, "link")) == pytest.approx(rate, abs=1e-6)


def test_a_step_gives_the_ratio_of_the_rates_and_the_events_that_it_implies():
    its = ct.interrupted_time_series("y ~ 1", DATA, change="level", **POISSON, **PLAIN)
    totals = DATA.groupby("law")[["y", "pop"]].sum()
    before, after = totals["y"] / totals["pop"]
    ratio, averted = its.ratios().loc["level"], its.events_averted()
    assert ratio["estimate"] == pytest.approx(after / before)
    expected = totals.loc[1, "y"] * (1 / ratio[["estimate", "upper", "lower"]] - 1)
    assert_allclose(averted[["estimate", "lower", "upper"]], expected)
    assert averted["pvalue"] == pytest.approx(ratio["pvalue"])
    frame = its.to_frame()
    assert_allclose(frame["observed"], DATA["y"] / DATA["pop"])
    assert_allclose(frame["counterfactual"], before)
    es = ct.event_study("y ~ 1", DATA, **POISSON, **PLAIN)
    assert es.events_averted()["estimate"] == pytest.approx(averted["estimate"])
    # Its dispersion is that of the rows before, and only their total's error has a t distribution.
    error = np.sqrt(es.results.scale * (1 / totals["y"]).sum())
    reach = np.log(es.ratios()["upper"] / es.ratios()["lower"]).item() / 2
    assert stats.norm.isf(0.025) < reach / error < stats.t.isf(0.025, 19)


def test_large_counts_agree_with_the_study_of_their_logarithms():
    data, options = counts(mean=1e5, step=0.03), {"time": "t", "at": 20}
    ours = ct.event_study("y ~ x", data, family="poisson", **options).cumulative()
    logs = ct.event_study("np.log(y) ~ x", data, **options).cumulative(unlog=True)
    assert np.abs(ours - logs).max() < 0.05 * (logs["upper"] - logs["lower"])


def test_no_events_after_the_date_give_a_one_sided_interval():
    data = DATA.assign(y=DATA["y"] * (1 - DATA["law"]))
    es = ct.event_study("y ~ 1", data, **POISSON)
    ratio = es.ratios().iloc[0]
    assert ratio["estimate"] == ratio["lower"] == 0 < ratio["upper"] < 0.2
    assert np.isfinite(es.by_period).all(axis=None)
    assert "was 0 (95% CI 0 to" in es.finding()
    with pytest.raises(DataError, match="event_study gives a one-sided interval"):
        ct.interrupted_time_series("y ~ 1", data, **POISSON)


@pytest.mark.parametrize("study", [ct.interrupted_time_series, ct.event_study])
def test_proportions_with_controls_report_plot_and_save(study, pyplot):
    found = study(
        "s + f ~ x", PANEL, time="t", at=6, groups="site", treated=[0, 2], family="binomial",
        order=(1, 0, 0), nsim=39,
    )  # fmt: skip
    text = found.summary().as_text()
    assert "odds ratio" in text
    assert "logistic" in text
    ax = found.plot().axes[0]
    assert ax.get_ylabel() == "proportion of s"
    assert np.nanmax(ax.lines[0].get_ydata()) < 1
    found.save(file := io.BytesIO())
    assert type(found).load(io.BytesIO(file.getvalue())).summary().as_text() == text


def test_a_treated_row_s_known_error_counts():
    data = DATA.assign(se=np.where(DATA["t"] == 30, 50.0, 0.9))
    es = ct.event_study("x ~ 1", data, time="t", at=20, known_se="se", nsim=39)
    widths = es.by_period.eval("upper - lower")
    assert widths[10] > 10 * widths[11]


def test_bad_input_and_advice():
    with pytest.raises(DataError, match="exposure 'pop' is 0 at row 30"):
        ct.event_study("y ~ 1", DATA.assign(pop=DATA["pop"] * (DATA["t"] != 30)), **POISSON)
    with pytest.raises(OptionError, match="Pass family='poisson' too"):
        ct.event_study("y ~ 1", DATA, time="t", at=20, exposure="pop")
    with pytest.warns(SpecificationWarning, match="small counts.*family='poisson'"):
        its = ct.interrupted_time_series("y ~ 1", DATA, time="t", at=20, order=(0, 0, 0))
    with pytest.raises(NotAvailableError, match="outcome of counts"):
        its.events_averted()


def test_an_event_study_of_counts_says_that_few_controls_reject_too_often():
    options = {"time": "t", "at": 6, "family": "poisson", "order": (1, 0, 0)}
    controlled = ct.event_study("s ~ 1", PANEL, groups="site", treated=[0, 2], **options)
    alone = ct.event_study("s ~ 1", PANEL.query("site == 0"), **options)
    assert "one placebo in twelve" in " ".join(controlled.summary().notes)
    assert "one placebo in twelve" not in " ".join(alone.summary().notes)


@pytest.mark.filterwarnings("ignore:One outlying row")
@pytest.mark.parametrize("study", [ct.event_study, ct.interrupted_time_series])
def test_a_vast_band_does_not_flatten_the_plot(study, pyplot):
    found = study("y ~ 1", DATA, **{**POISSON, "at": 8})
    ax = found.plot().axes[0]
    bottom, top = ax.get_ylim()
    band = np.concatenate([path.vertices[:, 1] for path in ax.collections[-1].get_paths()])
    drawn = np.concatenate([line.get_ydata() for line in ax.lines if len(line.get_ydata()) > 2])
    assert band.max() > top > np.nanmax(drawn)
    assert np.nanmax(drawn) - np.nanmin(drawn) >= 0.249 * (top - bottom)


def test_a_finding_does_not_pass_a_group_s_number_off_as_a_count():
    data = PANEL.assign(county=PANEL["site"].factorize()[0] + 11)
    options = {**POISSON, "at": 11, "groups": "county", "treated": 12}
    finding = ct.event_study("y ~ 1", data, **options).finding()
    assert "in county 12 " in finding and "Over that period there were" in finding
    finding = ct.interrupted_time_series("y ~ 1", data, **{**options, "at": 6}).finding()
    assert "with county 12 treated" in finding


def test_controls_without_any_event_after_the_date_are_refused():
    first = PANEL["site"].iloc[0]
    silent = PANEL.assign(y=PANEL["y"].where((PANEL["t"] < 8) | (PANEL["site"] == first), 0))
    options = {**POISSON, "at": 8, "groups": "site", "treated": first}
    with pytest.raises(DataError, match="From 8 on, every untreated count is 0"):
        ct.event_study("y ~ 1", silent, **options)
