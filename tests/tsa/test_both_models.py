"""What MAInvertibility and ARMA11MML share: data, formulas, corrections and saved results."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.iolib.summary2 import summary_col

import corrected_tests.formula.api as ctf
from corrected_tests import ARMA11MML, MAInvertibility
from corrected_tests.corrections.names import table_names
from corrected_tests.exceptions import (
    CorrectionWarning,
    DataError,
    NotAvailableError,
    OptionError,
)
from tests.tsa.samples import gaussian, skewed

FIXTURES = Path(__file__).parents[1] / "fixtures"
OPTIONS = {
    MAInvertibility: {"ar_order": 1, "trend": "c"},
    ARMA11MML: {"distribution": "lognormal"},
}
SERIES = pd.Series(skewed(60), pd.Index(range(1950, 2010), name="year"), name="z")


@pytest.fixture(params=OPTIONS, ids=lambda model: model.__name__)
def model(request):
    return request.param


def fit(model, series=SERIES, **options):
    return model(series, **OPTIONS[model], **options).fit(nsim=99)


def fit_formula(model, frame, formula="z ~ 1", **options):
    return model.from_formula(formula, frame, **OPTIONS[model], **options).fit(nsim=99)


def test_every_container_gives_the_same_fit(model):
    expected, frozen = fit(model).params, np.repeat(SERIES.to_numpy(), 2)[::2]
    frozen.flags.writeable = False
    kinds = [SERIES.astype("Float64"), SERIES.astype(object), SERIES.to_frame(), SERIES[::-1]]
    for series in [*kinds, SERIES.tolist(), frozen]:
        assert_allclose(fit(model, series).params, expected)


def test_a_shuffled_frame_is_put_in_time_and_keeps_its_labels(model):
    frame = SERIES.reset_index().sample(frac=1, random_state=0)
    before = frame.copy()
    res, expected = fit_formula(model, frame, time="year"), fit(model)
    assert res.resid.index.equals(frame.index)
    assert_allclose(res.resid, expected.resid[frame["year"]])
    assert_allclose(res.predict() + res.resid, frame["z"])
    assert frame.equals(before)


def test_the_formula_chooses_the_constant():
    frame = SERIES.to_frame()
    for build in (ctf.ma_invertibility, ctf.arma11mml):
        trends = [build(formula, frame).trend for formula in ("z ~ 1", "z ~ 0", "np.log(z) ~ -1")]
        assert trends == ["c", "n", "n"]
        assert build("z ~ 1", frame, trend="n").trend == "n"
        with pytest.raises(OptionError, match="formula removes"):
            build("z ~ 0", frame, trend="c")
        with pytest.raises(DataError, match=r"no regressors.*'year'"):
            build("z ~ year", frame)


def test_nan_at_the_ends_follows_missing(model):
    padded = SERIES.reindex(range(1948, 2012))
    for res in (fit(model, padded, missing="drop"), fit_formula(model, padded.to_frame())):
        assert_allclose(res.params, fit(model).params)
        assert res.resid.index.equals(SERIES.index)
    for missing in ("none", "raise"):
        with pytest.raises(DataError, match="'z' holds NaN at row 1948"):
            fit(model, padded, missing=missing)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (SERIES.drop(1970), "'z' has a gap after row 1969"),
        (SERIES.mask(SERIES.index == 1970), "'z' has a gap after row 1969"),
        (np.where(np.arange(60) == 7, np.nan, SERIES), "gap after row 6"),
        (SERIES * 0 + 0.1, "'z' is constant"),
        (SERIES.iloc[:7], "7 observations, too few: this model needs at least (8|10)"),
        (SERIES * 1e200, "Change its units"),
        (SERIES.astype(str), "text"),
    ],
)
def test_unusable_series_are_refused(model, series, message):
    with pytest.raises(DataError, match=message):
        fit(model, series, missing="drop")


def test_every_correction_gives_an_interval_that_matches_its_test(model):
    res = fit(model)
    row = (res.params.index == "ma")[None] * 1.0
    for name in [*table_names(joint=False), "bootstrap", "auto"]:
        upper = res.conf_int(0.1, correction=name).loc["ma", 1]
        inside, outside = (res.t_test((row, upper + h), correction=name) for h in (-1e-6, 1e-6))
        assert inside.pvalue > 0.1 >= outside.pvalue
        assert res.f_test((row, upper + 1e-6), correction=name).pvalue == pytest.approx(
            outside.pvalue
        )
        assert name in ("auto", inside.correction)
    table = res.compare_corrections((np.eye(len(res.params))[1:3], [0.5, 0.3]))
    assert table["pvalue"].between(0.01, 1).all()


def test_auto_is_the_stricter_of_the_plain_test_and_the_bootstrap():
    res = fit(ARMA11MML)
    auto, plain, simulated = (
        np.diff(res.conf_int(correction=name)) for name in ("auto", "transformed", "bootstrap")
    )
    assert_allclose(auto, np.maximum(plain, simulated))


def test_one_sided_bootstrap_follows_the_skew_of_the_statistic():
    # The t statistic of a variance has a long lower tail, so the interval reaches further up.
    res = MAInvertibility(gaussian(30)).fit(correction="bootstrap")
    upper, lower = (
        res.t_test("sigma2 = 1", alternative=side).critical_value()
        for side in ("larger", "smaller")
    )
    assert lower < -2 < 0 < upper < 1.5


def test_auto_does_not_refit_a_long_series(model):
    res = fit(model, skewed(600))
    used = res.t_test(np.eye(len(res.params))).correction
    expected = ("likelihood-ratio",) * 3 if model is MAInvertibility else ("t", "t", "transformed")
    assert (used[0], used[1], used[-1]) == expected
    assert not len(res._simulations)


def test_too_few_usable_draws_are_reported():
    res = MAInvertibility(gaussian(20, ma=-0.6)).fit(nsim=19)
    with pytest.raises(NotAvailableError, match="Raise nsim"):
        res.t_test("ma + sigma2 = 0", correction="bootstrap")
    with pytest.warns(CorrectionWarning, match="not corrected"):
        assert res.t_test("ma + sigma2 = 0").correction == "t"


def test_draws_are_lazy_seeded_and_leave_the_global_state_alone(model):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    built = model(SERIES, **OPTIONS[model])
    fits = [built.fit(correction="bootstrap", nsim=39, rng=rng) for rng in (None, None, 1)]
    assert not len(fits[0]._simulations)
    first, second, other = (res.conf_int() for res in fits)
    assert first.equals(second)
    assert not first.equals(other)
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_summaries_escape_names_and_work_with_summary_col(model):
    res = fit(model, SERIES.rename("<b>a_b</b>"))
    assert "&lt;b&gt;a_b" in res.summary().as_html()
    assert r"a\_b" in res.summary().as_latex()
    assert f"{res.params['ma']:.4f}" in str(summary_col([res], stars=True))
    with pytest.raises(NotAvailableError, match="no arguments"):
        res.predict(exog=[3])


def test_removing_data_leaves_the_tests_and_no_rows(model):
    res = fit_formula(model, SERIES.to_frame())
    text, pvalue = str(res.summary()), res.t_test("ma = 0.1", correction="edgeworth").pvalue
    predictions = res.fittedvalues.iloc[1:]  # The first can be the mean, which is a parameter.
    rows = [*SERIES, *res.resid, *predictions, *getattr(res, "innovations", ())]
    assert np.float64(rows[0]).tobytes() in pickle.dumps(res)
    res.remove_data()
    saved = pickle.dumps(res)
    assert not any(np.float64(value).tobytes() in saved for value in rows)
    loaded = pickle.loads(saved)
    assert str(loaded.summary()) == text
    assert loaded.t_test("ma = 0.1", correction="edgeworth").pvalue == pvalue
    for attribute in ("resid", "fittedvalues"):
        with pytest.raises(NotAvailableError, match="removed"):
            getattr(loaded, attribute)


def test_saved_results_open_in_a_new_process(tmp_path):
    paths, texts = [], []
    for model in OPTIONS:
        for remove_data in (False, True):
            res = fit_formula(model, SERIES.to_frame())
            texts.append(f"{res.summary()}\n")
            paths.append(tmp_path / f"{len(paths)}.pickle")
            res.save(paths[-1], remove_data=remove_data)
    script = (
        "import pickle, sys\nfor p in sys.argv[1:]: print(pickle.load(open(p, 'rb')).summary())"
    )
    run = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True)
    assert run.stdout == "".join(texts), run.stderr


@pytest.mark.parametrize(
    ("model", "name"), [(MAInvertibility, "ma_invertibility"), (ARMA11MML, "arma11mml")]
)
def test_results_saved_by_the_first_release_open(model, name):
    fresh = fit(model)
    saved = type(fresh).load(FIXTURES / f"{name}_v1.pickle")
    assert list(saved.params.index) == list(fresh.params.index)
    assert_allclose(saved.params, fresh.params, 1e-5)
    assert_allclose(saved.conf_int(), fresh.conf_int(), 1e-3)
    assert_allclose(saved.resid.loc[SERIES.index], fresh.resid, atol=1e-5)
    assert_allclose(saved.model.fit().params, fresh.params, 1e-5)
    assert f"{fresh.llf:.3f}" in str(saved.summary())
    if model is ARMA11MML:
        pd.testing.assert_series_equal(saved.forecast(2), fresh.forecast(2))
