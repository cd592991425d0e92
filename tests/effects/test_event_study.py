"""Event studies against dense GLS with a dummy for each treated cell."""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests as ct
from corrected_tests.effects.event import contrasts
from corrected_tests.exceptions import (
    CorrectionWarning,
    DataError,
    DataWarning,
    NotAvailableError,
    OptionError,
    SpecificationWarning,
    held_warnings,
)

COLUMNS = ["estimate", "pvalue", "lower", "upper"]
DATES = {"a": 8, "b": 10, "c": 10}
WHITE = {"order": (0, 0, 0), "variance_by": None}


def panel(seed=0, sites="abcdef", periods=14):
    rng = np.random.default_rng(seed)
    frame = pd.MultiIndex.from_product([list(sites), range(periods)], names=["site", "t"])
    frame = frame.to_frame(index=False)
    shocks = rng.normal(size=(len(sites), periods))
    errors = (shocks + 0.4 * shocks.cumsum(axis=1)) * np.linspace(1, 2, len(sites))[:, None]
    frame["x"], frame["w"] = rng.normal(size=len(frame)), rng.uniform(1, 3, len(frame))
    common = 3 * rng.normal(size=periods) + 5 * rng.normal(size=(len(sites), 1))
    return frame.assign(y=50 + frame["x"] + (errors + common).ravel())


PANEL = panel()
ONE = panel(1, "a", 60).assign(month=pd.date_range("2018-01", periods=60, freq="MS"))


def study(data=PANEL, formula="y ~ x", **options):
    defaults = {"time": "t", "groups": "site", "at": DATES}
    return ct.event_study(formula, data, **{**defaults, **options})


def single(data=ONE, formula="y ~ x", **options):
    return ct.event_study(formula, data, **{"time": "t", "at": 48, **options})


@dataclass
class Dense:
    """GLS with the covariance `cov`, and a dummy for each treated row."""

    effects: np.ndarray
    cov: np.ndarray
    df: int
    cells: pd.DataFrame

    @classmethod
    def fit(cls, data, terms, dates, cov):
        data = data.assign(since=data["t"] - data["site"].map(dates))
        treated = (data["since"] >= 0).to_numpy()
        exog = np.hstack([smf.ols(f"y ~ {terms}", data).exog, np.eye(len(data))[:, treated]])
        root = np.linalg.cholesky(cov)
        white = np.linalg.solve(root, np.column_stack([exog, data["y"]]))
        inverse = np.linalg.pinv(white[:, :-1])
        params, df = inverse @ white[:, -1], len(data) - np.linalg.matrix_rank(exog)
        scale, own = np.sum((white[:, -1] - white[:, :-1] @ params) ** 2) / df, -treated.sum()
        return cls(params[own:], scale * inverse[own:] @ inverse[own:].T, df, data[treated])

    def sum(self, weights):
        weights = np.asarray(weights, dtype=float)
        effect, sd = weights @ self.effects, np.sqrt(weights @ self.cov @ weights)
        reach = stats.t.isf(0.025, self.df) * sd
        return [effect, 2 * stats.t.sf(abs(effect) / sd, self.df), effect - reach, effect + reach]

    def means(self, labels):
        return [self.sum((labels == own) / (labels == own).sum()) for own in np.unique(labels)]


def covariance(data, es):
    """Write out the fitted ARIMA(1,d,0), with its variances and any shared shock."""
    params, t = es.results.error_params, data["t"].to_numpy()
    ar, lags = params.get("ar.L1", 0.0), np.arange(t.max() + 1)
    serial = ar ** np.abs(lags[:, None] - lags) / (1 - ar**2)
    if params.name.startswith("ARIMA"):
        serial = serial.cumsum(axis=0).cumsum(axis=1)
    sd = np.array([params.get(f"sd[{site}]", 1.0) for site in data["site"]])
    if es.results.model.variance_by is None and "w" in data:
        sd = sd / np.sqrt(data["w"].to_numpy())
    same = np.equal.outer(*[data["site"].to_numpy(object)] * 2)
    return serial[np.ix_(t, t)] * same * np.outer(sd, sd)


def assert_equals_dense(es, dense):
    cells = dense.cells
    assert_allclose(es.average(), dense.means(np.zeros(len(cells)))[0], rtol=1e-6)
    assert_allclose(es.by_period[COLUMNS], dense.means(cells["since"].to_numpy()), rtol=1e-6)
    assert_allclose(es.by_group, dense.means(cells["site"].to_numpy()), rtol=1e-6)
    assert_allclose(
        es.cumulative(periods=(1, 2)), dense.sum(cells["since"].between(1, 2)), rtol=1e-6
    )
    frame = es.to_frame().query("treated")
    assert_allclose(frame[COLUMNS], dense.means(np.arange(len(cells))), rtol=1e-6)
    assert_allclose(frame["counterfactual"], cells["y"] - dense.effects)


UNWEIGHTED = PANEL.drop(columns="w")
#: Gaps in treated rows leave the untreated ones nested. The others do not.
SHAPES = {
    "balanced": UNWEIGHTED,
    "gap after": UNWEIGHTED.drop(index=[9]),
    "period missing": UNWEIGHTED.query("t not in (4, 12)"),
    "unbalanced": UNWEIGHTED.drop(index=[3, 14, 15, 25, 67]),
}


@pytest.mark.filterwarnings("ignore:The treated groups disagree")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("order", [(0, 0, 0), (1, 0, 0), (1, 1, 0)])
def test_a_fixed_process_gives_dense_gls(shape, order):
    data = SHAPES[shape]
    es = study(data, order=order, correction="none")
    assert_equals_dense(es, Dense.fit(data, "C(site) + C(t) + x", DATES, covariance(data, es)))


def test_white_errors_give_two_way_imputation(monkeypatch):
    monkeypatch.setattr(contrasts, "_BATCH_NUMBERS", 60)
    es, on = study(**WHITE), PANEL["t"] >= PANEL["site"].map(DATES)
    gaps = PANEL["y"] - smf.ols("y ~ C(site) + C(t) + x", PANEL[~on]).fit().predict(PANEL)
    assert es.average()["estimate"] == pytest.approx(gaps[on].mean())
    assert es.average(start=9, end=11)["estimate"] == pytest.approx(
        gaps[on & PANEL["t"].between(9, 11)].mean()
    )
    dense = Dense.fit(PANEL, "C(site) + C(t) + x", DATES, np.eye(len(PANEL)))
    assert_equals_dense(es, dense)
    rows = pd.get_dummies(dense.cells["since"]).to_numpy(float).T
    effects = rows @ dense.effects
    statistic = effects @ np.linalg.solve(rows @ dense.cov @ rows.T, effects) / len(rows)
    test = es.test_no_effect()
    assert_allclose([test.statistic, test.pvalue], [statistic, stats.f.sf(statistic, 6, dense.df)])


@pytest.mark.filterwarnings("ignore:The treated groups disagree")
def test_weights_and_trends_of_the_treated():
    es = study(order=(1, 0, 0), correction="none", weights="w", variance_by=None, trend=True)
    terms = "C(site) + C(t) + x + I(t * (site == 'a')) + I(t * site.isin(['b', 'c']))"
    assert_equals_dense(es, Dense.fit(PANEL, terms, DATES, covariance(PANEL, es)))


@pytest.mark.filterwarnings("ignore:One outlying row")
@pytest.mark.parametrize(("order", "at"), [((1, 0, 0), 30), ((1, 1, 0), 30), ((1, 1, 0), 55)])
def test_one_series_gives_dense_gls(order, at):
    data = ONE.drop(index=[5, 58], columns="w")
    es = single(data, order=order, correction="none", at=at)
    assert_equals_dense(es, Dense.fit(data, "t + x", {"a": at}, covariance(data, es)))


def test_several_series_without_controls_share_their_shocks():
    data = UNWEIGHTED
    es = study(data, at=10, order=(0, 0, 0), correction="none")
    shared = es.results.error_params["sd.shared"] ** 2 * np.equal.outer(*[data["t"].to_numpy()] * 2)
    # The filter takes each series' level out first, and lets the shock join what is left.
    dense = Dense.fit(
        data, "C(site) + t + x", dict.fromkeys("abcdef", 10), covariance(data, es) + shared
    )
    assert_allclose(es.average(), dense.means(np.zeros(24))[0], rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"unit_root": False}, {"order": (1, 1, 0)}])
def test_the_default_test_is_that_of_a_regression_with_dummies(options):
    es = single(at=54, **options)
    exog = np.column_stack([np.ones(60), ONE[["t", "x"]], np.eye(60)[:, 54:]])
    test = ct.ARIMAGLS(ONE["y"].to_numpy(), exog, **options).fit().t_test([0] * 3 + [1 / 6] * 6)
    lower, upper = test.conf_int()[0]
    ends = es.average()[["estimate", "lower", "upper"]]
    assert_allclose(ends, [test.effect[0], lower, upper], atol=0.02 * (upper - lower))


def test_the_summary_has_the_answer_of_stationary_errors():
    walk = ONE.assign(y=np.random.default_rng(3).normal(size=60).cumsum())
    rows = {row[0]: row[1:4] for row in single(walk).summary().tables[1].text_rows}
    shown, own = (
        np.array(rows["average, if stationary"], float),
        single(walk, unit_root=False).average(),
    )
    assert_allclose(shown, own[["estimate", "lower", "upper"]], atol=0.05 * (shown[2] - shown[1]))
    assert float(rows["average effect"][2]) - float(rows["average effect"][1]) > shown[2] - shown[1]


@settings(max_examples=3)
@given(st.floats(-5, 5), st.floats(-30, 30), st.randoms())
def test_units_order_common_shocks_and_any_effect(power, size, random):
    added = size * np.sin(PANEL["t"]) * (PANEL["t"] >= PANEL["site"].map(DATES))
    data = PANEL.assign(y=10**power * (PANEL["y"] + added + 100 * np.cos(PANEL["t"])))
    data = data.iloc[random.sample(range(len(data)), len(data))]
    kept = data.copy()
    with held_warnings():
        found, plain = (study(own, order=(1, 0, 0)).average() for own in (data, PANEL))
    ends = ["estimate", "lower", "upper"]
    mean = added[PANEL["t"] >= PANEL["site"].map(DATES)].mean()
    assert_allclose(found[ends] / 10**power, plain[ends] + mean, atol=2e-3)
    pd.testing.assert_frame_equal(data, kept)


def test_every_form_of_dates_by_group():
    data = PANEL.assign(first=PANEL["site"].map(DATES), day=pd.to_datetime(PANEL["t"], unit="D"))
    days = pd.to_datetime(pd.Series({**DATES, "d": np.nan, "e": 99}), unit="D")
    forms = [
        {"at": pd.Series(DATES)},
        {"at": "first"},
        {"at": data["first"].fillna(np.inf), "subset": data["t"] < 99},
        {"at": DATES, "treated": list(DATES)},
        {"at": days, "time": "day"},
    ]
    for form in forms:
        assert_allclose(study(data, **WHITE, **form).average(), study(**WHITE).average())
    shared = study(**WHITE, at=9, treated=["a", "b"]).average()
    assert_allclose(shared, study(**WHITE, at={"a": 9, "b": 8.5}).average())


def test_cells_without_a_comparison_are_left_out_and_named():
    dates = {"a": 0, "b": 6, "c": 6, "d": 9, "e": 12, "f": 12}
    with pytest.warns(DataWarning, match="14 of 'a' in 0 to 13, as the group has no untreated row"):
        es = study(**WHITE, at=dates)
    left = es.left_out.query("group != 'a'")
    assert (sorted(set(left["time"])), len(left)) == ([12, 13], 10)
    data = PANEL.query("site != 'a' and t < 12")
    dense = Dense.fit(data, "C(site) + C(t) + x", dates, np.eye(len(data)))
    assert_allclose(es.average(), dense.means(np.zeros(15))[0])
    assert "no comparable group" in " ".join(es.summary().notes)
    summers = ONE[ONE["month"].dt.month.between(5, 9) | (ONE["t"] == 57)]
    with pytest.warns(DataWarning, match="1 in 2022-10, as its season is never seen"):
        assert len(single(summers, time="month", at="2022", order=(0, 0, 0)).by_period) == 5


def test_relative_effects_and_totals_in_own_units():
    es, post = single(order=(0, 0, 0)), ONE["y"][48:]
    effect, relative = es.average(), es.average(relative=True)
    assert_allclose(relative.drop("pvalue"), (effect / (post.mean() - effect)).drop("pvalue"))
    assert_allclose(es.cumulative(relative=True), relative)
    with pytest.warns(CorrectionWarning, match="unbounded"):
        centred = ONE.assign(y=ONE["y"] - post.mean() + effect["estimate"] + 0.01)
        assert single(centred, order=(0, 0, 0)).average(relative=True)["upper"] == np.inf
    with pytest.raises(NotAvailableError, match="logged=True"):
        es.cumulative(unlog=True)

    cases = ONE.assign(y=np.exp(ONE["y"] / 12) * np.where(ONE["t"] >= 48, 0.5, 1))
    es = single(cases, "np.log10(y) ~ x", order=(1, 0, 0))
    assert es.average(relative=True)["estimate"] == pytest.approx(
        10 ** es.average()["estimate"] - 1
    )
    paths = es.results.get_forecast(
        exog=cases[48:].assign(Intercept=1.0, trend=range(12))[["Intercept", "trend", "x"]]
    )
    averted = cases["y"][48:].sum() - (10 ** paths.simulate(20_000)).sum()
    total = es.cumulative(unlog=True)
    assert total["upper"] < 0 and total["pvalue"] < 0.05
    exact = single(cases, "np.log10(y) ~ x", order=(1, 0, 0), correction="integrated")
    ends = exact.cumulative(unlog=True)[["lower", "upper"]]
    assert_allclose(ends, averted.quantile([0.025, 0.975]), atol=0.03 * np.ptp(ends))


def test_the_band_holds_for_all_periods():
    table = single(order=(0, 0, 0), at=54, trend=False, formula="y ~ 1").by_period
    # The errors are a multivariate t whose correlations are 1 / 55.
    rng, df = np.random.default_rng(0), 53
    draws = (rng.normal(size=(6, 10**5)) + rng.normal(size=10**5) / 54**0.5) / (55 / 54) ** 0.5
    largest = np.abs(draws).max(axis=0) / np.sqrt(rng.chisquare(df, 10**5) / df)
    ratio = (table["band_upper"] - table["band_lower"]) / (table["upper"] - table["lower"])
    assert_allclose(ratio, np.quantile(largest, 0.95) / stats.t.isf(0.025, df), rtol=0.015)


def test_the_checks_never_use_a_treated_row():
    on = PANEL["t"] >= PANEL["site"].map(DATES)
    es, other = study(**WHITE), study(PANEL.assign(y=PANEL["y"] + 40 * on), **WHITE)
    assert es.test_pretrends().pvalue == pytest.approx(other.test_pretrends().pvalue)
    pd.testing.assert_frame_equal(es.placebo(), other.placebo())
    assert es.before.index.tolist() == [-5, -4, -3, -2, -1]
    earlier = study(PANEL[~on], **WHITE, at={site: at - 2 for site, at in DATES.items()})
    assert_allclose(es.placebo(6)[COLUMNS].iloc[0], earlier.average())
    controls = study(PANEL.query("site > 'c'"), **WHITE, at={"e": 10})
    assert_allclose(es.placebo(over="groups").loc["e", COLUMNS].tolist(), controls.average())
    parting = PANEL.assign(y=PANEL["y"] + 3 * PANEL["t"] * (PANEL["site"] <= "c"))
    with held_warnings():
        assert study(parting).test_pretrends().pvalue < 0.05 < study().test_pretrends().pvalue


def test_a_quiet_group_does_not_decide_the_mean():
    sites = np.repeat([0.1, 1, 1, 1, 1, 1, 1, 1], 20)
    data = panel(2, "abcdefgh", 20).assign(y=np.random.default_rng(2).normal(size=160) * sites)
    data["y"] += 8 * (data["site"].isin(list("bcd")) & (data["t"] >= 12))
    with pytest.warns(SpecificationWarning, match="disagree.*in 'a' to"):
        es = study(data, "y ~ 1", at=12, treated=list("abcd"))
    assert 4 < es.average()["lower"] < 6 < es.average()["upper"]
    assert es.cautions[0] in es.summary().notes


def test_a_wrong_last_row_is_named():
    data = ONE.assign(y=np.random.default_rng(4).normal(size=60).cumsum() / 50 + 5)
    data.loc[47, "y"] -= 0.7
    with pytest.warns(SpecificationWarning, match="One outlying row .* that of 47. Without it"):
        single(data.assign(y=data["y"] - 0.3 * (data["t"] >= 48))[:51], "y ~ 1")


def test_reports_plots_and_saving(pyplot):
    name = "US$ % of US$ GDP"
    data = PANEL.rename(columns={"y": name})
    es = study(data, f"Q('{name}') ~ x", at=9, treated="a", rng=5)
    effect, words = es.average(), es.finding()
    assert f"was {effect['estimate']:.1f}" in words
    assert all(part in words for part in ("at time 9 to 13", "period effects and x", "rng=5"))
    file = io.BytesIO()
    es.save(file)
    loaded = ct.EventStudyResults.load(io.BytesIO(file.getvalue()))
    assert str(loaded.summary()) == str(es.summary())
    assert_allclose(ct.results_table(es).to_frame(), [effect])
    figure = es.plot()
    figure.canvas.draw()
    observed, _, counterfactual = (line.get_ydata() for line in figure.axes[0].lines[:3])
    assert_allclose(observed, data[name][:14])
    assert_allclose(observed[9:] - counterfactual, es.by_period["estimate"])
    figure = es.plot_effects()
    figure.canvas.draw()
    assert_allclose(figure.axes[0].lines[-1].get_ydata(), es.by_period["estimate"])
    assert study(**WHITE).plot().axes[0].get_xlabel() == "periods since the intervention"


def test_windows_of_dates():
    es = single(time="month", at="2021-07", order=(0, 0, 0))
    assert_allclose(es.cumulative("2022", "2022"), es.cumulative(periods=(6, 17)))
    assert_allclose(es.average(end="2021Q3"), es.average(periods=range(3)))
    assert_allclose(es.average(periods=2), es.by_period.loc[2, COLUMNS])
    with pytest.warns(DataWarning, match="only 12 cells, up to 2022-12"):
        es.cumulative("2022", "2023")
    for window, error, message in (
        ({"end": "2020"}, DataError, "No treated cell.*2021-07 to 2022-12"),
        ({"start": "2021-2022"}, DataError, "is a span"),
        ({"periods": (-1, 2)}, OptionError, "at least 0"),
        ({"periods": [0, 1, 2]}, OptionError, "first and the last"),
    ):
        with pytest.raises(error, match=message):
            es.average(**window)


def test_the_known_error_counts_in_its_effect():
    def squared_reach(last):
        errors = np.r_[np.full(59, 0.5), last]
        es = single(at=59, known_se=errors, order=(1, 0, 0), correction="normal")
        return (np.ptp(es.average()[["lower", "upper"]]) / 2 / 1.959964) ** 2 / es.results.scale

    assert squared_reach(3.0) - squared_reach(1.0) == pytest.approx(8, rel=1e-4)


def test_uneven_times():
    data = ONE.assign(day=np.cumsum(np.random.default_rng(1).uniform(0.5, 3, 60)))
    options = {"order": (0, 0, 0), "irregular": True, "time": "day", "at": data["day"][48] - 0.1}
    fit = smf.ols("y ~ day + x", data[:48]).fit()
    assert_allclose(
        single(data, **options).by_period["estimate"], (data["y"] - fit.predict(data))[48:]
    )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"at": [8, 10]}, OptionError, "several dates.*give a dict"),
        ({"at": {"a": 8, "z": 9}}, DataError, "date for 'z'"),
        ({"at": {"a": 8}, "treated": ["a", "b"]}, OptionError, "disagree about 'b'"),
        ({"at": {"a": 80}}, DataError, "no date within the data"),
        ({"at": {"a": "soon"}}, DataError, "cannot be placed"),
        ({"at": "x"}, DataError, "several dates for 'a'"),
        ({"at": 1.0 * (PANEL["t"] > 8)}, DataError, "column of 0 and 1"),
        ({"data": PANEL.assign(t=PANEL["t"] + 1), "at": {"a": 8, "b": 0}}, DataError, "write NaN"),
        ({"data": ONE, "groups": None}, OptionError, "needs groups="),
        ({"at": 2}, DataError, "2 complete periods before 2"),
        ({"at": 9, "formula": "y ~ I(t >= 9)"}, DataError, r"design cannot identify.*t >= 9"),
        ({"at": 9, "formula": "y ~ C(t)"}, DataError, "design cannot identify"),
        ({"correction": "bootstrap"}, NotAvailableError, "not built for an event study"),
        ({"formula": "np.log(y) ~ lag(np.log(y), 2)"}, DataError, "follows the outcome"),
        ({"transition": 2}, OptionError, "unknown keyword"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        study(**options)


def test_a_treated_row_with_a_missing_value_is_named():
    y, x = np.random.default_rng(0).standard_normal((2, 30))
    x[[5, 24]], y[27] = np.nan, np.nan
    es = ct.event_study("y ~ x", {"y": y, "x": x, "t": range(30)}, time="t", at=20)
    assert es.left_out["time"].tolist() == [24, 27]
    assert "over 8 periods" in es.finding() and "Another 2 had no comparison" in es.finding()
