"""Several sites or subjects: weights, variances, group effects, shared shocks, uneven times."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import signal

import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import CorrectionWarning, DataError, NotAvailableError, OptionError

WHITE, AR1 = {"order": (0, 0, 0)}, {"order": (1, 0, 0)}
PANEL = {"time": "t", "groups": "site"}


def sites(seed=0, count=6, months=24, sd=1, shared=0, levels=0):
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal((count, months + 20)) + shared * rng.standard_normal(months + 20)
    errors = signal.lfilter([1], [1, -0.4], shocks)[:, 20:]
    errors[0] *= sd
    site, t = np.divmod(np.arange(count * months), months)
    y = (errors + levels * rng.standard_normal((count, 1))).ravel()
    columns = {"x": rng.standard_normal(y.size), "w": rng.uniform(1, 50, y.size)}
    return pd.DataFrame({"y": y, "site": site, "t": t, "arm": site % 2, **columns})


def test_weights_on_white_noise_are_wls():
    data = sites(count=1)
    ours, peer = (
        ctf.arimagls("y ~ x", data, weights="w", **WHITE).fit(),
        smf.wls("y ~ x", data, weights=data["w"]).fit(),
    )
    assert_allclose(ours.conf_int(), peer.conf_int())
    assert_allclose([ours.llf, ours.scale, ours.rsquared], [peer.llf, peer.scale, peer.rsquared])
    assert_allclose(ours.get_prediction().summary_frame(), peer.get_prediction().summary_frame())
    expected = peer.get_prediction(data[:3], weights=data["w"][:3]).conf_int(obs=True)
    assert_allclose(ours.get_prediction(data[:3]).conf_int(obs=True), expected)
    assert_allclose(ours.get_forecast(exog=data[["x", "w"]][:3]).conf_int(), expected)
    with pytest.raises(DataError, match="weights="):
        ours.get_forecast(exog=data[["x"]][:3])


@pytest.mark.parametrize("order", ["auto", (1, 0, 0), (0, 1, 1)], ids=str)
def test_the_units_of_weights_do_not_matter(order):
    data = sites(count=3, levels=1)
    options = {"order": order, "group_effects": "fixed", "shared_shocks": True, **PANEL}
    small, large = (
        ctf.arimagls("y ~ x", data, weights=data["w"] * unit, **options).fit(nsim=50)
        for unit in (1e-6, 1e9)
    )
    assert_allclose(small.conf_int(), large.conf_int(), rtol=1e-4)


@pytest.mark.parametrize("bad", [0, -2.5, np.nan, np.inf])
def test_a_bad_weight_names_its_row(bad):
    data = sites(count=1).set_axis(range(100, 124))
    data.loc[107, "w"] = bad
    with pytest.raises(DataError, match=r"at row 107.*positive"):
        ctf.arimagls("y ~ x", data, weights="w")


def test_fixed_effects_equal_dummies():
    data = sites(levels=2).drop([3, 40, 41])
    absorbed = ctf.arimagls("y ~ x + arm", data, group_effects="fixed", **AR1, **PANEL).fit("reml")
    dummies = ctf.arimagls("y ~ x + C(site)", data, **AR1, **PANEL).fit("reml")
    assert absorbed.removed == ["Intercept", "arm"]
    assert (absorbed.llf, absorbed.df_resid) == pytest.approx((dummies.llf, dummies.df_resid))
    ours, expected = (res.t_test("x", correction="kenward-roger") for res in (absorbed, dummies))
    assert_allclose(ours.conf_int(), expected.conf_int(), rtol=1e-4)
    future = pd.DataFrame({"x": [0.5, 1], "arm": 1, "site": 3})
    ours, expected = (res.get_forecast(exog=future, group=3) for res in (absorbed, dummies))
    assert_allclose(ours.predicted_mean, expected.predicted_mean, rtol=1e-5)
    assert_allclose(ours.conf_int(), expected.conf_int(), rtol=0.01)
    with pytest.raises(NotAvailableError, match=r"'arm'.*group_effects='random'"):
        absorbed.t_test("arm")


def test_a_between_group_contrast_has_the_groups_degrees_of_freedom():
    data = sites(count=8, levels=3)
    res = ctf.arimagls("y ~ arm + t", data, group_effects="random", **WHITE, **PANEL).fit("reml")
    exact = smf.ols("y ~ arm", data.groupby("site").mean()).fit().t_test("arm")
    for correction in ("none", "satterthwaite", "kenward-roger"):
        test = res.t_test("arm", correction=correction)
        assert test.df_denom == pytest.approx(6, rel=1e-3)
        assert_allclose(test.conf_int(), exact.conf_int(), rtol=1e-3)
    assert 4 < res.t_test("arm").df_denom < 9
    assert np.ptp(res.t_test("arm").conf_int()) == pytest.approx(np.ptp(exact.conf_int()), rel=0.1)
    assert res.t_test("t", correction="none").df_denom > 100


def test_variances_do_not_depend_on_the_labels():
    data = sites(sd=30)
    fits = [
        ctf.arimagls("y ~ x", data, variance_by=labels, **AR1, **PANEL).fit("reml")
        for labels in (data["site"], "s" + (5 - data["site"]).astype(str))
    ]
    assert_allclose(*(res.params for res in fits), rtol=1e-4)
    assert fits[1].error_params["sd[s5]"] == pytest.approx(30, rel=0.5)


def test_even_times_make_the_continuous_process_an_ar1():
    data = sites(count=2).assign(t=lambda rows: 2.5 * rows["t"])
    uneven = ctf.arimagls("y ~ x", data, irregular=True, **AR1, **PANEL).fit("ml")
    even = ctf.arimagls("y ~ x", data, **AR1, **PANEL).fit("ml")
    assert_allclose([*uneven.params, uneven.llf], [*even.params, even.llf], rtol=1e-5)
    assert uneven.error_params["ar.L1"] ** 2.5 == pytest.approx(
        even.error_params["ar.L1"], rel=1e-4
    )
    future = pd.DataFrame({"x": [0.5, 1], "t": [60, 65]})
    ours, expected = (res.get_forecast(exog=future, group=1) for res in (uneven, even))
    assert_allclose(
        ours.summary_frame().iloc[:, :2], expected.summary_frame().iloc[:, :2], rtol=1e-4
    )


@pytest.mark.parametrize("model", [ctf.arma11gls, ctf.arimagls], ids=["ARMA11GLS", "ARIMAGLS"])
def test_ordinary_visit_schedules_need_no_option(model):
    data = sites(count=12, months=5)
    weeks = data.assign(t=np.array([0, 2, 5, 8, 12])[data["t"]])
    assert np.isfinite(model("y ~ x", weeks, **PANEL).fit(correction="none").pvalues).all()
    days = data.assign(
        t=pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * data["t"] + data["site"] % 5, "D")
    )
    assert_allclose(*(model("y ~ x", rows, **PANEL).fit().params for rows in (days, data)))


@pytest.mark.parametrize(
    ("truth", "remedy", "options"),
    [
        ({"sd": 3}, "variance_by=", {"variance_by": "site"}),
        ({"shared": 1}, "shared_shocks=True", {"shared_shocks": True}),
        ({"levels": 3}, "group_effects=", {"group_effects": "random"}),
    ],
    ids=["variances", "shocks", "levels"],
)
def test_a_caution_names_the_option_that_ends_it(truth, remedy, options):
    data = sites(**truth)
    for res in (
        ctf.arma11gls("y ~ x", data, order=(1, 0), **PANEL).fit(),
        ctf.arimagls("y ~ x", data, **AR1, **PANEL).fit(),
    ):
        with pytest.warns(CorrectionWarning, match=remedy):
            assert remedy in " ".join(res.summary().notes)
    assert remedy not in str(ctf.arimagls("y ~ x", data, **AR1, **PANEL, **options).fit().summary())


def test_cautions_are_rare_where_the_model_is_right():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CorrectionWarning)
        summaries = [
            ctf.arma11gls("y ~ x", sites(seed), **PANEL).fit(correction="none").summary()
            for seed in range(60)
        ]
    assert sum("does not allow for" in " ".join(summary.notes) for summary in summaries) <= 6


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"groups": None, "time": None, "group_effects": "random"}, OptionError, "groups="),
        ({"groups": None, "time": None, "shared_shocks": True}, OptionError, "groups="),
        ({"group_effects": "mixed"}, OptionError, "'random', 'fixed'"),
        ({"group_effects": "random", "order": (0, 1, 1)}, OptionError, "d = 0"),
        ({"variance_by": "x"}, DataError, "1 row.*weights="),
    ],
    ids=str,
)
def test_options_that_cannot_work_say_why(options, error, message):
    with pytest.raises(error, match=message):
        ctf.arimagls("y ~ x", sites(), **{**PANEL, **options})
