"""Pooled variances, random slopes, time effects and uneven times with noise."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import corrected_tests.formula.api as ctf
from corrected_tests.exceptions import (
    CorrectionWarning,
    DataError,
    DataWarning,
    LimitError,
    OptionError,
)
from corrected_tests.processes.measured import MeasuredContinuously

from ..processes import dense as matrices
from . import dense
from .test_sites import AR1, PANEL, WHITE, sites

pytestmark = pytest.mark.filterwarnings("ignore::corrected_tests.exceptions.CorrectionWarning")
FIXED = {"group_effects": "fixed", **PANEL}
POOLED = {"variance_by": "site", **FIXED}


def with_trends(seed=0, count=12, months=24, sd=0.25):
    data = sites(seed, count, months, levels=1)
    slopes = sd * np.random.default_rng([seed, 1]).standard_normal(count)
    return data.assign(y=data["y"] + slopes[data["site"]] * data["t"])


@pytest.mark.parametrize("order", [(0, 0, 0), (1, 0, 1), (1, 1, 0)], ids=str)
@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("t >= 0", {"group_effects": "fixed"}),
        ("t >= 0", {}),
        ("t < 14 - 2 * site", {"group_effects": "fixed", "variance_by": "site"}),
        ("t >= site and (site != 1 or t != 7)", {"group_effects": "fixed", "variance_by": "site"}),
        ("t >= 0", {"group_effects": "fixed", "weights": "w"}),
        ("t >= 0", {"random_slopes": "x"}),
    ],
    ids=str,
)
def test_time_effects_equal_dummies(order, rows, options):
    data = sites(count=4, months=14, sd=2, shared=1, levels=1).query(rows)
    options = {"order": order, **PANEL, **options}
    absorbed = ctf.arimagls("y ~ x + t", data, time_effects=True, **options).fit("reml")
    dummies = ctf.arimagls("y ~ x + C(t)", data, **options).fit("reml")
    assert absorbed.removed == ["Intercept", "t"]
    assert absorbed.df_resid == dummies.df_resid
    assert_allclose(absorbed.error_params, dummies.error_params, atol=2e-3, rtol=2e-3)
    assert_allclose(
        *(res.t_test("x", correction="none").conf_int() for res in (absorbed, dummies)), rtol=2e-3
    )
    process, layout = absorbed._references.fit.process, absorbed.model.rows.design.layout
    node, noise = absorbed._references.fit.node, data[["x", "w"]].to_numpy()
    white = process.whiten(layout, node, process.colour(layout, node, noise))[0]
    assert_allclose(white, noise * ~process.absorbed(layout)[:, None], atol=1e-6)


@pytest.mark.parametrize("rows", ["t >= 0", "t >= site"])
def test_the_default_with_time_effects_equals_that_with_dummies(rows):
    data = sites(count=5, months=12, sd=3, shared=1, levels=1).query(rows)
    absorbed = ctf.arimagls("y ~ x", data, time_effects=True, **POOLED).fit(nsim=200)
    dummies = ctf.arimagls("y ~ x + C(t)", data, **POOLED).fit(nsim=200)
    assert_allclose(absorbed.error_weights, dummies.error_weights, atol=0.03)
    assert_allclose(absorbed.error_params[-4:], dummies.error_params[-4:], rtol=0.01)
    assert_allclose(absorbed.t_test("x").conf_int(), dummies.t_test("x").conf_int(), atol=0.01)


def test_random_slopes_equal_mixedlm():
    data = with_trends(count=20, months=8).assign(year=lambda rows: 1990 + rows["t"])
    peer = smf.mixedlm("y ~ arm * t", data, groups="site", re_formula="~t").fit(
        method="bfgs", gtol=1e-8
    )
    ours = ctf.arimagls("y ~ arm * t", data, random_slopes="t", **WHITE, **PANEL).fit("reml")
    assert ours.llf == pytest.approx(peer.llf, abs=1e-5)
    assert_allclose(ours.params, peer.fe_params, rtol=1e-4)
    sds = np.sqrt(np.diag(peer.cov_re))
    expected = [*sds / np.sqrt(peer.scale), peer.cov_re.iloc[0, 1] / sds.prod()]
    assert_allclose(
        ours.error_params[["sd.group", "sd.slope[t]", "cor[group, t]"]], expected, rtol=5e-3
    )
    for slopes in (True, "year"):
        same = ctf.arimagls("y ~ arm * year", data, random_slopes=slopes, **WHITE, **PANEL).fit(
            "reml"
        )
        assert same.bse["arm:year"] == pytest.approx(ours.bse["arm:t"], rel=1e-4)


def test_random_slopes_equal_their_dense_covariance_and_forecast():
    data = with_trends(count=6, months=10).drop([4, 33])
    past, future = data.query("t < 8"), data.query("t >= 8 and site == 2")
    res = ctf.arimagls("y ~ x + t", past, random_slopes=[True, "x"], **AR1, **PANEL).fit()
    found, rows = res.error_params, pd.concat([past, future])
    correlation = np.eye(3)
    correlation[np.tril_indices(3, -1)] = found.filter(like="cor[")
    z = np.c_[np.ones(len(rows)), rows[["t", "x"]]] * found.filter(like="sd.").to_numpy()
    site, n = rows["site"].to_numpy(), len(past)
    v = dense.covariance(rows["t"].to_numpy(), found["ar.L1"], 0, site)
    v += z @ (correlation + correlation.T - np.eye(3)) @ z.T * np.equal.outer(site, site)
    y, x = past["y"].to_numpy(), np.c_[np.ones(len(rows)), rows[["x", "t"]]]
    params = dense.gls(y, x[:n], v[:n, :n])[0]
    assert_allclose(res.params, params)
    assert res.llf_restricted == pytest.approx(dense.log_likelihood(y, x[:n], v[:n, :n], True))
    expected = x[n:] @ params + v[n:, :n] @ np.linalg.solve(v[:n, :n], y - x[:n] @ params)
    assert_allclose(res.forecast(exog=future), expected)


def test_a_caution_names_random_slopes_where_trends_differ_and_matter():
    options = {"group_effects": "random", **AR1, **PANEL}
    with pytest.warns(CorrectionWarning, match="trends differ.*random_slopes=True"):
        ctf.arimagls("y ~ arm * t", with_trends(), **options).fit().t_test("arm:t")
    for formula, data, slopes in (
        ("y ~ arm * t", with_trends(), True),
        ("y ~ arm * t", with_trends(sd=0), None),
        ("y ~ x", with_trends(), None),
    ):
        res = ctf.arimagls(formula, data, random_slopes=slopes, **options).fit()
        assert "trends differ" not in str(res.summary())


@pytest.mark.parametrize(
    ("slopes", "error", "message"),
    [("w", OptionError, "'w' is not valid.*'arm'"), ("arm", DataError, "'arm'.*does not change")],
)
def test_a_random_slope_that_cannot_work_says_why(slopes, error, message):
    with pytest.raises(error, match=message):
        ctf.arimagls("y ~ arm + t", sites(), random_slopes=slopes, **PANEL)


def test_pooled_variances_give_weighted_least_squares_and_welch_s_test():
    data = sites(count=2, sd=4)
    res = ctf.arimagls("y ~ arm", data, variance_by="site", **WHITE, **PANEL).fit()
    sd = np.array([1, res.error_params["sd[1]"]])
    assert_allclose(res.bse, smf.wls("y ~ arm", data, weights=sd[data["site"]] ** -2).fit().bse)
    peer = stats.ttest_ind(*(rows["y"] for _, rows in data.groupby("site")), equal_var=False)
    test = res.t_test("arm")
    assert test.correction == "satterthwaite"
    assert 0 < test.df_denom - peer.df < 5  # Each site borrows a few from the other.
    assert np.ptp(test.conf_int()) == pytest.approx(np.ptp(peer.confidence_interval()), rel=0.03)
    lower, upper = res.error_conf_int().loc["sd[1]"]
    assert lower < 0.25 < upper < 3 * lower


def test_one_noisy_site_gives_every_correction_its_few_degrees_of_freedom():
    data = sites(count=8, months=12, sd=5).eval("law = 1 * (site == 0) * (t >= 6)")
    pooled = ctf.arimagls("y ~ law", data, **AR1, **POOLED).fit(nsim=199)
    sds = np.r_[1, pooled.error_params.filter(like="sd[")][data["site"]]
    known = ctf.arimagls("y ~ law", data, weights=sds**-2, **AR1, **FIXED).fit(nsim=199)
    assert 9 < pooled.t_test("law").df_denom < 15
    names = ["auto", "edgeworth", "cornish-fisher", "bootstrap", "satterthwaite", "kenward-roger"]
    ours, theirs = (res.compare_corrections("law", corrections=names) for res in (pooled, known))
    assert (ours["critical_value"] / theirs["critical_value"]).between(1.05, 1.25).all()
    for name, limit in ours["upper"].items():
        if name in ("auto", "satterthwaite", "kenward-roger"):
            assert pooled.f_test(f"law = {limit}", correction=name).pvalue == pytest.approx(
                0.05, abs=1e-5
            )
    before = pooled.t_test("law = 1").pvalue
    pooled.remove_data()
    assert pickle.loads(pickle.dumps(pooled)).t_test("law = 1").pvalue == before


def test_a_constant_site_is_named_and_cannot_take_over():
    data = sites(count=4).eval("y = (y + x) * (site != 2)")
    model = ctf.arimagls("y ~ x", data, **AR1, **POOLED)
    with pytest.warns(DataWarning, match="constant in the level '2'"):
        res = model.fit()
    assert res.params["x"] == pytest.approx(0.75, abs=0.2)
    assert res.bse["x"] > 0.05
    with pytest.raises(DataError, match="constant in the level '2'"):
        model.fit("reml")


def test_a_site_that_is_fitted_exactly_does_not_collapse():
    data = sites(count=6, months=10)
    data["y"] = np.where(data["site"] == 0, 1e-9 * data["y"], data["y"] + data["x"])
    res = ctf.arimagls("y ~ x + C(t)", data, **POOLED).fit(nsim=19)
    assert res.error_params.filter(like="sd[").max() < 30
    assert np.isfinite(res.conf_int().loc["x"]).all()


def test_any_number_of_levels_is_pooled():
    data = sites(count=142, months=6)
    scales = np.exp(np.random.default_rng(0).normal(0, 0.7, 142))
    model = ctf.arimagls("y ~ x", data.assign(y=data["y"] * scales[data["site"]]), **AR1, **POOLED)
    res = model.fit()
    assert np.corrcoef(np.log(res.error_params[1:]), np.log(scales[1:]))[0, 1] > 0.8
    assert "142 levels are pooled" in " ".join(res.summary().notes)
    assert res.size_study("x", ar=0.4, nrep=2).table["undefined"].eq(0).all()
    with pytest.raises(LimitError, match="default method pools"):
        model.fit("reml")


@pytest.mark.parametrize(
    "options",
    [FIXED, {**FIXED, **AR1}, {**POOLED, "time_effects": True}, {**PANEL, "order": (0, 1, 1)}],
    ids=str,
)
def test_huge_absorbed_levels_change_nothing(options):
    data = sites()
    added = 1e8 * (data["site"] + data["t"] % 3 * options.get("time_effects", 0))
    plain, shifted = (
        ctf.arimagls("y ~ x", data.assign(y=y), **options).fit(nsim=50).t_test("x")
        for y in (data["y"], data["y"] + added)
    )
    assert shifted.pvalue == pytest.approx(plain.pvalue, rel=1e-3)


@pytest.mark.parametrize(
    "options", [{}, AR1, {"variance_by": "site"}, {"order": (0, 1, 1)}], ids=str
)
def test_a_summary_works_where_every_column_is_removed(options):
    res = ctf.arimagls("y ~ arm", sites(), **FIXED, **options).fit(nsim=19)
    assert [row[-1] for row in res.summary().tables[1].text_rows] == ["not identified"] * 2


@pytest.mark.parametrize("unit_root", [False, True])
def test_noisy_continuous_errors_equal_their_dense_covariance(unit_root):
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], 9)
    elapsed = rng.exponential(size=18)
    time, process = np.cumsum(elapsed) / 0.7, MeasuredContinuously(0.7, unit_root)
    layout, values = (
        matrices.layout_of(np.arange(18), groups, elapsed=elapsed),
        rng.normal(size=(18, 3)),
    )
    free = np.eye(2)[groups] if unit_root else np.empty((18, 0))
    log_dets = []
    for rho, share in ((0.8, 0.3), (0.2, 0.01)):
        signal = np.minimum.outer(time, time)
        if not unit_root:
            signal = rho ** np.abs(np.subtract.outer(time, time)) / (1 - rho**2)
        v = (1 - share) * signal * np.equal.outer(groups, groups) + share * np.eye(18)
        node = 2 * np.array([rho, share])[int(unit_root) :] - 1
        (white, log_det), (omega, expected) = (
            process.whiten(layout, node, values),
            matrices.precision(v, free),
        )
        assert_allclose(white.T @ white, values.T @ omega @ values)
        assert_allclose(
            process.whiten(layout, node, process.colour(layout, node, white))[0], white, atol=1e-12
        )
        log_dets.append(log_det - expected)
    assert_allclose(log_dets, 2 * np.log(9) * unit_root, atol=1e-9)


def test_two_close_rows_need_not_agree():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "t": np.cumsum(rng.exponential(size=40)),
            "y": rng.normal(size=40),
            "x": rng.normal(size=40),
        }
    )
    close = data.assign(t=data["t"].mask(data.index == 20, data["t"][19] + 1e-3))
    apart, near = (
        ctf.arimagls("y ~ x", rows, time="t", irregular=True).fit() for rows in (data, close)
    )
    assert list(near.error_weights.index) == ["continuous AR(1) + noise", "random walk + noise"]
    assert_allclose(near.conf_int().loc["x"], apart.conf_int().loc["x"], atol=0.05)
    days = ctf.arimagls("y ~ x", close.eval("t = 365 * t"), time="t", irregular=True).fit()
    assert days.pvalues["x"] == pytest.approx(near.pvalues["x"], rel=1e-6)
    assert np.isfinite(
        near.get_forecast(exog=pd.DataFrame({"x": [0], "t": [99.5]})).to_frame()
    ).all(axis=None)
