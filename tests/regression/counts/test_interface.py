"""What users do with ARIMAGLM: options, ratios, predictions, saving and bad input."""

import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests as ct
import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import (
    CorrectedTestsError,
    CorrectionWarning,
    DataError,
    NotAvailableError,
    OptionError,
)

from .samples import counts

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectionWarning")

DATA, PANEL = counts(), counts(12, sites=4)
NEW = pd.DataFrame({"t": [40, 41, 42], "x": 0.0, "law": 1, "pop": [1.0, 1000.0, 1e7], "n": 3})


@pytest.fixture(scope="module")
def res():
    return ctf.arimaglm("y ~ x + law", DATA, time="t", exposure="pop").fit(nsim=99)


def test_ratios_and_the_summary(res):
    ratios = res.ratios()
    assert_allclose(ratios[["lower", "upper"]], np.exp(res.conf_int()))
    assert_allclose(ratios["pvalue"], res.pvalues)
    assert ratios.loc["law", "lower"] < 0.5 < ratios.loc["law", "upper"]
    assert_allclose(res.ratios("2 * law").loc["2 * law", "upper"], ratios.loc["law", "upper"] ** 2)
    table = res.summary().tables[-1]
    assert table.text_header[1] == "rate ratio"
    assert table.text_rows[1][:2] == ["law", f"{ratios.loc['law', 'estimate']:.4f}"]
    assert_allclose(res.model.endog, DATA["y"])
    assert_allclose(res.resid + res.fittedvalues, DATA["y"])


def test_every_correction_answers_or_says_why_not(res):
    for hypothesis in ("law = 0", "x = law = 0"):
        table = res.compare_corrections(hypothesis)
        assert (table["pvalue"].between(0, 1) | (table["note"] != "")).all()
        assert table["pvalue"][:6].notna().all()
        assert "counts" in table.loc["worst-case", "note"]


def test_a_size_study_needs_the_fitted_rates(res):
    with pytest.raises(NotAvailableError, match="results' size_study"):
        ct.size_study(res.model, "law")


def test_diagnostics_look_at_the_working_innovations(res, pyplot):
    assert 0 < res.test_serial_correlation().pvalue <= 1
    assert 0.7 < np.std(res.wresid) / res.scale**0.5 < 1.1
    drawn = res.plot_diagnostics().axes[0].lines
    assert max(np.nanmax(np.abs(line.get_ydata())) for line in drawn) == pytest.approx(
        np.abs(res.resid_working).max()
    )


def test_predictions_are_counts(res):
    rates = res.predict(NEW, which="rate")
    assert_allclose(rates, np.exp(res.params["Intercept"] + res.params["law"]))
    assert_allclose(res.predict(NEW), rates * NEW["pop"])
    assert_allclose(res.predict(NEW.drop(columns="pop"), exposure=10), rates * 10)
    prediction = res.get_prediction(NEW)
    frame, counted = prediction.summary_frame(), prediction.conf_int(obs=True)
    assert (frame["mean_ci_lower"].between(0, frame["mean"], "neither")).all()
    assert counted[0].tolist() == [0, 0]
    assert_allclose(counted[2], 1e7 * np.exp(prediction.linear.conf_int(obs=True)[2]), rtol=0.05)
    with pytest.raises(DataError, match="need their exposure"):
        res.predict(NEW.drop(columns="pop"))


def test_forecasts_are_counts(res):
    forecast = res.get_forecast(exog=NEW)
    limits, rates = forecast.conf_int().to_numpy(), res.get_forecast(exog=NEW, which="rate")
    assert_allclose(forecast.predicted_mean, rates.predicted_mean * NEW["pop"].to_numpy())
    assert (limits >= 0).all()
    assert (limits == limits.round()).all()
    assert_allclose(limits[2], 1e7 * rates.conf_int().iloc[2], rtol=0.06)
    assert forecast.total()["mean"] == pytest.approx(forecast.predicted_mean.sum())
    shares = ctf.arimaglm("s ~ x + law", DATA, time="t", family="binomial", trials="n").fit(nsim=99)
    assert shares.get_forecast(exog=NEW).simulate(200).isin([0, 1, 2, 3]).all(axis=None)


def test_a_known_rate_forecasts_the_poisson_quantiles():
    y = np.tile([8, 12, 9, 11], 50)
    limits = ct.ARIMAGLM(y, order=(0, 0, 0)).fit().get_forecast(1).conf_int(0.08)
    assert limits[0].tolist() == list(stats.poisson.interval(0.92, 10))


@pytest.mark.parametrize("remove_data", [False, True])
def test_save_and_load(remove_data):
    res, file = ctf.arimaglm("y ~ x", DATA, exposure="pop").fit(nsim=39), io.BytesIO()
    text, ratios, predicted = res.summary().as_text(), res.ratios("2 * x"), res.predict(NEW)
    res.save(file, remove_data=remove_data)
    assert (DATA["pop"].to_numpy().tobytes() in file.getvalue()) != remove_data
    loaded = ct.ARIMAGLMResults.load(io.BytesIO(file.getvalue()))
    assert loaded.summary().as_text() == text
    assert_allclose(loaded.ratios("2 * x"), ratios)
    assert_allclose(loaded.get_prediction(NEW).predicted_mean, predicted)
    for owner in (loaded, loaded.model):
        for name in (name for name in dir(owner) if not name.startswith("_")):
            with suppress(CorrectedTestsError):
                getattr(owner, name)


@pytest.mark.parametrize(
    "options",
    [
        {"group_effects": "fixed", "variance_by": "site", "shared_shocks": True},
        {"group_effects": "random", "order": (1, 0, 0)},
        {"random_slopes": "x", "order": (0, 0, 0)},
        {"group_effects": "fixed", "time_effects": True, "order": (1, 0, 0)},
        {"order": (0, 1, 1), "seasonal_order": (1, 0, 0, 4)},
        {"irregular": True, "group_effects": "fixed"},
    ],
    ids=str,
)
def test_the_options_of_groups(options):
    data = counts(12, mean=60, sites=4).drop(index=[5, 30])
    res = ctf.arimaglm("y ~ x + law", data, time="t", groups="site", exposure="pop", **options)
    lower, upper = res.fit(nsim=39).ratios().loc["x", ["lower", "upper"]]
    assert lower < np.exp(0.2) < upper < 1.6 * lower


def test_the_forms_of_a_binomial_response_agree():
    data = DATA.assign(s=DATA["s"].clip(upper=9).mask(DATA["t"] == 4), f=lambda d: 9 - d["s"])
    options = {"family": sm.families.Binomial, "order": (1, 0, 0)}
    exog = ct.add_constant(data[["x"]])
    fits = [
        ctf.arimaglm("s + f ~ x", data, **options),
        ctf.arimaglm("s ~ x", data, trials=9, **options),
        ct.ARIMAGLM(data[["s", "f"]].to_numpy(), exog.to_numpy(), missing="drop", **options),
    ]
    for model in fits[1:]:
        assert_allclose(model.fit().params, fits[0].fit().params)
    assert "odds ratio" in fits[0].fit().summary().as_text()


def test_a_condition_as_the_response_models_its_being_true():
    first, second = (
        ctf.arimaglm(f"{response} ~ x", DATA, family="binomial", order=(0, 0, 0)).fit().params
        for response in ("I(y > 6)", "I(1 * (y > 6))")
    )
    assert_allclose(first, second)


def test_smoothed_counts_get_a_caution():
    data = DATA.assign(y=DATA["y"].rolling(12).mean().round())
    with pytest.warns(CorrectionWarning, match="smoothed"):
        ctf.arimaglm("y ~ t", data, order=(0, 0, 0)).fit().summary()


def with_value(column, value, row=7):
    return DATA.assign(**{column: DATA[column].mask(DATA["t"] == row, value)})


BINOMIAL = {"formula": "s ~ x", "family": "binomial", "trials": "n", "exposure": None}
SILENT = DATA.assign(y=DATA["y"] * (1 - DATA["law"]), s=DATA["s"].mask(DATA["law"] == 1, DATA["n"]))


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (with_value("y", -1), {}, DataError, "'y' is -1 at row 7"),
        (with_value("y", 2.5), {}, DataError, "2.5 at row 7.*exposure="),
        (with_value("pop", 0), {}, DataError, "exposure 'pop' is 0 at row 7"),
        (with_value("pop", np.nan), {}, DataError, "exposure 'pop' is missing at row 7"),
        (DATA, {"offset": "pop"}, DataError, "offset is a logarithm"),
        (with_value("s", 99), BINOMIAL, DataError, "99 at row 7. That is more than its trials"),
        (with_value("s", 0.5), BINOMIAL, DataError, "0.5 at row 7.*trials="),
        (DATA, {**BINOMIAL, "trials": None}, DataError, "Without trials="),
        (DATA.assign(y=0), {}, DataError, "Every count is 0"),
        (SILENT, {}, DataError, r"is 0 in the 20 row\(s\) 20, 21.*'law'"),
        (SILENT, {**BINOMIAL, "formula": "s ~ law"}, DataError, "Every trial is a success"),
        (
            SILENT.assign(y=SILENT["y"] + (DATA["t"] == 20)),
            {"formula": "y ~ law * t"},
            DataError,
            "separation",
        ),
        (
            PANEL.assign(y=PANEL["y"] * (PANEL["site"] != 2)),
            {"groups": "site", "group_effects": "fixed"},
            DataError,
            "in the group 2",
        ),
        (DATA, {"trials": "n"}, OptionError, "belongs to family='binomial'"),
        (DATA, {"family": sm.families.NegativeBinomial(alpha=1)}, OptionError, "overdispersion"),
        (DATA, {"family": sm.families.Poisson(sm.families.links.Sqrt())}, OptionError, "log link"),
        (DATA, {"weights": DATA["n"]}, OptionError, "exposure="),
        (DATA, {"formula": "y ~ lag(y)"}, NotAvailableError, "latent errors"),
    ],
)
def test_bad_input(data, options, error, message):
    options = {"formula": "y ~ x + law", "exposure": "pop", "time": "t", **options}
    with pytest.raises(error, match=message):
        ctf.arimaglm(data=data, **options)


def test_a_handful_of_events_gets_a_caution_and_no_huge_number():
    data = SILENT.assign(y=SILENT["y"] + (DATA["t"] == 21))
    res = ctf.arimaglm("y ~ law + t + law:I(t - 20)", data, time="t", order=(0, 0, 0)).fit()
    with pytest.warns(CorrectionWarning, match="handful of events"):
        assert res.pvalues.notna().all()
    assert ctf.arimaglm("y ~ law * I(t - 20)", data).fit(nsim=39).params.abs().max() < 5
